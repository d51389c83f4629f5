"""The acquisition stage: a source's measurements, onto the first link. This is the one place that sheds."""

import asyncio
import math
import time
from collections import deque
from contextlib import aclosing, suppress

from ..config.settings import Settings
from ..drivers.source import Health, Source
from ..drivers.xpold.progress import Progress
from ..processing.values import Measurement, Ray
from .links import End, Message, Report, Retune, Sender, Work

_REPORT_EVERY_S = 0.5
_DRAIN_S = 10.0
_RETRY_S = 0.01
_TURN_S = 0.02
# Subscribers that were waiting for the service try again every 100 to 200 ms, and should get its first ray.
_JOIN_S = 0.3


class Acquisition:
    def __init__(
        self, source: Source, health: Health, sender: Sender, progress: Progress | None = None
    ) -> None:
        self.latest: Measurement | None = None
        self._progress = progress
        self._clock_offsets: deque[float] = deque(maxlen=50)
        self._source, self._health, self._sender = source, health, sender
        self._pulses = 0
        self._described = health.description

    async def run(self, stop: asyncio.Event) -> None:
        """Until the source ends or `stop` is set. Then the later stages are told to finish."""
        reading = asyncio.create_task(self._read())
        stopping = asyncio.create_task(stop.wait())
        try:
            while not (
                await asyncio.wait(
                    (reading, stopping), timeout=_REPORT_EVERY_S, return_when="FIRST_COMPLETED"
                )
            )[0]:
                await self._send(self._report(), _REPORT_EVERY_S)
        finally:
            stopping.cancel()
            reading.cancel()
            try:
                with suppress(asyncio.CancelledError):
                    await reading
            finally:
                self._health.connected = False
                if await self._send(self._report(), _DRAIN_S):
                    await self._send(End(), _DRAIN_S)
                self._sender.close()

    async def retune(self, settings: Settings) -> None:
        await self._send(Retune(settings), None)

    async def _read(self) -> None:
        live = self._source.live
        await asyncio.sleep(_JOIN_S)
        turn_due = 0.0
        async with aclosing(self._source.measurements()) as measurements:
            async for measurement in measurements:
                if self._health.description != self._described:
                    # Before the ray, so that even a file's first one is described.
                    self._described = self._health.description
                    await self._send(self._report(), 0)
                self.latest, beam, now = measurement, measurement.beam, time.time()
                if live:
                    self._clock_offsets.append(beam.time + beam.dwell_s / 2 - now)
                if self._progress:
                    self._progress.see((beam.azimuth, beam.elevation))
                if not await self._send(Work(measurement, now), 0 if live else None):
                    self._health.lose("overload", cause="processing can't keep up with the radar")
                self._pulses += 0 if isinstance(measurement, Ray) else measurement.pulses
                # A source that never waits must still let a stop through.
                if time.monotonic() >= turn_due:
                    await asyncio.sleep(0)
                    turn_due = time.monotonic() + _TURN_S

    async def _send(self, message: Message, patience_s: float | None) -> bool:
        deadline = time.monotonic() + (math.inf if patience_s is None else patience_s)
        while not self._sender.has_room():
            if time.monotonic() >= deadline:
                return False
            await asyncio.sleep(_RETRY_S)
        self._sender.send(message)
        return True

    def _report(self) -> Report:
        health = self._health
        # The block that was held up least shows the clocks' difference best.
        clock = {"clock_offset_s": max(self._clock_offsets)} if self._clock_offsets else {}
        return Report(
            health.connected,
            health.reconnects,
            self._pulses,
            dict(health.lost),
            health.hardware | clock,
            health.resting,
            dict(health.troubles),
            health.schedule_paused,
            health.description,
        )
