"""Unfinished files. Each is a folder under `<archive>/.unfinished`, locked by whoever is working on it.

A lock ends with its process, so the work of one that was killed is simply the next that is free. A folder
named `.open` holds a journal or raw pulses. Renaming it to `.whole` says that its files only need moving.
"""

import fcntl
import os
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

UNFINISHED = ".unfinished"
OPEN, WHOLE, FAILED = ".open", ".whole", ".failed"
# It marks a job that was begun before, and may be what ended that try.
TRIED = "tried"
# A folder that is still empty after this long has lost its maker.
_MAKING_S = 60.0


class Job:
    def __init__(self, path: Path, *, wait: bool) -> None:
        """Raises BlockingIOError if another has it, and `wait` is false."""
        self.path = path
        self._descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError:
            self.release()
            raise

    @classmethod
    def new(cls, archive: Path) -> Self:
        path = archive / UNFINISHED / f"{time.time_ns():020}-{secrets.token_hex(4)}{OPEN}"
        make_folder(path)
        return cls(path, wait=True)

    def mark(self, state: str) -> None:
        sync(self.path)
        self.path = self.path.rename(self.path.with_suffix(state))
        sync(self.path.parent)

    def release(self) -> None:
        os.close(self._descriptor)


def free_jobs(archive: Path) -> Iterator[Job]:
    """The oldest first, but those that were tried last, so that a bad one holds up no other."""
    for folder in sorted(_folders(archive), key=lambda each: ((each / TRIED).exists(), each.name)):
        try:
            if folder.suffix == OPEN and not any(folder.iterdir()) and _is_young(folder):
                continue
            job = Job(folder, wait=False)
        except (BlockingIOError, FileNotFoundError):
            continue
        try:
            # Another may have finished it between our opening and our locking.
            if folder.exists():
                yield job
        finally:
            job.release()


def _is_young(folder: Path) -> bool:
    return abs(time.time() - folder.stat().st_mtime) < _MAKING_S


def unfinished_bytes(archive: Path, suffix: str) -> int:
    """Of the files with this suffix. Any of them, or its folder, may go meanwhile."""
    total = 0
    for folder in _folders(archive):
        with suppress(FileNotFoundError):
            total += sum(path.stat().st_size for path in folder.iterdir() if path.suffix == suffix)
    return total


def _folders(archive: Path) -> list[Path]:
    try:
        return [each for each in (archive / UNFINISHED).iterdir() if each.suffix in (OPEN, WHOLE)]
    except FileNotFoundError:
        return []


def make_folder(path: Path) -> None:
    """With its parents, so that it outlasts a power cut."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def sync(path: Path) -> None:
    """A file's bytes, or a folder's names, reach the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Growing:
    """A file that is only appended to. It has no buffer, so a kill loses nothing that was written."""

    def __init__(self, path: Path) -> None:
        self.path, self.size, self._synced = path, 0, 0
        self._file = path.open("xb", buffering=0)

    def append(self, *parts: bytes | memoryview) -> None:
        for each in parts:
            part = memoryview(each)
            while part:
                written = self._file.write(part)
                part, self.size = part[written:], self.size + written

    def sync(self) -> None:
        if self._synced < self.size:
            os.fdatasync(self._file.fileno())
            if not self._synced:
                sync(self.path.parent)
            self._synced = self.size

    def close(self) -> None:
        with self._file:
            self.sync()
