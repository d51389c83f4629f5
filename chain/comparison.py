"""The comparison of two radars over their files."""

from collections.abc import Iterator
from pathlib import Path

from msgspec.structs import replace

from ..config.products import Phase
from ..config.settings import Settings
from ..processing.calibration.comparison import Comparison, Evidence, Method, compare
from ..processing.calibration.echoes import Echoes
from ..processing.errors import InputError
from ..processing.planes import batches
from ..processing.values import Ray
from .readings import blaming, files_in, read_rays


def compare_files(
    first: Path,
    second: Path,
    settings: Settings,
    method: Method | None,
    constant_s: float,
    most_loss_db: float | None,
) -> tuple[Comparison, Evidence]:
    """The second radar shares only those settings that describe the weather."""
    if settings.attenuation.method == "auto":
        # Whatever each radar learnt from its own Z and ZDR would differ, and pass for bias.
        settings = replace(settings, attenuation=replace(settings.attenuation, method="zphi"))
        if settings.phase.kdp_method == "auto":
            settings = replace(settings, phase=replace(settings.phase, kdp_method="fir"))
    shared = Settings(
        attenuation=settings.attenuation,
        phase=Phase(kdp_method=settings.phase.kdp_method),
        quality=settings.quality,
    )
    a, b = _echoes(first, settings), _echoes(second, shared)
    with blaming(f"{first} and {second}"):
        return compare(a, b, method, constant_s, most_loss_db)


def _echoes(path: Path, settings: Settings) -> Echoes:
    def rays() -> Iterator[Ray]:
        for each in files_in(path):
            yield from read_rays(each, settings, products=True)

    try:
        return Echoes(batches(rays()))
    except InputError as error:
        # The readers name their file themselves.
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None
