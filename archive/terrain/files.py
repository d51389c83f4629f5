"""Finding the terrain files that a path stands for: a file, a folder, a pattern or a zip."""

import glob
import gzip
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, cast

from ...processing.errors import InputError

MAX_FILES = 20_000
HGT, TIFF = (".hgt", ".hgt.gz"), (".tif", ".tiff", ".gtif", ".gtiff", ".geotiff")
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True)
class TerrainFile:
    path: Path
    # Its name in the zip at `path`, and in the zip within that.
    members: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ": ".join((str(self.path), *self.members))

    @property
    def name(self) -> str:
        """In lower case, and without its folders."""
        return (
            (self.members[-1] if self.members else self.path.name).replace("\\", "/").split("/")[-1].lower()
        )

    @property
    def gdal_path(self) -> str:
        path = str(self.path.absolute())
        for member in self.members:
            path = f"/vsizip/{{{path}}}/{member}"
        return path

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with ExitStack() as stack:
                file: IO[bytes] = stack.enter_context(self.path.open("rb"))
                for member in self.members:
                    file = stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(member))
                if self.name.endswith(".hgt.gz"):
                    file = cast("IO[bytes]", stack.enter_context(gzip.open(file)))
                yield file
        except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(
                f"quality.dem: can't read {self}: {cause}; check the file, or fetch it again"
            ) from None


def find(dem: str | Sequence[str]) -> list[TerrainFile]:
    found: list[TerrainFile] = []
    for given in [dem] if isinstance(dem, str) else dem:
        text = os.path.expanduser(given)  # noqa: PTH111  # Path's raises for an unknown user
        paths = [text] if os.path.exists(text) else sorted(islice(glob.iglob(text), MAX_FILES + 1))  # noqa: PTH110, PTH207
        if not paths:
            raise InputError(f"quality.dem: there is no {given}; check the path")
        files = list(
            islice((file for path in paths for file in _under(Path(path), path == text)), MAX_FILES + 1)
        )
        if not files:
            raise InputError(
                f"quality.dem: {given} holds no GeoTIFF (.tif) or SRTM (.hgt) file; "
                "gdal_translate turns other formats into GeoTIFF"
            )
        found += files
    if len(found) > MAX_FILES:
        raise InputError(f"quality.dem has more than {MAX_FILES:,} files; give only those round the radar")
    return found


def _under(path: Path, named: bool) -> Iterator[TerrainFile]:
    """A file that the user `named` is judged by its content too. Others must have a known ending."""
    if path.is_dir():
        for seen, each in enumerate(path.rglob("*")):
            if seen > 10 * MAX_FILES:
                raise InputError(f"quality.dem: {path} holds too many files; name the terrain's own folder")
            if each.is_file():
                yield from _unpacked(TerrainFile(each))
    elif path.is_file():
        file = TerrainFile(path)
        with file.open() as opened:
            mark = opened.read(4)
        if named and (mark in _TIFF_MARKS and not file.name.endswith(HGT)):
            yield file
        else:
            yield from _unpacked(file, named and mark == b"PK\3\4")


def _unpacked(file: TerrainFile, zipped: bool = False) -> Iterator[TerrainFile]:
    # macOS keeps each file's attributes in a twin of this name.
    if file.name.startswith("._"):
        return
    if (zipped or file.name.endswith(".zip")) and len(file.members) < 2:
        with file.open() as opened, zipfile.ZipFile(opened) as archive:
            names = sorted(archive.namelist())
        for name in names:
            yield from _unpacked(TerrainFile(file.path, (*file.members, name)))
    elif file.name.endswith(HGT + TIFF):
        yield file
