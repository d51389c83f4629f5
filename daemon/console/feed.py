"""From the products stage's thread to the history, on the event loop, without a lock or a wait."""

import asyncio
import time
from collections import deque

import structlog

from ...processing.sweep_finder import SweepEnd
from ...processing.values import Ray
from .history import History

log = structlog.get_logger()

_TICK_S, _LONGEST_REST_S = 0.04, 3.0
# Acquisition shares the event loop. Rays that come faster than these shares of it can pack are left out.
_WATCHED_SHARE, _UNWATCHED_SHARE = 0.1, 0.02
_UNHURRIED_S = 0.002
_WAITING_VALUES = 1 << 23
_WAITING_RAYS = 1_024


class Feed:
    def __init__(self) -> None:
        self.history = History()
        self.newest: Ray | None = None
        self.arrived = 0.0
        # Each is set when there are new rays.
        self.listeners: set[asyncio.Event] = set()
        self._waiting: deque[Ray] = deque(maxlen=_WAITING_RAYS)

    def tap(self, item: Ray | SweepEnd) -> None:
        if isinstance(item, Ray) and len(self._waiting) * item.gates * len(item.fields) < _WAITING_VALUES:
            self._waiting.append(item)

    async def run(self) -> None:
        while True:
            spent_s = 0.0
            for _ in range(count := len(self._waiting)):
                start = time.thread_time()
                self._take(self._waiting.popleft())
                spent_s += time.thread_time() - start
                # Unwatched there is no hurry, and a burst would hold up the stages, which share the GIL.
                await asyncio.sleep(0 if self.listeners else _UNHURRIED_S)
            if count:
                for listener in self.listeners:
                    listener.set()
            share = _WATCHED_SHARE if self.listeners else _UNWATCHED_SHARE
            await asyncio.sleep(min(max(_TICK_S, spent_s / share), _LONGEST_REST_S))

    def _take(self, ray: Ray) -> None:
        try:
            self.history.add(ray)
        except Exception:
            log.exception("the console can't show a ray")
        else:
            self.newest, self.arrived = ray, time.monotonic()
