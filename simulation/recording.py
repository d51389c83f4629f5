"""An emulated radar's pulses, written as IWRF."""

import time
from collections.abc import Iterator
from pathlib import Path

from ..archive.atomic import whole_or_absent
from ..archive.iwrf.writer import Encoder
from .radar import Radar


def write_iwrf(radar: Radar, path: Path, rays: int) -> Iterator[int]:
    """Yields each ray's index as it is written. The file has its name once the last one is."""
    encoder, epoch, dwell_s = Encoder(), float(int(time.time())), radar.configuration.dwell_s
    with whole_or_absent(path) as temporary, temporary.open("wb") as file:
        for index in range(rays):
            file.write(encoder.encode(radar.dwell(index, epoch, index * dwell_s)))
            yield index
