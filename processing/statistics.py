"""Means of samples that are correlated with their neighbours, as a radar's gates and rays are."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

Doubles = NDArray[np.float64]
Numbers = NDArray[Any]
Mask = NDArray[np.bool_]

SLICES = 12


class Estimate(Struct):
    value: float
    standard_error: float
    samples: int


def widening(freedom: int) -> float:
    """Student's t over 2, at the probability of two normal deviations. With it, two errors cover 95%."""
    return 1 + 1.25 / freedom + 1.53 / freedom**2 + 1.6 / freedom**3


def slices(position: Numbers, weights: Numbers) -> Numbers:
    """Each sample's slice, of about equal weights along the position. Samples at one place share a slice."""
    _, place = np.unique(position, return_inverse=True)
    totals = np.bincount(place, weights)
    found: Numbers = ((np.cumsum(totals) - totals / 2) / totals.sum() * SLICES).astype(int)[place]
    return np.minimum(found, SLICES - 1)


def jackknife(without_each: Numbers) -> float:
    """The standard error, from the results with each slice left out in turn."""
    count = len(without_each)
    return math.sqrt((count - 1) * np.var(without_each)) * widening(count - 1)


def sliced_error(values: Numbers, weights: Numbers, position: Numbers) -> float | None:
    """The weighted mean's standard error, if samples are alike only near each other. None with few places."""
    group = slices(position, weights)
    totals, sums = np.bincount(group, weights), np.bincount(group, weights * values)
    totals, sums = totals[totals > 0], sums[totals > 0]
    return jackknife((sums.sum() - sums) / (totals.sum() - totals)) if len(totals) >= 5 else None


def inliers(values: Numbers, least_spread: float) -> Mask:
    """Within four standard deviations of the median, as the median deviation gives them."""
    off = abs(values - np.median(values))
    found: Mask = off <= 4 * max(1.4826 * float(np.median(off)), least_spread)
    return found


def prevailing(first: float, *others: float) -> float:
    """Always taking the largest would overstate the error, as each is itself uncertain by a fifth."""
    return max([first, *(each for each in others if each > 1.5 * first)])


def sliced_mean(values: Numbers, weights: Numbers, positions: Iterable[Numbers]) -> Estimate | None:
    """With the error from slicing along the first position, unless another shows plainly more."""
    errors = [each for along in positions if (each := sliced_error(values, weights, along)) is not None]
    return (
        Estimate(float(np.average(values, weights=weights)), prevailing(*errors), len(values))
        if errors
        else None
    )


def running_mean(values: Numbers, half: int, axis: int = 0) -> Doubles:
    """Over `half` neighbours on each side, without those that are NaN."""
    known, size = np.isfinite(values), values.shape[axis]
    low, high = np.maximum(np.arange(size) - half, 0), np.minimum(np.arange(size) + half + 1, size)
    sums, counts = (
        np.insert(np.cumsum(each, axis, np.float64), 0, 0, axis)
        for each in (np.where(known, values, 0), known)
    )
    count = counts.take(high, axis) - counts.take(low, axis)
    found: Doubles = (sums.take(high, axis) - sums.take(low, axis)) / np.where(count, count, np.nan)
    return found
