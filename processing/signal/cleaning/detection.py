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
    only,
    put,
    ramp,
    real,
    spread,
    sqrt,
    store,
)
from ...setup import Complexes, Floats
from ..pairs import CROSS, PAIRED_POWER, POWER_H, POWER_V, PRODUCT, SLOW_H
from .regression import BESIDE_ECHO

# How far the clutter's polynomials must stand above the next ones: where the polarisation is nothing like
# the neighbours', where it is as steady as rain's, and where interference has spoiled it.
_ROUGH, _SMOOTH, NEUTRAL = 10**0.6, 10**2.6, 10**1.0
# The first pass knows the spectrum only roughly, so it passes on gates that are this far short.
_MARGIN = 0.25
_SPIKE, _NEIGHBOURS = 30.0, 3
_SEEN, _LINEAR, _POWER, _SPREAD = range(4)


@helper
def _roughness(rows: Floats, cross: Complexes, at: int, stride: int, allowance: Any) -> Any:
    """From 0 to 1, by the Stokes vectors over the power, which hold ZDR, ΦDP and ρhv together.

    Either the neighbours' vectors point every way, or this gate's lies far outside their scatter.
    """
    count, linear, crossed = spread(0.0), spread(0.0), spread(0j)
    for away in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
        if away:
            count += load(rows, _SEEN, at + away * stride)
            linear += load(rows, _LINEAR, at + away * stride)
            crossed += load(cross, 0, at + away * stride)
    each = 1 / at_least(count, 1)
    linear, crossed = linear * each, crossed * each
    scatter = at_least(1 - linear * linear - abs2(crossed), 0)
    own = load(rows, _LINEAR, at) * linear + real(load(cross, 0, at) * conj(crossed))
    outlier = ramp((2 - scatter - 2 * own) / (scatter + 0.01 + allowance), 5, 12)
    return if_at_least(count, 2, at_least(ramp(scatter - allowance, 0.4, 0.65), outlier), 1)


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
    margin, count = _NEIGHBOURS * stride, pulses / stretches
    rows = np.zeros((4, powers.shape[1] + 2 * margin), np.float32)
    cross = np.zeros((1, rows.shape[1]), np.complex64)
    for gate in range(0, len(suspects), WIDTH):
        power = load(powers, POWER_H, gate)
        h, v = power - noise_h, load(powers, POWER_V, gate) - noise_v
        seen = above(h + v, (noise_h + noise_v) / 3)
        store(rows, _SEEN, margin + gate, seen)
        store(rows, _LINEAR, margin + gate, if_at_least(seen, 1, (h - v) / (h + v), 0))
        store(cross, 0, margin + gate, only(seen, load(products, CROSS, gate) * (2 / (h + v))))
        store(rows, _POWER, margin + gate, if_at_least(seen, 1, h, 0))
        # The signal's power times half its mean square phase step, which noise makes less sure.
        lost = load(powers, PAIRED_POWER, gate) - real(load(products, PRODUCT, gate))
        store(
            rows,
            _SPREAD,
            margin + gate,
            if_at_least(seen, 1, lost - noise_h * (1 - 1 / math.sqrt(pulses)), 0),
        )

    for gate in range(0, len(suspects), WIDTH):
        at, power = margin + gate, load(powers, POWER_H, gate)
        noise, smooth = noise_h / power, spread(0.9)
        if polarimetric:
            allowance = at_most(noise / at_least(1 - noise, 0.1) * (1.5 / math.sqrt(pulses)), 0.25)
            smooth = 1 - _roughness(rows, cross, at, stride, allowance)
        # Texture: clutter stands out from the gates beside it, or they are together as narrow as clutter. A
        # gate whose clutter has faded looks wider than it is, but has little weight among them.
        beside = at_least(load(rows, _POWER, at - stride), load(rows, _POWER, at + stride))
        excess = spread(0.0)
        for away in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
            place = at + away * stride
            excess += load(rows, _SPREAD, place) - load(rows, _POWER, place) * (1.3 * clutter_step_rad**2)
        smooth *= above(excess, 0) * above((beside + noise_h) * _SPIKE, power)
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
        # Or the whole echo is not many times wider than clutter.
        narrow = above(noise * (1 + 2 / math.sqrt(pulses)) + 40 * clutter_step_rad**2, spread_rad) * above(
            0.3, noise
        )
        put(suspects, gate, likely + narrow)
