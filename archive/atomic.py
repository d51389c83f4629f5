"""Files that have their final name only when they are whole."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..processing.errors import InputError


@contextmanager
def whole_or_absent(path: Path) -> Iterator[Path]:
    """A temporary name beside `path`. What is written there becomes `path` if the block succeeds."""
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        yield temporary
        with temporary.open("rb") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        temporary.unlink(missing_ok=True)


def cannot_write(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError(f"can't write {path}: {cause}; check that its folder exists, is writable and has room")
