"""The process that packs journals, names files, and keeps the catalogue and the quota.

It is apart from the service because HDF5 is not thread-safe, holds the GIL, and may crash on a full disk.
Its first line of input is the archive's settings. A second tells it to finish what is there and exit, and
the end of its input, that the service is dead. Each line of its output is one `News`.
"""

import os
import shutil
import sqlite3
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec
import structlog

from ...config.archive import Archive
from ...processing.errors import InputError
from ..catalogue.describe import Entry
from ..catalogue.store import Catalogue, read_in_turn
from . import journal, packing
from .jobs import FAILED, OPEN, TRIED, UNFINISHED, Job, free_jobs
from .news import Deleted, Fault, News, State, Written
from .quota import Quota

_LOOK_S = 0.25
_TIDY_S = 5.0
_NICENESS = 10


class Packer:
    def __init__(self, settings: Archive) -> None:
        self._archive = Path(settings.directory or "")
        self._quota, self._catalogue = Quota(self._archive, settings), Catalogue(self._archive)
        self._in_step = False
        self._tidy_due = self._reconcile_due = 0.0

    def run(self, finishing: threading.Event) -> None:
        while True:
            last = finishing.is_set()
            self._work()
            if last or time.monotonic() >= self._tidy_due:
                self._tidy()
            if not self._in_step and (last or time.monotonic() >= self._reconcile_due):
                self._reconcile_due = time.monotonic() + _TIDY_S
                with self._cataloguing():
                    self._in_step = True
                    self._catalogue.reconcile(self._read_between_work)
                    tell(Fault("catalogue", None))
            if last:
                return
            finishing.wait(_LOOK_S)

    def _read_between_work(self, paths: Sequence[Path]) -> Iterator[tuple[Path, Entry | str]]:
        """To catalogue a whole archive anew takes hours, and new files must not wait for that."""
        for found in read_in_turn(paths):
            yield found
            self._work()

    def _work(self) -> None:
        for job in free_jobs(self._archive):
            self._tidy()
            if shutil.disk_usage(self._archive).free < _room_for(job):
                tell(Fault("packing", "the disk has no room to pack the rays that wait"))
                continue
            for path in self._finish(job):
                with self._cataloguing():
                    self._catalogue.add(path)
                tell(Written(str(path)))
            self._tidy_due = 0.0

    def _finish(self, job: Job) -> Iterator[Path]:
        with suppress(OSError):
            (job.path / TRIED).touch()
        try:
            yield from packing.finish(job, self._archive)
        except Exception as error:
            full = shutil.disk_usage(self._archive).free < 1 << 20
            if job.path.suffix == OPEN:
                packing.discard_packed(job.path)
            if full or isinstance(error, OSError):
                raise
            job.mark(FAILED)
            tell(Fault("packing", f"{job.path} can't be packed, and is kept: {error!r}"))
        else:
            tell(Fault("packing", None))

    def _tidy(self) -> None:
        for path in self._quota.enforce():
            with self._cataloguing():
                self._catalogue.remove(path)
            tell(Deleted(str(path)))
        self._tidy_due = time.monotonic() + _TIDY_S
        failed = len(list((self._archive / UNFINISHED).glob(f"*{FAILED}")))
        tell(State(self._quota.used_bytes(), shutil.disk_usage(self._archive).free, failed))

    @contextmanager
    def _cataloguing(self) -> Iterator[None]:
        """The files matter more than their catalogue, which catches up later."""
        try:
            yield
        except (OSError, sqlite3.Error, InputError) as error:
            self._in_step = False
            tell(Fault("catalogue", f"the catalogue can't be written: {error}"))


def _room_for(job: Job) -> int:
    """Packed and compressed, a journal takes less than this."""
    if job.path.suffix != OPEN:
        return 0
    return sum(path.stat().st_size for path in job.path.glob(journal.PARTS)) // 2


def tell(news: News) -> None:
    os.write(1, msgspec.json.encode(news) + b"\n")


def main() -> None:
    structlog.configure(logger_factory=structlog.PrintLoggerFactory(sys.stderr))
    with suppress(OSError):
        os.nice(_NICENESS)
    orders = open(0, "rb", buffering=0)  # noqa: SIM115
    settings, finishing = orders.readline(), threading.Event()

    def listen() -> None:
        while orders.readline():
            finishing.set()
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    try:
        Packer(msgspec.json.decode(settings, type=Archive)).run(finishing)
    except Exception as error:
        tell(Fault("packing", f"the files can't be written: {getattr(error, 'strerror', None) or error}"))
        # After a failure HDF5 may keep its file open, and the room with it. The service starts us anew.
        os._exit(1)


if __name__ == "__main__":
    main()
