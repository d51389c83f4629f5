"""Starting this process's stages and what watches them, and stopping them in order."""

import asyncio
import time
from collections.abc import Callable, Coroutine
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, aclosing
from typing import TYPE_CHECKING, Any

import structlog
import zmq
from msgspec.structs import asdict, replace

from ..chain.products import ProductsStage
from ..config.settings import Settings
from ..drivers.open import open_control, open_source
from ..drivers.source import Health
from ..drivers.xpold.client import XpoldClient
from ..processing.errors import InputError
from . import metrics, web
from .acquisition import Acquisition
from .archiving.archivist import Archivist
from .commands import Commands
from .links import Receiver, Sender, Shelf
from .monitor import Monitor
from .publisher import Publisher
from .stages import Loop, ProductsLoop, SignalLoop
from .steering import Steering
from .supervision import Heartbeats, notify
from .tuning import Tuning

if TYPE_CHECKING:
    from .mqtt import MqttLink

log = structlog.get_logger()


class Service:
    """Making one opens the source and binds the stream, so that a mistake in either shows at once."""

    def __init__(self, settings: Settings) -> None:
        self.monitor = Monitor(settings.radar.name)
        # Both are set once `run` has started everything.
        self.console_url: str | None = None
        self.started = asyncio.Event()
        self._settings = settings
        self._heartbeats = Heartbeats()
        # Each part is None where its stage runs in another process, or where it is off.
        self._acquisition: Acquisition | None = None
        self._steering: Steering | None = None
        self._tuning: Tuning | None = None
        self._publisher: Publisher | None = None
        self._archivist: Archivist | None = None
        self._mqtt: MqttLink | None = None
        self._loops: list[Loop] = []
        self._senders: dict[str, Sender] = {}
        self._receivers: dict[str, Receiver] = {}
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._build()
        except BaseException:
            self._discard()
            raise

    @property
    def local_address(self) -> str:
        """Where a subscriber on this machine finds the stream."""
        address = self._publisher.address if self._publisher else ""
        return address.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")

    def _current(self) -> Settings:
        return self._tuning.settings if self._tuning else self._settings

    def _build(self) -> None:
        settings, pipeline, health = self._settings, self._settings.pipeline, Health()
        source = open_source(settings, health) if "acquisition" in pipeline.stages else None
        for link, upstream, downstream in (
            ("dwells", "acquisition", "signal"),
            ("rays", "signal", "products"),
        ):
            shelf = Shelf() if getattr(pipeline, link).startswith("inproc://") else None
            if downstream in pipeline.stages:
                self._receivers[link] = Receiver(self._context, pipeline, link, shelf)
            if upstream in pipeline.stages:
                self._senders[link] = Sender(self._context, pipeline, link, shelf)
        if settings.archive.directory and (
            "products" in pipeline.stages or ("signal" in pipeline.stages and settings.archive.raw != "off")
        ):
            self._archivist = Archivist(settings, live=source is None or source.live)
            self.monitor.taps.append(self._archivist.add)
            self.monitor.archive = self._archivist.status
        if source is not None:
            if isinstance(source, XpoldClient) or settings.control.enabled:
                self._steering = Steering(settings, open_control(settings), health)
            progress = self._steering.progress if self._steering else None
            self._acquisition = Acquisition(source, health, self._senders["dwells"], progress)
            self._tuning = Tuning(settings, self._acquisition, self._steering, health)
        if "signal" in pipeline.stages:
            links, strict = (
                (self._receivers["dwells"], self._senders["rays"]),
                source is not None and not source.live,
            )
            self._loops.append(SignalLoop(settings, *links, self._heartbeats, self._archivist, strict=strict))
        if "products" in pipeline.stages:
            if settings.mqtt.url:
                # Imported here, so that a service without a broker starts sooner.
                from .mqtt import MqttLink

                commands = Commands(settings.mqtt, self._tuning, self._steering, self._capture)
                self._mqtt = MqttLink(self._current, self.monitor, commands)
            self._publisher = Publisher(self._context, settings.publish, self.monitor)
            self._loops.append(
                ProductsLoop(
                    settings,
                    self._receivers["rays"],
                    self._publisher,
                    self.monitor,
                    self._heartbeats,
                    self._archivist,
                )
            )

    def _discard(self) -> None:
        if self._publisher:
            self._publisher.release()
        self._context.destroy(linger=0)

    def _capture(self, seconds: float | None) -> None:
        if self._archivist is None or "signal" not in self._settings.pipeline.stages:
            raise InputError("raw recording needs archive.directory, and the signal stage in this process")
        self._archivist.capture(seconds)

    def capture(self) -> None:
        """Record raw pulses for the time that the settings give."""
        try:
            self._capture(None)
        except InputError as error:
            log.warning("nothing is captured", cause=str(error))

    async def reload(self, read: Callable[[], Settings]) -> None:
        notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            if self._tuning:
                await self._tuning.reload(read)
            else:
                log.warning("settings are reloaded through the acquisition stage; send SIGHUP to its process")
        finally:
            notify("READY=1")

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set, a file ends, or a part fails. What is queued is published first."""
        async with AsyncExitStack() as stack:
            try:
                if self._publisher and self._acquisition and self._settings.quality.dem:
                    await _read_terrain_of_file(self._settings)
                if self._publisher and self._settings.http.enabled:
                    registry = metrics.registry(
                        self.monitor, self._queues, lambda: self._mqtt.connected if self._mqtt else None
                    )
                    serving = web.serving(self._current, self.monitor, registry)
                    self.console_url = await stack.enter_async_context(serving)
            except InputError:
                self._discard()
                raise
            if self._archivist:
                await stack.enter_async_context(self._archivist.running())
            helpers = [_start(stack, self._heartbeats.watch(self._settings.pipeline.hang_s))]
            helpers += [_start(stack, part.run()) for part in (self._mqtt, self._steering) if part]
            log.info(
                "started",
                source=self._settings.source.url,
                publishing=self._publisher and self._publisher.address,
            )
            notify("READY=1")
            self.started.set()
            await self._run_stages([*helpers, _start(stack, stop.wait())])

    async def _run_stages(self, others: list[asyncio.Task[Any]]) -> None:
        with ThreadPoolExecutor(2, "stage") as threads:
            stages = [asyncio.get_running_loop().run_in_executor(threads, loop.run) for loop in self._loops]
            finish = asyncio.Event()
            first = asyncio.create_task(self._acquisition.run(finish) if self._acquisition else finish.wait())
            ends: list[asyncio.Future[Any]] = [first, *others, *stages]
            try:
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                notify("STOPPING=1")
                finish.set()
                await self._drain(first, stages)
        # Waits, for a bounded time, until the last rays have left.
        await asyncio.to_thread(self._context.term)
        try:
            await asyncio.gather(*stages)
        except InputError as error:
            raise InputError(f"{self._settings.source.url}: {error}") from None
        for end in ends:
            if end.done():
                end.result()

    async def _drain(self, first: asyncio.Task[Any], stages: list[asyncio.Future[None]]) -> None:
        def give_up(stage: asyncio.Future[None]) -> None:
            if stage.exception():
                # Its queue will never drain.
                for sender in self._senders.values():
                    sender.abandon()

        for stage in stages:
            stage.add_done_callback(give_up)
        await asyncio.wait((first,))
        for stage, loop in zip(stages, self._loops, strict=True):
            loop.stop.set()
            await asyncio.wait((stage,))

    def _queues(self) -> dict[str, int]:
        both = self._senders.keys() & self._receivers.keys()
        return {
            link: max(self._senders[link].sent - self._receivers[link].received, 0) for link in sorted(both)
        }


async def _read_terrain_of_file(settings: Settings) -> None:
    """A file can wait, so that its first ray has the blockage too. It may be what tells the site."""
    source = open_source(settings, Health())
    if source.live:
        return
    async with aclosing(source.measurements()) as measurements:
        if (first := await anext(measurements, None)) is not None:
            given = {key: value for key, value in asdict(settings.radar).items() if value is not None}
            await asyncio.to_thread(ProductsStage(settings).prepare, replace(first.setup.site, **given))


def _start(stack: AsyncExitStack, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
    """A task that is cancelled, and waited for, when the stack closes."""
    task = asyncio.create_task(work)
    stack.push_async_callback(asyncio.wait, [task])
    stack.callback(task.cancel)
    return task
