"""Coherent-on-receive: undoing the magnetron's random phase, and finding the pulses that misfired."""

import numpy as np
from numpy.typing import NDArray

from ..setup import Complexes

# A pulse more than 12 dB below the dwell's strong ones is a misfire.
_WEAKEST_AMPLITUDE = 0.25


def phasors(transmit: Complexes | None, pulses: int, noise_mw: float) -> tuple[Complexes, NDArray[np.bool_]]:
    """What to multiply each pulse by, conj(tx)/|tx| (thesis eq. 4.5, corrected), and which pulses fired."""
    if transmit is None:
        return np.ones(pulses, np.complex64), np.ones(pulses, np.bool_)
    amplitude = np.abs(transmit)
    amplitude[~np.isfinite(amplitude)] = 0
    fired_at_all = np.sort(amplitude[amplitude > 0])
    # Not the very strongest, which interference may have hit.
    strong = float(fired_at_all[len(fired_at_all) * 9 // 10]) if fired_at_all.size else 0.0
    fired = amplitude > _WEAKEST_AMPLITUDE * strong
    # A transmitter that is off leaves receiver noise: weak, and with the scatter of a Rayleigh amplitude.
    if strong**2 < 10 * noise_mw and fired.any() and amplitude[fired].std() > 0.2 * amplitude[fired].mean():
        fired[:] = False
    return np.divide(transmit.conj(), amplitude, out=np.zeros(pulses, np.complex64), where=fired), fired
