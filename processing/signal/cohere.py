"""Coherent-on-receive: undoing the magnetron's random phase, and finding the pulses that misfired."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar
from ..setup import Complexes

# A pulse more than 12 dB below the dwell's strong ones is a misfire.
_WEAKEST_AMPLITUDE = 0.25


@kernel(given("complex64"), scalar("float64"))
def phasors(transmit: Complexes, noise_mw: float) -> tuple[Complexes, NDArray[np.bool_]]:
    """What to multiply each pulse by, conj(tx)/|tx| (thesis eq. 4.5, corrected), and which pulses fired."""
    amplitude = np.array([abs(each) if np.isfinite(each) else 0.0 for each in transmit])
    # Not the very strongest, which interference may have hit.
    strong = np.sort(amplitude)[-1 - np.count_nonzero(amplitude) // 10]
    fired = amplitude > _WEAKEST_AMPLITUDE * strong
    # A transmitter that is off leaves receiver noise: weak, and with the scatter of a Rayleigh amplitude.
    if 0 < strong**2 < 10 * noise_mw and amplitude[fired].std() > 0.2 * amplitude[fired].mean():
        fired[:] = False
    turns = np.zeros(len(transmit), np.complex64)
    for pulse in range(len(transmit)):
        if fired[pulse]:
            turns[pulse] = transmit[pulse].conjugate() / amplitude[pulse]
    return turns, fired
