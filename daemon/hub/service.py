"""Starting the hub's threads, making a mosaic each period, and stopping in order."""

import asyncio
import math
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack
from typing import Any

import structlog
import zmq
from msgspec.structs import replace

from ...archive.mosaic_store import MosaicStore
from ...archive.provenance import Provenance
from ...chain.mosaic import check_grid
from ...config.settings import Settings
from ...processing.errors import InputError
from ...processing.network.mosaic import Mosaic
from ...stream.mosaics import HubStatus, encode_mosaic, encode_status
from ..outlet import Outlet
from ..supervision import Heartbeats, notify
from .area import Area
from .keeper import Keeper
from .merger import Merger
from .sites import Receiver, site_addresses
from .web import serving

log = structlog.get_logger()

# A mosaic is megabytes, so a slow subscriber is allowed far fewer messages than on a site's stream.
_QUEUE_MESSAGES, _LINGER_MS = 32, 3_000
# A hub that has been held up makes the mosaics that it owes, unless it is further behind than this.
_MOST_OWED_S = 180.0


def check_hub(settings: Settings) -> None:
    hub = settings.hub
    check_grid(settings.mosaic)
    if (hub.delay_s or 0) > hub.period_s:
        raise InputError(f"hub.delay_s is more than hub.period_s, {hub.period_s:g} s; lower it")
    if not (addresses := site_addresses(hub)):
        raise InputError("the hub has no sites; name them, as in xpol hub tcp://radar:5556, or set hub.sites")
    if settings.publish.bind.replace("localhost", "127.0.0.1") in (
        url.replace("localhost", "127.0.0.1") for url in addresses
    ):
        raise InputError(
            f"{settings.publish.bind} is both a site and where the hub would publish; set publish.bind, "
            "as to tcp://127.0.0.1:5557"
        )


class Hub:
    """Making one binds the stream and opens the archive, so that a mistake in either shows at once."""

    def __init__(self, settings: Settings) -> None:
        check_hub(settings)
        self.settings, self.started = settings, asyncio.Event()
        self.console_url: str | None = None
        self.latest: Mosaic | None = None
        # Of the last mosaic: the work, and from when it was due to when it went out.
        self.merge_s = self.late_s = math.nan
        self._run, self._published, self._missed = uuid.uuid4().hex, 0, 0
        self._heartbeats, self._status_due, store = Heartbeats(), 0.0, None
        if settings.archive.directory:
            provenance = Provenance.of("xpol hub", settings).attributes()
            store = MosaicStore(settings.archive, settings.hub.name, provenance)
        self._keeper = Keeper(store) if store else None
        self._merger = Merger(settings, Area(settings.mosaic, store.latest() if store else None))
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._receiver = Receiver(self._context, settings)
            self._outlet = Outlet(self._context, settings.publish, _QUEUE_MESSAGES, _LINGER_MS)
        except BaseException:
            self._context.destroy(linger=0)
            raise
        self.address = self._outlet.address

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set or a part fails. Mosaics that are waiting are archived first."""
        halt, merged, loop = threading.Event(), threading.Event(), asyncio.get_running_loop()
        async with AsyncExitStack() as stack:
            try:
                if self.settings.http.enabled:
                    self.console_url = await stack.enter_async_context(serving(self))
            except InputError:
                self._outlet.close()
                self._context.destroy(linger=0)
                raise
            threads = stack.enter_context(ThreadPoolExecutor(2, "hub"))
            parts = [
                loop.run_in_executor(threads, self._merge_each_period, halt),
                *([loop.run_in_executor(threads, self._keeper.run, merged)] if self._keeper else []),
            ]
            parts[0].add_done_callback(lambda _: merged.set())
            hang_s = self.settings.pipeline.hang_s
            others = [asyncio.create_task(each) for each in (stop.wait(), self._heartbeats.watch(hang_s))]
            log.info("started", sites=len(self._receiver.sites), publishing=self.address)
            notify("READY=1")
            self.started.set()
            ends: list[asyncio.Future[Any]] = [*parts, *others]
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                notify("STOPPING=1")
                halt.set()
                await asyncio.wait(parts)
                for task in others:
                    task.cancel()
                await asyncio.to_thread(self._context.term)
        log.info("stopped", mosaics_published=self._published, mosaics_missed=self._missed)
        await asyncio.gather(*parts)

    def _merge_each_period(self, halt: threading.Event) -> None:
        """It also receives: ZeroMQ queues rays during a merge, and two threads would fight for the GIL."""
        period_s, delay_s = self.settings.hub.period_s, self.settings.hub.delay_s
        delay_s = period_s / 2 if delay_s is None else delay_s
        slot = math.ceil((time.time() - delay_s) / period_s)
        try:
            while not halt.is_set():
                self._heartbeats.beat("merger")
                self._send_status()
                owed = math.floor((time.time() - delay_s) / period_s) - slot + 1
                if owed < -1 or owed > max(_MOST_OWED_S / period_s, 2):
                    log.warning("the hub was held up, or its clock was set", mosaics_missed=max(owed - 1, 0))
                    self._missed, slot = self._missed + max(owed - 1, 0) * bool(self.latest), slot + owed - 1
                elif owed > 0:
                    self._receiver.receive(0)
                    self._merge(round(slot * period_s, 3), delay_s)
                    slot += 1
                else:
                    self._receiver.receive(min(slot * period_s + delay_s - time.time(), 0.1))
        finally:
            self._heartbeats.retire("merger")
            self._receiver.close()
            self._outlet.close()

    def _merge(self, when: float, delay_s: float) -> None:
        began = time.monotonic()
        if (mosaic := self._merger.make(self._receiver.radars, when)) is None:
            return
        frames = encode_mosaic(mosaic, self.settings.hub.name, self._run, self._published)
        self._outlet.socket.send_multipart(frames, copy=False)
        self.merge_s, self.late_s = time.monotonic() - began, time.time() - when - delay_s
        if self._keeper:
            self._keeper.offer(mosaic)
        self.latest, self._published = mosaic, self._published + 1
        self._heartbeats.beat("merger")
        self._merger.compare(mosaic)

    def _send_status(self) -> None:
        if time.monotonic() >= self._status_due:
            self._status_due = time.monotonic() + 0.9
            self._outlet.socket.send_multipart(encode_status(self.status()))

    def status(self) -> HubStatus:
        """From any thread."""
        latest, keeper, merger = self.latest, self._keeper, self._merger
        sites = [site.status() for site in self._receiver.sites]
        radars = [
            replace(each.status(), bias_db=merger.biases.get(each.name)) for each in self._receiver.radars
        ]
        fault = None
        if not (latest and latest.sources):
            linked = any(site.connected for site in sites)
            fault = "no radar has a recent sweep to merge" if linked else "there is no link to any site"
        return HubStatus(
            hub=self.settings.hub.name,
            run=self._run,
            time=time.time(),
            fault=fault,
            period_s=self.settings.hub.period_s,
            mosaics_published=self._published,
            mosaics_missed=self._missed,
            mosaic_time=latest.time if latest else None,
            motion_m_s=merger.velocity,
            sites=sites,
            radars=sorted(radars, key=lambda each: each.radar),
            pairs=merger.pairs,
            mosaics_archived=keeper.archived if keeper else None,
            mosaics_not_archived=keeper.lost if keeper else None,
            archive_trouble=keeper.trouble if keeper else None,
        )
