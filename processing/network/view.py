"""A View: one radar's sweeps on the grid, with all that a merge may judge them by."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..setup import Floats
from . import circumstances
from .footprint import Footprint, Window, footprint, part_of
from .grid import Grid
from .mosaic import Source, Status
from .other_fields import other_field
from .resample import Resampler
from .sorting import sort_cells, sort_gates
from .tilt import Tilt, precedence
from .workspace import workspace

# With more of the beam blocked, a higher tilt is better.
_BLOCKED_SHARE = 0.5
# A beam this far above the radar may pass over rain, so it can't say that a hidden cell is dry.
_OVER_RAIN_M = 4_000.0
_NAN = np.float32("nan")
# The rank of a cell that no other tilt can better.
_CLEAR = Status.DRY + 1
_PLANES = ("distance_m", "height_m", "beam_m", "gates", "QIND", *circumstances.NAMES)


@dataclass(frozen=True, eq=False)
class View:
    """Each array covers `window` of the grid: `whole[view.window]` has its shape. None may be changed.

    All but the fields and `miss_db` are finite everywhere.
    """

    source: Source
    window: Window
    # Of Status.
    status: NDArray[np.uint8]
    # NaN unless there is echo, but for RATE, which is 0 where it is dry.
    fields: dict[str, Floats]
    # The field that the radars are compared by: DBZH_CORR, or else DBZH.
    lead: str
    plane: Callable[[str], Floats]
    # When its cells were seen, on average.
    time: float
    # How far the middle of the sweep is from the mosaic's time.
    age_s: float = 0.0
    # The merge sets it, from weights.variance_db2, before it asks for weights.
    variance_db2: Floats | None = None
    # In the later rounds of a method that has them: `dbz` less the last round's merged value.
    miss_db: Floats | None = None

    @property
    def dbz(self) -> Floats:
        return self.fields[self.lead]

    @property
    def seen(self) -> NDArray[np.bool_]:
        return self.status >= np.uint8(Status.DRY)

    @property
    def distance_m(self) -> Floats:
        """Along the ground."""
        return self.plane("distance_m")

    @property
    def height_m(self) -> Floats:
        """Of the beam's centre, above the sea."""
        return self.plane("height_m")

    @property
    def beam_m(self) -> Floats:
        """Across the beam."""
        return self.plane("beam_m")

    @property
    def gates(self) -> Floats:
        """How many gates a cell's value is the mean of: 1 or more."""
        return self.plane("gates")

    @property
    def pia_db(self) -> Floats:
        return self.plane("PIA")

    @property
    def quality(self) -> Floats:
        return self.plane("QIND")

    @property
    def blocked(self) -> Floats:
        """The share of the beam that terrain is known to block."""
        return self.plane("CBB")

    @property
    def sd_db(self) -> Floats:
        """One gate's DBZH_CORR_SD."""
        return self.plane("sd_db")

    @property
    def rate_share(self) -> Floats:
        """One gate's RATE_SD over its RATE."""
        return self.plane("rate_share")


def view_of(tilts: Sequence[Tilt], grid: Grid, names: Collection[str] = ()) -> View:
    """One radar's tilts. Each cell takes the lowest that sees it, and the latest of those."""
    lowest, *others = sorted(tilts, key=precedence)
    place = footprint(lowest, grid, max(tilt.reach_m for tilt in tilts))
    found = _single(lowest, place, names)
    for tilt in others:
        # Only the cells that are still wanting, so that a higher tilt needs no footprint of its own.
        rank, reached = _rank(found), place.distance_m <= 1.01 * tilt.reach_m + place.cell_m
        if not (cells := np.flatnonzero((rank < _CLEAR) & reached)).size:
            continue
        view, below = _single(tilt, part_of(place, cells, tilt), names), rank.take(cells)
        aloft = view.height_m > view.source.altitude_m + _OVER_RAIN_M
        blind = aloft & (view.status == np.uint8(Status.DRY)) & (below > np.uint8(Status.OUTSIDE))
        if view.lead == found.lead and (better := (_rank(view) > below) & ~blind).any():
            found = _filled(found, view, cells[better], better)
    return found


