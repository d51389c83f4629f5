"""The pulse-pair kernel: cohering, the DC filter and every covariance, in one pass over the dwell.

The filter subtracts each interval's mean (thesis eq. 4.6, 4.7). Taking it out of the sums afterwards saves
a second pass, but in float32 it cancels badly under strong clutter. So the sums are of each sample less
the interval's first, which leaves only numbers of the weather's size.
"""

from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import WIDTH, abs2, conj, fetch, keep, load, prefetch, real, spread, store
from ..setup import Complexes, Floats
from .pattern import Indices

# Rows of the outputs. The two PRIs take a row each, from PAIRED_POWER and from PRODUCT.
POWER_H, POWER_V, UNFILTERED_H, PAIRED_POWER, POWER_ROWS = 0, 1, 2, 3, 5
CROSS, PRODUCT, PRODUCT_ROWS = 0, 1, 3

# Pulses read side by side, and gates to prefetch ahead in each. Both were tuned with the benchmark.
_BATCH = 8
_AHEAD = 4 * WIDTH

# Columns of the scratch space, which has one row for each WIDTH gates.
_ORIGIN_H, _ORIGIN_V, _LAST_H, _SUM_H, _SUM_V, _CROSS = range(0, 12 * WIDTH, 2 * WIDTH)
_POWER_H, _POWER_V, _LAGS = range(12 * WIDTH, 15 * WIDTH, WIDTH)
# From _LAGS on, for each PRI: sums over its pairs (a, b) of b·conj(a), a, b and |a|² + |b|².
_PRODUCT, _EARLIER, _LATER, _PAIRED = range(0, 8 * WIDTH, 2 * WIDTH)
_LAG_SIZE = 7 * WIDTH
_COLUMNS = _LAGS + 2 * _LAG_SIZE


@helper
def _add_pair(sums: Floats, row: int, at: int, a: Any, b: Any, power: Any) -> None:
    keep(sums, row, at + _PRODUCT, fetch(sums, row, at + _PRODUCT) + b * conj(a))
    keep(sums, row, at + _EARLIER, fetch(sums, row, at + _EARLIER) + a)
    keep(sums, row, at + _LATER, fetch(sums, row, at + _LATER) + b)
    store(sums, row, at + _PAIRED, load(sums, row, at + _PAIRED) + power)


@helper
def _add_batch(
    h: Complexes, v: Complexes, phasors: Complexes, pulses: Indices, pairing: Indices, sums: Floats
) -> None:
    for row in range(len(sums)):
        gate = min(row * WIDTH, h.shape[1] - WIDTH)
        origin_h, origin_v = fetch(sums, row, _ORIGIN_H), fetch(sums, row, _ORIGIN_V)
        sum_h, sum_v, cross = fetch(sums, row, _SUM_H), fetch(sums, row, _SUM_V), fetch(sums, row, _CROSS)
        power_h, power_v = load(sums, row, _POWER_H), load(sums, row, _POWER_V)
        last = fetch(sums, row, _LAST_H)
        last_power = abs2(last)
        for step in range(len(pulses)):
            pulse = pulses[step]
            prefetch(h, pulse, gate + _AHEAD)
            prefetch(v, pulse, gate + _AHEAD)
            x = load(h, pulse, gate) * phasors[pulse] - origin_h
            y = load(v, pulse, gate) * phasors[pulse] - origin_v
            power = abs2(x)
            sum_h += x
            sum_v += y
            power_h += power
            power_v += abs2(y)
            cross += y * conj(x)
            if pairing[step] >= 0:
                _add_pair(sums, row, _LAGS + pairing[step] * _LAG_SIZE, last, x, last_power + power)
            last, last_power = x, power
        keep(sums, row, _LAST_H, last)
        keep(sums, row, _SUM_H, sum_h)
        keep(sums, row, _SUM_V, sum_v)
        keep(sums, row, _CROSS, cross)
        store(sums, row, _POWER_H, power_h)
        store(sums, row, _POWER_V, power_v)


