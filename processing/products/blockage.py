"""The horizon round a site, and the share of a beam that passes below it.

The horizon holds all that needs the terrain, for every elevation at once. A ray only looks it up.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar, written
from ..geometry import EFFECTIVE_EARTH_RADIUS_M
from ..setup import Floats
from .rising import Doubles

AZIMUTHS_DEG = np.arange(0, 360, 0.25, dtype=np.float64)
# Along the ground: every 50 m to 15 km, and then every 1/300 of the distance, to 250 km.
DISTANCES_M = np.concatenate([np.arange(1, 300) * 50.0, np.geomspace(15_000, 250_000, 846)], dtype=np.float64)

# The two-way pattern is Gaussian. This is its standard deviation, in half-power widths of the one-way beam.
_SD = 1 / (4 * math.sqrt(math.log(2)))
# The main lobe is taken to end at this many of those, so that a clear beam is exactly clear.
_EDGE = 2.5
_STRIPS = 7
# Where more of the beam is blocked, a small error in the terrain is a large one in the correction.
_MOST_CORRECTED = 0.75


@dataclass(frozen=True)
class Horizon:
    # [azimuth, distance]: the highest elevation of the terrain up to there.
    angles_deg: NDArray[np.float32]
    # For each azimuth, how far the terrain is known without a break.
    known_m: Doubles

    def blockage(self, azimuth: float, elevation: float, beamwidth_deg: float, range_m: Floats) -> Floats:
        """Rows: the share of the beam's two-way power that is blocked up to each gate; QI_BL; that loss in
        dB, up to 40; and the part of it that is corrected."""
        if elevation > 90:
            azimuth, elevation = azimuth + 180, 180 - elevation
        found = np.empty((4, len(range_m)), np.float32)
        _look_up(self.angles_deg, DISTANCES_M, azimuth, elevation, _SD * beamwidth_deg, range_m, found)
        return found

    def passes_edge(self, azimuth: float, elevation: float, range_m: float) -> bool:
        row = round((azimuth + 180 * (elevation > 90)) / 360 * len(self.known_m)) % len(self.known_m)
        return bool(range_m * abs(math.cos(math.radians(elevation))) > self.known_m.item(row))


def horizon(heights_m: Floats, antenna_m: float) -> Horizon:
    """From the terrain at AZIMUTHS_DEG and DISTANCES_M, by the 4/3 earth. NaN blocks nothing, and −inf is
    a place that the terrain covers but gives no height for."""
    drop_m = DISTANCES_M**2 / (2 * EFFECTIVE_EARTH_RADIUS_M)
    slopes = (np.fmax(heights_m, -np.inf) - (antenna_m + drop_m).astype(np.float32)) / DISTANCES_M
    angles_deg = np.degrees(np.arctan(np.maximum.accumulate(slopes, axis=1))).astype(np.float32)
    unknown = np.isnan(heights_m)
    return Horizon(angles_deg, np.where(unknown.any(axis=1), DISTANCES_M[unknown.argmax(axis=1)], np.inf))


@kernel(
    given("float32", 2), given("float64"), *[scalar("float64")] * 3, given("float32"), written("float32", 2)
)
def _look_up(
    angles_deg: Floats,
    distances_m: Doubles,
    azimuth: float,
    elevation: float,
    sd_deg: float,
    range_m: Floats,
    found: Floats,
) -> None:
    """The beam is cut into upright strips, and each loses what lies below its own horizon."""
    rows, columns = angles_deg.shape
    level = math.cos(math.radians(elevation))
    taken, weights, whole = np.zeros(columns), 0.0, math.erf(_EDGE / math.sqrt(2))
    for strip in range(_STRIPS):
        aside = _EDGE * (2 * strip + 1 - _STRIPS) / _STRIPS
        row = round((azimuth + aside * sd_deg / max(level, 0.1)) / 360 * rows) % rows
        weight, angle, blocked = math.exp(-aside * aside / 2), elevation - _EDGE * sd_deg, 0.0
        weights += weight
        for column in range(columns):
            if angle >= angles_deg[row, columns - 1]:
                break
            if angles_deg[row, column] > angle:
                angle, before = angles_deg[row, column], blocked
                blocked = min((1 + math.erf((angle - elevation) / sd_deg / math.sqrt(2)) / whole) / 2, 1.0)
                taken[column] += weight * (blocked - before)
    passed, total, share, loss_db = 0, 0.0, 0.0, 0.0
    for gate in range(len(range_m)):
        while passed < columns and distances_m[passed] <= range_m[gate] * level + 1:
            total, passed = total + max(taken[passed], 0.0), passed + 1
        if min(total / weights, 1.0) > share:
            share = min(total / weights, 1.0)
            loss_db = -10 * math.log10(max(1 - share, 1e-4))
        # Eq. 10 of the quality indices' paper, with a beam called blocked past half of its power.
        found[0, gate], found[1, gate] = share, np.float32(share) <= 0.5
        found[2, gate], found[3, gate] = loss_db, min(loss_db, -10 * math.log10(1 - _MOST_CORRECTED))
