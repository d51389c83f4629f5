"""Velocity and width, from pulse pairs or from spectra, at one PRI or two."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import WIDTH, abs2, at_least, at_most, log, phase, put, rint, sqrt, take
from ..setup import Complexes, Floats
from ..values import Covariances, Lag
from .pattern import nyquist_m_s, unfolds
from .spectral_moments import spectral_moments

_TURN = 2 * math.pi
# Rows of what each PRI shows: the phase step from pulse to pulse, its variance, and |R| over the power.
_MEAN, _VARIANCE, _COHERENCE = range(3)


@dataclass
class Doppler:
    velocity: Floats
    width: Floats
    # |R| over the power, noise included, at the shorter PRI.
    coherence: Floats
    nyquist: float


def doppler(measured: Covariances, noise_mw: float, wavelength_m: float) -> Doppler:
    """v = −λ·φ/(4πT), and the width from the variance of φ in the same way."""
    first, last = measured.lags[0], measured.lags[-1]
    dual = unfolds(first.pri_s, last.pri_s)
    short = _steps(first, measured, noise_mw)
    long, long_s = (_steps(last, measured, noise_mw), last.pri_s) if dual else (short, first.pri_s)
    velocity, width = np.empty((2, short.shape[1]), np.float32)
    _motion(short, long, first.pri_s, long_s, wavelength_m / (4 * math.pi), velocity, width)
    return Doppler(velocity, width, short[_COHERENCE], nyquist_m_s(wavelength_m, first.pri_s, long_s))


def _steps(lag: Lag, measured: Covariances, noise_mw: float) -> Floats:
    steps = np.empty((3, len(lag.power)), np.float32)
    _pair_steps(lag.product, lag.power, 1 / noise_mw, measured.noise_removed, steps)
    if lag.spectrum is not None:
        steps[:_COHERENCE] = spectral_moments(
            lag.spectrum, noise_mw, measured.noise_removed, measured.tapered
        )
    return steps


@kernel(given("complex64"), given("float32"), scalar("float64"), scalar("float64"), written("float32", 2))
def _pair_steps(
    products: Complexes, powers: Floats, scale: float, noise_removed: float, steps: Floats
) -> None:
    """`scale` brings the covariances to units of the noise."""
    means, variances, coherences = steps[_MEAN], steps[_VARIANCE], steps[_COHERENCE]
    for gate in range(0, len(powers), WIDTH):
        # The DC filter takes its share of the noise from the power, and the same amount from the product.
        product = take(products, gate) * scale + noise_removed
        power = take(powers, gate) * scale + noise_removed
        size = sqrt(abs2(product))
        put(means, gate, phase(product))
        # For a Gaussian spectrum, |R| = S·exp(−variance/2).
        put(variances, gate, 2 * log((power - 1) / size))
        put(coherences, gate, at_most(size / power, 1))


@helper
def _nearest(angle: Any, target: Any) -> Any:
    return angle + _TURN * rint((target - angle) * (1 / _TURN))


@kernel(*2 * [given("float32", 2)], *3 * [scalar("float64")], *2 * [written("float32")])
def _motion(
    short: Floats,
    long: Floats,
    short_s: float,
    long_s: float,
    metres_a_radian: float,
    velocity: Floats,
    width: Floats,
) -> None:
    """The steps' difference picks the folds, and the steps give the value. With one PRI, give it twice."""
    first_steps, second_steps = short[_MEAN], long[_MEAN]
    first_variances, second_variances = short[_VARIANCE], long[_VARIANCE]
    for gate in range(0, len(velocity), WIDTH):
        first, second = take(first_steps, gate), take(second_steps, gate)
        if long_s > short_s:
            first = _nearest(first, _nearest(second - first, 0) * (short_s / (long_s - short_s)))
            second = _nearest(second, first * (long_s / short_s))
        put(velocity, gate, (first + second) * (-metres_a_radian / (short_s + long_s)))
        variance = at_least(take(first_variances, gate) + take(second_variances, gate), 0)
        put(width, gate, sqrt(variance) * (metres_a_radian / math.hypot(short_s, long_s)))
