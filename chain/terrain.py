"""The horizon of each site: worked out once, kept on disk and in memory, and never in the rays' path."""

import threading
from collections import deque
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import structlog

from ..processing.errors import InputError
from ..processing.setup import Floats, Site

if TYPE_CHECKING:
    from ..processing.products.blockage import Horizon

log = structlog.get_logger()

Dem = str | tuple[str, ...]

# A position that comes from a GPS receiver wanders by less than this.
_SAME_DEG, _SAME_M = 3e-4, 5.0
# A model of the terrain may lie this far above an antenna that really stands clear of it.
_TERRAIN_ERROR_M = 30.0


class _Place(NamedTuple):
    latitude: float
    longitude: float
    altitude_m: float


# The latest first. In place of a horizon, there may be the reason that there is none.
_known: deque[tuple[Dem, _Place, "Horizon | str"]] = deque(maxlen=4)
_busy = threading.Lock()


def check(dem: Dem, latitude: float | None, longitude: float | None) -> None:
    """Raises InputError for all that can be found wrong without the antenna's altitude."""
    # Imported here, so that a service without terrain starts sooner.
    from ..archive.terrain import files, heights, tiles

    opened = [tiles.open_tile(file) for file in files.find(dem)]
    if latitude is None or longitude is None:
        return
    if np.isnan(heights.heights_m(opened, np.array([longitude]), np.array([latitude]))[0]):
        raise InputError(
            f"quality.dem: {dem if isinstance(dem, str) else ', '.join(dem)} doesn't cover the radar's site "
            f"at latitude {latitude:.4f}, longitude {longitude:.4f}; give the tiles round the site, or check "
            "radar.latitude and radar.longitude"
        )


def prepare(dem: Dem, site: Site, *, afresh: bool = False) -> None:
    """Wait for the horizon, or raise InputError. `afresh` looks at the files again."""
    place = _place(site)
    if isinstance(place, str):
        raise InputError(f"quality.dem: {place}")
    if afresh or isinstance(_recall(dem, place), str | None):
        _known.appendleft((dem, place, _work_out(dem, place)))


def horizon(dem: Dem, site: Site) -> "Horizon | str":
    """The horizon, or why there is none. If it isn't ready, another thread starts on it."""
    place = _place(site)
    if isinstance(place, str):
        return place
    if (found := _recall(dem, place)) is not None:
        return found
    if _busy.acquire(blocking=False):
        threading.Thread(target=_work_out_aside, args=(dem, place), name="terrain", daemon=True).start()
    return "the terrain is still being read"


def _place(site: Site) -> _Place | str:
    if site.latitude is None or site.longitude is None or site.altitude_m is None:
        missing = [f"radar.{name}" for name in _Place._fields if getattr(site, name) is None]
        return f"the terrain needs the antenna's place; set {' and '.join(missing)}"
    return _Place(site.latitude, site.longitude, site.altitude_m)


def _recall(dem: Dem, place: _Place) -> "Horizon | str | None":
    for other_dem, other, found in tuple(_known):
        near = max(abs(place.latitude - other.latitude), abs(place.longitude - other.longitude)) < _SAME_DEG
        if dem == other_dem and near and abs(place.altitude_m - other.altitude_m) < _SAME_M:
            return found
    return None


def _work_out_aside(dem: Dem, place: _Place) -> None:
    try:
        _known.appendleft((dem, place, _work_out(dem, place)))
    except Exception as error:
        log.error("no blockage is reckoned", cause=str(error), exc_info=not isinstance(error, InputError))
        _known.appendleft((dem, place, str(error)))
    finally:
        _busy.release()


def _work_out(dem: Dem, place: _Place) -> "Horizon":
    from ..archive.cache import cached
    from ..archive.terrain import files, heights, tiles
    from ..processing.products import blockage

    found = files.find(dem)

    def sample() -> Floats:
        check(dem, *place[:2])
        points = heights.around(*place[:2], blockage.AZIMUTHS_DEG, np.append(0, blockage.DISTANCES_M))
        return heights.heights_m([tiles.open_tile(file) for file in found], *points)

    states = sorted(
        {(str(file.path.resolve()), file.path.stat().st_size, file.path.stat().st_mtime_ns) for file in found}
    )
    grid = (len(blockage.AZIMUTHS_DEG), blockage.DISTANCES_M.round().tolist())
    terrain_m = cached("terrain", (states, place[:2], grid), sample)
    antenna_m, ground_m = place.altitude_m, float(terrain_m[0, 0])
    if antenna_m < ground_m:
        lifted = ground_m - antenna_m <= _TERRAIN_ERROR_M
        log.warning(
            f"the antenna is {ground_m - antenna_m:.0f} m below the terrain, so "
            + ("it is taken to stand 2 m above" if lifted else "low beams are blocked all round"),
            mend="check that radar.altitude_m is above sea level",
        )
        antenna_m = ground_m + 2 if lifted else antenna_m
    return blockage.horizon(terrain_m[:, 1:], antenna_m)
