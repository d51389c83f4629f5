"""Sums of rain over time: on the grid, over basins and at gauges. What wasn't seen is never filled in."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from scipy import sparse

from ..errors import InputError
from ..network.grid import Grid
from ..setup import Floats
from ..statistics import Doubles, Mask
from .areas import AreaWeights
from .steps import MAX_STEPS, Steps

HOUR_S = 3_600.0


@dataclass(frozen=True)
class Frame:
    """The rain on the grid from `start` to `end`, in mm/h, with NaN where it isn't known."""

    start: float
    end: float
    rate: Floats
    rate_sd: Floats | None = None


class Share(Struct, frozen=True):
    """Of one area in one span of time."""

    # NaN if too little of it was seen.
    depth_mm: float
    # The rain of the time in which some of it was seen, and its mean rate.
    seen_mm: float
    rate_mm_h: float
    # The share of its area and time that was seen.
    coverage: float


def enough(coverage: Doubles, least: float) -> Mask:
    return (coverage > 0) & (coverage >= least - 1e-6)


@dataclass
class Accumulation:
    grid: Grid
    start: float
    end: float
    # DEPTH, DEPTH_SD, DEPTH_SEEN and COVERAGE.
    fields: dict[str, Floats]
    min_coverage: float
    # The start and end of each time with no data at all.
    gaps: list[tuple[float, float]]
    # Each one's name, latitude and longitude.
    radars: list[tuple[str, float, float]]


class GridTotal:
    def __init__(self, grid: Grid) -> None:
        self._depth_mm, self._error_mm, self._seen_s = np.zeros((3, *grid.shape))

    def add(self, frame: Frame) -> None:
        seconds, seen = frame.end - frame.start, frame.rate >= 0
        np.add(self._seen_s, seconds, out=self._seen_s, where=seen)
        np.add(self._depth_mm, frame.rate * (seconds / HOUR_S), out=self._depth_mm, where=seen)
        # As if a cell erred the same way all along, which the relation to rain and the calibration do.
        error = np.full_like(frame.rate, np.nan) if frame.rate_sd is None else frame.rate_sd
        np.add(self._error_mm, error * (seconds / HOUR_S), out=self._error_mm, where=frame.rate > 0)

    def fields(self, period_s: float, min_coverage: float) -> dict[str, Floats]:
        coverage = np.minimum(self._seen_s / period_s, 1)
        whole = enough(coverage, min_coverage)
        planes = {
            "DEPTH": np.where(whole, self._depth_mm, np.nan),
            "DEPTH_SD": np.where(whole, self._error_mm, np.nan),
            "DEPTH_SEEN": np.where(coverage > 0, self._depth_mm, np.nan),
            "COVERAGE": coverage,
        }
        return {name: plane.astype(np.float32) for name, plane in planes.items()}


class Areas:
    """The means of many areas at once."""

    def __init__(self, weights: Sequence[AreaWeights]) -> None:
        self._cells, columns = np.unique(
            np.concatenate([each.cells for each in weights]), return_inverse=True
        )
        shares = np.concatenate([each.shares / each.area_cells for each in weights])
        starts = np.cumsum([0, *(len(each.cells) for each in weights)])
        self._shares = sparse.csr_array((shares, columns, starts), (len(weights), len(self._cells)))

    def __len__(self) -> int:
        return int(self._shares.shape[0])

    def per_second(self, frame: Frame) -> Doubles:
        """As [3, area]: mm over the part that is seen; 1 if any is; and the share that is."""
        rate = frame.rate.ravel()[self._cells]
        total, share = self._shares @ np.where(rate >= 0, rate, 0.0), self._shares @ (rate >= 0).astype(float)
        return np.array([total / np.where(share > 0, share, 1) / HOUR_S, share > 0, share])


def share_of(sums: Doubles, length_s: float, min_coverage: float) -> Share:
    """`sums` is one area's column of `Areas.per_second`, summed over a span of that length."""
    depth_mm, seen_s, covered_s = sums.tolist()
    if not seen_s > 0:
        return Share(np.nan, np.nan, np.nan, 0.0)
    coverage = min(covered_s / length_s, 1.0)
    whole = enough(np.array(coverage), min_coverage)
    return Share(depth_mm if whole else np.nan, depth_mm, depth_mm / seen_s * HOUR_S, coverage)


class StepTotals:
    """Each area's sums in each step. Memory grows only as the result does."""

    def __init__(self, areas: Areas, steps: Steps | None) -> None:
        self._areas, self._steps = areas, steps
        self.whole = np.zeros((3, len(areas)))
        # A time within each step, and the step's sums.
        self._times: list[float] = []
        self._sums: list[Doubles] = []

    def add(self, frame: Frame) -> None:
        each_second = self._areas.per_second(frame)
        self.whole += each_second * (frame.end - frame.start)
        if self._steps is None:
            return
        edges = self._steps.edges(frame.start, frame.end)
        for start, end in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            if not self._times or len(self._steps.edges(self._times[-1], end)) > 2:
                self._check(len(self._sums))
                self._times.append(start)
                self._sums.append(np.zeros_like(self.whole))
            self._times[-1] = start
            self._sums[-1] += each_second * (end - start)

    def by_step(self, start: float, end: float) -> tuple[Doubles, Doubles]:
        """The steps' edges, and the sums as [step, 3, area]."""
        edges = self._steps.edges(start, end) if self._steps else np.empty(0)
        self._check(len(edges))
        sums = np.zeros((max(len(edges) - 1, 0), *self.whole.shape))
        for time, each in zip(self._times, self._sums, strict=True):
            sums[np.searchsorted(edges, time, "right") - 1] += each
        return edges, sums

    def _check(self, steps: int) -> None:
        if steps * len(self._areas) > MAX_STEPS:
            raise InputError(f"the series has over {MAX_STEPS:,} rows; shorten it, or give a longer --step")


class RunningTotals:
    """Each area's sums from the start up to each of its own times."""

    def __init__(self, areas: Areas, times: Sequence[Doubles]) -> None:
        self._areas, self._times = areas, times
        every = np.concatenate(times)
        self._order = np.argsort(every, kind="stable")
        self._sorted = every[self._order]
        self._starts = np.cumsum([0, *map(len, times)])
        self._sums, self._at = np.zeros((3, len(areas))), np.zeros((3, len(every)))
        self._passed, self._end = 0, -np.inf

    def add(self, frame: Frame) -> None:
        each_second, stop = (
            self._areas.per_second(frame),
            int(np.searchsorted(self._sorted, frame.end, "right")),
        )
        which = self._order[self._passed : stop]
        area = np.searchsorted(self._starts, which, "right") - 1
        since_s = np.maximum(self._sorted[self._passed : stop] - frame.start, 0)
        self._at[:, which] = self._sums[:, area] + each_second[:, area] * since_s
        self._sums += each_second * (frame.end - frame.start)
        self._passed, self._end = stop, frame.end

    def between(self, area: int, edges: Doubles, start: float) -> Doubles:
        """As [3, interval]. Each edge is one of the area's times, or an end of the whole period."""
        times = self._times[area]
        inner = (times > start) & (times <= self._end)
        at = self._at[:, self._starts[area] : self._starts[area + 1]][:, inner]
        known = np.concatenate([[start], times[inner], [self._end + 1e-3]])
        sums = np.column_stack([np.zeros(3), at, self._sums[:, area]])
        return np.diff(sums[:, np.minimum(np.searchsorted(known, edges), len(known) - 1)])
