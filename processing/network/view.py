"""A View: one radar's sweeps on the grid, with all that a merge may judge them by."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, written
from ..fields import FIELDS
from ..flags import Flag
from ..setup import Floats
from .footprint import Footprint, Window, footprint
from .grid import Grid
from .mosaic import Source, Status
from .resample import Resampler
from .tilt import Tilt

_HIDDEN = int(Flag.UNSEEN | Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS)
_NON_WEATHER = int(Flag.NON_WEATHER)
_UNSEEN, _DRY, _ECHO = int(Status.UNSEEN), int(Status.DRY), int(Status.ECHO)
# Weaker echo that was given no rain is insects or noise.
_RAIN_DBZ = 20.0
_MOST_DBZ = 150.0
# With more of the beam blocked, the gate is unseen; and a higher tilt is better.
_BLIND_SHARE, _BLOCKED_SHARE = 0.9, 0.5
# An interpolated trace of an echo, at its edge, is none.
_FAINTEST_Z = 1e-4
# For sweeps with no error bars.
_USUAL_SD_DB, _USUAL_RATE_SHARE = 1.0, 0.4
_PER_DB = np.float32(math.log(10) / 10)
_PLANES = ("status", "distance_m", "height_m", "beam_m", "gates", "pia_db", "quality", "blocked")
_PLANES += ("sd_db", "rate_share")


@dataclass(frozen=True, eq=False)
class View:
    """Each array covers `window` of the grid: `whole[view.window]` has its shape. Some are read-only.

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
    # Along the ground; of the beam's centre above the sea; and across the beam.
    distance_m: Floats
    height_m: Floats
    beam_m: Floats
    # How many gates a cell's value is the mean of: 1 or more.
    gates: Floats
    # PIA, QIND and CBB; 0, 1 and 0 for a radar without them.
    pia_db: Floats
    quality: Floats
    blocked: Floats
    # One gate's DBZH_CORR_SD, and its RATE_SD over its RATE.
    sd_db: Floats
    rate_share: Floats
    # How far the middle of the sweep is from the mosaic's time.
    age_s: float = 0.0
    # The merge sets it, from weights.variance_db2, before it asks for weights.
    variance_db2: Floats | None = None
    # In the later rounds of a method that has them: `dbz` less the last round's merged value.
    miss_db: Floats | None = None

    @property
    def dbz(self) -> Floats:
        return self.fields[self.lead]


def view_of(tilts: Sequence[Tilt], grid: Grid, names: Collection[str] = ()) -> View:
    """One radar's tilts. Each cell takes the lowest that sees it, and the latest of those."""
    tilts = sorted(tilts, key=lambda tilt: (round(tilt.elevation_deg * 4), -tilt.end_time))
    reach_m, site = max(tilt.reach_m for tilt in tilts), tilts[0].setup.site
    found, used = None, []
    for tilt in tilts:
        view = _single(tilt, footprint(tilt, grid, reach_m), names)
        if found is None:
            found, used = view, [tilt]
        elif view.lead in found.fields and (better := _rank(view) > _rank(found)).any():
            found, used = _filled(found, view, better), [*used, tilt]
    assert found
    source = Source(
        tilts[0].radar,
        site.latitude or 0.0,
        site.longitude or 0.0,
        site.altitude_m or 0.0,
        reach_m,
        min(tilt.start_time for tilt in used),
        max(tilt.end_time for tilt in used),
        tuple(dict.fromkeys(round(tilt.elevation_deg, 2) for tilt in used)),
    )
    return replace(found, source=source)


def _rank(view: View) -> NDArray[np.uint8]:
    clear = (view.status >= _DRY) & (view.blocked <= _BLOCKED_SHARE)
    found: NDArray[np.uint8] = np.minimum(view.status, _DRY) + clear
    return found


def _filled(low: View, high: View, better: NDArray[np.bool_]) -> View:
    planes = {name: np.where(better, getattr(high, name), getattr(low, name)) for name in _PLANES}
    fields = {
        name: np.where(better, high.fields.get(name, np.float32("nan")), values)
        for name, values in low.fields.items()
    }
    return replace(low, fields=fields, **planes)  # type: ignore[arg-type]


