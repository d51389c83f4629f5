"""The chain over one file, to CfRadial or ODIM."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from ..archive.output import Output
from ..archive.provenance import Provenance, read_provenance
from ..archive.volume import Volume
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.signal import pattern
from ..processing.values import Dwell
from .labels import Labeller
from .products import ProductsStage
from .readings import blaming
from .signal import SignalStage


@dataclass
class Outcome:
    files: dict[Path, Volume]
    misfires: int
    rays_lost: dict[str, int]


def process_file(
    path: Path,
    target: Path,
    settings: Settings,
    on_progress: Callable[[float], object] = lambda _: None,
    *,
    packed: bool = False,
) -> Outcome:
    """`on_progress` gets the share of the work that is done."""
    pattern.forget()
    health = Health()
    reader = open_file(path, settings, health)
    signal, products = SignalStage(settings), ProductsStage(settings)
    labeller = Labeller(settings.uncertainty)
    mode, from_pulses = None, False
    with Output(target, {}, keep=path, packed=packed) as output:
        for measurement in reader.read():
            with blaming(path):
                moments = signal.process(measurement)
            mode, from_pulses = moments.setup.pulsing.mode, isinstance(measurement, Dwell)
            products.prepare(moments.setup.site)
            output.add(labeller.add(products.process(moments)))
            on_progress(0.7 * reader.progress)
        output.add(labeller.flush())
        source = (read_provenance(path) or Provenance()).description
        description = replace(
            source,
            site_info=settings.archive.site_info or source.site_info,
            experiment=settings.archive.experiment or source.experiment,
            odim_source=settings.archive.odim_source or source.odim_source,
            mode=mode if from_pulses else source.mode,
            clutter_filter=settings.clutter.filter if from_pulses else source.clutter_filter,
        )
        output.attributes = Provenance.of(f"xpol process {path.name}", settings, description).attributes()
        files = output.finish(lambda share: on_progress(0.7 + 0.3 * share))
    return Outcome(files, labeller.misfires, dict(health.lost))
