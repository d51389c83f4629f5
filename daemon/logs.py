"""Logs on standard error: JSON under journald, else readable, with repeats held back."""

import logging
import os
import sys
import threading
import time
from collections.abc import Callable

import structlog
from structlog.typing import EventDict, Processor

_BURST = 5
_WINDOW_S = 30.0


class RepeatLimiter:
    """Lets each kind of warning through a few times in a window. The next one says how many were held."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._windows: dict[tuple[object, object], tuple[float, int]] = {}

    def __call__(self, _: object, level: str, event: EventDict) -> EventDict:
        if level == "info":
            return event
        key, now = (event["event"], event.get("reason")), self._clock()
        with self._lock:
            start, count = self._windows.get(key, (now, 0))
            if now - start >= _WINDOW_S:
                if count > _BURST:
                    event["repeats_held_back"] = count - _BURST
                start, count = now, 0
            self._windows[key] = (start, count + 1)
        if count >= _BURST:
            raise structlog.DropEvent
        return event


class _Stderr:
    """Looks standard error up for each line, since a live display swaps it."""

    def write(self, line: str) -> None:
        print(line, file=sys.stderr, flush=True)

    debug = info = warning = error = critical = write


def configure_logs(level: int = logging.INFO) -> None:
    render: list[Processor] = [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    if not _under_journald():
        plain = structlog.dev.plain_traceback
        render = [
            structlog.dev.ConsoleRenderer(
                colors=sys.stderr.isatty(), sort_keys=False, exception_formatter=plain
            )
        ]
    structlog.configure(
        processors=[
            RepeatLimiter(),
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper("%Y-%m-%dT%H:%M:%SZ"),
            *render,
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Stderr(),
    )


def _under_journald() -> bool:
    """The variable is inherited by terminals too, so it must name this very stream."""
    stream = os.fstat(2)
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
