"""Smoothing along a ray, as much as its noise calls for and its cells allow. For use inside kernels."""

import math

import numpy as np

from ..compiled import helper
from .rising import Doubles

# The lag, in values, at which the field's own curvature is told from noise.
_LAG = 3
# The variance of a second difference at that lag, for a curvature that is white noise of variance 1.
_LAG_GAIN = (2 * _LAG**3 + _LAG) / 3
_STIFFEST = 3000.0


@helper
def smooth(values: Doubles, weights: Doubles) -> float:
    """Replace each run of finite values with the curve that best trades misfit for curvature.

    The trade is judged from the values themselves, mostly where `weights` are large. Returns the variance
    that the noise leaves in the result.
    """
    near, far = _curvature(values, weights, 1), _curvature(values, weights, _LAG)
    noise = near / 6
    if not noise > 1e-8:
        return 0.0
    stiffness = noise * _LAG_GAIN / max(far - near, 0.1 * near) if far > 0 else 1.0
    stiffness = min(stiffness, _STIFFEST)
    fitted, limit = _whittaker(values, stiffness), 3.5 * math.sqrt(noise)
    for gate in range(len(values)):
        # An edge is no noise, and must not ring.
        values[gate] += min(max(fitted[gate] - values[gate], -limit), limit)
    return float(noise * min(1.0, 0.35 / stiffness**0.25))


@helper
def _curvature(values: Doubles, weights: Doubles, lag: int) -> float:
    """The variance of the second difference, from its mean size, which a few edges don't sway."""
    total = weight = 0.0
    for gate in range(lag, len(values) - lag):
        bend = abs(values[gate - lag] - 2 * values[gate] + values[gate + lag])
        known = bend < np.inf
        total += weights[gate] * bend if known else 0.0
        weight += weights[gate] if known else 0.0
    return float(np.pi / 2 * (total / weight) ** 2) if weight > 0 else 0.0


@helper
def _whittaker(values: Doubles, stiffness: float) -> Doubles:
    """Solve (I + stiffness·DᵀD)·x = values by LDLᵀ, with D the second differences of finite values."""
    size = len(values)
    first, second, solved = np.empty(size), np.empty(size), np.empty(size)
    # The penalties of the differences that start one and two gates back, and those rows' factors.
    back1 = back2 = pivot1 = pivot2 = first1 = second1 = second2 = carried1 = carried2 = 0.0
    pivot, inverse, next_first, settled = 1.0, 1.0, 0.0, False
    for gate in range(size):
        whole = gate + 2 < size and abs(values[gate] + values[gate + 1] + values[gate + 2]) < np.inf
        here = stiffness if whole else 0.0
        # Well inside a run the factors stop changing, and the division's delay can be saved.
        settled = here == back1 == back2 and (settled or abs(pivot1 - pivot2) < 1e-7 * pivot1)
        if not settled:
            pivot = 1 + here + 4 * back1 + back2 - first1 * first1 * pivot1 - second2 * second2 * pivot2
            inverse = 1 / pivot
            next_first = (-2 * (here + back1) - pivot1 * first1 * second1) * inverse
        first[gate], second[gate] = next_first, here * inverse
        carried = (
            (values[gate] if abs(values[gate]) < np.inf else 0.0) - first1 * carried1 - second2 * carried2
        )
        solved[gate] = carried * inverse
        back2, back1, pivot2, pivot1 = back1, here, pivot1, pivot
        first1, second2, second1, carried2, carried1 = next_first, second1, here * inverse, carried1, carried
    ahead1 = ahead2 = 0.0
    for gate in range(size - 1, -1, -1):
        ahead2, ahead1 = ahead1, solved[gate] - second[gate] * ahead2 - first[gate] * ahead1
        solved[gate] = ahead1
    return solved
