"""One browser. It acknowledges each frame, and gets more only then, so nothing queues up for a slow one."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web
from msgspec import Meta, Struct

from ...config.settings import Settings
from ...processing.values import Ray
from .facts import Facts
from .feed import Feed
from .packing import Packed, detail_frame, kind_of, rays_frame

# Frames grow while they are acknowledged promptly, and shrink when they aren't.
LEAST_BYTES, MOST_BYTES, _PROMPT_S = 32 << 10, 512 << 10, 1.0
FRAMES_IN_FLIGHT = 3
_HEALTH_EVERY_S = 1.0
# A browser that takes nothing for this long has gone.
_STUCK_S = 60.0


class _Request(Struct, forbid_unknown_fields=True):
    """A browser can only choose what it is sent."""

    ack: bool = False
    fields: Annotated[list[str], Meta(max_length=32)] | None = None
    # The sequence of a ray.
    detail: int | None = None


class Viewer:
    def __init__(self, socket: web.WebSocketResponse, feed: Feed, facts: Facts) -> None:
        self._socket, self._feed, self._facts = socket, feed, facts
        self._wake = asyncio.Event()
        self._fields: list[str] | None = None
        self._detail: int | None = None
        self._frame_bytes = 2 * LEAST_BYTES
        # When each frame was sent, and its size.
        self._in_flight: deque[tuple[float, int]] = deque()
        # What the browser has been sent.
        self._sent: set[int] = set()
        self._beam: Ray | None = None

    async def talk(self) -> None:
        tasks = [asyncio.create_task(work) for work in (self._listen(), self._speak())]
        self._feed.listeners.add(self._wake)
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with suppress(TimeoutError):
                await asyncio.gather(*done)
        finally:
            self._feed.listeners.discard(self._wake)
            for task in tasks:
                task.cancel()

    async def _listen(self) -> None:
        async for message in self._socket:
            if message.type is WSMsgType.ERROR:
                return
            try:
                request = msgspec.json.decode(message.data, type=_Request)
            except (msgspec.DecodeError, UnicodeError):
                reason = b"the service doesn't understand this page; reload it"
                await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA, message=reason)
                return
            if request.ack and self._in_flight:
                self._pace(*self._in_flight.popleft())
            if request.fields is not None:
                self._fields, self._sent = request.fields, set()
            if request.detail is not None:
                self._detail = request.detail
            self._wake.set()

    def _pace(self, sent_at: float, size: int) -> None:
        if time.monotonic() - sent_at > _PROMPT_S:
            self._frame_bytes = max(self._frame_bytes // 2, LEAST_BYTES)
        elif size > self._frame_bytes // 2:
            self._frame_bytes = min(self._frame_bytes * 2, MOST_BYTES)

    async def _speak(self) -> None:
        settings: Settings | None = None
        names: set[str] = set()
        health_due = 0.0
        while True:
            self._wake.clear()
            async with asyncio.timeout(_STUCK_S):
                if settings is not self._facts.current():
                    settings = self._facts.current()
                    await self._socket.send_str(self._facts.settings())
                # The page can't choose its fields until it knows them.
                present = set(self._feed.newest.fields if self._feed.newest else ())
                if time.monotonic() >= health_due or present != names:
                    names, health_due = present, time.monotonic() + _HEALTH_EVERY_S
                    await self._socket.send_str(self._facts.health())
                while len(self._in_flight) < FRAMES_IN_FLIGHT and (data := self._next_frame()):
                    self._in_flight.append((time.monotonic(), len(data)))
                    await self._socket.send_bytes(data)
            with suppress(TimeoutError):
                async with asyncio.timeout(health_due - time.monotonic()):
                    await self._wake.wait()

    def _next_frame(self) -> bytes | None:
        history, newest = self._feed.history, self._feed.newest
        if self._detail is not None:
            sequence, self._detail = self._detail, None
            return detail_frame(history.find(sequence))
        if self._fields is None or newest is None:
            return None
        kept = {ray.sequence: ray for ray in history.rays()}
        self._sent &= kept.keys()
        unsent = [kept[sequence] for sequence in kept.keys() - self._sent]
        chosen = most_wanted(unsent, len(self._fields), self._frame_bytes)
        if not chosen and newest is self._beam:
            return None
        self._beam = newest
        self._sent.update(ray.sequence for ray in chosen)
        beam = {
            name: getattr(newest, name) for name in ("time", "azimuth", "elevation", "sweep", "sweep_mode")
        }
        header = {
            "run": self._facts.run,
            "beam": beam | {"kind": kind_of(newest)},
            "more": len(unsent) > len(chosen),
        }
        return rays_frame(header, chosen, self._fields)


def most_wanted(rays: Iterable[Packed], fields: int, room_bytes: int) -> list[Packed]:
    """A frame's worth: the newest ray, and then the others from coarse to fine.

    However few rays a browser has time for, its picture is thus present and evenly filled.
    """
    by_age = sorted(rays, key=lambda ray: -ray.sequence)
    chosen = []
    # n & -n is the largest power of two that divides n.
    for ray in by_age[:1] + sorted(by_age[1:], key=lambda ray: -(ray.sequence & -ray.sequence or math.inf)):
        chosen.append(ray)
        room_bytes -= 2 * ray.codes.shape[1] * min(fields, len(ray.fields)) + 300
        if room_bytes <= 0:
            break
    return chosen
