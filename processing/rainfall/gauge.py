"""What one rain gauge caught, and when it was working."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..statistics import Doubles


@dataclass(frozen=True)
class Record:
    """Intervals in order, which don't overlap. Between them nothing is known. Times are Unix seconds."""

    start: Doubles
    end: Doubles
    depth_mm: Doubles
    # Whether each depth came at its interval's very end, as a tip does, so that intervals can be divided.
    events: bool = False

    def joined(self, other: Self) -> Self:
        """With another download of the same gauge. Where they overlap, this one holds."""
        before = np.searchsorted(self.start, other.end) - 1
        new = (before < 0) | (np.append(self.end, 0)[before] <= other.start)
        order = np.argsort(np.concatenate([self.end, other.end[new]]), kind="stable")
        start, end, depth_mm = (
            np.concatenate([getattr(self, name), getattr(other, name)[new]])[order]
            for name in ("start", "end", "depth_mm")
        )
        return replace(self, start=start, end=end, depth_mm=depth_mm, events=self.events and other.events)

    def edges_near(self, wanted: Doubles) -> Doubles:
        """Edges within the wanted ones' span that divide no reading, and one at each end of each gap."""
        joins = self.start[1:] == self.end[:-1]
        breaks = np.concatenate(
            [self.start[:1], self.start[1:][~joins], self.end[:-1][~joins], self.end[-1:]]
        )
        edges = wanted.copy()
        if not self.events and len(self.end):
            at = np.minimum(np.searchsorted(self.end, wanted), len(self.end) - 1)
            within = (self.start[at] < wanted) & (wanted < self.end[at])
            edges[within] = self.end[at[within]]
            edges[-1] = self.start[at[-1]] if within[-1] else edges[-1]
        edges = np.union1d(edges, breaks)
        within_wanted: Doubles = edges[(edges >= wanted[0]) & (edges <= wanted[-1])]
        return within_wanted

    def between(self, edges: Doubles) -> Doubles:
        """The depth after each edge, up to and at the next, or NaN if some of that time is not known."""
        if not len(self.end):
            return np.full(max(len(edges) - 1, 0), np.nan)
        done = np.searchsorted(self.end, edges, "right")
        under_way = np.maximum(edges - np.append(self.start, np.inf)[done], 0)
        known_s = np.append(0, np.cumsum(self.end - self.start))[done] + under_way
        depth_mm = np.diff(np.append(0, np.cumsum(self.depth_mm))[done])
        return np.where(np.diff(known_s) > np.diff(edges) - 1e-3, depth_mm.round(9), np.nan)
