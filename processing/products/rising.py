"""Fits that never fall, for use inside kernels."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import helper

Doubles = NDArray[np.float64]


@helper
def rising_mean(values: Doubles, count: int) -> None:
    """Replace the first `count` values with their least-squares fit, by pooling adjacent violators."""
    sums, sizes = np.empty(count), np.empty(count)
    pools = 0
    for index in range(count):
        total, size = values[index], 1.0
        while pools and sums[pools - 1] * size > total * sizes[pools - 1]:
            pools -= 1
            total, size = total + sums[pools], size + sizes[pools]
        sums[pools], sizes[pools] = total, size
        pools += 1
    index, level = 0, -np.inf
    for pool in range(pools):
        # Rounding must not make it fall.
        level = max(level, sums[pool] / sizes[pool])
        for _ in range(int(sizes[pool])):
            values[index] = level
            index += 1


@helper
def rising_median(values: Doubles, count: int, precision: float) -> Doubles:
    """The least-absolute fit, which stray values don't pull. It halves the range of levels again and again,
    each time finding the best place for the fit to cross the middle."""
    fitted, low, high = np.empty(count), np.inf, -np.inf
    for index in range(count):
        low, high = min(low, values[index]), max(high, values[index])
    for index in range(count):
        fitted[index] = (low + high) / 2
    reach = (high - low) / 2
    while reach > precision:
        reach /= 2
        start = 0
        while start < count:
            middle, end, cross, cost, least = fitted[start], start, start, 0, 0
            while end < count and fitted[end] == middle:
                cost += 1 if values[end] > middle else -1
                end += 1
                if cost < least:
                    cross, least = end, cost
            for index in range(start, end):
                fitted[index] = middle - reach if index < cross else middle + reach
            start = end
    return fitted
