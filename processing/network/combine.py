"""The weighted mean of several windows of a grid, and its error."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar, written
from ..lanes import WIDTH, at_least, if_at_least, load, padded, put, spread, sqrt, store, take
from ..setup import Floats
from .footprint import Window

# A radar that is passed over keeps this much weight, so that its disagreement still shows in the error.
_PASSED_OVER = 1e-9
# Of the weights; of their products in pairs; the mean; and of the weights times the stated variance, times
# that and the weight again, and times the squared distance from the mean.
_TOTAL, _PAIRS, _MEAN, _STATED, _OWN, _SCATTER = range(6)
_BAND_CELLS = 24_000
_LANE = np.arange(WIDTH, dtype=np.float32)


class Combiner:
    """Its methods take one array for each window, and skip values that are NaN."""

    def __init__(self, shape: tuple[int, int], windows: Sequence[Window]) -> None:
        self._shape, self._windows = shape, windows
        self._corners = [(rows.start, columns.start) for rows, columns in windows]

    def winners(self, weights: Sequence[Floats], seen: Sequence[NDArray[np.bool_]]) -> list[Floats]:
        """1 for the window with the most weight in a cell, or the first of equals, and 0 for the others."""
        best, owner = np.full(self._shape, -np.inf, np.float32), np.full(self._shape, -1, np.int16)
        for index, (window, weight, there) in enumerate(zip(self._windows, weights, seen, strict=True)):
            better = there & (weight > best[window])
            np.copyto(best[window], weight, where=better)
            np.copyto(owner[window], index, where=better)
        return [(owner[window] == index).astype(np.float32) for index, window in enumerate(self._windows)]

    def mean(self, values: Iterable[Floats], weights: Iterable[Floats], below: float = math.inf) -> Floats:
        """Where there are just two values, it is no more than `below` under the higher."""
        found = np.empty(self._shape, np.float32)
        for rows, sums in self._bands(4, _add, values, weights):
            _divide(below, sums, found[rows])
        return found

    def with_error(
        self,
        values: Iterable[Floats],
        weights: Iterable[Floats],
        variances: Iterable[Floats],
        shared: float = 0.0,
    ) -> tuple[Floats, Floats]:
        """The error is what the variances give, plus what the values' scatter shows them to leave out.

        That share of each variance is common to all, so it neither averages out nor shows as scatter.
        """
        mean, error = np.empty(self._shape, np.float32), np.empty(self._shape, np.float32)
        for rows, sums in self._bands(6, _add_with_error, values, weights, variances):
            _finish(shared, sums, mean[rows], error[rows])
        return mean, error

    def _bands(
        self, count: int, add: Callable[..., None], *planes: Iterable[Floats]
    ) -> Iterator[tuple[slice, Floats]]:
        """A few rows at a time, so that the sums stay in the processor's cache.

        They have `count` rows for each of the grid's, and whoever takes them must leave them at 0.
        """
        (rows, columns), parts = self._shape, list(zip(self._corners, zip(*planes, strict=True), strict=True))
        band = max(_BAND_CELLS // columns, 8)
        sums = np.zeros((band * count, padded(columns) + WIDTH), np.float32)
        for start in range(0, rows, band):
            for (top, left), own in parts:
                if top < start + band and top + len(own[0]) > start:
                    add(*own, top - start, left, sums)
            yield slice(start, start + band), sums


@kernel(*2 * [given("float32", 2)], *2 * [scalar("int64")], written("float32", 2))
def _add(values: Floats, weights: Floats, top: int, left: int, sums: Floats) -> None:
    """The weights, the weighted values, the count and the highest."""
    rows, columns = values.shape
    values, weights, lane = values.ravel(), weights.ravel(), take(_LANE, 0)
    for row in range(max(-top, 0), min(rows, len(sums) // 4 - top)):
        first = (top + row) * 4
        for cell in range(0, columns, WIDTH):
            at, there = row * columns + cell, left + cell
            value, share = if_at_least(lane, columns - cell, np.nan, take(values, at)), take(weights, at)
            count, highest = load(sums, first + 2, there), load(sums, first + 3, there)
            store(sums, first, there, load(sums, first, there) + if_at_least(value, value, share, 0))
            store(
                sums,
                first + 1,
                there,
                load(sums, first + 1, there) + if_at_least(value, value, share * value, 0),
            )
            store(sums, first + 2, there, count + if_at_least(value, value, 1, 0))
            store(
                sums,
                first + 3,
                there,
                if_at_least(value, if_at_least(count, 1, highest, value), value, highest),
            )


@kernel(scalar("float32"), *2 * [written("float32", 2)])
def _divide(below: float, sums: Floats, mean: Floats) -> None:
    for row in range(len(mean)):
        first, means = row * 4, mean[row]
        for cell in range(0, len(means), WIDTH):
            plain, least = (
                load(sums, first + 1, cell) / load(sums, first, cell),
                load(sums, first + 3, cell) - below,
            )
            put(means, cell, if_at_least(load(sums, first + 2, cell), 3, plain, at_least(plain, least)))
            for part in range(4):
                store(sums, first + part, cell, spread(0.0))


@kernel(*3 * [given("float32", 2)], *2 * [scalar("int64")], written("float32", 2))
def _add_with_error(
    values: Floats, weights: Floats, variances: Floats, top: int, left: int, sums: Floats
) -> None:
    """By West's update, and with the pairs summed directly: both would cancel where one radar dominates."""
    rows, columns = values.shape
    values, weights, variances, lane = values.ravel(), weights.ravel(), variances.ravel(), take(_LANE, 0)
    for row in range(max(-top, 0), min(rows, len(sums) // 6 - top)):
        first = (top + row) * 6
        for cell in range(0, columns, WIDTH):
            at, there = row * columns + cell, left + cell
            value = if_at_least(lane, columns - cell, np.nan, take(values, at))
            share = if_at_least(value, value, at_least(take(weights, at), _PASSED_OVER), 0)
            before, mean = load(sums, first + _TOTAL, there), load(sums, first + _MEAN, there)
            miss, stated = if_at_least(value, value, value - mean, 0), share * take(variances, at)
            stated, scale = if_at_least(value, value, stated, 0), 1 / at_least(before + share, 1e-30)
            store(sums, first + _TOTAL, there, before + share)
            store(sums, first + _PAIRS, there, load(sums, first + _PAIRS, there) + before * share)
            # From the nearer end, so that a radar with all the weight gives its very value.
            moved = if_at_least(before, share, mean + miss * (share * scale), value - miss * (before * scale))
            store(sums, first + _MEAN, there, moved)
            store(sums, first + _STATED, there, load(sums, first + _STATED, there) + stated)
            store(sums, first + _OWN, there, load(sums, first + _OWN, there) + stated * share)
            scatter = miss * miss * (share * scale) * before
            store(sums, first + _SCATTER, there, load(sums, first + _SCATTER, there) + scatter)


@kernel(scalar("float32"), *3 * [written("float32", 2)])
def _finish(shared: float, sums: Floats, mean: Floats, error: Floats) -> None:
    for row in range(len(mean)):
        first, means, errors = row * 6, mean[row], error[row]
        for cell in range(0, len(means), WIDTH):
            total, pairs = load(sums, first + _TOTAL, cell), load(sums, first + _PAIRS, cell) * 2
            scale = if_at_least(total, _PASSED_OVER * 1e3, 1 / total, np.nan)
            # One radar's variance as the scatter shows it, less as it was stated.
            stated = load(sums, first + _STATED, cell) * scale
            excess = load(sums, first + _SCATTER, cell) * total / pairs - stated * (1 - shared)
            beyond = if_at_least(excess, 0, excess * (1 - pairs * scale * scale), 0)
            put(means, cell, if_at_least(scale, 0, load(sums, first + _MEAN, cell), np.nan))
            own = load(sums, first + _OWN, cell) * scale * scale
            put(errors, cell, sqrt(own + (stated - own) * shared + beyond))
            for part in range(6):
                store(sums, first + part, cell, spread(0.0))
