"""Mending the gates at which two PRIs have unfolded the velocity wrongly.

Each PRI's own phase knows nothing of folds. So those phases are averaged over the neighbours, and the far
steadier means are unfolded instead. They choose the gate's folds, and its own phases still give the value.
"""

import math
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import (
    WIDTH,
    above,
    abs2,
    fabs,
    if_at_least,
    load,
    padded,
    phase,
    phasor,
    put,
    rint,
    spread,
    store,
    take,
)
from ..setup import Floats

_TURN = 2 * math.pi
_NEIGHBOURS, _FEWEST_NEIGHBOURS = 5, 3
# A gate with less coherence than this has no say.
_LEAST_COHERENCE = 0.15


@helper
def nearest(angle: Any, target: Any) -> Any:
    return angle + _TURN * rint((target - angle) * (1 / _TURN))


def mend_folds(
    velocity: Floats,
    first: Floats,
    second: Floats,
    coherence: Floats,
    pris_s: tuple[float, float],
    wavelength_m: float,
    stride: int,
) -> Floats:
    """Change `velocity`, and return 1 where it changed. `first` and `second` are the PRIs' phases."""
    mended = np.empty_like(velocity)
    _mend(first, second, coherence, *pris_s, wavelength_m / (4 * math.pi), stride, velocity, mended)
    return mended


@kernel(*3 * [given("float32")], *3 * [scalar("float64")], scalar("int64"), *2 * [written("float32")])
def _mend(
    firsts: Floats,
    seconds: Floats,
    coherence: Floats,
    short_s: float,
    long_s: float,
    metres_a_radian: float,
    stride: int,
    velocity: Floats,
    mended: Floats,
) -> None:
    margin = _NEIGHBOURS * stride
    phasors = np.zeros((2, padded(len(velocity)) + 2 * margin), np.complex64)
    weights = np.zeros((1, phasors.shape[1]), np.float32)
    for gate in range(0, len(velocity), WIDTH):
        known = if_at_least(fabs(take(velocity, gate)), 0, above(take(coherence, gate), _LEAST_COHERENCE), 0)
        weight = if_at_least(known, 1, take(coherence, gate), 0)
        store(weights, 0, margin + gate, weight)
        store(phasors, 0, margin + gate, phasor(if_at_least(known, 1, take(firsts, gate), 0)) * weight)
        store(phasors, 1, margin + gate, phasor(if_at_least(known, 1, take(seconds, gate), 0)) * weight)
    phasors[:, margin + len(velocity) :] = 0
    weights[:, margin + len(velocity) :] = 0

    # How far the two PRIs disagree, in the first one's radians, for folds that are one choice from the right
    # ones.
    step = _TURN * (1 - short_s / long_s)
    for gate in range(0, len(velocity), WIDTH):
        one, two, weight, count = spread(0j), spread(0j), spread(0.0), spread(0.0)
        for each in range(2 * _NEIGHBOURS + 1):
            if each != _NEIGHBOURS:
                at = gate + each * stride
                one, two = one + load(phasors, 0, at), two + load(phasors, 1, at)
                weight, count = weight + load(weights, 0, at), count + above(load(weights, 0, at), 0)
        agreed = above(count, _FEWEST_NEIGHBOURS - 0.5) * above(abs2(one), weight * weight * 0.36)
        agreed *= above(abs2(two), weight * weight * 0.2)
        usual = nearest(phase(one), nearest(phase(two) - phase(one), 0) * (short_s / (long_s - short_s)))
        first = nearest(take(firsts, gate), usual)
        second = nearest(take(seconds, gate), first * (long_s / short_s))
        own, refolded = take(velocity, gate), (first + second) * (-metres_a_radian / (short_s + long_s))
        # A gate that is sure of its folds, or far from its neighbours whatever they are, is left alone.
        plausible = above(0.9 * step, fabs(second * (short_s / long_s) - first)) * above(
            math.pi / 2, fabs(first - usual)
        )
        change = agreed * plausible * above(fabs(refolded - own), metres_a_radian / short_s)
        put(velocity, gate, if_at_least(change, 1, refolded, own))
        put(mended, gate, change)