def _single(tilt: Tilt, place: Footprint, names: Collection[str]) -> View:
    planes, cells = tilt.fields, Resampler(tilt, place)
    lead = "DBZH_CORR" if "DBZH_CORR" in planes else "DBZH"
    absent = np.zeros((len(planes[lead]), 0), np.float32)
    power, seen, rate = _linear(planes[lead]), np.empty_like(planes[lead]), np.empty_like(planes[lead])
    known = (planes.get(name, absent) for name in ("RATE", "FLAGS", "CBB"))
    _sort_gates(planes[lead], *known, tilt.measured, power, seen, rate)

    share, dbz, status = cells.mean(seen), cells.mean(power), cells.cover
    rain = cells.mean(rate) if "RATE" in planes else np.zeros_like(dbz)
    _sort_cells(share.ravel(), dbz.ravel(), rain.ravel(), status.ravel())
    fields = {lead: _decibels(dbz)} | ({"RATE": rain} if "RATE" in planes else {})
    for name in names:
        if name in planes and name not in fields:
            values = _other(name, planes[name], power, seen, share, cells)
            fields[name] = np.where(status == _ECHO, values, np.float32("nan"))

    def at_centres(name: str, usual: float) -> Floats:
        if name not in planes:
            return np.broadcast_to(np.float32(usual), status.shape)
        return _or_else(cells.nearest(planes[name]), usual)

    rate_share = at_centres("", _USUAL_RATE_SHARE)
    if "RATE_SD" in planes and "RATE" in planes:
        with np.errstate(divide="ignore", invalid="ignore"):
            rate_share = _or_else(cells.nearest(planes["RATE_SD"] / planes["RATE"]), _USUAL_RATE_SHARE)
    along = max(place.cell_m / max(tilt.setup.gate_spacing_m, tilt.setup.pulsing.pulse_length_m or 0), 1)
    across = np.float32(along * place.cell_m / math.radians(tilt.step_deg))
    gates = np.maximum(across / np.maximum(place.distance_m, np.float32(place.cell_m)), np.float32(along))
    return View(
        Source(tilt.radar, 0, 0, 0, 0, 0, 0, ()),
        *(place.window, status, fields, lead, place.distance_m, place.height_m, place.beam_m, gates),
        *(at_centres("PIA", 0), at_centres("QIND", 1), at_centres("CBB", 0)),
        *(at_centres(f"{lead}_SD", _USUAL_SD_DB), rate_share),
    )


def _other(name: str, plane: Floats, power: Floats, seen: Floats, share: Floats, cells: Resampler) -> Floats:
    """A reflectivity is averaged as power, ZDR as the ratio of two powers, and the rest as they are."""
    valid, nothing = (power > 0) & (abs(plane) < 1e6), np.float32(0)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if name in FIELDS and FIELDS[name].units == "dBZ":
            ratio = cells.mean(np.where(valid, _linear(plane), nothing)) / share
        elif name in ("ZDR", "ZDR_CORR"):
            vertical = np.where(valid, power / _linear(plane.clip(-20, 20)), nothing)
            ratio = cells.mean(power * valid) / cells.mean(vertical)
        else:
            return cells.mean(np.where(valid, plane, nothing)) / cells.mean(seen * valid)
        return _decibels(np.where(ratio > 0, ratio, np.float32("nan")))


def _linear(decibels: Floats) -> Floats:
    found: Floats = decibels * _PER_DB
    with np.errstate(over="ignore"):
        return np.exp(found, out=found)


def _decibels(power: Floats) -> Floats:
    np.log(power, out=power)
    power *= 1 / _PER_DB
    return power


def _or_else(values: Floats, usual: float) -> Floats:
    _replace_unsound(values.ravel(), np.full(1, usual, np.float32))
    return values


@kernel(written("float32"), given("float32"))
def _replace_unsound(values: Floats, usual: Floats) -> None:
    otherwise = usual[0]
    for cell in range(len(values)):
        values[cell] = max(values[cell], np.float32(0)) if abs(values[cell]) < 1e4 else otherwise


@kernel(*4 * [given("float32", 2)], given("boolean"), *3 * [written("float32", 2)])
def _sort_gates(
    dbz: Floats,
    rate: Floats,
    flags: Floats,
    blocked: Floats,
    measured: NDArray[np.bool_],
    power: Floats,
    seen: Floats,
    rain: Floats,
) -> None:
    """Power and rain become 0 but in weather that is seen. A field that the radar lacks has no gates."""
    zeros, ones = np.zeros(dbz.shape[1], np.float32), np.ones(dbz.shape[1], np.float32)
    for row in range(len(dbz)):
        rates, marks = rate[row] if rate.size else ones, flags[row] if flags.size else zeros
        shares, levels, there = blocked[row] if blocked.size else zeros, dbz[row], measured[row]
        powers, sights, rains = power[row], seen[row], rain[row]
        for gate in range(len(levels)):
            bits, level, fall = (
                np.int32(marks[gate] if marks[gate] > 0 else zeros[gate]),
                levels[gate],
                rates[gate],
            )
            clear = there & (fall >= 0) & (fall < 1e4) & (bits & _HIDDEN == 0)
            clear &= (not shares[gate] > _BLIND_SHARE) & (not level > _MOST_DBZ)
            weather = (fall > 0) | ((level >= _RAIN_DBZ) & (bits & _NON_WEATHER == 0))
            echo = clear & weather & (level > -_MOST_DBZ)
            sights[gate] = clear
            powers[gate] = powers[gate] if echo else np.float32(0)
            rains[gate] = fall if clear else np.float32(0)


@kernel(given("float32"), *2 * [written("float32")], written("uint8"))
def _sort_cells(share: Floats, power: Floats, rain: Floats, status: NDArray[np.uint8]) -> None:
    """A cell is seen if half of it is. `status` comes as the resampler's cover."""
    missing = np.float32(np.nan)
    for cell in range(len(share)):
        scale = np.float32(1) / share[cell]
        seen, mean = (status[cell] == 2) & (share[cell] >= 0.5), power[cell] * scale
        echo = seen & (mean >= _FAINTEST_Z)
        power[cell] = mean if echo else missing
        rain[cell] = rain[cell] * scale if echo else np.float32(0) if seen else missing
        status[cell] = _ECHO if echo else _DRY if seen else min(status[cell], _UNSEEN)
