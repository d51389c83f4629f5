"""Which dwells are recorded: all, those around rain, or those that a command asks for."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ...archive.provenance import Provenance
from ...config.archive import Archive
from ...processing.flags import Flag, flagged
from ...processing.values import Dwell, Ray

# A longer pause, or a step back, is the clock's doing and not the weather's.
_LONGEST_STEP_S = 3_600.0


class Kept(NamedTuple):
    dwell: Dwell
    provenance: Provenance
    size: int


class Trigger:
    """Its time is the radar's, so that a replay at any speed records the same dwells."""

    def __init__(self, settings: Archive, room_bytes: int) -> None:
        self.recording = False
        self._settings, self._room_bytes = settings, room_bytes
        self._before: deque[tuple[float, Kept]] = deque()
        self._bytes = 0
        self._last: float | None = None
        self._now_s, self._rain_until_s, self._asked_until_s = 0.0, -1.0, -1.0
        self._asked: deque[float] = deque(maxlen=1)

    def ask(self, seconds: float) -> None:
        """From any thread. It replaces an earlier command, so 0 ends that one."""
        self._asked.append(seconds)

    def add(self, kept: Kept, ray: Ray | None) -> list[Kept]:
        """The dwells to record now, in order."""
        settings, beam = self._settings, kept.dwell.beam
        step_s = beam.dwell_s if self._last is None else beam.time - self._last
        self._now_s += step_s if 0 <= step_s <= _LONGEST_STEP_S else beam.dwell_s
        self._last = beam.time
        if self._asked:
            seconds = self._asked.pop()
            self._asked_until_s = self._now_s + seconds if seconds else -1.0
        if settings.raw == "rain" and ray and _rains(ray, settings):
            self._rain_until_s = self._now_s + settings.raw_after_s
        self.recording = settings.raw == "always" or self._now_s <= max(
            self._rain_until_s, self._asked_until_s
        )

        self._before.append((self._now_s, kept))
        self._bytes += kept.size
        while len(self._before) > 1 and (
            self._bytes > self._room_bytes or self._now_s - self._before[0][0] > settings.raw_before_s
        ):
            self._bytes -= self._before.popleft()[1].size
        if not self.recording:
            return []
        released, self._before, self._bytes = self._before, deque(), 0
        return [each for _, each in released]


def _rains(ray: Ray, settings: Archive) -> bool:
    """Over some length of the ray, so that a mast or a bird doesn't count."""
    strong = ray["DBZH"] >= settings.raw_rain_dbz
    gates = np.count_nonzero(strong & ~flagged(ray["FLAGS"], Flag.NON_WEATHER | Flag.CLUTTER_REMAINS))
    return bool(gates and gates * ray.gate_spacing_m >= settings.raw_rain_km * 1000)
