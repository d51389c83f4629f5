"""The signal and products stages' loops. Each has a thread of its own; the kernels release the GIL."""

import threading
import time
from collections.abc import Callable, Iterator
from typing import TypeVar

import structlog

from ..chain.products import ProductsStage
from ..chain.signal import SignalStage
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.values import Covariances, Dwell, Ray
from .links import End, Lost, Message, Receiver, Report, Sender
from .publisher import Publisher

log = structlog.get_logger()

_WAKE_MS = 100
_DRAIN_S = 10.0

Value = TypeVar("Value")


def run_signal(
    settings: Settings, inbox: Receiver, outbox: Sender, stop: threading.Event, *, strict: bool
) -> None:
    """If `strict`, input that can't be processed ends the service. That suits a file, and not a radar."""
    stage = SignalStage(settings)
    try:
        for message in _until_end(inbox, stop):
            if isinstance(message, Dwell | Covariances | Ray):
                message = _attempt(stage.process, message, strict)
            if message is not None:
                _pass_on(outbox, message, stop)
    finally:
        stop.set()
        _pass_on(outbox, End(), stop)
        inbox.close()
        outbox.close()


def run_products(settings: Settings, inbox: Receiver, publisher: Publisher, stop: threading.Event) -> None:
    stage = ProductsStage(settings)
    try:
        for message in _until_end(inbox, stop):
            if isinstance(message, Ray):
                message = _attempt(stage.process, message, strict=False)
            if isinstance(message, Ray):
                publisher.publish(message)
            elif isinstance(message, Report):
                publisher.report = message
            elif isinstance(message, Lost):
                publisher.lost[message.reason] += 1
            publisher.tick()
    finally:
        inbox.close()
        publisher.close()


def _until_end(inbox: Receiver, stop: threading.Event) -> Iterator[Message | None]:
    """None now and then while nothing comes. Once `stop` is set, it ends when the queue is empty."""
    deadline = None
    while not isinstance(message := inbox.receive(0 if deadline else _WAKE_MS), End):
        if deadline and message is None:
            return
        yield message
        if stop.is_set():
            deadline = deadline or time.monotonic() + _DRAIN_S
            if time.monotonic() > deadline:
                return


def _attempt(process: Callable[[Value], Ray], value: Value, strict: bool) -> Ray | Lost:
    """One bad block costs one ray."""
    try:
        return process(value)
    except InputError as error:
        if strict:
            raise
        log.error("data lost", reason="unusable", cause=str(error))
        return Lost("unusable")
    except Exception:
        log.exception("data lost", reason="error")
        return Lost("error")


def _pass_on(outbox: Sender, message: Message, stop: threading.Event) -> None:
    """Wait for room, which makes acquisition shed. When stopping, wait only so long."""
    deadline = time.monotonic() + _DRAIN_S
    while not outbox.has_room(_WAKE_MS):
        if stop.is_set() and time.monotonic() > deadline:
            return
    outbox.send(message)
