"""The state of the transmitter and the receiver, as one measurement shows it. It changes no ray."""

import math

import numpy as np
from msgspec.structs import replace

from ..setup import Complexes, Pulsing
from ..values import Covariances, Dwell
from . import noise
from .covariances import covariances
from .pattern import find_pris


def vitals(measured: Dwell | Covariances) -> dict[str, float]:
    """Any of noise_h_dbm, noise_v_dbm, burst_dbm and burst_scatter (the amplitude's SD over its mean)."""
    found: dict[str, float] = {}
    if isinstance(measured, Dwell):
        found = {} if measured.transmit is None else _burst(measured.transmit)
        # With no mode, there are no spectra to work out.
        pulsing = Pulsing(pri_us=find_pris(measured.pulse_times_s, measured.setup.pulsing.pri_us))
        measured = covariances(
            replace(measured, setup=replace(measured.setup, pulsing=pulsing)), dc_filter=False
        )
    if quiet := noise.measure(measured):
        found["noise_h_dbm"] = quiet[0][0]
        if measured.power_v is not None:
            found["noise_v_dbm"] = quiet[0][1]
    return found


def _burst(transmit: Complexes) -> dict[str, float]:
    amplitude = np.abs(transmit[np.isfinite(transmit)]).astype(float)
    # Misfires have a count of their own.
    amplitude = amplitude[amplitude > np.median(amplitude) / 4] if amplitude.size else amplitude
    if not amplitude.size:
        return {}
    return {
        "burst_dbm": 20 * math.log10(amplitude.mean()),
        "burst_scatter": float(amplitude.std() / amplitude.mean()),
    }
