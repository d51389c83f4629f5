"""Which files a reprocessing takes, where each one's output goes, and which are done already."""

import hashlib
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path

import msgspec
from msgspec import Struct

from ..archive.catalogue.database import reading
from ..archive.catalogue.filters import Filters, locate
from ..archive.catalogue.search import file_rows, find_files
from ..archive.catalogue.walk import RADAR_SUFFIXES, named_like_radar, walk
from ..archive.formats import identify
from ..config.load import known_key
from ..config.settings import PROCESSING, Settings
from ..processing.errors import InputError

LEDGER = ".reprocess.jsonl"
FORMAT = 1

# A file's size and its time of change.
Stamp = tuple[int, int]


class Record(Struct):
    """A line of the ledger. Outputs are named from the output folder."""

    format: int
    source: bytes
    stamp: Stamp
    recipe: str
    outputs: list[tuple[bytes, Stamp]]


def stamp_of(path: Path) -> Stamp | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def recipe_of(settings: Settings, overrides: Sequence[str] | None) -> str:
    """Changes with whatever shapes an output, but for its input."""
    terrain = []
    if settings.quality.dem:
        from ..archive.terrain.files import find

        terrain = [stamp_of(each.path) for each in find(settings.quality.dem)]
    sections = [getattr(settings, name) for name in PROCESSING]
    # Over a recording's own settings, even a default value is a change.
    keys = {known_key(each.partition("=")[0], "--set") for each in overrides or ()}
    given = None if overrides is None else sorted(key for key in keys if key.partition(".")[0] in PROCESSING)
    archive = settings.archive
    # ODIM's source counts only if it is set, so that older ledgers still hold.
    stored = archive.packed, archive.site_info, archive.experiment, *filter(None, [archive.odim_source])
    recipe = msgspec.json.encode([version("xpoldaq"), sections, given, stored, terrain])
    return hashlib.sha256(recipe).hexdigest()[:16]


class Ledger:
    """What was made from what. A line goes in before its outputs are named, so none is ever unaccounted."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / LEDGER
        self._makers: dict[Path, Record] = {}
        for line in self._path.read_bytes().splitlines() if self._path.exists() else ():
            try:
                if msgspec.json.decode(line)["format"] > FORMAT:
                    raise InputError(f"a later release wrote {self._path}; upgrade xpoldaq")
                self._note(msgspec.json.decode(line, type=Record))
            except (msgspec.DecodeError, KeyError, TypeError):
                # A run was killed as it wrote. That file is made again.
                continue

    def is_done(self, source: Path, target: Path, recipe: str) -> bool:
        record = self._makers.get(target)
        return (
            record is not None
            and (record.source, record.stamp, record.recipe) == (bytes(source), stamp_of(source), recipe)
            and all(stamp_of(self._folder / os.fsdecode(name)) == stamp for name, stamp in record.outputs)
        )

    def check_free(self, source: Path, output: Path) -> None:
        """Only an earlier output of the same input may be replaced."""
        if not os.path.lexists(output):
            return
        record = self._makers.get(output)
        if record is None:
            raise InputError(f"{output} exists, and reprocess didn't write it; name another output folder")
        if record.source != bytes(source) and (other := Path(os.fsdecode(record.source))).exists():
            raise InputError(f"{output} was made from {other}; name another output folder")

    def outputs(self, target: Path) -> list[Path]:
        record = self._makers.get(target)
        return [self._folder / os.fsdecode(name) for name, _ in record.outputs] if record else []

    def add(self, source: Path, stamp: Stamp, recipe: str, outputs: dict[Path, Stamp]) -> None:
        named = [(bytes(path.relative_to(self._folder)), each) for path, each in outputs.items()]
        record = Record(FORMAT, bytes(source), stamp, recipe, named)
        with self._path.open("ab") as file:
            # The line break comes first, to end a line that was cut short.
            file.write(b"\n" + msgspec.json.encode(record))
            file.flush()
            os.fsync(file.fileno())
        self._note(record)

    def _note(self, record: Record) -> None:
        self._makers |= {self._folder / os.fsdecode(name): record for name, _ in record.outputs}


def plan(paths: Sequence[Path], filters: Filters, output: Path, suffix: str) -> dict[Path, Path]:
    """Each input's target. The tree under the inputs' common folder is kept. `output` is a resolved path."""
    paths = [path.resolve() if path.is_dir() else path.parent.resolve() / path.name for path in paths]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} doesn't exist; check the path")
        if path.is_relative_to(output):
            raise InputError(f"the output folder {output} holds the input {path}; name another")
    base = Path(os.path.commonpath([path if path.is_dir() else path.parent for path in paths]))
    found = (each for path in paths for each in _inputs(path, filters) if not each.is_relative_to(output))

    @lru_cache(maxsize=64)
    def stems(folder: Path) -> Counter[str]:
        return Counter(map(_stem, folder.iterdir())) if folder.is_dir() else Counter()

    def target(path: Path) -> Path:
        # Beside a.nc, a.iwrf gives a.iwrf.nc, whether or not a.nc is among the inputs.
        shared = stems(path.parent)[_stem(path)] > 1 and path.suffix != suffix
        return output / path.parent.relative_to(base) / f"{path.name if shared else _stem(path)}{suffix}"

    return {path: target(path) for path in found}


def _stem(path: Path) -> str:
    """Other endings, such as a time of day, are part of the name."""
    return path.stem if path.suffix.lower() in RADAR_SUFFIXES else path.name


def _inputs(path: Path, filters: Filters) -> Iterator[Path]:
    if filters != Filters():
        if not path.is_dir():
            raise InputError(f"{path} is a file, and the filters choose from an archive; name its folder")
        archive, under = locate(path)
        with reading(archive) as database:
            ids = find_files(database, replace(filters, under=under))
            yield from (archive / row["path"] for row in file_rows(database, ids))
    elif path.is_dir():

        def refuse(name: str, error: OSError) -> None:
            raise InputError(f"{path / name}: {error.strerror}; let this user read it, or name others")

        yield from filter(_may_be_radar, (path / name for name, _, _ in walk(path, refuse)))
    else:
        yield path


def _may_be_radar(path: Path) -> bool:
    """A note among the files is passed over, but a broken radar file must be reported."""
    try:
        return named_like_radar(path) or bool(identify(path))
    except InputError:
        return False
