"""The files of a period, in order of time. An archive is taken a day at a time, by its files' names."""

import heapq
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from ..archive.accumulation import is_accumulation
from ..archive.layout import RECORDED
from ..archive.mosaic import is_mosaic, read_mosaic
from ..config.dates import Period
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from ..processing.network.grid import Circle
from ..processing.network.tilt import circle_of

# Outside an archive's folders, each file must be opened to learn its time.
MAX_LOOSE_FILES = 200_000
# How long before the period a file may have begun, and still reach into it.
_LONGEST_FILE_S = 86_400
_MOST_NOTES = 10
_DAY = re.compile(r"/(\d{4})/(\d\d)/(\d\d)$")
# What else lies in a folder of radar files, and needs no remark.
_OTHER = re.compile(r"(?i).*\.((sqlite3?|db)(-\w+)?|png|pdf|svg|csv|(geo)?json|md|txt|toml|log)")

# A radar's reach, or None for a mosaic, and the place that the file itself gives.
Where = tuple[Circle | None, object]


class Entry(NamedTuple):
    start: float
    path: Path


@dataclass
class Notes:
    """What was left out: the first few, and a count of the rest."""

    first: list[str] = field(default_factory=list)
    more: int = 0

    def add(self, note: str) -> None:
        if note not in self.first and len(self.first) < _MOST_NOTES:
            self.first.append(note)
        elif note not in self.first:
            self.more += 1

    def lines(self) -> list[str]:
        return [*self.first, *([f"and {self.more:,} more"] if self.more else [])]


class Files:
    def __init__(self, paths: Sequence[Path], settings: Settings, period: Period, margin_s: float) -> None:
        """`margin_s` is how far outside the period a sweep may lie, and still count."""
        self._settings, self._since, self._until = settings, period.start - margin_s, period.end + margin_s
        self.notes = Notes()
        # A file of each radar's reach, and one of the mosaics.
        self.circles: dict[Circle, Path] = {}
        self.mosaic: Path | None = None
        # And one of each place that the files themselves give.
        self.places: dict[object, Path] = {}
        # Of all the files, in the period or not.
        self.earliest, self.latest = float("inf"), float("-inf")
        self._days: dict[Path, set[Path]] = {}
        loose: dict[Path, None] = {}
        for path in paths:
            if not path.exists():
                raise InputError(f"{path}: no such file or folder; check the path")
            for each in self._walk(path) if path.is_dir() else [path]:
                loose[each] = None
                if len(loose) > MAX_LOOSE_FILES:
                    raise InputError(
                        f"{path} has over {MAX_LOOSE_FILES:,} files outside an archive; name fewer"
                    )
        self._loose: dict[object, list[Entry]] = {}
        opened = dict(filter(None, map(self._opened, loose)))
        for entry, (circle, _) in opened.items():
            self._loose.setdefault(circle and circle[:2], []).append(entry)
        kinds = set()
        for entry in self.entries():
            # In an archive, each day's first file of each kind of scan tells of the radar's place and reach.
            kind = entry.path.parent, entry.path.stem.rpartition("_")[2]
            if entry in opened:
                self._note_place(entry, *opened[entry])
            elif kind not in kinds and (found := self._opened(entry.path)):
                kinds.add(kind)
                self._note_place(entry, *found[1])

    def entries(self) -> Iterator[Entry]:
        archived = (chain.from_iterable(map(self._listed, sorted(days))) for days in self._days.values())
        return heapq.merge(*map(self._of_period, (*map(sorted, self._loose.values()), *archived)))

    def _note_place(self, entry: Entry, circle: Circle | None, own_place: object) -> None:
        if circle:
            self.circles.setdefault(circle, entry.path)
            self.places.setdefault(own_place, entry.path)
        elif entry.start >= self._since:
            self.mosaic = self.mosaic or entry.path

    def _walk(self, top: Path) -> Iterator[Path]:
        """The loose files. An archive's days are noted."""
        for root, folders, names in os.walk(top, onerror=lambda error: self.notes.add(str(error))):
            # The raw pulses give the same rain again.
            again = {"raw"} if "sweeps" in folders else set()
            folders[:] = sorted(each for each in folders if not each.startswith(".") and each not in again)
            folder, is_day = Path(root), _DAY.search(Path(root).absolute().as_posix())
            for name in names:
                named = RECORDED.fullmatch(name)
                if is_day and named and named["start"].startswith("".join(is_day.groups())):
                    self._note_day(folder, _start(name))
                elif not name.startswith(".") and not _OTHER.fullmatch(name):
                    yield folder / name

    def _note_day(self, folder: Path, start: float | None) -> None:
        if start is not None:
            self.earliest, self.latest = min(self.earliest, start), max(self.latest, start)
            if self._since - _LONGEST_FILE_S <= start <= self._until:
                whole = folder.absolute()
                self._days.setdefault(whole.parents[2], set()).add(whole)

    def _listed(self, day: Path) -> list[Entry]:
        stamp = "".join(day.parts[-3:])
        names = (name for name in os.listdir(day) if f"_{stamp}T" in name and name[0] != ".")  # noqa: PTH208
        return sorted(Entry(start, day / name) for name in names if (start := _start(name)) is not None)

    def _of_period(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """Of one radar's files from before the period, only the last can reach into it."""
        before = None
        for entry in entries:
            if entry.start < self._since:
                before = entry if entry.start >= self._since - _LONGEST_FILE_S else None
            elif entry.start <= self._until:
                yield from filter(None, (before, entry))
                before = None
        yield from filter(None, [before])

    def _opened(self, path: Path) -> tuple[Entry, Where] | None:
        where: Where = None, None
        try:
            if path.is_file() and is_accumulation(path):
                raise InputError(f"{path} is an accumulation, which can't be divided in time")
            if path.is_file() and is_mosaic(path):
                start = read_mosaic(path, ()).time
            else:
                start, where = self._first_ray(path)
        except InputError as error:
            self.notes.add(str(error))
            return None
        self.earliest, self.latest = min(self.earliest, start), max(self.latest, start)
        return Entry(start, path), where

    def _first_ray(self, path: Path) -> tuple[float, Where]:
        first = next(iter(open_file(path, self._settings, Health()).read()), None)
        if first is None:
            raise InputError(f"{path} holds no rays")
        setup, given = first.setup, self._settings.radar
        place = setup.site.latitude, setup.site.longitude
        latitude = place[0] if given.latitude is None else given.latitude
        longitude = place[1] if given.longitude is None else given.longitude
        if latitude is None or longitude is None:
            raise InputError(f"{path} gives no position; set radar.latitude and radar.longitude")
        site = replace(setup.site, latitude=round(latitude, 4), longitude=round(longitude, 4))
        if not (circle := circle_of(replace(setup, site=site))):
            raise InputError(f"{path} gives a position off the earth, or no possible range")
        return first.beam.time, (circle, tuple(round(each or 0, 2) for each in place))


def _start(name: str) -> float | None:
    try:
        named = RECORDED.fullmatch(name)
        return datetime.fromisoformat(named["start"]).replace(tzinfo=UTC).timestamp() if named else None
    except ValueError:
        return None
