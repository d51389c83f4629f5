"""The weighted mean of several windows of a grid, and its error."""

from collections.abc import Iterable, Sequence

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
_BAND_CELLS = 16_000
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

    def mean(self, values: Iterable[Floats], weights: Iterable[Floats]) -> Floats:
        sums = np.zeros((2, *self._shape), np.float32)
        for corner, value, weight in zip(self._corners, values, weights, strict=True):
            _add(value, weight, *corner, sums)
        with np.errstate(invalid="ignore"):
            found: Floats = sums[1] / sums[0]
        return found

    def consensus(self, values: Iterable[Floats], weights: Iterable[Floats], below: float) -> Floats:
        """The mean; but where there are just two values, no more than `below` under the higher."""
        sums = np.zeros((4, *self._shape), np.float32)
        for corner, value, weight in zip(self._corners, values, weights, strict=True):
            _add(value, weight, *corner, sums)
        _agree(below, sums.reshape(4, -1))
        found: Floats = sums[1]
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
        (rows, columns), parts = (
            self._shape,
            list(zip(self._corners, values, weights, variances, strict=True)),
        )
        mean, error = np.empty(self._shape, np.float32), np.empty(self._shape, np.float32)
        # Band by band, so that the sums stay in the processor's cache.
        band = max(_BAND_CELLS // columns, 8)
        sums = np.zeros((band * 6, padded(columns) + WIDTH), np.float32)
        for start in range(0, rows, band):
            for (top, left), value, weight, variance in parts:
                if top < start + band and top + len(value) > start:
                    _add_with_error(value, weight, variance, top - start, left, sums)
            _finish(shared, sums, mean[start : start + band], error[start : start + band])
        return mean, error


@kernel(*2 * [given("float32", 2)], *2 * [scalar("int64")], written("float32", 3))
def _add(values: Floats, weights: Floats, top: int, left: int, sums: Floats) -> None:
    """The weights and the weighted values; and if `sums` has room, the count and the highest."""
    for row in range(len(values)):
        value, weight, end = values[row], weights[row], left + values.shape[1]
        total, summed = sums[0, top + row, left:end], sums[1, top + row, left:end]
        for cell in range(0, len(value), WIDTH):
            own, share = take(value, cell), take(weight, cell)
            put(total, cell, take(total, cell) + if_at_least(own, own, share, 0))
            put(summed, cell, take(summed, cell) + if_at_least(own, own, share * own, 0))
        if len(sums) > 2:
            count, highest = sums[2, top + row, left:end], sums[3, top + row, left:end]
            for cell in range(0, len(value), WIDTH):
                own, before = take(value, cell), take(count, cell)
                put(count, cell, before + if_at_least(own, own, 1, 0))
                so_far = if_at_least(before, 1, take(highest, cell), -np.inf)
                put(highest, cell, if_at_least(own, so_far, own, so_far))


@kernel(scalar("float32"), written("float32", 2))
def _agree(below: float, sums: Floats) -> None:
    total, summed, count, highest = sums[0], sums[1], sums[2], sums[3]
    for cell in range(0, len(total), WIDTH):
        mean = take(summed, cell) / take(total, cell)
        put(
            summed, cell, if_at_least(take(count, cell), 3, mean, at_least(mean, take(highest, cell) - below))
        )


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
    """It leaves the sums at 0."""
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
