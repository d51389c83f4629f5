"""SIGTERM and SIGINT as a request to stop, and SIGHUP as one to reload."""

import asyncio
import os
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def exit_on_signal() -> None:
    """For the start, while kernels compile and there is nothing yet to drain."""
    for each in _SIGNALS:
        signal.signal(each, lambda *_: os._exit(0))


@asynccontextmanager
async def reloading(reload: Callable[[], Awaitable[None]]) -> AsyncIterator[None]:
    """Signals that come during a reload make one more."""
    asked = asyncio.Event()

    async def serve() -> None:
        while await asked.wait():
            asked.clear()
            await reload()

    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)
    task = asyncio.create_task(serve())
    try:
        yield
    finally:
        task.cancel()
        with suppress(asyncio.CancelledError):
            await task


def stop_event(after_s: float | None = None) -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for each in _SIGNALS:
        loop.add_signal_handler(each, stop.set)
    if after_s is not None:
        loop.call_later(after_s, stop.set)
    return stop
