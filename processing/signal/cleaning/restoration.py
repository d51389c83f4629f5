"""Giving filtered gates back the noise and the weather that the filter took, or finding that clutter remains.

What is left at a gate is compared with every entry of the filter's response that lies near it. The entries'
corrections are averaged, each weighted by how likely it is to have given that velocity and width.
"""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from ...compiled import given, helper, kernel, scalar, written
from ...flags import Flag
from ...lanes import above, load, spread, total
from ...setup import Complexes, Floats
from ...values import Covariances
from ..doppler import pulse_pair
from ..pairs import CROSS, PAIRED_POWER, POWER_H, POWER_V, PRODUCT
from ..pattern import Indices, steady
from ..pulses import Pulses, Sums
from .regression import ORDER, REMOVED_H, REMOVED_V, Basis, Removed
from .response import GAIN, PRIOR, SHIFT, VARIANCE, WIDTH_RATIO, WIDTH_SEEN, noise_taken, response

_REMAINS = int(Flag.CLUTTER_REMAINS)
# An echo of which the filter left less than a tenth can't be told from the clutter's own skirts.
_HIGHEST_GAIN = 10.0
# The transmitter's phase noise leaves a white residue with the clutter's polarisation.
_RESIDUE_SUPPRESSION, _RESIDUE_COHERENCE, _RESIDUE_LIKENESS = 30.0, 0.45, 0.7


def return_noise(
    pulses: Pulses, sums: Sums, fit: Basis, removed: Removed, noise_mw: tuple[float, float]
) -> Indices:
    """Add the share of that noise which the filter took to each gate's sums. Returns the filtered gates."""
    return _add_noise(removed.planes, noise_taken(pulses.plan, fit), *noise_mw, sums.powers, sums.products)


def return_weather(
    measured: Covariances,
    pulses: Pulses,
    sums: Sums,
    fit: Basis,
    removed: Removed,
    gates: Indices,
    noise_mw: tuple[float, float],
    max_suppression_db: float,
) -> Floats:
    """Rewrite those gates' sums, and so `measured`, as if they had had weather and noise alone.

    Returns each gate's true power over what the filter left, as far as is known.
    """
    gains = np.ones(len(measured.power_h), np.float32)
    assert measured.flags is not None
    plan, wavelength_m = pulses.plan, pulses.setup.site.wavelength_m
    seen = pulse_pair(measured.lags, noise_mw[0], wavelength_m)
    table = response(*steady(pulses.times_s[: pulses.stretch].tobytes(), pulses.setup.pulsing), wavelength_m)
    _restore(
        gates,
        removed.planes,
        removed.cross,
        seen.velocity,
        seen.width,
        seen.coherence,
        noise_taken(plan, fit),
        plan.followers,
        *table,
        *noise_mw,
        10 ** (max_suppression_db / 10),
        sums.powers,
        sums.products,
        measured.flags,
        gains,
    )
    return gains


