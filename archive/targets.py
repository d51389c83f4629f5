"""Checking an output's name before the work, which may be long."""

from collections.abc import Iterable
from pathlib import Path

from ..processing.errors import InputError


def check_target(target: Path, inputs: Iterable[Path]) -> None:
    try:
        if not target.parent.is_dir():
            raise InputError(f"can't write {target}: there is no folder {target.parent}; make it first")
        if not target.exists():
            return
        if not target.is_file():
            raise InputError(f"{target} is not a plain file; name a file to write")
        if any(each.exists() and target.samefile(each) for each in inputs):
            raise InputError(f"{target} is an input; name another output")
    except OSError as error:
        raise InputError(f"can't write {target}: {error.strerror}; name another output") from None
