"""Keeping the catalogue in step with the archive's files."""

import os
import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import merge
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple, Self

import structlog

from .database import is_damage, is_sound, set_aside, writing
from .describe import Entry, describe
from .schema import NAME
from .walk import walk

log = structlog.get_logger()

# Gives each path with its entry, or with the reason why its bytes couldn't be had, in any order.
Reader = Callable[[Sequence[Path]], Iterable[tuple[Path, Entry | str]]]
_PAGE_ROWS = 10_000
_COMMIT_S = 1.0


class Listed(NamedTuple):
    """The path is relative to the archive, and the checksum is in hex."""

    path: str
    size: int
    sha256: str


@dataclass
class Changes:
    read: int = 0
    unchanged: int = 0
    dropped: int = 0
    not_radar: int = 0
    # Why each radar file is not in the catalogue.
    problems: dict[str, str] = field(default_factory=dict)
    set_aside: Path | None = None

    def note_unread(self, name: str, reason: str | None) -> None:
        if reason:
            self.problems[name] = reason
        else:
            self.not_radar += 1


def read_in_turn(paths: Sequence[Path]) -> Iterator[tuple[Path, Entry | str]]:
    for path in paths:
        try:
            yield path, describe(path)
        except OSError as error:
            yield path, error.strerror or str(error)


class Catalogue:
    """Each change is one transaction, and raises OSError or sqlite3.Error if it can't be made.

    No connection is held between calls, so any thread may call, and the file may be replaced meanwhile.
    Paths may be given as they lie on the disk, or relative to the archive.
    """

    def __init__(self, archive: Path) -> None:
        self.archive = Path(os.path.abspath(archive))  # noqa: PTH100  # resolve() would follow links
        self.path = self.archive / NAME
        self._set_aside: Path | None = None

    def __enter__(self) -> Self:
        self.archive.mkdir(parents=True, exist_ok=True)
        self._mend(lambda _: True)
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def add(self, path: Path | str) -> str | None:
        """Reads the file, and replaces any row of it. Gives the reason if it is a broken radar file."""
        name = self._name(path)
        entry = describe(self.archive / name)
        self._store({name: entry})
        return entry.problem

    def remove(self, path: Path | str) -> None:
        self._store({self._name(path): None})

    def files(self) -> list[Listed]:
        with writing(self.path) as database:
            return list(listing(database))

    def reconcile(self, reader: Reader = read_in_turn, *, everything: bool = False) -> Changes:
        """Reads the files that are new or changed, or else `everything`, and drops the rows of lost ones."""
        self._mend(is_sound)
        changes = Changes(set_aside=self._set_aside)
        self._set_aside = None
        stale, gone = self._compare(changes, everything)
        for at in range(0, len(gone), _PAGE_ROWS):
            self._store(dict.fromkeys(gone[at : at + _PAGE_ROWS]))
        changes.dropped = len(gone)
        waiting: dict[str, Entry | None] = {}
        due = time.monotonic() + _COMMIT_S
        for path, entry in reader([self.archive / name for name in stale]):
            name = self._name(path)
            if isinstance(entry, Entry) and entry.columns:
                changes.read += 1
            else:
                changes.note_unread(name, entry if isinstance(entry, str) else entry.problem)
            if isinstance(entry, Entry):
                waiting[name] = entry
            elif not everything or not os.path.lexists(path):
                # What the catalogue says of it is out of date.
                waiting[name] = None
            if time.monotonic() >= due:
                self._store(waiting)
                waiting, due = {}, time.monotonic() + _COMMIT_S
        self._store(waiting)
        return changes

    def _compare(self, changes: Changes, everything: bool) -> tuple[list[str], list[str]]:
        """Both sides come sorted, so a year of files is never in memory."""

        def note(name: str, error: OSError) -> None:
            changes.problems[name or "."] = error.strerror or str(error)

        stale, gone = [], []
        with writing(self.path) as database:
            sides = (
                (("disk", *each) for each in walk(self.archive, note)),
                (("files", *each) for each in _pages(database, "files", "size, mtime_ns")),
                (("unread", *each) for each in _pages(database, "unread", "size, mtime_ns, reason")),
            )
            for name, group in groupby(merge(*sides, key=itemgetter(1)), key=itemgetter(1)):
                found: dict[Any, tuple[Any, ...]] = {each[0]: each[2:] for each in group}
                if "disk" not in found:
                    # It may have come since the walk passed, or lie in a folder that is shut for now.
                    if _is_gone(self.archive / name):
                        gone.append(name)
                elif not name.isascii() and name.encode(errors="replace").decode() != name:
                    changes.problems[ascii(name)[1:-1]] = "its name is not UTF-8; rename it"
                elif everything or found["disk"] != found.get("files", found.get("unread", ()))[:2]:
                    stale.append(name)
                elif "unread" in found:
                    changes.note_unread(name, found["unread"][2])
                else:
                    changes.unchanged += 1
        return stale, gone

    def _mend(self, check: Callable[[sqlite3.Connection], bool]) -> None:
        try:
            with writing(self.path) as database:
                if check(database):
                    return
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
        self._set_aside = set_aside(self.path)
        log.warning("the catalogue is damaged, and starts anew", kept=str(self._set_aside))
        with writing(self.path):
            pass

    def _name(self, path: Path | str) -> str:
        whole = Path(os.path.abspath(path))  # noqa: PTH100
        for root in (self.archive, self.archive.resolve()):
            if whole.is_relative_to(root):
                return whole.relative_to(root).as_posix()
        if Path(path).is_absolute() or ".." in Path(path).parts:
            raise ValueError(f"{path} is not in the archive {self.archive}")
        return Path(path).as_posix()

    def _store(self, entries: Mapping[str, Entry | None]) -> None:
        if not entries:
            return
        with writing(self.path) as database, database:
            database.execute("BEGIN IMMEDIATE")
            for name, entry in entries.items():
                # The quota may have taken it since it was read.
                put(database, name, None if entry is None or _is_gone(self.archive / name) else entry)


def put(database: sqlite3.Connection, name: str, entry: Entry | None) -> None:
    """Replaces all that is known of a file."""
    for table in ("files", "unread"):
        database.execute(f"DELETE FROM {table} WHERE path = ?", (name,))
    if entry is None:
        return
    known = {"path": name, "size": entry.size, "mtime_ns": entry.mtime_ns}
    if not entry.columns:
        reason = entry.problem and entry.problem.encode(errors="replace").decode()
        _insert(database, "unread", {**known, "reason": reason})
        return
    file = _insert(database, "files", known | entry.columns)
    for part in entry.parts:
        _insert(database, "parts", {"file": file, **part})


def listing(database: sqlite3.Connection) -> Iterator[Listed]:
    return map(Listed._make, _pages(database, "files", "size, lower(hex(sha256))"))


def _insert(database: sqlite3.Connection, table: str, row: Mapping[str, Any]) -> int | None:
    statement = f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
    return database.execute(statement, tuple(row.values())).lastrowid


def _pages(database: sqlite3.Connection, table: str, columns: str) -> Iterator[Any]:
    """By path. No lock is held between pages."""
    statement = f"SELECT path, {columns} FROM {table} WHERE path > ? ORDER BY path LIMIT {_PAGE_ROWS}"
    last = ""
    while rows := database.execute(statement, (last,)).fetchall():
        yield from rows
        last = rows[-1][0]


def _is_gone(path: Path) -> bool:
    try:
        return not path.is_file()
    except OSError:
        return False
