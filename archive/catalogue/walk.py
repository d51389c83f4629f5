"""The files under a folder, in the order in which SQLite sorts their paths."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from .schema import NAME

RADAR_SUFFIXES = (
    ".nc",
    ".nc4",
    ".cdf",
    ".h5",
    ".hdf5",
    ".hdf",
    ".iwrf",
    ".mvol",
    ".vol",
    ".uf",
    ".scn",
    ".scnx",
)


def named_like_radar(path: Path) -> bool:
    """Such a file is worth a word if it can't be read, as a.nc.gz is. A note or a picture is not."""
    return any(suffix.lower() in RADAR_SUFFIXES for suffix in path.suffixes[-2:]) and (
        path.suffix.lower() in (*RADAR_SUFFIXES, ".gz", ".bz2", ".xz", ".zst", ".zip")
    )


def walk(root: Path, on_error: Callable[[str, OSError], object]) -> Iterator[tuple[str, int, int]]:
    """Each file's relative path, size and time of change. Dot names and catalogues are left out.

    A link to another disk is followed. One that leads back into what is walked anyway is not.
    """
    walked = [root.resolve()]

    def leads_out(link: str) -> bool:
        target = Path(link).resolve()
        if any(target.is_relative_to(each) or each.is_relative_to(target) for each in walked):
            return False
        if target.is_dir():
            walked.append(target)
        return True

    def under(prefix: str) -> Iterator[tuple[str, int, int]]:
        try:
            with os.scandir(root / prefix) as listing:
                entries = [each for each in listing if not each.name.startswith((".", NAME, "lost+found"))]
        except FileNotFoundError:
            return
        except OSError as error:
            on_error(prefix, error)
            return
        named = {}
        for entry in sorted(entries, key=lambda each: each.name):
            try:
                if not entry.is_symlink() or leads_out(entry.path):
                    named[entry.name + "/" * entry.is_dir()] = entry
            except (OSError, RuntimeError):
                # A loop of links.
                continue
        for name, entry in sorted(named.items()):
            try:
                if name.endswith("/"):
                    yield from under(prefix + name)
                elif entry.is_file():
                    status = entry.stat()
                    yield prefix + name, status.st_size, status.st_mtime_ns
            except FileNotFoundError:
                continue
            except OSError as error:
                on_error(prefix + name, error)

    return under("")
