"""The box method: the mean reflectivity of each of two radars in a box midway between them."""

import math

import numpy as np

from ..errors import InputError
from ..statistics import SLICES, Doubles, Estimate, jackknife, slices
from .echoes import GRADIENT_DB_M, RAIN_DBZ, Echoes
from .space import unit

# The paper's box along the baseline and across it, for each metre of the baseline, and its height.
_BOX, _BOX_HEIGHT_M = (20 / 160, 120 / 160), 6_000.0
_LEAST_GATES = 50
_CHUNK = 256


def midway_axes(a: Echoes, b: Echoes) -> Doubles:
    """Along the baseline, across it, and up."""
    up = unit(a.place.up + b.place.up)
    across = np.cross(up, b.place.position - a.place.position)
    if not across.any():
        raise InputError("one radar stands right above the other; check their positions")
    return np.array([np.cross(unit(across), up), unit(across), up])


def box_difference(a: Echoes, b: Echoes, wait_s: float, corrected: bool) -> tuple[Estimate, Doubles, Doubles]:
    """The difference of the mean dBZ while both radars scan, and each one's dBZ."""
    axes, distance_m = midway_axes(a, b), math.dist(a.place.position, b.place.position)
    half_m = np.array([_BOX[0] * distance_m, _BOX[1] * distance_m, _BOX_HEIGHT_M]) / 2
    centre = (a.place.position + b.place.position) / 2 + axes[2] * half_m[2]
    span_s = max(a.time[0], b.time[0]) - wait_s, min(a.time[-1], b.time[-1]) + wait_s
    gates, bias_db = [_inside(each, span_s, centre, axes, half_m, corrected) for each in (a, b)], 0.0
    for _ in range(20):
        # Each radar's threshold follows its bias, so that both keep the same rain.
        ours, theirs = (
            each[each[:, 0] >= RAIN_DBZ[0] + sign * bias_db / 2]
            for each, sign in zip(gates, (1, -1), strict=True)
        )
        if min(len(ours), len(theirs)) < _LEAST_GATES:
            raise InputError(
                f"the box between them has {len(ours):,} and {len(theirs):,} gates of {RAIN_DBZ[0]:g} dBZ "
                f"or more, and each radar needs {_LEAST_GATES}; use scans with rain there"
            )
        bias_db = float(ours[:, 0].mean() - theirs[:, 0].mean())
    group = slices(np.r_[ours[:, 2], theirs[:, 2]].round(-2), np.ones(len(ours) + len(theirs)))
    groups = group[: len(ours)], group[len(ours) :]
    shared = [n for n in range(SLICES) if all((each == n).any() for each in groups)]
    if len(shared) < 5:
        raise InputError("they see rain in too few of the same parts of the box; use wider rain")
    without = [ours[groups[0] != n, 0].mean() - theirs[groups[1] != n, 0].mean() for n in shared]
    higher_m = float(ours[:, 3].mean() - theirs[:, 3].mean())
    uneven_db = bias_db - _cell_by_cell(ours, theirs, half_m[0] / 2)
    error_db = math.hypot(jackknife(np.array(without)), uneven_db, GRADIENT_DB_M * higher_m)
    return Estimate(bias_db, error_db, len(ours) + len(theirs)), ours[:, 0], theirs[:, 0]


def _cell_by_cell(ours: Doubles, theirs: Doubles, size_m: float) -> float:
    """Each radar has more gates on its own side of the box. This difference is free of that."""
    corners = np.floor(np.r_[ours[:, 1:3], theirs[:, 1:3]] / size_m) @ (1, 1_000)
    names, cell = np.unique(corners, return_inverse=True)
    counts, sums = np.zeros((2, 2, len(names)))
    for row, (cells, dbz) in enumerate(((cell[: len(ours)], ours[:, 0]), (cell[len(ours) :], theirs[:, 0]))):
        counts[row], sums[row] = np.bincount(cells, None, len(names)), np.bincount(cells, dbz, len(names))
    if not counts.min(axis=0).any():
        raise InputError("they see rain in none of the same parts of the box; use wider rain")
    means = sums / np.maximum(counts, 1)
    return float(np.average(means[0] - means[1], weights=counts.min(axis=0)))


def _inside(
    echoes: Echoes,
    span_s: tuple[float, float],
    centre: Doubles,
    axes: Doubles,
    half_m: Doubles,
    corrected: bool,
) -> Doubles:
    """The dBZ of the gates in the box, and each one's place along its axes, as [gate, 4]."""
    directions, found = echoes.directions(), [np.zeros((0, 4))]
    rays = np.flatnonzero((echoes.time >= span_s[0]) & (echoes.time <= span_s[1]))
    for start in range(0, len(rays), _CHUNK):
        ray, gate = echoes.wet_gates(rays[start : start + _CHUNK])
        range_m = echoes.range_at(ray, gate)
        place_m = echoes.place.bent(directions[ray], range_m) * range_m[:, None]
        place_m = (place_m + echoes.place.position - centre) @ axes.T
        inside = (abs(place_m) <= half_m).all(axis=1)
        dbz, _ = echoes.mean(ray[inside], gate[inside], np.ones_like(gate[inside]), corrected)
        found.append(np.column_stack([dbz, place_m[inside]])[np.isfinite(dbz)])
    return np.concatenate(found)
