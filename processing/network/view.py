"""A View: one radar's sweeps on the grid, with all that a merge may judge them by."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..fields import FIELDS
from ..setup import Floats
from .footprint import Footprint, Window, footprint
from .grid import Grid
from .mosaic import Source, Status
from .resample import Resampler
from .sorting import sort_cells, sort_gates
from .tilt import Tilt

# With more of the beam blocked, a higher tilt is better.
_BLOCKED_SHARE = 0.5
# For gates without these.
_USUAL = {"PIA": 0.0, "QIND": 1.0, "CBB": 0.0, "sd_db": 1.0, "rate_share": 0.4}
_PER_DB, _NAN = np.float32(math.log(10) / 10), np.float32("nan")


@dataclass(frozen=True, eq=False)
class View:
    """Each array covers `window` of the grid: `whole[view.window]` has its shape. None may be changed.

    All but the fields and `miss_db` are finite everywhere. A property is worked out when first read.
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
    lowest, *others = sorted(tilts, key=lambda tilt: (round(tilt.elevation_deg * 4), -tilt.end_time))
    reach_m = max(tilt.reach_m for tilt in tilts)
    found = _single(lowest, footprint(lowest, grid, reach_m), names)
    for tilt in others:
        view = _single(tilt, footprint(tilt, grid, reach_m), names)
        if view.lead == found.lead and (better := _rank(view) > _rank(found)).any():
            found = _filled(found, view, better)
    return found


def _rank(view: View) -> NDArray[np.uint8]:
    clear = view.seen & (view.blocked <= _BLOCKED_SHARE)
    found: NDArray[np.uint8] = np.minimum(view.status, np.uint8(Status.DRY)) + clear
    return found


def _filled(low: View, high: View, better: NDArray[np.bool_]) -> View:
    fields = {
        name: np.where(better, high.fields.get(name, _NAN), values) for name, values in low.fields.items()
    }
    # So that the two views' own fields need not be kept.
    below, above = low.plane, high.plane
    plane = cache(lambda name: np.where(better, above(name), below(name)))
    status = np.where(better, high.status, low.status)
    time = low.time + (high.time - low.time) * np.count_nonzero(better) / np.count_nonzero(status)
    source = low.source.joined(high.source)
    return replace(low, source=source, status=status, fields=fields, plane=plane, time=float(time))


def _single(tilt: Tilt, place: Footprint, names: Collection[str]) -> View:
    planes, cells = tilt.fields, Resampler(tilt, place)
    lead = "DBZH_CORR" if "DBZH_CORR" in planes else "DBZH"
    absent = np.zeros((len(planes[lead]), 0), np.float32)
    power, seen, rate = _linear(planes[lead]), np.empty_like(planes[lead]), np.empty_like(planes[lead])
    known = (planes.get(name, absent) for name in ("RATE", "FLAGS", "CBB"))
    sort_gates(planes[lead], *known, tilt.measured, power, seen, rate)

    (dbz, rain), gate = cells.means(seen, power, rate), place.gate
    if not tilt.scanned.all():
        unscanned = ~cells.of_rows(tilt.scanned)
        dbz[unscanned], gate = _NAN, np.where(unscanned, np.float32(-1), gate)
    status = np.empty(gate.shape, np.uint8)
    sort_cells(gate.ravel(), dbz.ravel(), rain.ravel(), status.ravel())
    fields = {lead: _decibels(dbz)} | ({"RATE": rain} if "RATE" in planes else {})
    for name in names:
        if name in planes and name not in fields:
            fields[name] = np.where(
                status == Status.ECHO, _other(name, planes[name], power, seen, cells), _NAN
            )

    site, when = tilt.setup.site, (tilt.start_time, tilt.end_time)
    source = Source(
        tilt.radar,
        *tilt.circle[:2],
        site.altitude_m or 0.0,
        tilt.reach_m,
        *when,
        (round(tilt.elevation_deg, 2),),
    )
    plane = cache(lambda name: _plane(name, tilt, place, cells))
    return View(source, place.window, status, fields, lead, plane, tilt.time)


def _plane(name: str, tilt: Tilt, place: Footprint, cells: Resampler) -> Floats:
    planes = tilt.fields
    if name not in _USUAL:
        found: Floats = getattr(place, name)
        return found
    values = planes.get(name)
    if name == "sd_db":
        values = planes.get("DBZH_CORR_SD" if "DBZH_CORR" in planes else "DBZH_SD")
    if name == "rate_share" and "RATE_SD" in planes and "RATE" in planes:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            values = planes["RATE_SD"] / planes["RATE"]
    if values is None:
        return np.full(place.gate.shape, _USUAL[name], np.float32)
    return cells.nearest(values, _USUAL[name])


def _other(name: str, plane: Floats, power: Floats, seen: Floats, cells: Resampler) -> Floats:
    """A reflectivity is averaged as power, ZDR as the ratio of two powers, and the rest as they are."""
    valid, nothing = (power > 0) & (abs(plane) < 1e3), np.float32(0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if is_reflectivity(name):
            above, below = cells.means(seen, np.where(valid, _linear(plane), nothing), seen)
        elif name in ("ZDR", "ZDR_CORR"):
            above, below = cells.means(seen, power * valid, np.where(valid, power / _linear(plane), nothing))
        else:
            above, below = cells.means(seen, np.where(valid, plane, nothing), seen * valid)
            return np.where(below > 1e-3, above / below, _NAN)
        return _decibels(np.where((above > 0) & (below > 0), above / below, _NAN))


def is_reflectivity(name: str) -> bool:
    return name in FIELDS and FIELDS[name].units == "dBZ"


def _linear(decibels: Floats) -> Floats:
    found: Floats = decibels * _PER_DB
    with np.errstate(over="ignore"):
        return np.exp(found, out=found)


def _decibels(power: Floats) -> Floats:
    np.log(power, out=power)
    power *= 1 / _PER_DB
    return power
