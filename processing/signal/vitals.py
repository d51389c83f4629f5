"""The state of the transmitter, as one dwell shows it. It changes no ray."""

import math

import numpy as np

from ..values import Covariances, Dwell


def vitals(measured: Dwell | Covariances) -> dict[str, float]:
    """burst_dbm and burst_scatter (the amplitude's SD over its mean), where there is a transmit sample."""
    if not isinstance(measured, Dwell) or measured.transmit is None:
        return {}
    amplitude = np.abs(measured.transmit[np.isfinite(measured.transmit)]).astype(float)
    # Misfires have a count of their own.
    amplitude = amplitude[amplitude > np.median(amplitude) / 4] if amplitude.size else amplitude
    if not amplitude.size:
        return {}
    return {
        "burst_dbm": 20 * math.log10(amplitude.mean()),
        "burst_scatter": float(amplitude.std() / amplitude.mean()),
    }
