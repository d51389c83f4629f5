"""Reading a dwell by tiles, for kernels that work down the pulses of sixteen gates at a time.

Read that way directly, every pulse would be a miss of the cache. A tile is read along its pulses instead.
"""

import numpy as np

from ..compiled import helper
from ..lanes import WIDTH, keep, load, prefetch
from ..setup import Complexes, Floats
from .pattern import Indices

_SAMPLES, _AHEAD = 32_768, 3


@helper
def tile_lanes(pulses: int) -> int:
    return min(max(_SAMPLES // (WIDTH * pulses), 1), 16)


@helper
def tile_rows(pulses: int) -> int:
    """For each lane of gates. It is odd, so that the lanes fall on different sets of the cache."""
    return pulses | 1


@helper
def read_tile(
    samples: Complexes, rows: Indices, turns: Complexes, gates: Indices, tile: Floats, column: int
) -> None:
    """Cohere the lanes that start at `gates`, and keep each one's pulses in successive rows of `tile`."""
    apart = tile_rows(len(rows))
    for step in range(len(rows)):
        row, ahead = np.uint64(rows[step]), rows[min(step + _AHEAD, len(rows) - 1)]
        for lane in range(len(gates)):
            prefetch(samples, ahead, gates[lane])
            keep(tile, lane * apart + step, column, load(samples, row, gates[lane]) * turns[row])
