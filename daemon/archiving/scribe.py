"""A thread that does one kind of writing, behind a queue that is bounded in bytes."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

import structlog

log = structlog.get_logger()

# With the time that a sync takes, this is what a power cut can cost.
_SYNC_S = 0.4
_RETRY_S = 1.0
# With nothing to write for this long, the open file is finished.
_IDLE_S = 30.0
_PATIENCE_S = 10.0
_SLOW = "the disk is too slow"
# A fault is shown for this long after the last loss, so that it doesn't flicker.
_REMEMBER_S = 5.0


class Files(Protocol):
    def sync(self) -> None: ...

    def close(self) -> None: ...


class Scribe:
    def __init__(
        self, kind: str, files: Files, room_bytes: int, objection: Callable[[], str | None], *, patient: bool
    ) -> None:
        """`objection` says why nothing should be written now. If `patient`, a full queue is waited for."""
        self.kind, self.dropped, self.queued_bytes = kind, 0, 0
        self._files, self._room_bytes, self._objection, self._patient = files, room_bytes, objection, patient
        self._queue: deque[tuple[Callable[[], None], int]] = deque()
        self._changed = threading.Condition()
        self._stopping = False
        self._cause, self._failed_at, self._resume_at = "", -_REMEMBER_S, 0.0
        # A daemon, so that a disk that hangs can't keep the process from ending.
        self._thread = threading.Thread(target=self._run, name=f"archive-{kind}", daemon=True)

    @property
    def fault(self) -> str | None:
        return self._cause if time.monotonic() - self._failed_at < _REMEMBER_S and self._cause else None

    def start(self) -> None:
        self._thread.start()

    def put(self, work: Callable[[], None], size: int = 0) -> bool:
        """Work that has a size is a ray or a dwell. Other work always finds room."""

        def has_room() -> bool:
            return not self.queued_bytes or self.queued_bytes + size <= self._room_bytes

        with self._changed:
            if size and not self._changed.wait_for(has_room, _PATIENCE_S if self._patient else 0):
                self._lose(_SLOW, 1)
                return False
            self._queue.append((work, size))
            self.queued_bytes += size
            self._changed.notify_all()
        return True

    def stop(self, patience_s: float | None) -> None:
        """Once all that is queued is written."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._thread.join(patience_s)

    def _run(self) -> None:
        sync_due = look_due = worked = time.monotonic()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._stopping, _SYNC_S)
                if not self._queue and self._stopping:
                    break
                work, size = self._queue.popleft() if self._queue else (None, 0)
            now = time.monotonic()
            if now >= sync_due:
                sync_due = now + _SYNC_S
                self._attempt(self._files.close if now - worked > _IDLE_S else self._files.sync, 0)
            if size and now >= look_due:
                look_due = now + _SYNC_S
                self._attempt(self._look, 0)
            if work:
                worked = now
                self._attempt(work, int(size > 0))
            with self._changed:
                self.queued_bytes -= size
                self._changed.notify_all()
        self._attempt(self._files.close, 0)

    def _look(self) -> None:
        if objection := self._objection():
            raise OSError(objection)

    def _attempt(self, work: Callable[[], None], items: int) -> None:
        if items and time.monotonic() < self._resume_at:
            with self._changed:
                self._lose(self._cause, items)
            return
        try:
            work()
        except Exception as error:
            with suppress(OSError):
                self._files.close()
            self._resume_at = time.monotonic() + _RETRY_S
            with self._changed:
                self._lose(getattr(error, "strerror", None) or str(error), items)

    def _lose(self, cause: str, items: int) -> None:
        if cause != self.fault:
            log.error("data is not being archived", kind=self.kind, cause=cause)
        self._cause, self._failed_at = cause, time.monotonic()
        self.dropped += items
