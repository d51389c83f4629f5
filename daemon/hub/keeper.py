"""Archiving mosaics on a thread of its own, so that a slow or full disk never delays one."""

import queue
import threading
from contextlib import suppress

import structlog

from ...archive.mosaic_store import MosaicStore
from ...processing.errors import InputError
from ...processing.network.mosaic import Mosaic

log = structlog.get_logger()

_WAITING = 16


class Keeper:
    def __init__(self, store: MosaicStore) -> None:
        self._store = store
        self._queue: queue.Queue[Mosaic] = queue.Queue(_WAITING)
        self.archived = self._failed = self._shed = 0
        self.trouble: str | None = None

    @property
    def lost(self) -> int:
        return self._failed + self._shed

    def offer(self, mosaic: Mosaic) -> None:
        try:
            self._queue.put_nowait(mosaic)
        except queue.Full:
            self._shed += 1
            self._complain("the disk is too slow; check it, or raise hub.period_s")

    def run(self, stop: threading.Event) -> None:
        """After `stop`, it still writes what is waiting."""
        while not (stop.is_set() and self._queue.empty()):
            with suppress(queue.Empty):
                self._write(self._queue.get(timeout=0.1))

    def _write(self, mosaic: Mosaic) -> None:
        try:
            self._store.add(mosaic)
        except InputError as error:
            self._failed += 1
            self._complain(str(error))
        else:
            self.archived, self.trouble = self.archived + 1, None

    def _complain(self, trouble: str) -> None:
        self.trouble = trouble
        log.error("a mosaic is not archived", cause=trouble)
