"""The bits of the FLAGS field: what was done to a gate, or why it was censored.

A bit never changes its meaning, since files store it. FLAGS travels as float32, which holds 24 of them.
"""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from .setup import Floats


class Flag(IntFlag):
    WEAK = 1 << 0
    INCOHERENT = 1 << 1
    CLUTTER_FILTERED = 1 << 2
    CLUTTER_REMAINS = 1 << 3
    NON_WEATHER = 1 << 4
    INTERFERENCE_REPAIRED = 1 << 5
    SECOND_TRIP_REMOVED = 1 << 6
    SECOND_TRIP_REMAINS = 1 << 7
    SATURATED = 1 << 8
    SPECKLE = 1 << 9
    VELOCITY_MENDED = 1 << 10
    MULTI_LAG = 1 << 11
    UNSEEN = 1 << 12
    PIA_CAPPED = 1 << 13
    NOT_MEASURED = 1 << 14


def flagged(flags: Floats, wanted: Flag) -> NDArray[np.bool_]:
    """Where any of the wanted bits is set."""
    found: NDArray[np.bool_] = _bits(flags) & int(wanted) != 0
    return found


def _bits(flags: Floats) -> NDArray[np.int32]:
    return np.fmax(flags, 0).astype(np.int32)
