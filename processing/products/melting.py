"""The melting layer: where it puts each gate, and finding it from its dip in ρhv."""

import math

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..setup import Floats
from ..values import Ray
from .gates import PHASED, Gates, Kinds
from .rising import Doubles

RAIN, MELTING, ICE = range(3)
DEPTH_M = 400.0

_BIN_M, _BINS = 100.0, 70
# Sums over the gates in each bin of height.
_COUNT, _RHOHV, _DBZ, _RANGE_M = range(4)
# Noise lowers ρhv as melting does, and so do large drops and a beam that has crossed a cell's edge.
_MIN_SNR_DB, _MIN_DBZ, _MAX_DBZ, _MAX_RISE_DEG = 18.0, 12.0, 45.0, 25.0
_CORE_DBZ, _CORE_M = 48.0, 1000.0
_RAIN_RHOHV, _MIN_DIP = 0.975, 0.03
# A few long gates of hail or clutter make a dip too.
_MIN_EVIDENCE_M, _MIN_EVIDENCE_GATES = 5000.0, 50.0
_MEMORY_S, _HOLD_S = 600.0, 3600.0
# A level is given up after this many rays that see its height and find no layer.
_DOUBTS = 30


def zones(altitude_m: Floats, top_m: Floats, freezing_level_m: float | None) -> Kinds:
    """Melting starts where the beam's upper edge enters the layer, and ice where its axis leaves it."""
    if freezing_level_m is None:
        return np.zeros(len(altitude_m), np.int8)
    found: Kinds = np.add(top_m >= freezing_level_m - DEPTH_M, altitude_m > freezing_level_m, dtype=np.int8)
    return found


class MeltingLayer:
    """It gathers the rays of the last ten minutes or so, by height."""

    def __init__(self) -> None:
        self._sums = np.zeros((4, _BINS))
        self._level_m: float | None = None
        self._time = self._found_at = 0.0
        self._doubts = 0

    def update(
        self, ray: Ray, dbz: Floats, rhohv: Floats, snr_db: Floats, gates: Gates, altitude_m: Floats
    ) -> float | None:
        """The freezing level, if it is known."""
        kept, self._time = math.exp(-abs(ray.time - self._time) / _MEMORY_S), ray.time
        level_m = _find(
            *(dbz, rhohv, snr_db, gates.trend, altitude_m, ray.range_m, gates.kinds),
            *(ray.gate_spacing_m, math.radians(ray.setup.site.beamwidth_deg or 1.0), kept, self._sums),
        )
        if not math.isnan(level_m):
            old_m = level_m if self._level_m is None else self._level_m
            self._level_m, self._found_at, self._doubts = old_m + 0.1 * (level_m - old_m), ray.time, 0
        elif self._level_m is not None:
            middle = min(max(int((self._level_m - DEPTH_M / 2) / _BIN_M), 0), _BINS - 1)
            self._doubts += bool(self._sums[_COUNT, middle] * ray.gate_spacing_m > _MIN_EVIDENCE_M)
            if self._doubts > _DOUBTS or abs(ray.time - self._found_at) > _HOLD_S:
                self._level_m = None
        return None if self._level_m is None else round(self._level_m, -1)


@helper
def _layer(sums: Doubles, rhohv: Doubles, middle: int, beamwidth_rad: float) -> tuple[float, float]:
    """The freezing level, and the gates that show it, if this bin is the deepest of a dip with rain below."""
    rain = -1
    for below in range(max(middle - 15, 0), middle - 1):
        if sums[_COUNT, below] >= 10 and rhohv[below] >= (rhohv[rain] if rain >= 0 else _RAIN_RHOHV):
            rain = below
    if rain < 0 or not rhohv[middle] < rhohv[rain] - _MIN_DIP:
        return np.nan, 0.0
    edge, low, high, top_seen = (rhohv[rain] + rhohv[middle]) / 2, middle, middle, False
    for way in (-1, 1):
        at = middle + way
        while rain < at < _BINS and not rhohv[at] >= edge:
            if rhohv[at] < rhohv[middle]:
                return np.nan, 0.0
            if rhohv[at] < edge:
                low, high = min(low, at), max(high, at)
            at += way
        top_seen = at < _BINS
    count = dip = dbz = 0.0
    for at in range(low, high + 1):
        count, dbz = count + sums[_COUNT, at], dbz + sums[_DBZ, at]
        dip += rhohv[rain] * sums[_COUNT, at] - sums[_RHOHV, at]
    # A bright band is no weaker than the rain below it.
    if high == low or dip < _MIN_DIP * count or dbz / count < sums[_DBZ, rain] / sums[_COUNT, rain] - 2:
        return np.nan, 0.0
    bottom_m, top_m = low * _BIN_M, (high + 1) * _BIN_M
    # A wide beam feels the bright band from this far below, and from further above, where snow is faint.
    below_m = 0.35 * beamwidth_rad * sums[_RANGE_M, low] / sums[_COUNT, low]
    above_m = 0.45 * beamwidth_rad * sums[_RANGE_M, high] / sums[_COUNT, high]
    if not top_seen or above_m > DEPTH_M or top_m - bottom_m > 3 * DEPTH_M:
        return bottom_m + below_m + DEPTH_M, count
    return max((bottom_m + top_m + DEPTH_M) / 2, top_m - above_m), count


@kernel(*[given("float32")] * 6, given("int8"), *[scalar("float64")] * 3, written("float64", 2))
def _find(
    dbz: Floats,
    rhohv: Floats,
    snr_db: Floats,
    trend: Floats,
    altitude_m: Floats,
    range_m: Floats,
    kinds: Kinds,
    spacing_m: float,
    beamwidth_rad: float,
    kept: float,
    sums: Doubles,
) -> float:
    for row in range(len(sums)):
        for at in range(_BINS):
            sums[row, at] = kept * sums[row, at] if sums[_COUNT, at] > 1e-3 else 0.0
    core_m = 0.0
    for gate in range(len(dbz)):
        core_m += spacing_m if kinds[gate] == PHASED and dbz[gate] > _CORE_DBZ else 0.0
        if core_m > _CORE_M:
            break
        if (
            kinds[gate] == PHASED
            and snr_db[gate] >= _MIN_SNR_DB
            and _MIN_DBZ <= dbz[gate] <= _MAX_DBZ
            and rhohv[gate] <= 1.1
            and trend[gate] - trend[0] <= _MAX_RISE_DEG
            and 0 <= altitude_m[gate] < _BINS * _BIN_M - 1
        ):
            at = int(altitude_m[gate] / _BIN_M)
            sums[_COUNT, at] += 1
            sums[_RHOHV, at] += min(rhohv[gate], 1.0)
            sums[_DBZ, at] += dbz[gate]
            sums[_RANGE_M, at] += range_m[gate]
    means = np.empty(_BINS)
    for at in range(_BINS):
        means[at] = sums[_RHOHV, at] / sums[_COUNT, at] if sums[_COUNT, at] >= 3 else np.nan
    best_m, most = np.nan, max(_MIN_EVIDENCE_M / spacing_m, _MIN_EVIDENCE_GATES)
    for at in range(_BINS):
        if means[at] < 1 - _MIN_DIP:
            level_m, count = _layer(sums, means, at, beamwidth_rad)
            if count > most:
                best_m, most = level_m, count
    return best_m
