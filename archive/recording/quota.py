"""Keeping an archive within its quota and its disk above the floor, by deleting our own oldest files."""

import math
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from ...config.archive import Archive
from ..layout import DAY_FOLDERS, KINDS, RECORDED, Kind, place_of
from ..provenance import BY_SERVICE, read_provenance
from .jobs import unfinished_bytes
from .journal import SUFFIX

# A folder's time is too coarse to show a second change within this.
_SETTLED_NS = 3 * 10**9


class Quota:
    """A file is ours if it has our name for it, lies where we put it, and says that the service wrote it."""

    def __init__(self, archive: Path, settings: Archive) -> None:
        self._archive, self._settings = archive, settings
        # Each day's folder, with its time and its bytes, so that years of files are listed only once.
        self._days: dict[Path, tuple[int, int]] = {}
        self._not_ours: set[Path] = set()

    def used_bytes(self) -> int:
        # A journal isn't counted: it is many times the file that it becomes, and soon gone.
        return self._bytes_of("sweeps") + self._raw_bytes()

    def enforce(self) -> Iterator[Path]:
        """Yields each file once it is deleted."""
        for kind in KINDS:
            over, short = self._to_free(kind)
            for path, size in self._oldest(kind) if max(over, short) > 0 else ():
                if self._delete(path):
                    yield path
                over, short = over - size, short - (0 if path in self._not_ours else size)
                if max(over, short) <= 0:
                    break

    def _to_free(self, kind: Kind) -> tuple[float, float]:
        """The bytes that files of this kind must give up for the quota, and for the floor."""
        quota = (self._settings.quota_gb or math.inf) * 1e9
        short = self._settings.min_free_gb * 1e9 - shutil.disk_usage(self._archive).free
        sweeps, raw = self._bytes_of("sweeps"), self._raw_bytes()
        if kind == "raw":
            return sweeps + raw - quota, short
        # Journals will shrink, and raw data goes before any sweep.
        short -= raw + unfinished_bytes(self._archive, SUFFIX)
        # If another program has filled the disk, the loss of every sweep would mend nothing.
        return sweeps - quota, short if short < sweeps else 0

    def _raw_bytes(self) -> int:
        return self._bytes_of("raw") + unfinished_bytes(self._archive, ".iwrf")

    def _delete(self, path: Path) -> bool:
        provenance = read_provenance(path)
        if provenance is None or provenance.history != BY_SERVICE:
            self._not_ours.add(path)
            self._days.pop(path.parent, None)
            return False
        path.unlink(missing_ok=True)
        # Today's folder may be about to get a file.
        if path.parent.parts[-3:] != tuple(time.strftime("%Y %m %d", time.gmtime()).split()):
            with suppress(OSError):
                for folder in path.parents[:3]:
                    folder.rmdir()
                    self._days.pop(folder, None)
        return True

    def _folders(self, kind: Kind) -> list[Path]:
        return sorted(self._archive.glob(f"*/{kind}/{DAY_FOLDERS}"), key=_date)

    def _bytes_of(self, kind: Kind) -> int:
        total = 0
        for folder in self._folders(kind):
            with suppress(FileNotFoundError):
                changed_ns = folder.stat().st_mtime_ns
                seen_ns, size = self._days.get(folder, (-1, 0))
                if seen_ns != changed_ns:
                    size = sum(each for *_, each in self._files(folder))
                    self._days[folder] = changed_ns if time.time_ns() - changed_ns > _SETTLED_NS else -1, size
                total += size
        return total

    def _oldest(self, kind: Kind) -> Iterator[tuple[Path, int]]:
        for _, folders in groupby(self._folders(kind), key=_date):
            for _, path, size in sorted(each for folder in folders for each in self._files(folder)):
                yield path, size

    def _files(self, folder: Path) -> Iterator[tuple[str, Path, int]]:
        with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
            for entry in entries:
                path, named = folder / entry.name, RECORDED.fullmatch(entry.name)
                if named and entry.is_file(follow_symlinks=False) and path not in self._not_ours:
                    with suppress(FileNotFoundError):
                        if place_of(self._archive, entry.name) == path:
                            yield named["start"], path, entry.stat().st_size


def _date(folder: Path) -> tuple[str, ...]:
    return folder.parts[-3:]