@kernel(*2 * [given("float32", 2)], *2 * [scalar("float64")], written("float32", 2), written("complex64", 2))
def _add_noise(
    removed: Floats, taken: Floats, noise_h: float, noise_v: float, powers: Floats, products: Complexes
) -> Indices:
    gates, count = np.empty(removed.shape[1], np.int64), 0
    for gate in range(len(gates)):
        order = int(removed[ORDER, gate])
        if not order:
            continue
        gates[count], count = gate, count + 1
        powers[POWER_H, gate] += noise_h * taken[0, order]
        powers[POWER_V, gate] += noise_v * taken[0, order]
        for pri in range(len(taken) // 2):
            products[PRODUCT + pri, gate] += noise_h * taken[1 + 2 * pri, order]
            powers[PAIRED_POWER + pri, gate] += noise_h * taken[2 + 2 * pri, order]
    return gates[:count]


@helper
def _corrections(
    table: Floats,
    rows: tuple[int, int],
    offset_m_s: float,
    step_m_s: float,
    width: float,
    velocity_variance: float,
    width_variance: float,
) -> tuple[float, float, float, float]:
    """The gain, the shift in velocity, the ratio of widths, and the chance that too little is left to say.

    `offset_m_s` is the first row's velocity less the gate's. The variances are those that noise adds.
    """
    weights = lost = gain = shift = ratio = spread(0.0)
    for row in range(rows[0], rows[1]):
        across = load(table, row, SHIFT) + (offset_m_s + (row - rows[0]) * step_m_s)
        along = load(table, row, WIDTH_SEEN) - width
        a, b = load(table, row, VARIANCE) + velocity_variance, load(table, row, VARIANCE) + width_variance
        # Like exp(−χ²/2), with tails that still rank the entries when none fits.
        misfit = a * b + (across * across * b + along * along * a) * (1 / 14)
        inverse = 1 / (misfit * (a + b))
        weight = a * b * (a + b) * inverse
        weight *= weight
        weight *= weight
        weight *= weight * load(table, row, PRIOR) * misfit * inverse
        hopeless = above(load(table, row, GAIN), _HIGHEST_GAIN)
        lost += weight * hopeless
        weight *= 1 - hopeless
        weights += weight
        gain += weight * load(table, row, GAIN)
        shift += weight * load(table, row, SHIFT)
        ratio += weight * load(table, row, WIDTH_RATIO)
    each = 1 / total(weights)
    return total(gain) * each, -total(shift) * each, total(ratio) * each, total(lost) / total(lost + weights)


@helper
def _likeness(h: float, v: float, cross: complex, other_h: float, other_v: float, other: complex) -> float:
    """The product of two echoes' Stokes vectors, over their powers."""
    return ((h - v) * (other_h - other_v) + 4 * (cross * other.conjugate()).real) / (
        (h + v) * (other_h + other_v)
    )


@kernel(
    given("int64"),
    given("float32", 2),
    given("complex64"),
    *3 * [given("float32")],
    given("float32", 2),
    given("int64"),
    given("float32", 2),
    given("int64"),
    given("float64"),
    scalar("int64"),
    *5 * [scalar("float64")],
    written("float32", 2),
    written("complex64", 2),
    written("int32"),
    written("float32"),
)
def _restore(
    gates: Indices,
    removed: Floats,
    removed_cross: Complexes,
    velocity: Floats,
    width: Floats,
    coherence: Floats,
    taken: Floats,
    followers: Indices,
    table: Floats,
    reaches: Indices,
    radians_per_m_s: Floats,
    velocities: int,
    first_m_s: float,
    step_m_s: float,
    noise_h: float,
    noise_v: float,
    max_suppression: float,
    powers: Floats,
    products: Complexes,
    flags: NDArray[np.int32],
    gains: Floats,
) -> None:
    scale, pairs = 1 / radians_per_m_s[0] ** 2, followers[1] + followers[2]
    for gate in gates:
        order, removed_h = min(int(removed[ORDER, gate]), len(reaches) - 1), removed[REMOVED_H, gate]
        h, v = powers[POWER_H, gate] - noise_h, powers[POWER_V, gate] - noise_v
        if not h > noise_h / 2:
            continue
        white = coherence[gate] * (h + noise_h) < _RESIDUE_COHERENCE * h
        if removed_h > h * (_RESIDUE_SUPPRESSION if white else max_suppression):
            clutter = removed_h, removed[REMOVED_V, gate], removed_cross[gate]
            if removed_h > h * max_suppression or (
                _likeness(h, v, products[CROSS, gate], *clutter) > _RESIDUE_LIKENESS
            ):
                flags[gate] |= _REMAINS
                continue
        if not abs(velocity[gate]) + width[gate] < math.inf:
            continue

        centre, reach = int((velocity[gate] - first_m_s) / step_m_s + 0.5), reaches[order]
        low, high = min(max(centre - reach, 0), velocities), min(centre + reach + 1, velocities)
        noisy = scale * (noise_h / h) ** 2 / pairs
        gain, shift, ratio, lost = _corrections(
            table,
            (order * velocities + low, order * velocities + high),
            first_m_s + low * step_m_s - velocity[gate],
            step_m_s,
            width[gate],
            noisy / 2,
            noisy * (1.5 * scale / max(width[gate], 1.0) ** 2 + h / noise_h),
        )
        if not lost < 0.5:
            flags[gate] |= _REMAINS
            continue
        gains[gate] = max(gain, 1.001)
        # If the filter took little more than the weather's share, it was all weather.
        gone = max(removed_h - noise_h * taken[0, order], 0.0) / h
        if gone < 2 * (gain - 1):
            gain = 1 + gone
        powers[POWER_H, gate], powers[POWER_V, gate] = noise_h + gain * h, noise_v + gain * v
        products[CROSS, gate] *= gain
        narrowing = width[gate] ** 2 * (1 - ratio**2) / 2
        for pri, radians in enumerate(radians_per_m_s):
            powers[PAIRED_POWER + pri, gate] = noise_h + gain * (powers[PAIRED_POWER + pri, gate] - noise_h)
            products[PRODUCT + pri, gate] *= gain * cmath.exp(
                complex(narrowing * radians**2, -shift * radians)
            )
