"""The weighted mean of several windows of a grid, and its error."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, scalar, written
from ..setup import Floats
from .footprint import Window

# A radar that is passed over keeps this much weight, so that its disagreement still shows in the error.
_PASSED_OVER = 1e-9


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

    def mean(self, values: Sequence[Floats], weights: Sequence[Floats]) -> Floats:
        sums = np.zeros((2, *self._shape), np.float32)
        for corner, value, weight in zip(self._corners, values, weights, strict=True):
            _add(value, weight, *corner, sums)
        with np.errstate(invalid="ignore"):
            found: Floats = sums[1] / sums[0]
        return found

    def error(
        self, merged: Floats, values: Sequence[Floats], weights: Sequence[Floats], variances: Sequence[Floats]
    ) -> Floats:
        """What the stated variances give, plus what the values' scatter shows them to leave out."""
        sums = np.zeros((5, *self._shape), np.float32)
        for corner, value, weight, variance in zip(self._corners, values, weights, variances, strict=True):
            _add_errors(value, weight, variance, merged, *corner, sums)
        found = np.empty_like(merged)
        _finish(sums.reshape(5, -1), found.ravel())
        return found


@kernel(*2 * [given("float32", 2)], *2 * [scalar("int64")], written("float32", 3))
def _add(values: Floats, weights: Floats, top: int, left: int, sums: Floats) -> None:
    zero = np.float32(0)
    for row in range(len(values)):
        value, weight = values[row], weights[row]
        total, summed = sums[0, top + row, left:], sums[1, top + row, left:]
        for cell in range(len(value)):
            known = value[cell] == value[cell]
            total[cell] += weight[cell] if known else zero
            summed[cell] += weight[cell] * value[cell] if known else zero


@kernel(*4 * [given("float32", 2)], *2 * [scalar("int64")], written("float32", 3))
def _add_errors(
    values: Floats, weights: Floats, variances: Floats, merged: Floats, top: int, left: int, sums: Floats
) -> None:
    """Sums over pairs are built up directly, as 1 − Σw² would cancel where one radar has all the weight."""
    zero = np.float32(0)
    for row in range(len(values)):
        value, weight, variance, mean = values[row], weights[row], variances[row], merged[top + row, left:]
        total, pairs = sums[0, top + row, left:], sums[1, top + row, left:]
        stated, scatter = sums[2, top + row, left:], sums[3, top + row, left:]
        own = sums[4, top + row, left:]
        for cell in range(len(value)):
            known = (value[cell] == value[cell]) & (mean[cell] == mean[cell])
            share = max(weight[cell], np.float32(_PASSED_OVER)) if known else zero
            miss, its = value[cell] - mean[cell] if known else zero, variance[cell] if known else zero
            pairs[cell] += share * total[cell]
            total[cell] += share
            stated[cell] += share * its
            own[cell] += share * share * its
            scatter[cell] += share * miss * miss


@kernel(given("float32", 2), written("float32"))
def _finish(sums: Floats, found: Floats) -> None:
    for cell in range(len(found)):
        total, pairs = sums[0, cell], np.float32(2) * sums[1, cell]
        scale = np.float32(1) / (total * total)
        # One radar's variance as the scatter shows it, less as it was stated.
        excess = sums[3, cell] * total / pairs - sums[2, cell] / total if pairs > 0 else np.float32(0)
        unshared = np.float32(1) - pairs * scale
        found[cell] = np.sqrt(sums[4, cell] * scale + max(excess, np.float32(0)) * unshared)
