"""From a dwell's sums to its Covariances."""

import numpy as np

from ..setup import SPECTRAL_MODES, Beam
from ..values import Covariances, Dwell, Lag
from . import pairs
from .pulses import Pulses, Sums, prepare


def covariances(dwell: Dwell, *, dc_filter: bool) -> Covariances:
    """With no cleaning but the DC filter."""
    pulses = prepare(dwell)
    return from_sums(pulses, pulses.sums(dc_filter=dc_filter), dwell.beam, dc_filter=dc_filter)


def from_sums(pulses: Pulses, sums: Sums, beam: Beam, *, dc_filter: bool) -> Covariances:
    """Its arrays are views of the sums, and follow them.

    Powers and the cross-correlation come from all pulses in every mode: a window would add scatter.
    """
    setup, pulsing, plan = pulses.setup, pulses.setup.pulsing, pulses.plan
    powers, products = sums.powers[:, : setup.gates], sums.products[:, : setup.gates]
    lags = []
    for index, pri_us in enumerate(pulsing.pri_us):
        lag = Lag(pri_us * 1e-6, products[pairs.PRODUCT + index], powers[pairs.PAIRED_POWER + index])
        lag.pairs = int(plan.followers[1 + index])
        if pulsing.mode in SPECTRAL_MODES and pulsing.fft_length:
            spectrum = pulses.spectrum(pulses.h, index, pulsing.fft_length, sums.means_h)
            lag.spectrum = None if spectrum is None else spectrum[:, : setup.gates]
        lags.append(lag)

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
        flags=np.zeros(setup.gates, np.int32),
    )
