"""Rays set aside on disk, so that a file of any length can be written in bounded memory."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..processing.setup import Pulsing
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from ..stream import wire


@dataclass
class Span:
    """A sweep's place among the rays."""

    first: int
    rays: int
    mode: str
    fixed_angle: float
    pulsing: Pulsing


class Spool:
    """Rays on one range axis, and what a writer must know of them beforehand."""

    def __init__(self, first: Ray, directory: Path) -> None:
        self.first = first
        self.longest = first
        self.rays = 0
        self.earliest = self.latest = first.time
        self.units: dict[str, str] = {}
        self.fields: dict[str, None] = {}
        self.unavailable: dict[str, str] = {}
        self.sweeps: list[Span] = []
        self._pulsing = first.setup.pulsing
        # Not the system's temporary folder, which is often held in memory.
        self._file = tempfile.TemporaryFile(dir=directory)  # noqa: SIM115

    def holds(self, ray: Ray) -> bool:
        """CfRadial has one range axis. Rays may stop short of its end."""
        drift_m = abs(ray.gate_spacing_m - self.first.gate_spacing_m) * ray.gates
        return abs(ray.first_gate_m - self.first.first_gate_m) + drift_m < 0.01 * ray.gate_spacing_m

    def add(self, ray: Ray) -> None:
        record = msgspec.msgpack.encode(wire.encode_ray(ray))
        self._file.write(len(record).to_bytes(4) + record)
        self._pulsing = ray.setup.pulsing
        self.rays += 1
        self.longest = max(self.longest, ray, key=lambda each: each.gates)
        self.earliest, self.latest = min(self.earliest, ray.time), max(self.latest, ray.time)
        self.units |= ray.units
        self.fields |= dict.fromkeys(ray.fields)
        self.unavailable |= ray.unavailable

    def end_sweep(self, end: SweepEnd) -> None:
        """The sweep's rays are the last that were added."""
        self.sweeps.append(
            Span(self.rays - end.rays, end.rays, end.sweep_mode, end.fixed_angle, self._pulsing)
        )

    def batches(self, size: int) -> Iterator[list[Ray]]:
        self._file.seek(0)
        for start in range(0, self.rays, size):
            yield [self._next() for _ in range(min(size, self.rays - start))]

    def close(self) -> None:
        self._file.close()

    def _next(self) -> Ray:
        record = self._file.read(int.from_bytes(self._file.read(4)))
        decoded = wire.decode(msgspec.msgpack.decode(record))
        assert decoded is not None
        assert isinstance(decoded[1], Ray)
        return decoded[1]
