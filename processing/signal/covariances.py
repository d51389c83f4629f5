"""From a dwell's sums to its Covariances."""

import numpy as np

from ..setup import SPECTRAL_MODES, Beam
from ..values import Covariances, Dwell, Lag
from . import pairs
from .pulses import Pulses, Sums, prepare


def covariances(dwell: Dwell, *, dc_filter: bool) -> Covariances:
    """With no cleaning but the DC filter."""
    pulses = prepare(dwell)
    sums = pulses.sums(dc_filter=dc_filter)
    measured = from_sums(pulses, sums, dwell.beam, dc_filter=dc_filter)
    add_spectra(measured, pulses, sums)
    return measured


def from_sums(pulses: Pulses, sums: Sums, beam: Beam, *, dc_filter: bool) -> Covariances:
    """Its arrays are views of the sums, and follow them.

    Powers and the cross-correlation come from all pulses in every mode: a window would add scatter.
    """
    setup, plan = pulses.setup, pulses.plan
    powers, products = sums.powers[:, : setup.gates], sums.products[:, : setup.gates]
    lags = [
        Lag(
            pri_us * 1e-6,
            products[pairs.PRODUCT + pri],
            powers[pairs.PAIRED_POWER + pri],
            None,
            int(plan.followers[1 + pri]),
        )
        for pri, pri_us in enumerate(setup.pulsing.pri_us)
    ]
    used = len(plan.pulses)
    return Covariances(
        setup,
        beam,
        power_h=powers[pairs.POWER_H],
        power_v=powers[pairs.POWER_V] if pulses.polarimetric else None,
        cross=products[pairs.CROSS] if pulses.polarimetric else None,
        lags=tuple(lags),
        unfiltered_power_h=powers[pairs.UNFILTERED_H],
        pulses=len(pulses.times_s),
        misfires=len(pulses.times_s) - used,
        noise_removed=(len(plan.edges) - 1) / used if dc_filter and used else 0.0,
    )


def add_spectra(measured: Covariances, pulses: Pulses, sums: Sums) -> None:
    """In the FFT modes. They are of the samples as they came, so cleaned gates have no use for them."""
    pulsing = pulses.setup.pulsing
    if pulsing.mode in SPECTRAL_MODES and pulsing.fft_length:
        wanted = measured.untouched().astype(np.float32)
        for pri, lag in enumerate(measured.lags if wanted.any() else ()):
            spectrum = pulses.spectrum(pulses.h, pri, pulsing.fft_length, sums.means_h, wanted)
            lag.spectrum = None if spectrum is None else spectrum[:, : pulses.setup.gates]
