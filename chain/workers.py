"""One function over many items: in this process, on local cores, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from multiprocessing.connection import wait
from typing import Any, Generic, TypeVar
from uuid import uuid4

import structlog

from ..processing.errors import InputError
from ..processing.extras import from_extra

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_WORKERS = 1_024
_CONNECT_S = 10
_STOP_S = 5


@dataclass(frozen=True)
class Finished(Generic[Item, Result]):
    """`error` is a message for the user, or None if there is a `result`."""

    item: Item
    result: Result | None = None
    error: str | None = None


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def run_each(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    cluster: str | None = None,
) -> Generator[Finished[Item, Result], None, None]:
    """Yields as each item finishes, in any order. The function, the items and the results must pickle.

    `workers` defaults to the local cores, and one worker is this process. `cluster` is the address of a Dask
    scheduler. An item that raises, or that kills its worker, costs only itself. Closing the generator stops
    the work.
    """
    if workers is not None and not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"--workers can't be {workers}; give 1 to {MAX_WORKERS:,}")
    if cluster is not None and workers is not None:
        raise InputError("--workers counts local processes, and a cluster has its own; give one of the two")
    rest = iter(items)
    if cluster is not None:
        yield from _on_cluster(function, rest, cluster)
        return
    first = list(islice(rest, workers or local_cores()))
    if len(first) > 1:
        yield from _on_cores(function, chain(first, rest), len(first))
    else:
        yield from (Finished(item, *_attempt(function, item)) for item in chain(first, rest))


def _attempt(function: Callable[[Item], Result], item: Item) -> tuple[Result | None, str | None]:
    """Errors travel as text, since not every exception survives pickling."""
    try:
        return function(item), None
    except InputError as error:
        return None, str(error)
    except Exception as error:
        return None, f"{type(error).__name__}: {error}"


class _Worker:
    """A process with one item at a time. In a shared pool, a crash would fail every item under way."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        # A fork would copy the locks of HDF5 and of numba's threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(function, theirs), daemon=True)
        self._process.start()
        theirs.close()
        self.item: Any = None

    def give(self, item: Any) -> None:
        self.item = item
        # If it has died, its answer says so.
        with suppress(OSError):
            self.pipe.send(item)

    def answer(self) -> Finished[Any, Any]:
        try:
            return Finished(self.item, *self.pipe.recv())
        except (EOFError, OSError):
            self._process.join(_STOP_S)
            status = self._process.exitcode or 0
            self.stop()
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            return Finished(self.item, error=f"its worker died ({how}); if memory ran out, use fewer workers")

    def interrupt(self) -> None:
        if not self.pipe.closed:
            self.pipe.close()
            self._process.terminate()

    def stop(self) -> None:
        self.interrupt()
        self._process.join(_STOP_S)
        self._process.kill()
        self._process.join()


def _serve(function: Callable[[Any], Any], pipe: Any) -> None:
    # Standard output is the parent's, and may have to hold one JSON object.
    os.dup2(2, 1)
    # The parent takes Ctrl-C, and passes on SIGTERM. Unwinding removes temporary files.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(EOFError, OSError, KeyboardInterrupt):
        try:
            while True:
                pipe.send(_attempt(function, pipe.recv()))
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _on_cores(function: Callable[[Any], Any], items: Iterator[Any], count: int) -> Iterator[Any]:
    busy: dict[Any, _Worker] = {}

    def feed(worker: _Worker | None) -> None:
        for item in islice(items, 1):
            worker = worker if worker and not worker.pipe.closed else _Worker(function)
            busy[worker.pipe] = worker
            worker.give(item)
            return
        if worker:
            worker.stop()

    try:
        for _ in range(count):
            feed(None)
        while busy:
            for pipe in wait(list(busy)):
                finished = busy[pipe].answer()
                feed(busy.pop(pipe))
                yield finished
    finally:
        for end in (_Worker.interrupt, _Worker.stop):
            for worker in busy.values():
                end(worker)


def _on_cluster(function: Callable[[Any], Any], items: Iterator[Any], address: str) -> Iterator[Any]:
    dask = from_extra("distributed", "cluster", "--cluster")
    # Its client logs tracebacks of what is reported here in a line.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = dask.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); give its address, such as tcp://head:8786"
        ) from None
    with client:

        def submit(item: Any) -> Any:
            # Wrapped, or Dask would look inside the item for its own keys and tasks.
            return client.submit(_Task(function, item), key=f"xpol-{uuid4()}")

        under_way: dict[Any, Any] = {}
        suspects = []
        finishing = dask.as_completed(loop=client.loop)

        def top_up() -> None:
            # A bounded number at a time, which follows a cluster that grows.
            room = 2 * max(sum(client.nthreads().values()), 1) - len(under_way)
            for item in islice(items, max(room, 0)):
                future = submit(item)
                under_way[future] = item
                finishing.add(future)

        try:
            if not client.nthreads():
                structlog.get_logger().warning("the cluster has no workers yet; waiting", cluster=address)
            top_up()
            for future in finishing:
                item = under_way.pop(future)
                try:
                    yield Finished(item, *future.result())
                except dask.KilledWorker:
                    suspects.append(item)
                top_up()
            # Dask blames every task that a dying worker held, so each gets a trial of its own.
            for item in suspects:
                try:
                    yield Finished(item, *submit(item).result())
                except dask.KilledWorker:
                    yield Finished(item, error="it killed each worker that tried it; see the workers' logs")
        except Exception as error:
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            raise InputError(
                f"the cluster at {address} failed ({cause}); check that it is up, "
                "and that its workers have this release of xpoldaq"
            ) from None


@dataclass
class _Task:
    function: Callable[[Any], Any]
    item: Any

    def __call__(self) -> tuple[Any, str | None]:
        return _attempt(self.function, self.item)
