"""Geometry that is slow to work out, kept within a limit in bytes."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

MOST_BYTES = 512 << 20


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Found = TypeVar("_Found", bound=_Sized)

_kept: OrderedDict[Hashable, Any] = OrderedDict()
_used: set[Hashable] = set()
_lock = threading.Lock()


def kept(work_out: Callable[..., _Found], *arguments: Hashable) -> _Found:
    """Past the limit, what was asked for longest ago goes."""
    key = work_out, arguments
    with _lock:
        if key not in _kept:
            _kept[key] = work_out(*arguments)
            while len(_kept) > 1 and sum(each.nbytes for each in _kept.values()) > MOST_BYTES:
                _used.discard(_kept.popitem(last=False)[0])
        _kept.move_to_end(key)
        _used.add(key)
        found: _Found = _kept[key]
        return found


def forget() -> None:
    with _lock:
        _kept.clear()
        _used.clear()


def forget_unused() -> None:
    """What nobody has asked for since the last call, as after a radar has changed its gates."""
    with _lock:
        for key in _kept.keys() - _used:
            del _kept[key]
        _used.clear()
