"""From a Dwell to its Covariances."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ..lanes import WIDTH
from ..setup import SPECTRAL_MODES, Complexes, Floats
from ..values import Covariances, Dwell, Lag
from . import pairs
from .cohere import phasors
from .pattern import Plan, plan_dwell
from .spectra import sum_spectra, twiddles, window

Number = TypeVar("Number", np.floating[Any], np.complex64)


def covariances(dwell: Dwell, *, dc_filter: bool) -> Covariances:
    """Powers and the cross-correlation come from all pulses in every mode: a window would add scatter."""
    setup, pulsing = dwell.setup, dwell.setup.pulsing
    noise_dbm = setup.calibration.noise_h_dbm
    transmit = np.ones(dwell.pulses, np.complex64) if dwell.transmit is None else dwell.transmit
    turn, fired = phasors(
        np.ascontiguousarray(transmit), 0.0 if noise_dbm is None else 10 ** (noise_dbm / 10)
    )
    plan = plan_dwell(dwell.pulse_times_s, fired, pulsing)
    h = _wide_enough(dwell.h)
    v = h if dwell.v is None else _wide_enough(dwell.v)
    fits = v.shape == h.shape and len(h) == len(turn) == dwell.pulses and h.shape[1] >= setup.gates
    if not fits or len(pulsing.pri_us) not in (1, 2):
        # The kernels check no bounds.
        raise ValueError(f"samples of {h.shape} and {v.shape} don't fit {dwell.pulses} pulses and {setup}")

    columns = -(-h.shape[1] // WIDTH) * WIDTH
    intervals = len(plan.edges) - 1
    powers = np.empty((pairs.POWER_ROWS, columns), np.float32)
    products = np.empty((pairs.PRODUCT_ROWS, columns), np.complex64)
    means = np.empty((intervals, columns), np.complex64)
    work = plan.pulses, plan.roles, plan.role_pairs, plan.edges, plan.weights
    pairs.sum_pairs(h, v, turn, *work, dc_filter, powers, products, means)
    powers, products = _ray(powers, h, setup.gates), _ray(products, h, setup.gates)

    lags = []
    for index, pri_us in enumerate(pulsing.pri_us):
        lag = Lag(pri_us * 1e-6, products[pairs.PRODUCT + index], powers[pairs.PAIRED_POWER + index])
        if pulsing.mode in SPECTRAL_MODES and pulsing.fft_length:
            spectrum = _spectrum(h, turn, plan, index, pulsing.fft_length, means)
            lag.spectrum = None if spectrum is None else _ray(spectrum, h, setup.gates)
        lags.append(lag)

    used = len(plan.pulses)
    return Covariances(
        setup,
        dwell.beam,
        power_h=powers[pairs.POWER_H],
        power_v=None if dwell.v is None else powers[pairs.POWER_V],
        cross=None if dwell.v is None else products[pairs.CROSS],
        lags=tuple(lags),
        unfiltered_power_h=powers[pairs.UNFILTERED_H],
        pulses=dwell.pulses,
        misfires=dwell.pulses - used,
        noise_removed=intervals / used if dc_filter and used else 0.0,
    )


def _spectrum(
    h: Complexes, turn: Complexes, plan: Plan, pri: int, length: int, means: Complexes
) -> Floats | None:
    """None where misfires left no whole block. The pulse pairs then stand in."""
    starts = plan.blocks(pri, length)
    if not starts.size:
        return None
    blocks = plan.pulses[starts[:, None] + np.arange(length)]
    intervals = np.searchsorted(plan.edges, starts, side="right") - 1
    spectrum = np.zeros((length, means.shape[1]), np.float32)
    taper = window(length) * np.float32(len(starts) ** -0.5)
    sum_spectra(h, turn, blocks, intervals, means, taper, twiddles(length), spectrum)
    return spectrum


def _wide_enough(samples: Complexes) -> Complexes:
    if samples.shape[1] < WIDTH:
        samples = np.pad(samples, ((0, 0), (WIDTH - samples.shape[1], 0)))
    return np.ascontiguousarray(samples, dtype=np.complex64)


def _ray(output: NDArray[Number], samples: Complexes, gates: int) -> NDArray[Number]:
    """The ray's gates of a kernel's output, whose last lanes overlap the ones before."""
    width = samples.shape[1]
    if output.shape[1] > width:
        output[:, width - WIDTH : width] = output[:, -WIDTH:]
    return output[:, width - gates : width]
