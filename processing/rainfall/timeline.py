"""Which sweeps stand for each moment.

A sweep stands for the time halfway to those before and after it in its own series: that of one radar, at one
elevation, over one sector. So a total is the trapezoid rule. A longer pause than the limit is a gap, into
which a sweep reaches only as far as it does on its other side.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Generic, TypeVar

Seen = TypeVar("Seen")


@dataclass(eq=False)
class Look(Generic[Seen]):
    """One sweep or mosaic, and when it was taken."""

    seen: Seen
    start: float
    end: float
    # What it stands for. The timeline sets them, once a neighbour has come or can't come.
    since: float = math.nan
    until: float = math.nan
    alone: bool = False

    @property
    def time(self) -> float:
        return (self.start + self.end) / 2


class Timeline(Generic[Seen]):
    """It holds only the looks of the last few minutes, however long the period."""

    def __init__(self, max_gap_s: float, repeats: Callable[[Seen, Seen], bool], snap_s: float = 0.0) -> None:
        """With `snap_s`, looks take over at its multiples, so that many radars share their spans."""
        self._max_gap_s, self._repeats, self._snap_s = max_gap_s, repeats, snap_s
        self._held: list[Look[Seen]] = []
        self._done = self._now = -math.inf
        # When the first look began and the last ended, in whole seconds, and the longest pause bridged.
        self.first, self.last, self.longest_step_s = math.inf, -math.inf, 0.0

    def spans(self, looks: Iterable[Look[Seen]]) -> Iterator[tuple[float, float, list[Seen]]]:
        """Each start and end between which the same looks hold. They must come roughly in order of time."""
        for look in looks:
            self._add(look)
            # One that is yet to come may reach back this far.
            reach_s = self._max_gap_s / 2
            waiting = [each for each in self._held if math.isnan(each.until)]
            limits = [each.time - (reach_s if math.isnan(each.since) else 0) for each in waiting]
            yield from self._up_to(min([self._now - reach_s, *limits]) - self._snap_s)
        self._close(math.inf)
        yield from self._up_to(math.inf)

    def _add(self, look: Look[Seen]) -> None:
        self._now = max(self._now, look.time)
        self._close(look.time - self._max_gap_s)
        self.first = min(self.first, math.floor(look.start))
        self.last = max(self.last, math.ceil(look.end), self.first + 1)
        waiting = (each for each in reversed(self._held) if math.isnan(each.until))
        if before := next((each for each in waiting if self._repeats(each.seen, look.seen)), None):
            step_s = look.time - before.time
            if step_s <= 0.01:
                # The same sweep from another file.
                return
            self.longest_step_s = max(self.longest_step_s, step_s)
            before.until = look.since = before.time + step_s / 2
            if math.isnan(before.since):
                before.since = min(before.time - step_s / 2, math.floor(before.start))
        self._held.append(look)

    def _close(self, older_than: float) -> None:
        for look in self._held:
            if math.isnan(look.until) and look.time < older_than:
                if math.isnan(look.since):
                    look.since, look.alone = math.floor(look.start), True
                    look.until = max(math.ceil(look.end), look.since + 1)
                else:
                    look.until = max(2 * look.time - look.since, math.ceil(look.end))

    def _up_to(self, limit: float) -> Iterator[tuple[float, float, list[Seen]]]:
        def snapped(time: float, look: Look[Seen]) -> float:
            if math.isnan(time):
                return math.inf
            return round(time / self._snap_s) * self._snap_s if self._snap_s and not look.alone else time

        reaches = [
            (snapped(each.since, each), snapped(each.until, each), each)
            for each in self._held
            if not math.isnan(each.since)
        ]
        changes = {
            time for since, until, _ in reaches for time in (since, until) if self._done < time <= limit
        }
        for start, end in pairwise(sorted({self._done, *changes})):
            if holding := [each.seen for since, until, each in reaches if since <= start and end <= until]:
                yield start, end, holding
            self._done = end
        over = {id(each) for _, until, each in reaches if until <= self._done}
        self._held = [each for each in self._held if id(each) not in over]
