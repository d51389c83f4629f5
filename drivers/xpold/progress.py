"""Noticing a scan that doesn't progress, from the antenna's positions."""

import time
from collections import deque
from collections.abc import Callable

from ...config import scans
from ...config.scans import Position, distance

_MOVED_DEG = 0.25
_ARRIVED_DEG = 1.0


class Progress:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._scan: scans.Scan | None = None
        self._anchor: Position | None = None
        self._sent_at = self._moved_at = self._seen_at = clock()
        self._steps: deque[tuple[float, Position, float]] = deque(maxlen=4096)
        self._at_start = False
        self._covered = 0.0

    def expect(self, scan: scans.Scan, since: float | None = None) -> None:
        """`since` is when the upload began. The antenna may have set off before it ended."""
        self._scan, self._at_start, self._covered = scan, False, 0.0
        self._sent_at = self._moved_at = self._clock()
        for when, position, moved in self._steps:
            if since is not None and when >= since:
                self._advance(position, moved)

    def halted(self) -> None:
        """Someone stopped the antenna. A scan that had begun is no longer expected to end."""
        if self._covered > 0:
            self._scan = None

    def see(self, position: Position) -> None:
        self._seen_at = self._clock()
        moved = 0.0 if self._anchor is None else distance(self._anchor, position)
        if self._anchor is None or moved > _MOVED_DEG:
            self._anchor, self._moved_at = position, self._seen_at
            self._steps.append((self._seen_at, position, moved))
        else:
            moved = 0.0
        self._advance(position, moved)

    def _advance(self, position: Position, moved: float) -> None:
        self._covered += moved * self._at_start
        if isinstance(self._scan, scans.Moving):
            self._at_start |= distance(position, scans.course(self._scan)[0]) <= _ARRIVED_DEG + min(moved, 5)

    @property
    def finished(self) -> bool:
        scan = self._scan
        if scan is None:
            return True
        if isinstance(scan, scans.Stop):
            return self._seen_at - self._moved_at > 1
        return self._at_start and self._covered >= 0.97 * scans.course(scan)[2] - 2 * _ARRIVED_DEG

    def trouble(self, stall_s: float, *, radar_says_scanning: bool) -> str | None:
        """What is wrong, by the positions seen so far. With no positions, nothing can be said."""
        scan, still_s = self._scan, self._seen_at - self._moved_at
        if isinstance(scan, scans.Stop):
            if self.finished:
                self._scan = None
            return (
                "the antenna is still moving after a stop"
                if self._moved_at - self._sent_at > stall_s
                else None
            )
        # A slow scan takes a while to move by a step that counts.
        if still_s <= stall_s + (0 if scan is None else _MOVED_DEG / scan.rate) or self._anchor is None:
            return None
        where = f"azimuth {self._anchor[0]:.1f}°, elevation {self._anchor[1]:.1f}°"
        if scan is not None and not self.finished:
            return f"the antenna stands at {where}, with its {scan.name} scan unfinished"
        return (
            f"the antenna stands at {where}, though the radar says that it scans"
            if radar_says_scanning
            else None
        )
