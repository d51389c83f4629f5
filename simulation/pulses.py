"""Physical pulses from a description of what lies along the beam."""

from dataclasses import dataclass

import numpy as np

from ..processing.setup import Complexes, Floats
from ..processing.signal.pattern import Times

_NARROWEST_M_S = 0.02
_CLUTTER_WIDTH_M_S = 0.1
# Ground clutter is mostly a fixed phasor. This share of its power sways with the wind.
_CLUTTER_SWAY = 1e-3


@dataclass
class Returns:
    """The mean received power at each gate, in mW, and how it fluctuates."""

    power_h: Floats
    power_v: Floats
    phidp_deg: Floats
    rhohv: Floats
    velocity: Floats
    width: Floats
    clutter: Floats
    # The share of the clutter's power that sways.
    sway: float = _CLUTTER_SWAY


def echoes(returns: Returns, times_s: Times, wavelength_m: float, rng: np.random.Generator) -> Complexes:
    """Weather and clutter as a coherent radar would see them, as [H or V, pulse, gate], with no noise."""
    samples = np.zeros((2, len(times_s), len(returns.power_h)), np.complex64)
    wet = np.flatnonzero(returns.power_h > 0)
    if wet.size:
        h, other = _fluctuations(returns.width[wet], times_s, wavelength_m, rng)
        rhohv = returns.rhohv[wet]
        v = h * rhohv + other * np.sqrt(1 - rhohv**2)
        shift = _phasor(
            np.outer(times_s * (-4 * np.pi / wavelength_m), returns.velocity[wet]).astype(np.float32)
        )
        samples[0][:, wet] = h * shift * np.sqrt(returns.power_h[wet])
        samples[1][:, wet] = (
            v * shift * (np.sqrt(returns.power_v[wet]) * _phasor(np.radians(returns.phidp_deg[wet])))
        )
    ground = np.flatnonzero(returns.clutter > 0)
    if ground.size:
        sway = _fluctuations(np.full(ground.size, _CLUTTER_WIDTH_M_S, np.float32), times_s, wavelength_m, rng)
        fixed = _phasor(rng.uniform(-np.pi, np.pi, (2, 1, ground.size)).astype(np.float32))
        samples[:, :, ground] += (fixed * (1 - returns.sway) ** 0.5 + sway * returns.sway**0.5) * np.sqrt(
            returns.clutter[ground]
        )
    return samples


def magnetron(pulses: int, misfire_rate: float, rng: np.random.Generator, jitter: float = 0.01) -> Complexes:
    """Each pulse's random phase and amplitude. A misfire is zero."""
    amplitude = (1 + jitter * rng.standard_normal(pulses)) * (rng.random(pulses) >= misfire_rate)
    sent: Complexes = (amplitude * np.exp(2j * np.pi * rng.random(pulses))).astype(np.complex64)
    return sent


def white(shape: tuple[int, ...], rng: np.random.Generator) -> Complexes:
    """Complex Gaussian noise of unit power."""
    parts = rng.standard_normal((*shape, 2), np.float32) * np.float32(0.5**0.5)
    return parts.view(np.complex64)[..., 0]


def _phasor(radians: Floats) -> Complexes:
    result = np.empty(radians.shape, np.complex64)
    result.real, result.imag = np.cos(radians), np.sin(radians)
    return result


def _fluctuations(width: Floats, times_s: Times, wavelength_m: float, rng: np.random.Generator) -> Complexes:
    """Two independent series for each gate, of unit power, with a Gaussian spectrum about zero velocity.

    Each is a sum of sinusoids with random amplitudes, which suits any pulse times. Gates whose widths are
    within an octave share the sinusoids, spaced so closely that the series can't repeat within the dwell.
    """
    sigma_hz = 2 * np.maximum(width, _NARROWEST_M_S) / wavelength_m
    octaves = np.floor(np.log2(sigma_hz))
    series = np.empty((2, len(times_s), len(width)), np.complex64)
    for octave in np.unique(octaves):
        gates, narrowest_hz = np.flatnonzero(octaves == octave), 2.0 ** float(octave)
        step_hz = 1 / (times_s[-1] + 0.7 / narrowest_hz)
        half = int(4.5 * sigma_hz[gates].max() / step_hz) + 1
        frequencies = (np.arange(-half, half + 1) * step_hz).astype(np.float32)
        spectrum = np.exp(-0.5 * (frequencies[:, None] / sigma_hz[gates]) ** 2)
        amplitudes = white((2, *spectrum.shape), rng) * np.sqrt(spectrum / spectrum.sum(axis=0))
        series[:, :, gates] = (
            _phasor(np.outer(2 * np.pi * times_s, frequencies).astype(np.float32)) @ amplitudes
        )
    return series
