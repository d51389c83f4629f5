"""Files as sources: opening one by its contents, and replaying it."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncGenerator, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from ..archive.formats import identify
from ..archive.moments import blocks
from ..archive.moments.readers import read_blocks
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.values import Measurement, Ray
from .iwrf import IwrfFile
from .source import FileReader, Health

# A longer pause in a file, or a step back in time, is not sat out.
_LONGEST_PAUSE_S = 5.0
_AHEAD, _AHEAD_S = 8, 0.02


def open_file(path: Path, settings: Settings, health: Health, *, brief: bool = False) -> FileReader:
    """`brief` is IwrfFile's."""
    kind = identify(path)
    if kind == "iwrf":
        return IwrfFile(path, settings.pulsing.pulses_per_ray, health, brief=brief)
    return MomentFile(path, kind, health)


class MomentFile:
    def __init__(self, path: Path, kind: str, health: Health) -> None:
        self.progress = 0.0
        self._path, self._kind, self._health = path, kind, health

    def read(self) -> Iterator[Ray]:
        self.progress = 0.0
        fields = given = 0
        try:
            for block in read_blocks(self._path, self._kind):
                before, count, kept = self.progress, len(block.time), 0
                for kept, ray in enumerate(blocks.rays(block), 1):
                    self.progress = before + (block.progress - before) * kept / count
                    yield ray
                if kept < count:
                    self._health.lose(
                        "damaged", count - kept, f"{self._path} has rays with no time or no angles"
                    )
                fields, given = fields + len(block.fields), given + kept
            if not (fields and given):
                raise InputError("it holds no fields" if given else "it holds no rays with a time and angles")
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from None
        except Exception as error:
            # The libraries behind these readers fail on a bad file in every possible way.
            cause = f"{type(error).__name__}: {error}"
            raise InputError(
                f"{self._path} can't be read as {self._kind} ({cause}); check that it is whole"
            ) from None


class Replay:
    live = False

    def __init__(self, reader: FileReader, health: Health, *, realtime: bool, repeat: int) -> None:
        self._reader, self._health, self._realtime, self._repeat = reader, health, realtime, repeat

    async def measurements(self) -> AsyncGenerator[Measurement, None]:
        loop = asyncio.get_running_loop()
        played = self._play()
        due, last = time.monotonic(), None
        ahead: deque[Measurement | Exception] = deque()
        self._health.connected = True
        # netCDF and HDF5 are not thread-safe, so one thread does all the reading, and the closing too.
        with ThreadPoolExecutor(1, "replay") as thread:
            try:
                while ahead or (ahead := await loop.run_in_executor(thread, _read_ahead, played)):
                    measurement = ahead.popleft()
                    if isinstance(measurement, Exception):
                        raise measurement
                    if self._realtime:
                        step_s = 0.0 if last is None else measurement.beam.time - last
                        pause_s = step_s if 0 <= step_s <= _LONGEST_PAUSE_S else measurement.beam.dwell_s
                        due, last = (
                            due + pause_s if last is not None else time.monotonic(),
                            measurement.beam.time,
                        )
                        await asyncio.sleep(due - time.monotonic())
                    yield measurement
            finally:
                thread.submit(played.close)
                self._health.connected = False

    def _play(self) -> Generator[Measurement, None, None]:
        for _ in range(self._repeat):
            yield from self._reader.read()


def _read_ahead(played: Iterator[Measurement]) -> deque[Measurement | Exception]:
    """A few at a time, since each hand-over between threads costs about as much as reading one."""
    found: deque[Measurement | Exception] = deque()
    until = time.monotonic() + _AHEAD_S
    try:
        for measurement in played:
            found.append(measurement)
            if len(found) >= _AHEAD or time.monotonic() > until:
                break
    except Exception as error:
        found.append(error)
    return found
