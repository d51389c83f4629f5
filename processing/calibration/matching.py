"""Pairs of measurements of one place by two radars."""

import math
from dataclasses import dataclass, fields

import numpy as np

from ..statistics import Doubles, Mask, Numbers
from .echoes import Echoes
from .space import Cones, overlap_m3, unit

# In time constants. A pair further apart would have a weight of under 5%.
LONGEST_WAIT = 3.0
# Of the longer range over the shorter. The exactly equidistant points alone are one for each ray.
_EQUIDISTANT = 1.2
_LEAST_OVERLAP = 0.05
_CHUNK = 256


@dataclass
class Pairs:
    dbz_a: Doubles
    dbz_b: Doubles
    loss_a_db: Doubles
    loss_b_db: Doubles
    weight: Doubles
    # From A's antenna.
    place_m: Doubles
    time: Doubles
    # How far the centre of A's volume is above that of B's.
    above_m: Doubles

    def __getitem__(self, kept: Mask) -> "Pairs":
        return Pairs(*(getattr(self, each.name)[kept] for each in fields(self)))


def _partners(
    b: Echoes, directions: Doubles, times: Doubles, width: float, constant_s: float
) -> tuple[Numbers, Mask]:
    """B's best ray for each direction and time, which must be in order, and whether it is within `width`."""
    theirs, wait_s = b.directions(), LONGEST_WAIT * constant_s
    best, found = np.zeros(len(times), np.int64), np.zeros(len(times), np.bool_)
    for start in range(0, len(times), _CHUNK):
        at = slice(start, start + _CHUNK)
        near = np.arange(*np.searchsorted(b.time, (times[at][0] - wait_s, times[at][-1] + wait_s)))
        if not near.size:
            continue
        off = 2 * (1 - directions[at] @ theirs[near].T) / width**2
        rows, columns = np.nonzero(off <= 1)
        late = abs(times[at][rows] - b.time[near[columns]]) / constant_s
        order = np.lexsort((2 * off[rows, columns] + late, rows))
        order = order[late[order] <= LONGEST_WAIT]
        chosen = order[np.unique(rows[order], return_index=True)[1]]
        best[start + rows[chosen]], found[start + rows[chosen]] = near[columns[chosen]], True
    return best, found


def gate_by_gate(a: Echoes, b: Echoes, width: float, constant_s: float, corrected: bool) -> Pairs:
    """For radars at one place. A's gates should be the longer, as B's are averaged to them."""
    directions = a.directions()
    partner, found = _partners(b, directions, a.time, width / 2, constant_s)
    ray, gate = a.wet_gates(np.flatnonzero(found))
    other, range_m = partner[ray], a.range_at(ray, gate)
    first, count = _stretch(b, other, range_m, a.spacing_m[ray])
    ours, theirs = a.mean(ray, gate, np.ones_like(gate), corrected), b.mean(other, first, count, corrected)
    weight = np.exp(-abs(a.time[ray] - b.time[other]) / constant_s)
    place_m = directions[ray] * range_m[:, None]
    above_m = range_m * (np.sin(np.radians(a.elevation[ray])) - np.sin(np.radians(b.elevation[other])))
    pairs = Pairs(ours[0], theirs[0], ours[1], theirs[1], weight, place_m, a.time[ray], above_m)
    return pairs[np.isfinite(ours[0] + theirs[0])]


def _stretch(echoes: Echoes, ray: Numbers, centre_m: Doubles, length_m: Doubles) -> tuple[Numbers, Numbers]:
    """The first gate and the number of gates that best fill that length."""
    count = np.maximum(np.rint(length_m / echoes.spacing_m[ray]), 1).astype(np.int64)
    return echoes.gate_at(ray, centre_m - (count - 1) / 2 * echoes.spacing_m[ray]), count


def common_volumes(
    a: Echoes, b: Echoes, widths: tuple[float, float], constant_s: float, corrected: bool
) -> Pairs:
    """With the weights ψ·ξ of eq. 2.2 and 2.5. A volume is as long as the wider beam is wide."""
    baseline, width = b.place.position - a.place.position, max(widths)
    directions = a.directions()
    ray, range_m = _equidistant(a, directions @ baseline, float(baseline @ baseline), width)
    length_m = np.maximum(range_m * width, np.median(b.spacing_m))
    first, count = _stretch(a, ray, range_m, length_m)
    dbz, loss = a.mean(ray, first, count, corrected)
    wet = np.isfinite(dbz)
    ray, first, count, length_m = ray[wet], first[wet], count[wet], length_m[wet]
    dbz, loss = dbz[wet], loss[wet]
    range_m = a.range_at(ray, first + (count - 1) / 2)
    axis = a.place.bent(directions[ray], range_m)
    place_m = axis * range_m[:, None]

    their_m = np.linalg.norm(place_m - baseline, axis=1)
    wanted = b.place.bent(unit(place_m - baseline), -their_m)
    other, found = _partners(b, wanted, a.time[ray], sum(widths) / 2, constant_s)
    their_first, their_count = _stretch(b, other, their_m, length_m)
    their_dbz, their_loss = b.mean(other, their_first, their_count, corrected)
    kept = found & np.isfinite(their_dbz)

    def cones(
        echoes: Echoes, rays: Numbers, axes: Doubles, at: Numbers, gates: Numbers, wide: float
    ) -> Cones:
        near_m, far_m = (echoes.range_at(rays, at + each - 0.5)[kept] for each in (0, gates))
        return Cones(axes[kept], near_m, far_m, wide / 2, echoes.sweeps()[rays[kept]])

    ours = cones(a, ray, axis, first, count, widths[0])
    their_axis = b.place.bent(b.directions()[other], their_m)
    theirs = cones(b, other, their_axis, their_first, their_count, widths[1])
    overlap = np.zeros(len(ray))
    overlap[kept] = overlap_m3(ours, theirs, baseline) / np.sqrt(ours.volume_m3 * theirs.volume_m3)
    weight = overlap * np.exp(-abs(a.time[ray] - b.time[other]) / constant_s)
    their_place_m = baseline + their_axis * b.range_at(other, their_first + (their_count - 1) / 2)[:, None]
    above_m = (place_m - their_place_m) @ unit(a.place.up + b.place.up)
    pairs = Pairs(dbz, their_dbz, loss, their_loss, weight, place_m, a.time[ray], above_m)
    return pairs[overlap >= _LEAST_OVERLAP]


def _equidistant(a: Echoes, towards_m: Doubles, apart_m2: float, width: float) -> tuple[Numbers, Doubles]:
    """Rays and ranges, a volume's length apart, at which the other radar is about as far away."""
    spacing_m, end_m = float(np.median(a.spacing_m)), float((a.first_m + a.spacing_m * a.gates).max())
    steps = [math.sqrt(apart_m2) / (1 + _EQUIDISTANT)]
    while steps[-1] < end_m:
        steps.append(steps[-1] + max(steps[-1] * width, spacing_m))
    range_m = np.array(steps)
    ratio_squared = 1 + (apart_m2 - 2 * range_m * towards_m[:, None]) / range_m**2
    ray, step = np.nonzero((ratio_squared < _EQUIDISTANT**2) & (ratio_squared > _EQUIDISTANT**-2))
    return ray, range_m[step]
