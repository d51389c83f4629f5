"""Which gates may have clutter, and how plainly it must show in each before the gate is filtered.

Rain that crosses the beam also sits at zero velocity. But it is wider than clutter, and its polarisation is
that of the gates beside it, while clutter's changes at random from one gate to the next.
"""

import math
from typing import Any

import numpy as np

from ...compiled import helper
from ...lanes import (
    WIDTH,
    above,
    abs2,
    at_least,
    at_most,
    conj,
    if_at_least,
    load,
    put,
    ramp,
    real,
    spread,
    sqrt,
    store,
    take,
)
from ...setup import Complexes, Floats
from ..pairs import CROSS, PAIRED_POWER, POWER_H, POWER_V, PRODUCT, SLOW_H
from .regression import BESIDE_ECHO

# How far the clutter's polynomials must stand above the next ones: where the polarisation is nothing like
# the neighbours', where it is as steady as rain's, and where interference has spoiled it.
_ROUGH, _SMOOTH, NEUTRAL = 10**0.6, 10**2.6, 10**1.0
_ROUGH_LIKENESS, _SMOOTH_LIKENESS = 0.7, 0.93
# The first pass knows the spectrum only roughly, so it passes on gates that are this far short.
_MARGIN = 0.25
_SPIKE = 30.0
_LINEAR, _POWER, _NARROW = range(3)


@helper
def _likeness(rows: Floats, cross: Complexes, at: int, stride: int) -> Any:
    """The second highest product of a gate's Stokes vector with those of its four neighbours.

    It is near ρhv² in rain, also at the edge of it. A low ρhv, or texture in ZDR or ΦDP, lowers it.
    """
    best = second = spread(-1.0)
    for away in (-2 * stride, -stride, stride, 2 * stride):
        product = load(rows, _LINEAR, at) * load(rows, _LINEAR, at + away)
        product += real(load(cross, 0, at) * conj(load(cross, 0, at + away)))
        second = if_at_least(product, second, at_most(product, best), second)
        best = if_at_least(product, best, product, best)
    return second


@helper
def find_clutter(
    powers: Floats,
    products: Complexes,
    noise_h: float,
    noise_v: float,
    clutter_step_rad: float,
    pulses: int,
    stretches: int,
    stride: int,
    polarimetric: bool,
    suspects: Floats,
    thresholds: Floats,
) -> None:
    """Write 1 or more at the suspect gates, and every gate's threshold for `regress`."""
    margin, count = 2 * stride, pulses / stretches
    rows = np.zeros((3, powers.shape[1] + 2 * margin), np.float32)
    cross = np.zeros((1, rows.shape[1]), np.complex64)
    for gate in range(0, len(suspects), WIDTH):
        power = load(powers, POWER_H, gate)
        h, v = power - noise_h, load(powers, POWER_V, gate) - noise_v
        seen = above(h + v, (noise_h + noise_v) / 3)
        each = seen / (h + v)
        store(rows, _LINEAR, margin + gate, (h - v) * each)
        store(cross, 0, margin + gate, load(products, CROSS, gate) * (2 * each))
        store(rows, _POWER, margin + gate, power)
        # The spectrum's spread about zero velocity. Noise sets how low it can be seen to be.
        noise, paired = noise_h / power, load(powers, PAIRED_POWER, gate)
        spread_rad = (1 - noise - real(load(products, PRODUCT, gate)) / paired) / (1 - noise)
        narrow = above(4.5 * clutter_step_rad**2 + noise * (2 / math.sqrt(pulses)), spread_rad) * above(
            0.3, noise
        )
        put(suspects, gate, narrow)
        plainly = above(1.2 * clutter_step_rad**2 - noise * (1 / math.sqrt(pulses)), spread_rad)
        store(rows, _NARROW, margin + gate, plainly)

    for gate in range(0, len(suspects), WIDTH):
        at, power = margin + gate, load(powers, POWER_H, gate)
        noise, smooth = noise_h / power, spread(0.5)
        if polarimetric:
            allowance = at_most(noise / at_least(1 - noise, 0.1) * (1.5 / math.sqrt(pulses)), 0.25)
            smooth = ramp(_likeness(rows, cross, at, stride) + allowance, _ROUGH_LIKENESS, _SMOOTH_LIKENESS)
        # Texture: clutter stands out from the gates beside it, or lies among others as narrow as itself.
        narrow, beside = (
            spread(0.0),
            at_least(load(rows, _POWER, at - stride), load(rows, _POWER, at + stride)),
        )
        for away in range(-2, 3):
            narrow += load(rows, _NARROW, at + away * stride)
        smooth *= above(3.5, narrow) * above(beside * _SPIKE, power)
        root = _ROUGH**0.25 + smooth * (_SMOOTH**0.25 - _ROUGH**0.25)
        threshold = root * root * root * root
        put(thresholds, gate, threshold)

        # Phase alignment: the share of the power that a straight line through the samples explains.
        aligned = load(powers, SLOW_H, gate) / power
        correlation = load(products, PRODUCT, gate) / load(powers, PAIRED_POWER, gate)
        rest, spread_rad = at_least(1 - aligned, 1e-6), at_least(1 - real(correlation), 1e-9)
        # What the rest of the spectrum should put at zero velocity, from its width and its spread about zero.
        centred = at_most(at_least(rest - sqrt(abs2(correlation - aligned)), 0) / spread_rad, 1)
        density = at_most(sqrt(math.pi * rest / spread_rad) * centred, count / 6) * rest
        needed = density * at_most(threshold, BESIDE_ECHO) * (2 * _MARGIN)
        likely = above(
            aligned * count, at_least(needed, noise * min(2 + 7 / math.sqrt(stretches), count / 2))
        )
        # Or it is unlike rain, and not many times wider than clutter.
        swaying = above(0.6, smooth) * above(noise + 40 * clutter_step_rad**2, spread_rad) * above(0.1, noise)
        put(suspects, gate, take(suspects, gate) + likely + swaying)
