"""Arrays that are slow to work out, kept on disk. A cache that can't be read or written only costs time."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..processing.errors import InputError
from .atomic import whole_or_absent


def cached(kind: str, key: object, compute: Callable[[], NDArray[Any]]) -> NDArray[Any]:
    """The repr of `key` must hold all that the array depends on."""
    path = _directory() / f"{kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.npy"
    with suppress(OSError, ValueError, EOFError):
        kept: NDArray[Any] = np.load(path)
        return kept
    values = compute()
    with suppress(OSError, InputError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with whole_or_absent(path) as temporary, temporary.open("wb") as file:
            np.save(file, values)
    return values


def _directory() -> Path:
    if from_systemd := os.environ.get("CACHE_DIRECTORY"):
        return Path(from_systemd.split(":")[0])
    # Path.expanduser raises for a user without a home.
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "xpoldaq"  # noqa: PTH111
