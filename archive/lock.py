"""Keeping two runs of one command out of one folder."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..processing.errors import InputError


@contextmanager
def alone(path: Path, busy: str) -> Iterator[None]:
    """Holds a lock that ends with the process, however that ends. `busy` is the error if it is taken."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        # Some cluster file systems have no locks.
        with suppress(OSError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(busy) from None
        yield
