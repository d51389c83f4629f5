"""SIGTERM and SIGINT as a request to stop."""

import asyncio
import os
import signal

_SIGNALS = (signal.SIGTERM, signal.SIGINT)


def exit_on_signal() -> None:
    """For the start, while kernels compile and there is nothing yet to drain."""
    for each in _SIGNALS:
        signal.signal(each, lambda *_: os._exit(0))


def stop_event(after_s: float | None = None) -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for each in _SIGNALS:
        loop.add_signal_handler(each, stop.set)
    if after_s is not None:
        loop.call_later(after_s, stop.set)
    return stop
