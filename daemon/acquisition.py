"""The acquisition stage: a source's measurements, onto the first link. This is the one place that sheds."""

import asyncio
from contextlib import aclosing, suppress

from ..drivers.source import Health, Source
from ..processing.values import Ray
from .links import End, Message, Report, Sender

_REPORT_EVERY_S = 0.5
_DRAIN_S = 10.0
_RETRY_S = 0.001
# Subscribers that were waiting for the service try again every 100 to 200 ms.
_JOIN_S = 0.4


class Acquisition:
    def __init__(self, source: Source, health: Health, sender: Sender) -> None:
        self._source, self._health, self._sender = source, health, sender
        self._pulses = 0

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

    async def _read(self) -> None:
        live = self._source.live
        if not live:
            # A file has no second chance, so its first rays must not go out before anyone can hear them.
            await asyncio.sleep(_JOIN_S)
        async with aclosing(self._source.measurements()) as measurements:
            async for measurement in measurements:
                if not await self._send(measurement, 0 if live else None):
                    self._health.lose("overload", cause="processing can't keep up with the radar")
                self._pulses += 0 if isinstance(measurement, Ray) else measurement.pulses

    async def _send(self, message: Message, patience_s: float | None) -> bool:
        try:
            async with asyncio.timeout(patience_s):
                while not self._sender.has_room():  # noqa: ASYNC110
                    await asyncio.sleep(_RETRY_S)
        except TimeoutError:
            return False
        self._sender.send(message)
        return True

    def _report(self) -> Report:
        health = self._health
        return Report(health.connected, health.reconnects, self._pulses, dict(health.lost), health.hardware)
