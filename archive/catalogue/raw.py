"""What an IWRF file spans, from its first and last pulses. A gigabyte between them is not decoded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from ...processing.errors import InputError
from ...processing.setup import Setup
from ..iwrf import metadata, packets
from ..iwrf.framing import MAX_PACKET_BYTES, Framer, Metadata, Pulses

# Pulses are usually small, but the second of these holds two of the largest.
_WINDOWS = (1 << 19, 3 * MAX_PACKET_BYTES)


@dataclass
class Extent:
    setup: Setup
    start_s: float
    end_s: float
    rays: int | None
    # Each one's mode and fixed angle.
    sweeps: list[tuple[str, float | None]]


def raw_extent(path: Path) -> Extent:
    context, size = metadata.Context(), path.stat().st_size
    with path.open("rb") as file:
        for window in _WINDOWS:
            head = _headers(file, 0, window, context)
            tail = _headers(file, max(size - window, 0), window, metadata.Context())
            if head and tail:
                break
        else:
            raise InputError("it has no whole pulse near its start or its end")
    first, last = head[0], tail[-1]
    pulses, per_ray = (
        int(last["number"] - first["number"]) + 1,
        int(context.get(packets.PROCESSING, "pulses")),
    )
    sweeps = [
        (mode, packets.known(each["fixed_azimuth" if mode == "rhi" else "fixed_elevation"]))
        for each in (first, last)
        if (mode := packets.SCAN_MODES.get(int(each["scan_mode"])))
    ]
    start_s, end_s = sorted(int(each["seconds"]) + int(each["nanoseconds"]) * 1e-9 for each in (first, last))
    rays = pulses // per_ray if per_ray > 1 and pulses > 0 else None
    return Extent(context.setup(first, int(first["gates"])), start_s, end_s, rays, sweeps)


def _headers(file: BinaryIO, offset: int, size: int, context: metadata.Context) -> list[Any]:
    """`context` gets the metadata that come before the first pulse, or failing that after it."""
    file.seek(offset)
    found: list[Any] = []
    for item in Framer().feed(file.read(size), final=True):
        if isinstance(item, Metadata):
            context.records.setdefault(item.packet_id, item.record)
        elif isinstance(item, Pulses):
            found += item.headers[0], item.headers[-1]
    return found
