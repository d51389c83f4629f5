"""The signal and products stages' loops. Each has a thread of its own; the kernels release the GIL."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

import structlog

from ..chain.products import ProductsStage
from ..chain.signal import SignalStage
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.signal.vitals import vitals
from ..processing.values import Dwell, NoiseMemory, Ray
from .archiving.archivist import Archivist
from .checker import Checker
from .links import End, Lost, Message, Receiver, Report, Retune, Sender, Vitals, Work
from .monitor import Monitor
from .publisher import Publisher
from .supervision import Heartbeats

log = structlog.get_logger()

_WAKE_MS = 100
_DRAIN_S = 10.0
_VITALS_EVERY_S = 1.0


class Loop(ABC):
    name: str

    def __init__(self, inbox: Receiver, heartbeats: Heartbeats) -> None:
        # For when no End message will come. The loop then ends once its queue is empty.
        self.stop = threading.Event()
        self._inbox, self._heartbeats = inbox, heartbeats

    def run(self) -> None:
        deadline = None
        try:
            while not isinstance(message := self._inbox.receive(0 if deadline else _WAKE_MS), End):
                if deadline and (message is None or time.monotonic() > deadline):
                    break
                self._heartbeats.beat(self.name)
                self._handle(message)
                if self.stop.is_set():
                    deadline = deadline or time.monotonic() + _DRAIN_S
        finally:
            self.stop.set()
            self._inbox.close()
            try:
                self._finish()
            finally:
                self._heartbeats.retire(self.name)

    @abstractmethod
    def _handle(self, message: Message | None) -> None:
        """It gets None now and then while nothing comes."""

    @abstractmethod
    def _finish(self) -> None: ...


class _Done(NamedTuple):
    """A measurement that the signal stage has been through."""

    work: Work
    ray: Ray | Lost
    seconds: float
    # What was known of the noise before it.
    noise: NoiseMemory | None


class SignalLoop(Loop):
    """With several workers, each takes every nth measurement, and follows the noise in those."""

    name = "signal"

    def __init__(
        self,
        settings: Settings,
        inbox: Receiver,
        outbox: Sender,
        heartbeats: Heartbeats,
        archivist: Archivist | None = None,
        *,
        strict: bool,
    ) -> None:
        """If `strict`, input that can't be processed ends the service. That suits a file, and not a radar."""
        super().__init__(inbox, heartbeats)
        self._outbox, self._archivist, self._strict = outbox, archivist, strict
        workers = settings.pipeline.signal_workers
        self._stages = deque(SignalStage(settings) for _ in range(workers))
        self._pool = ThreadPoolExecutor(workers, "signal") if workers > 1 else None
        self._pending: deque[Future[_Done]] = deque()
        self._vitals_due = 0.0

    def _handle(self, message: Message | None) -> None:
        if isinstance(message, Work):
            self._start(message)
            return
        self._collect(0)
        if isinstance(message, Retune):
            for stage in self._stages:
                stage.settings = message.settings
            if self._archivist:
                self._archivist.retune(self.name, message.settings)
        elif isinstance(message, Report) and self._archivist:
            self._archivist.describe(message.description)
        if message is not None:
            self._pass_on(message)

    def _start(self, work: Work) -> None:
        self._stages.rotate()
        if self._pool is None:
            self._deliver(self._process(self._stages[0], work))
            return
        self._pending.append(self._pool.submit(self._process, self._stages[0], work))
        self._collect(len(self._stages) - 1)
        # A ray is held back only for as long as there is other work to hand out.
        while self._pending and not self._inbox.has_message():
            self._collect(len(self._pending) - 1)

    def _collect(self, leave: int) -> None:
        while len(self._pending) > leave:
            self._deliver(self._pending.popleft().result())

    def _process(self, stage: SignalStage, work: Work) -> _Done:
        start, noise = time.monotonic(), stage.noise.memory
        ray = _attempt(lambda: stage.process(work.value), strict=self._strict)
        return _Done(work, ray, time.monotonic() - start, noise)

    def _deliver(self, done: _Done) -> None:
        value, ray = done.work.value, done.ray
        self._pass_on(ray if isinstance(ray, Lost) else Work(ray, done.work.arrived, done.seconds))
        if self._archivist and isinstance(value, Dwell):
            self._archivist.add_dwell(value, None if isinstance(ray, Lost) else ray, done.noise)
        if time.monotonic() >= self._vitals_due and not isinstance(value, Ray) and not isinstance(ray, Lost):
            self._vitals_due = time.monotonic() + _VITALS_EVERY_S
            self._pass_on(Vitals(vitals(value)))

    def _finish(self) -> None:
        try:
            self._collect(0)
        finally:
            if self._pool:
                self._pool.shutdown()
            self._pass_on(End())
            self._outbox.close()

    def _pass_on(self, message: Message) -> None:
        """Wait for room, which makes acquisition shed. When stopping, wait only so long."""
        deadline = time.monotonic() + _DRAIN_S
        while not self._outbox.has_room(_WAKE_MS):
            self._heartbeats.beat(self.name)
            if self.stop.is_set() and time.monotonic() > deadline:
                self._outbox.abandon()
        self._outbox.send(message)


class ProductsLoop(Loop):
    name = "products"

    def __init__(
        self,
        settings: Settings,
        inbox: Receiver,
        publisher: Publisher,
        monitor: Monitor,
        heartbeats: Heartbeats,
        archivist: Archivist | None = None,
    ) -> None:
        super().__init__(inbox, heartbeats)
        self._stage, self._publisher, self._monitor = ProductsStage(settings), publisher, monitor
        self._checker, self._archivist = Checker(settings, monitor), archivist
        self._signal_time, self._products_time = map(monitor.stage_time.labels, ("signal", "products"))
        publisher.declare(settings.uncertainty)

    def _handle(self, message: Message | None) -> None:
        match message:
            case Work(value=Ray() as moments):
                self._publish(moments, message)
            case Retune():
                self._stage.settings = message.settings
                self._checker.retune(message.settings)
                self._publisher.declare(message.settings.uncertainty)
                if self._archivist:
                    self._archivist.retune(self.name, message.settings)
            case Report():
                self._monitor.report = message
                if self._archivist:
                    self._archivist.describe(message.description)
            case Vitals():
                self._monitor.measure(message.readings)
            case Lost():
                self._monitor.lose(message.reason)
        self._publisher.tick()
        self._checker.tick()

    def _publish(self, moments: Ray, work: Work) -> None:
        monitor, start = self._monitor, time.monotonic()
        ray = _attempt(lambda: self._stage.process(self._checker.corrected(moments)), strict=False)
        if isinstance(ray, Lost):
            monitor.lose(ray.reason)
            return
        self._publisher.publish(ray)
        monitor.latency.observe(max(time.time() - work.arrived, 0))
        self._signal_time.observe(work.signal_s)
        self._products_time.observe(time.monotonic() - start)
        self._checker.offer(ray)

    def _finish(self) -> None:
        self._publisher.close()
        self._checker.close()


def _attempt(process: Callable[[], Ray], *, strict: bool) -> Ray | Lost:
    """One bad block costs one ray."""
    try:
        return process()
    except InputError as error:
        if strict:
            raise
        log.error("data lost", reason="unusable", cause=str(error))
        return Lost("unusable")
    except Exception:
        log.exception("data lost", reason="error")
        return Lost("error")
