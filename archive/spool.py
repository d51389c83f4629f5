"""Rays set aside on disk, so that a file of any length can be written in bounded memory."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec

from ..processing.setup import Setup
from ..processing.sweep_finder import SweepEnd
from ..processing.values import BETWEEN_SWEEPS, Ray
from ..stream import wire


@dataclass(eq=False)
class Stretch:
    """A sweep, or the rays between two sweeps, with what a writer must know of them beforehand."""

    offset: int
    setup: Setup
    earliest: float
    latest: float
    rays: int = 0
    end: SweepEnd | None = None
    # Each field, with its unit if the field table doesn't list it.
    fields: dict[str, str] = field(default_factory=dict)
    unavailable: dict[str, str] = field(default_factory=dict)


class Spool:
    def __init__(self, directory: Path) -> None:
        self.stretches: list[Stretch] = []
        self._label: object = None
        # Not the system's temporary folder, which is often held in memory.
        self._file = tempfile.TemporaryFile(dir=directory)  # noqa: SIM115

    def add(self, item: Ray | SweepEnd) -> None:
        if isinstance(item, SweepEnd):
            self.stretches[-1].end = item
            return
        label = (
            item.sweep,
            item.sweep_mode == BETWEEN_SWEEPS,
            item.gates,
            item.first_gate_m,
            item.gate_spacing_m,
        )
        if label != self._label:
            self._label = label
            self.stretches.append(Stretch(self._file.tell(), item.setup, item.time, item.time))
        record = msgspec.msgpack.encode(wire.encode_ray(item))
        self._file.write(len(record).to_bytes(4) + record)
        stretch = self.stretches[-1]
        stretch.rays += 1
        stretch.earliest, stretch.latest = min(stretch.earliest, item.time), max(stretch.latest, item.time)
        stretch.fields |= {name: item.units.get(name, "") for name in item.fields}
        stretch.unavailable |= item.unavailable

    def read(self, stretch: Stretch) -> Iterator[Ray]:
        """Only once every ray has been added."""
        self._file.seek(stretch.offset)
        for _ in range(stretch.rays):
            record = self._file.read(int.from_bytes(self._file.read(4)))
            decoded = wire.decode(msgspec.msgpack.decode(record))
            assert decoded is not None
            assert isinstance(decoded[1], Ray)
            # Rays that began like a sweep, and proved not to be one, have no end.
            decoded[1].transition |= stretch.end is None
            yield decoded[1]

    def close(self) -> None:
        self._file.close()
