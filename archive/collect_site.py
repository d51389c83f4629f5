"""Bringing one site's new files. Each waits in a hidden folder until it has the site's own checksum."""

import hashlib
import os
import re
import sqlite3
from collections import Counter, deque
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

import structlog

from ..processing.errors import InputError
from .catalogue.database import connect, is_sound
from .catalogue.filters import Filters
from .catalogue.schema import NAME, version_of
from .catalogue.store import Listed
from .collect_link import Link, LinkError
from .layout import KINDS
from .lock import alone

log = structlog.get_logger()

_BATCH_FILES, _BATCH_BYTES = 500, 256 << 20
_LONGEST_PAUSE_S = 60.0
# Within the archive, and neither hidden nor a catalogue.
_PLAIN_PATH = re.compile(rf"((?!{re.escape(NAME)})[^./\0][^/\0]*(/(?!\Z)|\Z))+")


@dataclass
class Haul:
    """What one site gave. `error` is why it gave no more."""

    site: str
    collected: int = 0
    collected_bytes: int = 0
    already_here: int = 0
    # The site's catalogue lists them, but its quota has taken them since.
    gone: int = 0
    waiting: int = 0
    waiting_bytes: int = 0
    retries: int = 0
    failed: dict[str, str] = field(default_factory=dict)
    error: str | None = None


