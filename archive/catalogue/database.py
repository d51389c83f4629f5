"""Opening the catalogue.

It keeps a rollback journal. A write-ahead log would shut out readers who can't write to the folder, and
archives on network disks.
"""

import shutil
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from ...processing.errors import InputError
from .schema import MIGRATIONS, NAME, migrate, version_of

_WAIT_S = 60.0


def connect(path: Path, mode: str) -> sqlite3.Connection:
    uri = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, timeout=_WAIT_S, isolation_level=None, uri=True)


@contextmanager
def writing(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(connect(path, "rwc")) as database:
        database.execute("PRAGMA foreign_keys = ON")
        migrate(database, path)
        yield database


@contextmanager
def reading(archive: Path) -> Iterator[sqlite3.Connection]:
    """Writes nothing in the archive. The writer waits while a statement runs, so fetch its rows at once."""
    path, mend = archive / NAME, f"run xpol archive index {archive}"
    try:
        if not archive.is_dir():
            raise InputError(f"{archive} is not a folder; name the archive's folder")
        if not path.exists():
            raise InputError(f"{archive} has no catalogue; {mend}")
        with ExitStack() as stack:
            database = stack.enter_context(closing(connect(path, "ro")))
            try:
                current = version_of(database, path) == len(MIGRATIONS)
            except sqlite3.OperationalError:
                if not _journal(path).exists():
                    raise
                current = False
            if not current:
                # It is older, or its writer was killed in mid-change. Only a copy is ours to mend.
                copy = Path(stack.enter_context(tempfile.TemporaryDirectory())) / NAME
                with suppress(FileNotFoundError):
                    shutil.copyfile(_journal(path), _journal(copy))
                shutil.copyfile(path, copy)
                database = stack.enter_context(closing(connect(copy, "rw")))
                migrate(database, path)
            yield database
    except (InputError, BrokenPipeError):
        raise
    except (sqlite3.Error, OSError) as error:
        if not is_damage(error):
            mend = "check that you may read it, and try again"
        raise InputError(f"can't read {path}: {error}; {mend}") from None


def is_damage(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def is_sound(database: sqlite3.Connection) -> bool:
    return bool(database.execute("PRAGMA quick_check(1)").fetchone()[0] == "ok")


def set_aside(path: Path) -> Path:
    aside = path.with_name(f"{NAME}.damaged-{time.time_ns()}")
    # The journal goes first, or it could be played into the new database.
    with suppress(FileNotFoundError):
        _journal(path).rename(_journal(aside))
    return path.rename(aside)


def _journal(path: Path) -> Path:
    return path.with_name(f"{path.name}-journal")
