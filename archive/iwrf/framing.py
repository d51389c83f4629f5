"""Cutting a run of bytes into IWRF packets, and finding the way back after damage. It does no I/O."""

import re
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.buffers import borrow
from ...processing.limits import LATEST_TIME_S, MAX_GATES
from . import packets
from .packets import NOTE, NOTE_SIZE, PULSE, SIZES, ByteOrder

MAX_PACKET_BYTES = 4 << 20
_MAX_CHANNELS = 4
_LINE = 64
# The three constant bytes of a packet's id, in either order.
_ID = re.compile(rb"(?=.\x00\x77\x77|\x77\x77\x00.)", re.DOTALL)
# Pulses that agree in these are decoded together.
_SHAPE = ("id", "length", "gates", "channels", "encoding", "burst_gates")
_SHAPE_WORDS = np.array([dict(packets.layout(PULSE).fields or {})[name][1] // 4 for name in _SHAPE])

Data = bytes | memoryview


@dataclass
class Metadata:
    packet_id: int
    record: Any


@dataclass
class Pulses:
    """Pulses of one shape: a header for each, and their values as [pulse, channel, gate, I or Q]."""

    headers: NDArray[Any]
    values: NDArray[Any]

    def __len__(self) -> int:
        return len(self.headers)

    def __getitem__(self, rows: slice) -> "Pulses":
        return Pulses(self.headers[rows], self.values[rows])


@dataclass
class Damage:
    offset: int
    size: int
    cause: str


class _Invalid(Exception):
    pass


class Framer:
    """A packet counts as whole when another follows it, or the data ends with it.

    On a live link, it doesn't wait for the next packet when the bytes so far end on a packet's boundary.
    """

    def __init__(self, *, live: bool = False) -> None:
        self._live = live
        self._rest = b""
        self._offset = 0
        self._damage: tuple[int, str] | None = None

    def feed(self, chunk: Data, *, final: bool = False) -> Iterator[Metadata | Pulses | Damage]:
        return self.cut(self._rest + chunk, final=final)

    def read(
        self, read_into: Callable[[memoryview], int | None], size: int, margin: int
    ) -> tuple[Iterator[Metadata | Pulses | Damage], bool]:
        """The same with no copy, for `size` bytes with those left over, and whether the data has ended.

        The pulses are views of a buffer that has `margin` bytes before them.
        """
        kept = len(self._rest)
        whole = borrow(margin + _LINE + (size := self.next_span(size)[1]))
        # The kernel copies twice as fast if each byte keeps its place in a cache line.
        start = margin + (self._offset - whole.ctypes.data - margin) % _LINE
        buffer = whole[start : start + size].data
        buffer[:kept] = self._rest
        count = read_into(buffer[kept:]) or 0
        return self.cut(buffer[: kept + count], final=not count), not count

    def next_span(self, size: int) -> tuple[int, int]:
        """Where the bytes that are not yet cut begin, and `size`, or more if those left over need it."""
        return self._offset, max(size, len(self._rest) + SIZES[PULSE])

    def cut(self, data: Data, *, final: bool = False) -> Iterator[Metadata | Pulses | Damage]:
        """`data` begins where `next_span` says."""
        at = 0
        while at < len(data):
            if self._damage:
                at, found = _search(data, at, len(data), final)
                if not found:
                    break
                yield self._end_damage(at)
            try:
                step = self._packets(data, at, final)
            except _Invalid as error:
                self._damage = (self._offset + at, str(error))
                at += 1
                continue
            if step is None:
                break
            item, at = step
            if item is not None:
                yield item
        if final and self._damage:
            yield self._end_damage(len(data))
        self._rest = bytes(data[at:])
        self._offset += at

    def _end_damage(self, at: int) -> Damage:
        assert self._damage
        (start, cause), self._damage = self._damage, None
        return Damage(start, self._offset + at - start, cause)

    def _packets(self, data: Data, at: int, final: bool) -> tuple[Metadata | Pulses | None, int] | None:
        """What starts here, and where it ends. None if that takes more data."""
        head = _head(data, at)
        if head is None or at + head[1] > len(data):
            if final:
                raise _Invalid("a packet is cut short")
            return None
        packet_id, length, order = head
        pulses = _alike(data, at, length, order) if packet_id == PULSE else None
        count = len(pulses) if pulses else 1
        end = at + count * length
        foreign = packet_id >> 16 != packets.FAMILY
        if count > 1 and _order(data, end) is None:
            # The last one has no sound successor in sight, so it is judged on its own.
            count, end = count - 1, end - length
        elif _order(data, end) is None and not (end == len(data) and (final or self._live)):
            if len(data) < end + SIZES[PULSE] and not final:
                return None
            if foreign:
                raise _Invalid("no packet starts here")
            if _search(data, at + 1, end, final=True)[1]:
                raise _Invalid("a packet is cut short")
            if pulses and not _plausible(pulses):
                raise _Invalid("a pulse's samples are overwritten")
        if pulses:
            return pulses[:count], end
        if packet_id == NOTE:
            return Metadata(NOTE, bytes(data[at + NOTE_SIZE : end])), end
        if packet_id in SIZES:
            return Metadata(
                packet_id, np.frombuffer(data, packets.layout(packet_id, order), 1, at).copy()[0]
            ), end
        return None, end


def looks_like_iwrf(start: bytes) -> bool:
    """Whether a sound packet starts anywhere in these first bytes of a file."""
    return _order(start, 0) is not None or _search(start, 0, len(start), final=True)[1]


def _order(data: Data, at: int) -> ByteOrder | None:
    if len(data) < at + 4:
        return None
    if data[at + 2 : at + 4] == b"ww":
        return "<"
    return ">" if data[at : at + 2] == b"ww" else None


def _head(data: Data, at: int) -> tuple[int, int, ByteOrder] | None:
    """A packet's id, length and byte order. None if that takes more data."""
    if len(data) < at + 8:
        return None
    order = _order(data, at) or ("<" if data[at + 7] == 0 and any(data[at + 4 : at + 6]) else ">")
    packet_id, length = struct.unpack_from(order + "ii", data, at)
    if not packets.COMMON_SIZE <= length <= MAX_PACKET_BYTES:
        if packet_id >> 16 != packets.FAMILY:
            raise _Invalid("no packet starts here")
        raise _Invalid(
            f"a packet states a length of {length:,} bytes, outside the limits of 56 to {MAX_PACKET_BYTES:,}"
        )
    if length < SIZES.get(packet_id, 0):
        raise _Invalid(f"a packet states a length of {length} bytes, too short for its kind")
    if packet_id != PULSE and length > SIZES.get(packet_id, length):
        # A later version's packet may be longer, but not with the next packet in it.
        if len(data) < at + SIZES[packet_id] + 4:
            return None
        if _order(data, at + SIZES[packet_id]):
            raise _Invalid(f"a packet states a length of {length:,} bytes, too long for its kind")
    if packet_id == PULSE:
        if len(data) < at + SIZES[PULSE]:
            return None
        used = _pulse_bytes(np.frombuffer(data, packets.layout(PULSE, order), 1, at)[0])
        # Padding is allowed, but not with the next pulse in it.
        if used > length or (used < length and data[at + used : at + used + 4] == data[at : at + 4]):
            raise _Invalid(f"a pulse states a length of {length:,} bytes, and its samples make it {used:,}")
    return packet_id, length, order


def _shape(header: Any) -> tuple[int, int, int]:
    return int(header["channels"]), max(int(header["burst_gates"]), 0) + int(header["gates"]), 2


def _sane(headers: Any) -> Any:
    """For one header or many."""
    number, seconds = headers["number"], headers["seconds"]
    absurd = (abs(headers["azimuth"]) > 1e4) | (abs(headers["elevation"]) > 1e4)
    return (number >= -(2**31)) & (number < 2**52) & (seconds >= 0) & (seconds < LATEST_TIME_S) & ~absurd


def _pulse_bytes(header: Any) -> int:
    channels, samples, _ = _shape(header)
    gates, encoding = int(header["gates"]), int(header["encoding"])
    if not 1 <= gates <= MAX_GATES:
        raise _Invalid(f"a pulse states {gates:,} gates, and the limit is {MAX_GATES:,}")
    if not _sane(header):
        raise _Invalid("a pulse's number, time or angles are overwritten")
    if not 1 <= channels <= _MAX_CHANNELS:
        raise _Invalid(f"a pulse states {channels} channels")
    if encoding not in packets.VALUE_TYPES:
        raise _Invalid(f"a pulse states the unknown sample encoding {encoding}")
    return SIZES[PULSE] + 2 * channels * samples * int(packets.VALUE_TYPES[encoding][1])


def _search(data: Data, start: int, stop: int, final: bool) -> tuple[int, bool]:
    """The next start of a sound packet before `stop`, or else the first byte that may yet be one."""
    for match in _ID.finditer(data, start, min(stop + 3, len(data))):
        at = match.start()
        try:
            head = _head(data, at)
        except _Invalid:
            continue
        if head is None:
            if not final:
                return at, False
        # Samples can hold an id by chance, so a packet must also have its kind's own length.
        elif head[0] == PULSE or SIZES.get(head[0]) == head[1]:
            return at, True
    return (stop if final else max(start, stop - 3)), False


def _alike(data: Data, at: int, length: int, order: ByteOrder) -> Pulses:
    """The whole pulses from here on that have the first one's shape."""
    count = min((len(data) - at) // length, 4096)
    if count > 1 and data[at : at + 8] != data[at + length : at + length + 8]:
        count = 1
    # Side by side, since each header lies in a page of its own and is read many times.
    words = np.ndarray((count, SIZES[PULSE] // 4), np.uint32, data, at, (length, 4)).copy()
    headers: NDArray[Any] = words.reshape(-1).view(packets.layout(PULSE, order))
    if count > 1:
        shapes = words.take(_SHAPE_WORDS, axis=1)
        same = _sane(headers) & (shapes == shapes[0]).all(axis=1)
        headers = headers if same.all() else headers[: same.argmin()]
    kind = np.dtype(order + packets.VALUE_TYPES[int(headers[0]["encoding"])])
    shape, size = _shape(headers[0]), kind.itemsize
    strides = (length, 2 * size * shape[1], 2 * size, size)
    return Pulses(headers, np.ndarray((len(headers), *shape), kind, data, at + SIZES[PULSE], strides))


def _plausible(pulse: Pulses) -> bool:
    """Damage that begins inside a pulse shows only in float samples, as values that no receiver gives."""
    with np.errstate(invalid="ignore"):
        return pulse.values.dtype.kind != "f" or bool(np.all(np.abs(pulse.values) < 1e10))
