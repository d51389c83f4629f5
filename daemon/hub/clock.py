"""How far a radar's clock is from the hub's."""

import math
import time
from collections import deque

# A link may be behind for this long before its delay passes for a slow clock.
_WINDOW_S, _BUCKET_S = 300.0, 10.0


class Clock:
    """A ray can only arrive after it was taken, so the ray that seems newest on arrival shows the offset."""

    def __init__(self) -> None:
        # When each bucket began, and the most that a ray in it was ahead of the monotonic clock.
        self._buckets: deque[tuple[float, float]] = deque()
        self._last = -math.inf
        self._ahead_s = 0.0

    def restart(self) -> None:
        self._buckets.clear()

    def hear(self, ray_time: float, now: float) -> None:
        """`now` is monotonic."""
        buckets, ahead_s = self._buckets, ray_time - now
        if ray_time <= self._last:
            # No delay does that: the clock was set back, or stands still.
            buckets.clear()
        self._last = ray_time
        if buckets and now - buckets[-1][0] < _BUCKET_S:
            buckets[-1] = buckets[-1][0], max(buckets[-1][1], ahead_s)
        else:
            buckets.append((now, ahead_s))
        while now - buckets[0][0] > _WINDOW_S:
            buckets.popleft()
        self._ahead_s = max(each for _, each in buckets)

    @property
    def offset_s(self) -> float:
        """The radar's clock less the hub's, less the link's shortest delay."""
        return self._ahead_s - (time.time() - time.monotonic())
