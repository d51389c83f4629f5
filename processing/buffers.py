"""Large buffers that are used again. A new one must first be zeroed by the kernel, which costs a copy."""

import weakref
from collections import deque

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]

# The allocator keeps smaller ones by itself.
_LEAST_BYTES = 1 << 20
_SPARE_BYTES = 64 << 20

_spare: deque[Bytes] = deque()


def borrow(size: int) -> Bytes:
    """Uninitialised. It goes back by itself, from any thread, once neither it nor a view of it is left."""
    if size < _LEAST_BYTES:
        return np.empty(size, np.uint8)
    store = _fitting(size)
    # Through a memoryview, so that views of it keep this array alive, and not only the store.
    lent: Bytes = np.frombuffer(store.data, np.uint8, size)
    weakref.finalize(lent, _take_back, store).atexit = False
    return lent


def _fitting(size: int) -> Bytes:
    """The latest is the likeliest to be in the cache."""
    for _ in range(len(_spare)):
        try:
            store = _spare.pop()
        except IndexError:
            break
        if size <= store.size < 1.5 * size:
            return store
        _spare.appendleft(store)
    return np.empty(size + size // 32, np.uint8)


def _take_back(store: Bytes) -> None:
    _spare.append(store)
    while sum(each.size for each in _spare.copy()) > _SPARE_BYTES:
        try:
            _spare.popleft()
        except IndexError:
            break