class SiteCollector:
    """It reads no radar file, so each site can have a thread. `arrived` gets the files to catalogue."""

    def __init__(self, folder: Path, link: Link, retries: int, arrived: Callable[[Path], object]) -> None:
        self.haul = Haul(folder.name)
        self._folder, self._link, self._retries, self._arrived = folder, link, retries, arrived
        self._incoming = folder / ".incoming"
        self._staging = self._incoming / "files"
        self._failures = 0
        self._mismatches: Counter[str] = Counter()

    def run(self, filters: Filters, catalogued: Callable[[str], str | None]) -> None:
        """`catalogued` gives the checksum that the central catalogue has for one of the site's paths."""
        try:
            with alone(self._incoming / "lock", "another collect is at work on it; wait for that to end"):
                self._staging.mkdir(exist_ok=True)
                wanted = deque(each for each in self._offered(filters) if self._lacks(each, catalogued))
                self.haul.waiting, self.haul.waiting_bytes = len(wanted), sum(each.size for each in wanted)
                while wanted and not self._link.stop.is_set():
                    self._bring(wanted)
                self._tidy()
        except (LinkError, InputError, OSError, sqlite3.Error) as error:
            self.haul.error = str(error)

    def _offered(self, filters: Filters) -> list[Listed]:
        """Moments before raw data, and the oldest first, since the site deletes those first."""
        copy = self._incoming / NAME
        while True:
            before = copy.stat().st_size if copy.exists() else 0
            try:
                if cause := self._link.refresh(NAME, copy):
                    mend = "check the path, and run xpol archive index there"
                    raise LinkError(f"its catalogue can't be had ({cause}); {mend}", passing=False)
            except LinkError as error:
                self._pause(error, gained=copy.exists() and copy.stat().st_size > before)
                continue
            # The site may have written while rsync read. The next copy moves only the blocks that differ.
            with suppress(sqlite3.DatabaseError), closing(connect(copy, "ro")) as database:
                try:
                    version_of(database, "its catalogue")
                except InputError as error:
                    raise LinkError(str(error), passing=False) from None
                if is_sound(database):
                    self._failures = 0
                    rows = database.execute(
                        "SELECT path, size, lower(hex(sha256)), kind FROM files NOT INDEXED "
                        "WHERE end_s >= ? AND start_s < ? ORDER BY kind DESC, start_s",
                        filters.period,
                    )
                    kinds = filters.kinds or KINDS
                    return [Listed(*row) for *row, kind in rows if kind in kinds]
            mend = "if this lasts, run xpol archive index there"
            self._pause(LinkError(f"no copy of its catalogue is sound; {mend}", passing=True), gained=False)

    def _lacks(self, file: Listed, catalogued: Callable[[str], str | None]) -> bool:
        if not _PLAIN_PATH.fullmatch(file.path):
            self.haul.failed[file.path] = "the site's catalogue puts it outside the archive; index the site"
            return False
        path = self._folder / file.path
        if not os.path.lexists(path):
            return True
        known = catalogued(file.path)
        if known == file.sha256 and path.stat().st_size == file.size:
            self.haul.already_here += 1
        elif path.is_file() and _sha256(path) == file.sha256:
            # A run was stopped between naming it and cataloguing it.
            self.haul.already_here += 1
            self._arrived(path)
        else:
            self.haul.failed[file.path] = "another file has its name here; move that away to get the site's"
        return False

    def _bring(self, wanted: deque[Listed]) -> None:
        """One batch. What is still to come goes back to the head of the queue."""
        batch: list[Listed] = []
        size = 0
        while wanted and len(batch) < _BATCH_FILES and size < _BATCH_BYTES:
            batch.append(wanted.popleft())
            size += batch[-1].size
        before, broken, cause = sum(map(self._staged_bytes, batch)), None, None
        try:
            cause = self._link.fetch([each.path for each in batch], self._staging)
        except LinkError as error:
            broken = error
        gained = sum(map(self._staged_bytes, batch)) > before
        for file in reversed(batch):
            if self._settle(file, finished=broken is None, cause=cause):
                self.haul.waiting -= 1
                self.haul.waiting_bytes -= file.size
            else:
                wanted.appendleft(file)
        if broken and wanted:
            self._pause(broken, gained)

    def _settle(self, file: Listed, *, finished: bool, cause: str | None) -> bool:
        """Whether this run is done with the file, for good or ill."""
        staged, path = self._staging / file.path, self._folder / file.path
        if not finished and self._staged_bytes(file) < file.size:
            return False
        if not staged.is_file() or (cause and self._staged_bytes(file) < file.size):
            if cause:
                self.haul.failed[file.path] = f"the site couldn't send it ({cause})"
            else:
                self.haul.gone += 1
            return True
        if _sha256(staged) != file.sha256:
            # The part from an earlier run may be at fault, so it gets one try from the start.
            staged.unlink()
            self._mismatches[file.path] += 1
            if self._mismatches[file.path] < 2:
                return False
            self.haul.failed[file.path] = (
                "it doesn't have the checksum in the site's catalogue; check it there"
            )
            return True
        with staged.open("rb") as whole:
            os.fsync(whole.fileno())
        path.parent.mkdir(parents=True, exist_ok=True)
        staged.rename(path)
        self.haul.collected += 1
        self.haul.collected_bytes += file.size
        self._arrived(path)
        return True

    def _staged_bytes(self, file: Listed) -> int:
        staged = self._staging / file.path
        return staged.stat().st_size if staged.exists() else 0

    def _pause(self, error: LinkError, gained: bool) -> None:
        """Waits for the next try, or gives up. A link that drops but gets somewhere is never given up."""
        self._failures = 1 if gained else self._failures + 1
        if not error.passing or self._failures > self._retries or self._link.stop.is_set():
            raise error
        pause_s = 0.0 if gained else min(2.0 ** min(self._failures - 1, 10), _LONGEST_PAUSE_S)
        log.warning("trying a site again", site=self.haul.site, reason=str(error), after_s=pause_s)
        self.haul.retries += 1
        if self._link.stop.wait(pause_s):
            raise error

    def _tidy(self) -> None:
        """Drops the parts that can never be finished, since the site no longer has their files."""
        with closing(connect(self._incoming / NAME, "ro")) as database:
            for path in sorted(self._staging.rglob("*"), reverse=True):
                name = path.relative_to(self._staging).as_posix()
                if path.is_dir():
                    with suppress(OSError):
                        path.rmdir()
                elif not database.execute("SELECT 1 FROM files WHERE path = ?", (name,)).fetchone():
                    path.unlink()


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