@helper
def _close_interval(
    sums: Floats, pairing: Indices, filtered: bool, powers: Floats, products: Complexes, means_h: Complexes
) -> None:
    """Take the means out of the sums, and add those to the outputs."""
    count = len(pairing)
    share = np.float32(1 / count if filtered else 0)
    pairs = (np.sum(pairing == 0), np.sum(pairing == 1))
    for row in range(len(sums)):
        at = row * WIDTH
        mean_h, mean_v = fetch(sums, row, _SUM_H) * share, fetch(sums, row, _SUM_V) * share
        clutter = mean_h + fetch(sums, row, _ORIGIN_H)
        power_h = load(sums, row, _POWER_H) - abs2(mean_h) * count
        power_v = load(sums, row, _POWER_V) - abs2(mean_v) * count
        cross = fetch(sums, row, _CROSS) - mean_v * conj(mean_h) * count
        store(means_h, 0, at, clutter)
        store(powers, POWER_H, at, load(powers, POWER_H, at) + power_h)
        store(powers, POWER_V, at, load(powers, POWER_V, at) + power_v)
        store(powers, UNFILTERED_H, at, load(powers, UNFILTERED_H, at) + power_h + abs2(clutter) * count)
        store(products, CROSS, at, load(products, CROSS, at) + cross)
        for pri in range(2):
            lag = _LAGS + pri * _LAG_SIZE
            shift = mean_h * conj(fetch(sums, row, lag + _EARLIER)) + fetch(sums, row, lag + _LATER) * conj(
                mean_h
            )
            level = abs2(mean_h) * pairs[pri]
            product = fetch(sums, row, lag + _PRODUCT) - shift + level
            paired = load(sums, row, lag + _PAIRED) * 0.5 - real(shift) + level
            store(products, PRODUCT + pri, at, load(products, PRODUCT + pri, at) + product)
            store(powers, PAIRED_POWER + pri, at, load(powers, PAIRED_POWER + pri, at) + paired)


@kernel(
    given("complex64", 2),
    given("complex64", 2),
    given("complex64"),
    given("int64"),
    given("int64"),
    given("int64"),
    scalar("boolean"),
    written("float32", 2),
    written("complex64", 2),
    written("complex64", 2),
)
def sum_pairs(
    h: Complexes,
    v: Complexes,
    phasors: Complexes,
    pulses: Indices,
    pairing: Indices,
    edges: Indices,
    filtered: bool,
    powers: Floats,
    products: Complexes,
    means_h: Complexes,
) -> None:
    """Add the dwell's sums to `powers` and `products`, and give H's mean in each interval of the filter.

    The dwell needs at least WIDTH gates. The outputs' width is the gates rounded up to WIDTH, and their
    last WIDTH columns are the dwell's last WIDTH gates.
    """
    rows = powers.shape[1] // WIDTH
    # Start on a cache line, or every vector would straddle two.
    space = np.empty(rows * _COLUMNS + WIDTH, np.float32)
    skip = -(np.int64(space.ctypes.data) // 4) % WIDTH
    sums = space[skip : skip + rows * _COLUMNS].reshape(rows, _COLUMNS)
    for interval in range(len(edges) - 1):
        start, end = edges[interval], edges[interval + 1]
        first = pulses[start]
        for row in range(rows):
            gate = min(row * WIDTH, h.shape[1] - WIDTH)
            for column in range(0, _COLUMNS, WIDTH):
                store(sums, row, column, spread(0.0))
            if filtered:
                keep(sums, row, _ORIGIN_H, load(h, first, gate) * phasors[first])
                keep(sums, row, _ORIGIN_V, load(v, first, gate) * phasors[first])
        for batch in range(start, end, _BATCH):
            stop = min(batch + _BATCH, end)
            _add_batch(h, v, phasors, pulses[batch:stop], pairing[batch:stop], sums)
        _close_interval(
            sums, pairing[start:end], filtered, powers, products, means_h[interval : interval + 1]
        )
