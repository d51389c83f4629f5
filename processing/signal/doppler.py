"""Velocity and width, from pulse pairs or from spectra, at one PRI or two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..lanes import WIDTH, abs2, at_least, at_most, log, phase, put, sqrt, take
from ..setup import Complexes, Floats
from ..values import Covariances, Lag
from .folds import mend_folds, nearest
from .pattern import nyquist_m_s, unfolds
from .spectral_moments import spectral_moments

# Rows of what each PRI shows: the phase step from pulse to pulse, its variance, and |R| over the power.
_MEAN, _VARIANCE, _COHERENCE = range(3)


@dataclass
class Doppler:
    velocity: Floats
    width: Floats
    # |R| over the power, noise included, at the shorter PRI.
    coherence: Floats
    nyquist: float
    # 1 where the neighbours gave the fold.
    mended: Floats | None = None


def doppler(measured: Covariances, noise_mw: float, wavelength_m: float, *, mend: bool = False) -> Doppler:
    """v = −λ·φ/(4πT), and the width from the variance of φ in the same way."""
    steps = [_steps(lag, measured, noise_mw) for lag in _useful(measured.lags)]
    found = _from_steps(steps, measured.lags, wavelength_m)
    if mend and len(steps) == 2:
        pris_s = measured.lags[0].pri_s, measured.lags[1].pri_s
        coherence = np.minimum(steps[0][_COHERENCE], 2 * steps[1][_COHERENCE])
        found.mended = mend_folds(
            found.velocity,
            steps[0][_MEAN],
            steps[1][_MEAN],
            coherence,
            pris_s,
            wavelength_m,
            measured.setup.stride,
        )
    return found


def pulse_pair(lags: Sequence[Lag], noise_mw: float, wavelength_m: float) -> Doppler:
    """The same from the lags' products alone, with all of the noise in their powers."""
    return _from_steps([_pairs(lag, noise_mw, 0.0) for lag in _useful(lags)], lags, wavelength_m)


def _useful(lags: Sequence[Lag]) -> Sequence[Lag]:
    return lags if unfolds(lags[0].pri_s, lags[-1].pri_s) else lags[:1]


def _from_steps(steps: list[Floats], lags: Sequence[Lag], wavelength_m: float) -> Doppler:
    short_s, long_s = lags[0].pri_s, lags[len(steps) - 1].pri_s
    velocity, width = np.empty((2, steps[0].shape[1]), np.float32)
    _motion(steps[0], steps[-1], short_s, long_s, wavelength_m / (4 * math.pi), velocity, width)
    return Doppler(velocity, width, steps[0][_COHERENCE], nyquist_m_s(wavelength_m, short_s, long_s))


def _pairs(lag: Lag, noise_mw: float, noise_removed: float) -> Floats:
    steps = np.empty((3, len(lag.power)), np.float32)
    _pair_steps(lag.product, lag.power, 1 / noise_mw, noise_removed, steps)
    return steps


def _steps(lag: Lag, measured: Covariances, noise_mw: float) -> Floats:
    steps = _pairs(lag, noise_mw, measured.noise_removed)
    if lag.spectrum is not None:
        found = spectral_moments(lag.spectrum, noise_mw, measured.noise_removed, measured.tapered)
        np.copyto(steps[:_COHERENCE], found, where=measured.untouched())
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
            first = nearest(first, nearest(second - first, 0) * (short_s / (long_s - short_s)))
            second = nearest(second, first * (long_s / short_s))
        put(velocity, gate, (first + second) * (-metres_a_radian / (short_s + long_s)))
        variance = at_least(take(first_variances, gate) + take(second_variances, gate), 0)
        put(width, gate, sqrt(variance) * (metres_a_radian / math.hypot(short_s, long_s)))
