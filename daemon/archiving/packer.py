"""Running the packing process, and starting it again when it ends."""

import asyncio
import sys
from collections import Counter
from contextlib import suppress
from subprocess import PIPE

import msgspec
import structlog

from ...archive.layout import kind_named
from ...archive.recording.news import Deleted, Fault, News, State, Written
from ...config.archive import Archive

log = structlog.get_logger()

_MODULE = f"{__name__.partition('.')[0]}.archive.recording.packer"
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0


class PackerProcess:
    def __init__(self, settings: Archive) -> None:
        self.written: Counter[str] = Counter(sweeps=0, raw=0)
        self.deleted: Counter[str] = Counter(sweeps=0, raw=0)
        self.state: State | None = None
        # Replaced and never changed, as other threads read it.
        self.faults: dict[str, str] = {}
        self._settings, self._pause_s = settings, _FIRST_PAUSE_S

    async def run(self, finish: asyncio.Event) -> None:
        """Until it has had its turn after `finish`. If this is cancelled, the next start does the rest."""
        while True:
            began_late = finish.is_set()
            try:
                status = await self._run_once(finish)
                cause = f"the packing process ended with status {status}"
            except OSError as error:
                status, cause = 1, f"the packing process can't be started: {error}"
            if status and "packing" not in self.faults:
                self._hear(Fault("packing", cause))
            if finish.is_set() and (began_late or not status):
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(finish.wait(), self._pause_s)
            self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)

    async def _run_once(self, finish: asyncio.Event) -> int:
        # A session of its own, so that Ctrl-C leaves it to finish. -P keeps the working folder's modules out.
        process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", _MODULE, stdin=PIPE, stdout=PIPE, start_new_session=True
        )
        orders, news = process.stdin, process.stdout
        assert orders
        assert news
        orders.write(msgspec.json.encode(self._settings) + b"\n")

        async def pass_on() -> None:
            await finish.wait()
            orders.write(b"finish\n")

        passing = asyncio.create_task(pass_on())
        try:
            async for line in news:
                with suppress(msgspec.DecodeError):
                    self._hear(msgspec.json.decode(line, type=News))
            return await process.wait()
        finally:
            passing.cancel()
            # The end of its input ends it.
            orders.close()

    def _hear(self, news: News) -> None:
        match news:
            case Written():
                self.written[kind_named(news.path)] += 1
                self._pause_s = _FIRST_PAUSE_S
            case Deleted():
                self.deleted[kind_named(news.path)] += 1
                log.info("deleted to make room", file=news.path)
            case State():
                self.state = news
            case Fault(part, cause) if cause != self.faults.get(part):
                others = {name: each for name, each in self.faults.items() if name != part}
                self.faults = others | ({part: cause} if cause else {})
                if cause:
                    log.error("the archive has a fault", cause=cause)
