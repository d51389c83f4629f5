"""Coherent-on-receive: undoing the magnetron's random phase and power, and finding its misfires."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar, written
from ..setup import Complexes, Floats
from .pattern import Indices

# A pulse more than 12 dB below the dwell's strong ones is a misfire.
_WEAKEST_AMPLITUDE = 0.25
# No magnetron fires 6 dB above its usual power. Such a sample was hit by something else.
_STRONGEST_AMPLITUDE = 2.0
_FEWEST_TRIP_PAIRS = 10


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


@kernel(given("complex64"), given("boolean"), written("complex64"))
def level(transmit: Complexes, fired: NDArray[np.bool_], turns: Complexes) -> float:
    """Scale `turns` so that every pulse seems to have the dwell's mean power. Returns the noise's gain."""
    amplitude = np.abs(transmit)
    if not fired.any():
        return 1.0
    sound = fired & (amplitude < _STRONGEST_AMPLITUDE * np.median(amplitude[fired]))
    mean = np.sqrt(np.mean(amplitude[sound].astype(np.float64) ** 2))
    gains = np.where(sound, mean / amplitude, 1.0)
    turns *= gains
    return float(np.mean(gains[fired] ** 2))


@kernel(given("complex64"), given("int64"), given("int64"))
def second_trip(turns: Complexes, pulses: Indices, pairing: Indices) -> tuple[Complexes, Complexes, Floats]:
    """How an echo of the pulse before is seen, once the samples are cohered to their own pulse.

    For each of `pulses`: what coheres it to the pulse before, or 0; and the weight that does the same to its
    pair's product. Each PRI's weights have no mean, so that a steady first trip adds nothing to their sum,
    and unit length. Then, for each PRI, how many pairs the weights are worth: none, if the phases aren't random.
    """
    codes, trips = np.zeros((2, len(pulses)), np.complex64)
    pairs = np.zeros(2, np.float32)
    for step in range(1, len(pulses)):
        if pairing[step] >= 0:
            codes[step] = turns[pulses[step - 1]] / turns[pulses[step]]
            if pairing[step - 1] == pairing[step]:
                turned = codes[step] * codes[step - 1].conjugate()
                trips[step] = turned / abs(turned)
    for pri in range(2):
        steps = np.flatnonzero((pairing == pri) & (trips != 0))
        if steps.size:
            weights = trips[steps] - trips[steps].mean()
            worth = np.sum(weights.real**2 + weights.imag**2)
            pairs[pri] = worth if worth > max(steps.size / 2, _FEWEST_TRIP_PAIRS) else 0
            trips[steps] = weights * (worth**-0.5 if pairs[pri] else 0.0)
    return codes, trips, pairs
