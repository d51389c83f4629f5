"""The birdbath calibration over files."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from ..config.settings import Settings
from ..processing.calibration.birdbath import Birdbath, Offset, is_vertical
from ..processing.errors import InputError
from ..processing.planes import batches
from ..processing.statistics import widening
from .readings import blaming, read_rays


def measure_offset(
    paths: list[Path], settings: Settings, nearest_m: float, furthest_m: float
) -> tuple[Offset, dict[str, float]]:
    """Over all the files, and of each that is enough by itself."""
    whole, by_file = Birdbath(nearest_m, furthest_m), {}
    for path in paths:
        own = Birdbath(nearest_m, furthest_m)
        for planes in batches(filter(is_vertical, read_rays(path, settings)), up_to_m=furthest_m):
            own.add(planes)
        whole.merge(own)
        with suppress(InputError):
            by_file[str(path)] = own.result().zdr_offset_db
    with blaming(paths[0] if len(paths) == 1 else f"{paths[0]} and {len(paths) - 1} more"):
        offset = whole.result()
    if (count := len(by_file)) > 1:
        # The offset may wander from scan to scan by more than any one scan shows.
        between = float(np.std([*by_file.values()], ddof=1)) / count**0.5 * widening(max(count - 1, 4))
        offset.standard_error_db = max(offset.standard_error_db, between)
    return offset, by_file