def _rank(view: View) -> NDArray[np.uint8]:
    clear = view.seen & (view.blocked <= _BLOCKED_SHARE)
    found: NDArray[np.uint8] = np.minimum(view.status, np.uint8(Status.DRY)) + clear
    return found


def _filled(low: View, high: View, cells: NDArray[np.intp], better: NDArray[np.bool_]) -> View:
    """`high` is of a part of the window. Where it is `better`, it goes into those cells."""

    def mixed(below: NDArray[Any], above: NDArray[Any] | None) -> NDArray[Any]:
        found = below.copy()
        found.put(cells, _NAN if above is None else above[better])
        return found

    fields = {name: mixed(values, high.fields.get(name)) for name, values in low.fields.items()}
    # All at once, so that nothing of the two views need be kept.
    plane = {name: mixed(low.plane(name), high.plane(name)) for name in _PLANES}.__getitem__
    status = mixed(low.status, high.status)
    time = low.time + (high.time - low.time) * len(cells) / np.count_nonzero(status)
    source = low.source.joined(high.source)
    return replace(low, source=source, status=status, fields=fields, plane=plane, time=float(time))


@lru_cache(maxsize=4)
def _zeros(size: int) -> Floats:
    found = np.zeros(size, np.float32)
    found.flags.writeable = False
    return found


def _single(tilt: Tilt, place: Footprint, names: Collection[str]) -> View:
    planes, cells, gate = tilt.fields, Resampler(tilt, place), place.gate
    lead = "DBZH_CORR" if "DBZH_CORR" in planes else "DBZH"
    polar, absent = workspace("gates", 5, *planes[lead].shape), np.zeros((len(tilt.measured), 0), np.float32)
    seen, power, rate = polar[:3]
    given_rate, flags, cbb = (planes.get(name, absent) for name in ("RATE", "FLAGS", "CBB"))
    sort_gates(planes[lead], given_rate, flags, cbb, tilt.measured, power, seen, rate)
    # One block, for the sake of huge pages.
    block = np.empty((3 + len(circumstances.NAMES) - ("CBB" not in planes), gate.size), np.float32)
    cells.means(seen, np.exp(power, out=power), rate, block)
    nearest = block[2].view(np.uint32)
    circumstances.gather(planes, lead, nearest, block[3:])
    dbz, rain, _, *judged = (each.reshape(gate.shape) for each in block)

    if not tilt.scanned.all():
        unscanned = ~cells.of_rows(tilt.scanned)
        dbz[unscanned], gate = _NAN, np.where(unscanned, np.float32(-1), gate)
    status = np.empty(gate.shape, np.uint8)
    sort_cells(gate.ravel(), block[0], block[1], status.ravel())
    fields = {lead: dbz} | ({"RATE": rain} if "RATE" in planes else {})
    for name in names:
        if name in planes and name not in fields:
            fields[name] = other_field(name, planes[name], polar, cells, dbz)

    ready, graded = dict(zip(circumstances.NAMES, judged, strict=False)), planes.get("QIND")
    ready.setdefault("CBB", _zeros(1 << dbz.size.bit_length())[: dbz.size].reshape(dbz.shape))

    @cache
    def plane(name: str) -> Floats:
        if name != "QIND":
            return ready[name] if name in ready else getattr(place, name)
        found = np.ones_like(dbz) if graded is None else graded.take(nearest).reshape(dbz.shape)
        return np.nan_to_num(found, nan=1).clip(0, 1)

    site, when = tilt.setup.site, (tilt.start_time, tilt.end_time)
    about = *tilt.circle[:2], site.altitude_m or 0.0, tilt.reach_m, *when, (round(tilt.elevation_deg, 2),)
    return View(Source(tilt.radar, *about), place.window, status, fields, lead, plane, tilt.time)
