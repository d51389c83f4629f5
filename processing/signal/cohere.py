"""Coherent-on-receive: undoing the magnetron's random phase and power, and finding its misfires."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar, written
from ..setup import Complexes, Floats
from .pattern import Indices

# A pulse more than 12 dB below the dwell's strong ones is a misfire.
_WEAKEST_AMPLITUDE = 0.25
# No magnetron fires 6 dB above its usual power. Such a sample was hit by something else.
_STRONGEST_AMPLITUDE = 2.0
_FEWEST_TRIP_PAIRS = 10


@helper
def _sizes(transmit: Complexes) -> tuple[Floats, float]:
    """Each amplitude, and that of the strong ones: not the strongest, which interference may have hit."""
    amplitude, heard, low, high = np.zeros(len(transmit)), 0, 0.0, 0.0
    for pulse, sample in enumerate(transmit):
        if 0 < abs(sample) < np.inf:
            amplitude[pulse], heard, high = abs(sample), heard + 1, max(high, abs(sample))
    # Halve the range until a tenth of them are above it.
    for _ in range(100):
        middle, over = (low + high) / 2, 0
        for size in amplitude:
            over += int(size > middle)
        low, high = (middle, high) if over > heard // 10 else (low, middle)
        if high - low <= 0.02 * high:
            break
    return amplitude, high


@kernel(given("complex64"), scalar("float64"))
def phasors(transmit: Complexes, noise_mw: float) -> tuple[Complexes, NDArray[np.bool_]]:
    """What to multiply each pulse by, conj(tx)/|tx| (thesis eq. 4.5, corrected), and which pulses fired."""
    amplitude, strong = _sizes(transmit)
    count = summed = squares = 0.0
    for size in amplitude:
        if size > _WEAKEST_AMPLITUDE * strong:
            count, summed, squares = count + 1, summed + size, squares + size * size
    # A transmitter that is off leaves receiver noise: weak, and with the scatter of a Rayleigh amplitude.
    off = strong**2 < 10 * noise_mw and squares * count > (1 + 0.2**2) * summed**2
    turns, fired = np.zeros(len(transmit), np.complex64), np.zeros(len(transmit), np.bool_)
    for pulse, size in enumerate(amplitude):
        if size > _WEAKEST_AMPLITUDE * strong and not off:
            turns[pulse], fired[pulse] = transmit[pulse].conjugate() * (1 / size), True
    return turns, fired


@kernel(given("complex64"), given("int64"), written("complex64"))
def level(transmit: Complexes, pulses: Indices, turns: Complexes) -> float:
    """Scale `turns` so that each of the pulses seems to have their mean power. Returns the noise's gain."""
    amplitude, strong = _sizes(transmit)
    count = power = gain = 0.0
    for pulse in pulses:
        if amplitude[pulse] < _STRONGEST_AMPLITUDE * strong:
            count, power = count + 1, power + amplitude[pulse] ** 2
    for pulse in pulses:
        sound = amplitude[pulse] < _STRONGEST_AMPLITUDE * strong
        factor = math.sqrt(power / count) / amplitude[pulse] if sound else 1.0
        turns[pulse] *= factor
        gain += factor**2 / len(pulses)
    return gain or 1.0


@kernel(given("complex64"), given("int64"), given("int64"))
def second_trip(turns: Complexes, pulses: Indices, pairing: Indices) -> tuple[Complexes, Complexes, Floats]:
    """How an echo of the pulse before is seen, once the samples are cohered to their own pulse.

    For each of `pulses`: what coheres it to the pulse before, or 0; and the weight that does the same to its
    pair's product. Each PRI's weights have unit length and no mean, so that a steady first trip adds nothing
    to their sum. Then, for each PRI, how many pairs the weights are worth: none, if the phases aren't random.
    """
    codes, trips = np.zeros(len(pulses), np.complex64), np.zeros(len(pulses), np.complex64)
    pairs = np.zeros(2, np.float32)
    for pri in range(2):
        count, summed = 0, 0j
        for step in range(1, len(pulses)):
            if pairing[step] == pri:
                own = turns[pulses[step]]
                codes[step] = turns[pulses[step - 1]] * own.conjugate() * (1 / (own.real**2 + own.imag**2))
                if pairing[step - 1] == pri:
                    turned = codes[step] * codes[step - 1].conjugate()
                    trips[step] = turned * (turned.real**2 + turned.imag**2) ** -0.5
                    count, summed = count + 1, summed + trips[step]
        mean = summed * (1 / max(count, 1))
        worth = count * (1 - abs(mean) ** 2)
        pairs[pri] = worth if worth > max(count / 2, _FEWEST_TRIP_PAIRS) else 0.0
        scale = 1 / math.sqrt(worth) if pairs[pri] else 0.0
        for step in range(1, len(pulses)):
            if pairing[step] == pairing[step - 1] == pri:
                trips[step] = (trips[step] - mean) * scale
    return codes, trips, pairs
