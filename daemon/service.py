"""Starting this process's stages, and stopping them in order."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import structlog
import zmq

from ..config.settings import Settings
from ..drivers.open import open_source
from ..drivers.source import Health
from ..processing.errors import InputError
from .acquisition import Acquisition
from .links import Receiver, Sender
from .publisher import Publisher
from .stages import run_products, run_signal

log = structlog.get_logger()


class Service:
    """Making one opens the source and binds every address, so that a mistake in either shows at once."""

    def __init__(self, settings: Settings) -> None:
        self.address: str | None = None
        self._settings = settings
        self._acquisition: Acquisition | None = None
        # In the data's order, each with the event that tells it to stop when no End message will.
        self._loops: list[tuple[Callable[[], None], threading.Event]] = []
        self._senders: list[Sender] = []
        self._context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        try:
            self._build()
        except BaseException:
            self._context.destroy(linger=0)
            raise

    @property
    def local_address(self) -> str:
        """Where a subscriber on this machine finds the stream."""
        return (self.address or "").replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:")

    def _build(self) -> None:
        settings, context, pipeline = self._settings, self._context, self._settings.pipeline
        health = Health()
        source = open_source(settings, health) if "acquisition" in pipeline.stages else None
        if "signal" in pipeline.stages:
            links = Receiver(context, pipeline, "dwells"), self._sender("rays")
            stop, strict = threading.Event(), source is not None and not source.live
            self._loops.append((partial(run_signal, settings, *links, stop, strict=strict), stop))
        if "products" in pipeline.stages:
            publisher, stop = Publisher(context, settings), threading.Event()
            self._loops.append(
                (partial(run_products, settings, Receiver(context, pipeline, "rays"), publisher, stop), stop)
            )
            self.address = publisher.address
        if source is not None:
            self._acquisition = Acquisition(source, health, self._sender("dwells"))

    def _sender(self, key: str) -> Sender:
        self._senders.append(Sender(self._context, self._settings.pipeline, key))
        return self._senders[-1]

    async def run(self, stop: asyncio.Event) -> None:
        """Until `stop` is set, a file ends, or a stage fails. What is queued is published first."""
        loop = asyncio.get_running_loop()
        log.info("started", source=self._settings.source.url, publishing=self.address)
        with ThreadPoolExecutor(2, "stage") as threads:
            stages = [loop.run_in_executor(threads, run) for run, _ in self._loops]
            finish = asyncio.Event()
            first = asyncio.create_task(self._acquisition.run(finish) if self._acquisition else finish.wait())
            stopping = asyncio.create_task(stop.wait())
            try:
                ends: list[asyncio.Future[Any]] = [first, stopping, *stages]
                await asyncio.wait(ends, return_when=asyncio.FIRST_COMPLETED)
            finally:
                stopping.cancel()
                finish.set()
                if any(stage.done() and stage.exception() for stage in stages):
                    # Its queue will never drain.
                    for sender in self._senders:
                        sender.abandon()
                await asyncio.wait((first,))
                for stage, (_, upstream_done) in zip(stages, self._loops, strict=True):
                    upstream_done.set()
                    await asyncio.wait((stage,))
        # Waits, for a bounded time, until the last rays have left.
        await asyncio.to_thread(self._context.term)
        await first
        try:
            await asyncio.gather(*stages)
        except InputError as error:
            raise InputError(f"{self._settings.source.url}: {error}") from None
