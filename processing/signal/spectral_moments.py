"""The mean and variance of a Doppler spectrum, in radians from pulse to pulse."""

import math
from functools import lru_cache

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..lanes import WIDTH, abs2, at_least, at_most, if_at_least, log, phase, put, rint, spread, sqrt, take
from ..setup import Complexes, Floats
from .spectra import twiddles, window

_TURN = 2 * math.pi


def lag_product(spectrum: Floats, tapered: bool) -> Complexes:
    """R at one PRI, from a spectrum whose window has lowered it by the window's own correlation."""
    length = len(spectrum)
    taper = window(length, tapered)
    turns = twiddles(length).conj() / np.float32(length * np.dot(taper[1:], taper[:-1]))
    product: Complexes = (turns.real @ spectrum + 1j * (turns.imag @ spectrum)).astype(np.complex64)
    return product


def spectral_moments(
    spectrum: Floats, noise_mw: float, noise_removed: float, tapered: bool
) -> tuple[Floats, Floats]:
    """Of the spectrum less its noise (thesis eq. 4.39), summed round the circle from the peak.

    The peak is the circular mean, which one noisy bin can't move. Bins beyond four widths from it hold
    only noise, and are left out, though never more than half of them. The window's own width is taken off.
    """
    length, gates = spectrum.shape
    notch, broadening = _window_effects(length, tapered)
    floor = (1 / length - noise_removed * notch).astype(np.float32)
    mean, variance, reach = np.empty((3, gates), np.float32)
    _moments(
        np.ascontiguousarray(spectrum).reshape(-1),
        1 / noise_mw,
        floor,
        twiddles(length),
        mean,
        variance,
        reach,
    )
    return mean, variance - np.interp(reach, np.linspace(0, np.pi, len(broadening)), broadening).astype(
        np.float32
    )


@lru_cache(maxsize=16)
def _window_effects(length: int, tapered: bool) -> tuple[Floats, Floats]:
    """The spectrum of a constant, and the variance that the window adds to a sum that reaches 0..π."""
    taper = window(length, tapered)
    response = np.abs(np.fft.rfft(taper.astype(np.float64), 32 * length)) ** 2
    response[0] /= 2
    variance = np.cumsum(response * np.linspace(0, np.pi, len(response)) ** 2) / np.cumsum(response)
    return np.abs(np.fft.fft(taper)) ** 2, variance[:: length // 2]


@kernel(given("float32"), scalar("float64"), given("float32"), given("complex64"), *3 * [written("float32")])
def _moments(
    bins: Floats,
    scale: float,
    floor: Floats,
    turns: Complexes,
    mean: Floats,
    variance: Floats,
    reaches: Floats,
) -> None:
    """`bins` is the spectrum, flat. `scale` brings it to units of the noise, as `floor` is."""
    length, gates = len(floor), len(mean)
    for gate in range(0, gates, WIDTH):
        signal, product = spread(0.0), spread(0j)
        for index in range(length):
            power = take(bins, index * gates + gate) * scale - floor[index]
            signal += power
            product += power * turns[index].conjugate()
        peak = phase(product)
        rough = log(signal * signal / abs2(product))
        reach = at_most(at_least(4 * sqrt(if_at_least(rough, 0, rough, 0)), math.pi / 2), math.pi)

        zeroth, first, second = spread(0.0), spread(0.0), spread(0.0)
        for index in range(length):
            away = index * (_TURN / length) - peak
            away -= _TURN * rint(away * (1 / _TURN))
            power = take(bins, index * gates + gate) * scale - floor[index]
            power = if_at_least(reach * reach, away * away, power, 0)
            zeroth += power
            first += power * away
            second += power * away * away
        shift = first / zeroth
        centre = peak + shift
        put(mean, gate, centre - _TURN * rint(centre * (1 / _TURN)))
        put(variance, gate, second / zeroth - shift * shift)
        put(reaches, gate, reach)
