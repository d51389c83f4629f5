"""The chain over one file, to CfRadial."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..archive.output import Output
from ..archive.volume import Volume
from ..config.settings import PROCESSING, Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from .labels import Labeller
from .products import ProductsStage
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
    health = Health()
    reader = open_file(path, settings, health)
    signal, products = SignalStage(settings), ProductsStage(settings)
    labeller = Labeller(settings.uncertainty)
    provenance = {
        "history": f"xpol process {path.name}",
        "xpoldaq_settings": msgspec.json.encode(
            {name: getattr(settings, name) for name in PROCESSING}
        ).decode(),
    }
    with Output(target, provenance, keep=path) as output:
        for measurement in reader.read():
            try:
                moments = signal.process(measurement)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
            products.prepare(moments.setup.site)
            output.add(labeller.add(products.process(moments)))
            on_progress(0.7 * reader.progress)
        output.add(labeller.flush())
        files = output.finish(lambda share: on_progress(0.7 + 0.3 * share))
    return Outcome(files, labeller.misfires, dict(health.lost))
