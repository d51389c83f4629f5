"""Rays set aside on disk, so that a file of any length can be written in bounded memory."""

import os
import struct
import tempfile
import zlib
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import msgspec
import numpy as np

from ..processing.setup import Setup
from ..processing.sweep import SYSTEMATIC
from ..processing.sweep_finder import SweepEnd
from ..processing.values import BETWEEN_SWEEPS, Ray
from ..stream import wire
from ..stream.gather import missing_end

# A record's length and its CRC-32. The frames of one of the stream's messages follow, in MessagePack.
_HEAD = struct.Struct("<II")
_MAX_RECORD_BYTES = 1 << 28


def record(frames: Sequence[bytes]) -> bytes:
    body = msgspec.msgpack.encode(frames)
    return _HEAD.pack(len(body), zlib.crc32(body)) + body


def record_at(file: IO[bytes], offset: int) -> tuple[list[bytes], int] | None:
    """The frames, and where the next record starts. None if no whole and sound record starts here."""
    head = os.pread(file.fileno(), _HEAD.size, offset)
    size, check = _HEAD.unpack(head) if len(head) == _HEAD.size else (0, 0)
    if not 0 < size <= _MAX_RECORD_BYTES:
        return None
    body = os.pread(file.fileno(), size, offset + _HEAD.size)
    if zlib.crc32(body) != check:
        return None
    return msgspec.msgpack.decode(body, type=list[bytes]), offset + _HEAD.size + size


@dataclass(eq=False)
class Stretch:
    """A sweep, or the rays between two sweeps, with what a writer must know of them beforehand."""

    file: IO[bytes]
    setup: Setup
    sweep: int
    earliest: float
    latest: float
    mode: str = ""
    end: SweepEnd | None = None
    # Each field, with its unit if the field table doesn't list it, and its greatest magnitude.
    fields: dict[str, str] = field(default_factory=dict)
    peaks: dict[str, float] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)
    # Of each ray.
    offsets: "array[int]" = field(default_factory=lambda: array("q"))
    azimuths: "array[float]" = field(default_factory=lambda: array("d"))
    elevations: "array[float]" = field(default_factory=lambda: array("d"))

    @property
    def rays(self) -> int:
        return len(self.offsets)

    def takes(self, ray: Ray, file: IO[bytes]) -> bool:
        def layout(setup: Setup) -> tuple[object, ...]:
            return setup.gates, setup.first_gate_m, setup.gate_spacing_m

        between = self.mode == BETWEEN_SWEEPS, ray.sweep_mode == BETWEEN_SWEEPS
        same = file is self.file and ray.sweep == self.sweep and between[0] == between[1]
        return same and layout(ray.setup) == layout(self.setup)

    def add(self, ray: Ray, offset: int) -> None:
        self.offsets.append(offset)
        self.azimuths.append(ray.azimuth)
        self.elevations.append(ray.elevation)
        self.earliest, self.latest = min(self.earliest, ray.time), max(self.latest, ray.time)
        self.mode = ray.sweep_mode
        self.fields |= {name: ray.units.get(name, "") for name in ray.fields}
        self.unavailable |= ray.unavailable
        if ray.fields:
            peaks = np.fmax.reduce(np.abs(list(ray.fields.values())), axis=1, initial=0).tolist()
            for name, peak in zip(ray.fields, peaks, strict=True):
                self.peaks[name] = max(self.peaks.get(name, 0.0), peak)

    def cut_short(self, uncertainty: Mapping[str, Any]) -> None:
        """Make a sweep of rays whose own end is not in this file. `uncertainty` is that of the settings."""
        if self.end or self.mode == BETWEEN_SWEEPS:
            return
        first, last = self.read((0, self.rays - 1))
        end = missing_end(first, last, self.azimuths, self.elevations)
        self.end = msgspec.structs.replace(end, **{name: uncertainty.get(name) for name in SYSTEMATIC})

    def read(self, order: Iterable[int] | None = None) -> Iterator[Ray]:
        self.file.flush()
        for index in range(self.rays) if order is None else order:
            found = record_at(self.file, self.offsets[index])
            decoded = found and wire.decode(found[0])
            if not decoded or not isinstance(ray := decoded[1], Ray):
                raise OSError("the rays that were set aside on disk have changed")
            # Rays that began like a sweep, and proved not to be one, have no end.
            ray.transition |= self.end is None
            yield ray


class Stretches(list[Stretch]):
    def add(self, item: Ray | SweepEnd, file: IO[bytes], offset: int) -> None:
        if isinstance(item, Ray):
            if not (self and self[-1].takes(item, file)):
                self.append(Stretch(file, item.setup, item.sweep, item.time, item.time))
            self[-1].add(item, offset)
        elif self and self[-1].sweep == item.sweep and self[-1].mode != BETWEEN_SWEEPS:
            self[-1].end = item


class Spool:
    def __init__(self, directory: Path) -> None:
        self.stretches = Stretches()
        # Not the system's temporary folder, which is often held in memory.
        self._file = tempfile.TemporaryFile(dir=directory)  # noqa: SIM115

    def add(self, item: Ray | SweepEnd) -> None:
        self.stretches.add(item, self._file, self._file.tell())
        if isinstance(item, Ray):
            self._file.write(record(wire.encode_ray(item)))

    def close(self) -> None:
        self._file.close()
