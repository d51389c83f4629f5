"""IWRF pulses, from a file or over TCP."""

from collections.abc import AsyncGenerator, Iterable, Iterator
from contextlib import closing
from pathlib import Path

import structlog

from ..archive.iwrf.dwells import Dropped, DwellCutter
from ..archive.iwrf.framing import Damage, Framer, Metadata, Pulses
from ..processing.errors import InputError
from ..processing.values import Dwell, Measurement
from .link import Link, stay_connected
from .mapping import Mapper
from .source import Health

log = structlog.get_logger()

_CHUNK_BYTES = 1 << 20
_LEAST_BYTES, _MOST_BYTES = 1 << 15, 1 << 27
# Several rays are read at once, so that their headers are checked together.
_MOST_RAYS, _USUAL_BYTES = 8, 18 << 20
# A file may begin before its metadata does, but one that has given only refusals by here is refused.
_PATIENCE_BYTES = 256 << 20


class _Decoder:
    """Bytes to dwells, with each loss counted."""

    def __init__(self, origin: str, pulses_per_ray: int | None, health: Health, *, live: bool) -> None:
        self.cutter = DwellCutter(pulses_per_ray)
        self.first_damage: Damage | None = None
        self.framer = Framer(live=live)
        self._origin, self._health = origin, health

    def take(self, items: Iterable[Metadata | Pulses | Damage]) -> Iterator[Dwell | InputError]:
        for item in items:
            if isinstance(item, Damage):
                self.first_damage = self.first_damage or item
                log.warning(
                    "damaged data skipped",
                    source=self._origin,
                    byte_offset=item.offset,
                    bytes=item.size,
                    cause=item.cause,
                )
            for result in self.cutter.add(item):
                if not isinstance(result, Dropped):
                    yield result
                    continue
                self._health.lose(result.reason, result.rays)
                if result.error:
                    yield result.error


class IwrfFile:
    def __init__(
        self, path: Path, pulses_per_ray: int | None, health: Health, *, brief: bool = False
    ) -> None:
        """`brief` promises that no dwell is kept for long. They may then be views of the file itself."""
        self.progress, self._brief = 0.0, brief
        self._path, self._pulses_per_ray, self._health = path, pulses_per_ray, health

    def read(self) -> Iterator[Measurement]:
        try:
            yield from self._read()
        except (InputError, OSError) as error:
            raise InputError(f"{self._path}: {error}") from None

    def _read(self) -> Iterator[Dwell]:
        decoder = _Decoder(str(self._path), self._pulses_per_ray, self._health, live=False)
        size, rays, ended = max(self._path.stat().st_size, 1), 0, False
        refusal: InputError | None = None
        with (
            self._path.open("rb", buffering=0) as file,
            closing(Mapper(file if self._brief else None)) as mapper,
        ):
            while not ended:
                wanted, margin = _next_read(*decoder.cutter.expected)
                offset, wanted = decoder.framer.next_span(wanted)
                if (view := mapper.view(offset, wanted, margin)) is None:
                    items, ended = decoder.framer.read(file.readinto, wanted, margin)
                else:
                    items = decoder.framer.cut(view)
                    file.seek(offset + wanted)
                self.progress = min(file.tell() / size, 1.0)
                for result in decoder.take(items):
                    if isinstance(result, Dwell):
                        rays += 1
                        yield result
                    else:
                        refusal = refusal or result
                if refusal and not rays and file.tell() > _PATIENCE_BYTES:
                    break
        left, damage = decoder.cutter.waiting, decoder.first_damage
        if not rays:
            raise refusal or InputError(_why_no_rays(left, damage))
        if refusal:
            log.warning("rays left out", source=str(self._path), cause=str(refusal))
        if left:
            self._health.lose("incomplete")


def _next_read(pulses: int, passed: int, pulse_bytes: int) -> tuple[int, int]:
    """The bytes to read, and the margin before them.

    A read ends just short of a pulse after a ray's last. Each later ray is then all in one buffer, and its
    samples can be used where they lie.
    """
    rays = min(max(_USUAL_BYTES // max(pulses * pulse_bytes, 1), 1), _MOST_RAYS)
    wanted = (rays * pulses - passed + 1) * pulse_bytes - 1
    return (wanted if _LEAST_BYTES <= wanted <= _MOST_BYTES else _CHUNK_BYTES), pulse_bytes


def _why_no_rays(pulses: int, damage: Damage | None) -> str:
    if damage:
        return f"it has no whole ray: at byte offset {damage.offset}, {damage.cause}"
    if pulses:
        return f"its {pulses} pulses make no whole ray; lower pulsing.pulses_per_ray"
    return "it has no whole ray of pulses"


class IwrfClient:
    live = True

    def __init__(self, host: str, port: int, pulses_per_ray: int | None, health: Health) -> None:
        self._host, self._port, self._pulses_per_ray, self._health = host, port, pulses_per_ray, health

    def measurements(self) -> AsyncGenerator[Measurement, None]:
        return stay_connected(self._host, self._port, self._health, self._session)

    async def _session(self, link: Link) -> AsyncGenerator[Measurement, None]:
        decoder = _Decoder(f"{self._host}:{self._port}", self._pulses_per_ray, self._health, live=True)
        buffer = memoryview(bytearray(_CHUNK_BYTES))
        try:
            while True:
                chunk = buffer[: await link.receive_some(buffer)]
                for result in decoder.take(decoder.framer.feed(chunk)):
                    if isinstance(result, Dwell):
                        yield result
                    else:
                        log.warning("ray left out", cause=str(result))
        finally:
            if decoder.cutter.waiting:
                self._health.lose("incomplete")
