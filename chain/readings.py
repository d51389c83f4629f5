"""Any file's rays, for the commands that measure a radar."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from msgspec.structs import replace

from ..archive.catalogue.walk import named_like_radar, walk
from ..archive.formats import identify
from ..archive.provenance import read_provenance
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from ..processing.values import Measurement, Ray
from .products import ProductsStage
from .signal import SignalStage

MAX_FILES = 10_000


@contextmanager
def blaming(origin: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def files_in(path: Path) -> list[Path]:
    """The path itself, or a folder's files but for the hidden ones.

    One that has only folders, as an archive does, gives all those below that are named like radar files.
    """
    if not path.is_dir():
        return [path]

    def refuse(name: str, error: OSError) -> None:
        raise InputError(f"{path / name}: {error.strerror}; check the path")

    below = [path / name for name, *_ in islice(walk(path, refuse), MAX_FILES + 1)]
    if len(below) > MAX_FILES:
        raise InputError(f"{path} holds over {MAX_FILES:,} files; name a folder with fewer")
    if not (found := [each for each in below if each.parent == path]):
        radar = [each for each in below if named_like_radar(each)]
        # An archive's raw pulses would only repeat its sweeps.
        found = [each for each in radar if each.suffix != ".iwrf"] or radar
    if not found:
        raise InputError(f"{path} holds 0 files; name a folder of radar files")
    return found


def chain_for(path: Path, settings: Settings, *, products: bool = True) -> Callable[[Measurement], Ray]:
    """The stages, for that file's measurements in order."""
    signal, later = SignalStage(settings), ProductsStage(settings)

    def process(measurement: Measurement) -> Ray:
        with blaming(path):
            ray = signal.process(measurement)
            if not products:
                ray.freezing_level_m = settings.quality.freezing_level_m
                return ray
            later.prepare(ray.setup.site)
            return later.process(ray)

    return process


def read_rays(path: Path, settings: Settings, *, products: bool = False) -> Iterator[Ray]:
    """I/Q is processed as the settings say. A moment file's Z and ZDR stay as they are."""
    if identify(path) != "iwrf":
        settings = replace(
            settings, calibration=replace(settings.calibration, dbzh_bias_db=0.0, zdr_bias_db=0.0)
        )
    yield from map(chain_for(path, settings, products=products), open_file(path, settings, Health()).read())


def bias_removed(paths: list[Path], settings: Settings, key: str) -> float:
    """The value of that key of [calibration] which the rays of `read_rays` are already without."""
    found = {_bias_removed(path, settings, key): path for path in paths}
    if len(found) > 1:
        first, second, *_ = found.values()
        raise InputError(f"{first} and {second} differ in calibration.{key}; use files of one calibration")
    return next(iter(found))


def _bias_removed(path: Path, settings: Settings, key: str) -> float:
    if identify(path) == "iwrf":
        return float(getattr(settings.calibration, key))
    # Only our own files say.
    return (
        float(getattr(next(open_file(path, settings, Health()).read()), key))
        if read_provenance(path)
        else 0.0
    )
