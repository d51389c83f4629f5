"""Velocity and width, from pulse pairs or from spectra, at one PRI or two."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..setup import Complexes, Floats
from ..values import Covariances, Lag
from .spectra import twiddles, window

_TURN = np.float32(2 * np.pi)


@dataclass
class Doppler:
    velocity: Floats
    width: Floats
    # |R| over the power, noise included, at the shorter PRI.
    coherence: Floats
    nyquist: float


@dataclass
class _Phase:
    """The phase step from pulse to pulse at one PRI: its mean and its variance, in radians."""

    mean: Floats
    variance: Floats
    coherence: Floats


def doppler(measured: Covariances, noise_mw: float, wavelength_m: float) -> Doppler:
    """v = −λ·φ/(4πT), and the width from the variance of φ in the same way."""
    lags = measured.lags
    if len(lags) == 2 and lags[1].pri_s >= 2 * lags[0].pri_s:
        # Their difference is no shorter than the first, so it can unfold nothing.
        lags = lags[:1]
    steps = [_phase(lag, measured, noise_mw) for lag in lags]
    pris = [lag.pri_s for lag in lags]
    scale = wavelength_m / (4 * np.pi)
    if len(lags) == 1:
        rate, variance = steps[0].mean * (1 / pris[0]), steps[0].variance
        nyquist = wavelength_m / (4 * pris[0])
    else:
        rate, variance = _unfold(steps[0].mean, steps[1].mean, *pris), steps[0].variance + steps[1].variance
        nyquist = wavelength_m / (4 * (pris[1] - pris[0]))
    width = np.sqrt(np.maximum(variance, 0) * (scale**2 / sum(pri**2 for pri in pris)))
    return Doppler(rate * -scale, width, steps[0].coherence, nyquist)


def _unfold(short: Floats, long: Floats, short_s: float, long_s: float) -> Floats:
    """The phase's rate. The difference of the two steps picks the folds; the steps give the value."""
    coarse = _nearest(long - short, np.float32(0)) * (short_s / (long_s - short_s))
    short = _nearest(short, coarse)
    long = _nearest(long, short * (long_s / short_s))
    return (short + long) * (1 / (short_s + long_s))


def _nearest(phase: Floats, target: Floats | np.float32) -> Floats:
    unfolded: Floats = phase + _TURN * np.rint((target - phase) / _TURN)
    return unfolded


def _phase(lag: Lag, measured: Covariances, noise_mw: float) -> _Phase:
    # The DC filter takes its share of the noise from the power, and the same amount from the product.
    taken = noise_mw * measured.noise_removed
    product, power = lag.product + taken, lag.power + taken
    mean, size = np.angle(product), np.abs(product)
    # For a Gaussian spectrum, |R| = S·exp(−variance/2).
    variance: Floats = 2 * np.log(np.maximum(power - noise_mw, 0) / size)
    if lag.spectrum is not None:
        mean, variance = _spectral_phase(np.ascontiguousarray(lag.spectrum), measured, noise_mw)
    return _Phase(mean, variance, np.minimum(size / power, 1))


def lag_product(spectrum: Floats, tapered: bool) -> Complexes:
    """R at one PRI from a spectrum, whose window has lowered it by the window's own correlation."""
    length = len(spectrum)
    taper = window(length, tapered)
    turns = twiddles(length).conj() / np.float32(length * np.dot(taper[1:], taper[:-1]))
    product = np.empty(spectrum.shape[1], np.complex64)
    _weigh_bins(np.ascontiguousarray(spectrum), turns, product)
    return product


def _spectral_phase(spectrum: Floats, measured: Covariances, noise_mw: float) -> tuple[Floats, Floats]:
    """Moments of the spectrum less its noise (thesis eq. 4.39), summed round the circle from the peak.

    The peak is the circular mean, which one noisy bin can't move. Bins beyond four widths from it hold
    only noise, and are left out, though never more than half of them.
    """
    length, gates = spectrum.shape
    notch, broadening = _window_effects(length, measured.tapered)
    floor = (noise_mw * (1 / length - measured.noise_removed * notch)).astype(np.float32)
    taken = noise_mw * measured.noise_removed
    product = lag_product(spectrum, measured.tapered) + taken
    signal = spectrum.sum(axis=0) - (noise_mw - taken)
    # Widened by the window, as the spectrum is.
    rough = np.sqrt(np.fmax(2 * np.log(signal / np.abs(product)), 0) + broadening[-1])
    reach = np.clip(4 * rough, np.pi / 2, np.pi)
    mean, variance = np.empty((2, gates), np.float32)
    _central_moments(spectrum, floor, np.angle(product), reach, _TURN / length, mean, variance)
    variance -= np.interp(reach, np.linspace(0, np.pi, len(broadening)), broadening)
    return _nearest(mean, np.float32(0)), variance


@lru_cache(maxsize=16)
def _window_effects(length: int, tapered: bool) -> tuple[Floats, Floats]:
    """The spectrum of a constant, and the variance that the window adds to a sum that reaches 0..π."""
    taper = window(length, tapered)
    response = np.abs(np.fft.rfft(taper.astype(np.float64), 32 * length)) ** 2
    response[0] /= 2
    variance = np.cumsum(response * np.linspace(0, np.pi, len(response)) ** 2) / np.cumsum(response)
    return (np.abs(np.fft.fft(taper)) ** 2).astype(np.float32), variance.astype(np.float32)


@kernel(given("float32", 2), given("complex64"), written("complex64"))
def _weigh_bins(spectrum: Floats, weights: Complexes, total: Complexes) -> None:
    gates = len(total)
    re, im = np.zeros(gates, np.float32), np.zeros(gates, np.float32)
    for index in range(len(spectrum)):
        row, weight = spectrum[index], weights[index]
        for gate in range(gates):
            re[gate] += row[gate] * weight.real
            im[gate] += row[gate] * weight.imag
    for gate in range(gates):
        total[gate] = complex(re[gate], im[gate])


@kernel(
    given("float32", 2),
    given("float32"),
    given("float32"),
    given("float32"),
    scalar("float32"),
    written("float32"),
    written("float32"),
)
def _central_moments(
    spectrum: Floats,
    floor: Floats,
    peak: Floats,
    reach: Floats,
    bin_rad: np.float32,
    mean: Floats,
    variance: Floats,
) -> None:
    gates = len(peak)
    zeroth, first, second = (
        np.zeros(gates, np.float32),
        np.zeros(gates, np.float32),
        np.zeros(gates, np.float32),
    )
    for index in range(len(spectrum)):
        row, noise, phase = spectrum[index], floor[index], np.float32(index) * bin_rad
        for gate in range(gates):
            away = phase - peak[gate]
            away -= _TURN * np.float32(away > _TURN / np.float32(2))
            power = (row[gate] - noise) * np.float32(abs(away) <= reach[gate])
            zeroth[gate] += power
            first[gate] += power * away
            second[gate] += power * away * away
    for gate in range(gates):
        shift = first[gate] / zeroth[gate]
        mean[gate] = peak[gate] + shift
        variance[gate] = second[gate] / zeroth[gate] - shift * shift
