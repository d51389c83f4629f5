"""Room for planes of gates that are needed only while one tilt is put on a grid.

Fresh arrays of a megabyte cost page faults and misses in the processor's tables, a third of a merge's time.
One block that is used again stays in the cache, and is large enough for NumPy to ask for huge pages.
"""

import threading

import numpy as np

from ..setup import Floats

_LEAST_FLOATS = 1 << 21
_own = threading.local()

# glibc hands freed memory back to the system unless it has seen a block freed of half that size, so each
# merge would fault all its pages in again. This is the largest block that it takes note of.
np.empty(31 << 20, np.uint8)


def workspace(purpose: str, *shape: int) -> Floats:
    """float32 with anything in it, good until this thread next asks for the same purpose."""
    size, block = int(np.prod(shape)), getattr(_own, purpose, None)
    if block is None or len(block) < size:
        setattr(_own, purpose, block := np.empty(max(size, _LEAST_FLOATS), np.float32))
    found: Floats = block[:size].reshape(shape)
    return found
