"""The pulse-pair kernel: cohering, the DC filter and every covariance, in one pass over the dwell.

The filter subtracts each interval's mean (thesis eq. 4.6, 4.7). Taking it out of the sums afterwards saves
a second pass, but in float32 it cancels badly under strong clutter. So the sums are of each sample less
the interval's first, which leaves only numbers of the weather's size.

H is summed once, by each pulse's role (see Plan). The sums over all pulses, and over the earlier and the
later pulse of each PRI's pairs, all follow from those.
"""

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import WIDTH, abs2, conj, fetch, keep, load, prefetch, real, scratch, spread, store
from ..setup import Complexes, Floats
from .pattern import Indices

# Rows of the outputs. The two PRIs take a row each, from PAIRED_POWER and from PRODUCT.
POWER_H, POWER_V, UNFILTERED_H, PAIRED_POWER, POWER_ROWS = 0, 1, 2, 3, 5
CROSS, PRODUCT, PRODUCT_ROWS = 0, 1, 3

# Gates to prefetch ahead in each pulse. Tuned with the benchmark, as was reading four pulses side by side.
_AHEAD = 12 * WIDTH

# Columns of the scratch space, which has one row for each WIDTH gates.
_ORIGIN_H, _ORIGIN_V, _LAST_H, _SUM_V, _CROSS, _POWER_V = range(0, 12 * WIDTH, 2 * WIDTH)
_ROLES = _POWER_V + WIDTH
# From _ROLES on, for each role: the sums of x·conj(the pulse before), x and |x|².
_PRODUCT, _SUM, _POWER = range(0, 6 * WIDTH, 2 * WIDTH)
_ROLE_SIZE = 5 * WIDTH


@helper
def _add_pulses(
    h: Complexes,
    v: Complexes,
    phasors: Complexes,
    pulses: Indices,
    roles: Indices,
    steps: tuple[int, ...],
    sums: Floats,
) -> None:
    """The steps are a tuple so that the compiler knows their number."""
    for row in range(len(sums)):
        gate = min(row * WIDTH, h.shape[1] - WIDTH)
        origin_h, origin_v = fetch(sums, row, _ORIGIN_H), fetch(sums, row, _ORIGIN_V)
        sum_v, cross, power_v = fetch(sums, row, _SUM_V), fetch(sums, row, _CROSS), load(sums, row, _POWER_V)
        last = fetch(sums, row, _LAST_H)
        # Past the last gate, go on to the start of the pulses that come next.
        ahead = gate + _AHEAD + (len(steps) - 1) * h.shape[1] * (gate + _AHEAD >= h.shape[1])
        for index in range(len(steps)):
            # Unsigned, or each look-up would test for a negative index.
            step = np.uint64(steps[0] + index)
            pulse, at = np.uint64(pulses[step]), _ROLES + roles[step] * _ROLE_SIZE
            prefetch(h, pulse, ahead)
            prefetch(v, pulse, ahead)
            x = load(h, pulse, gate) * phasors[pulse] - origin_h
            y = load(v, pulse, gate) * phasors[pulse] - origin_v
            sum_v += y
            power_v += abs2(y)
            cross += y * conj(x)
            keep(sums, row, at + _PRODUCT, fetch(sums, row, at + _PRODUCT) + x * conj(last))
            keep(sums, row, at + _SUM, fetch(sums, row, at + _SUM) + x)
            store(sums, row, at + _POWER, load(sums, row, at + _POWER) + abs2(x))
            last = x
        keep(sums, row, _LAST_H, last)
        keep(sums, row, _SUM_V, sum_v)
        keep(sums, row, _CROSS, cross)
        store(sums, row, _POWER_V, power_v)


@helper
def _close_interval(
    sums: Floats,
    roles: Indices,
    role_pairs: Indices,
    filtered: bool,
    weights: Floats,
    powers: Floats,
    products: Complexes,
    means_h: Complexes,
) -> None:
    """Take the means out of the sums, and add those to the outputs."""
    count, each = len(roles), weights[0]
    share = np.float32(1 / count if filtered else 0)
    pairs = (np.sum(role_pairs[roles, 0] == 0), np.sum(role_pairs[roles, 0] == 1))
    for row in range(len(sums)):
        to = row * WIDTH
        sum_h, power_h = spread(0j), spread(0.0)
        for at in range(_ROLES, sums.shape[1], _ROLE_SIZE):
            sum_h += fetch(sums, row, at + _SUM)
            power_h += load(sums, row, at + _POWER)
        mean_h, mean_v = sum_h * share, fetch(sums, row, _SUM_V) * share
        clutter = mean_h + fetch(sums, row, _ORIGIN_H)
        power_h -= abs2(mean_h) * count
        power_v = load(sums, row, _POWER_V) - abs2(mean_v) * count
        cross = fetch(sums, row, _CROSS) - mean_v * conj(mean_h) * count
        unfiltered = power_h + abs2(clutter) * count
        store(means_h, 0, to, clutter)
        store(powers, POWER_H, to, load(powers, POWER_H, to) + power_h * each)
        store(powers, POWER_V, to, load(powers, POWER_V, to) + power_v * each)
        store(powers, UNFILTERED_H, to, load(powers, UNFILTERED_H, to) + unfiltered * each)
        store(products, CROSS, to, load(products, CROSS, to) + cross * each)

        for pri in range(len(weights) - 1):
            product, earlier, later, paired = spread(0j), spread(0j), spread(0j), spread(0.0)
            for role in range(len(role_pairs)):
                at = _ROLES + role * _ROLE_SIZE
                if role_pairs[role, 0] == pri:
                    product += fetch(sums, row, at + _PRODUCT)
                    later += fetch(sums, row, at + _SUM)
                    paired += load(sums, row, at + _POWER)
                if role_pairs[role, 1] == pri:
                    earlier += fetch(sums, row, at + _SUM)
                    paired += load(sums, row, at + _POWER)
            shift = abs2(mean_h) * pairs[pri] - mean_h * conj(earlier) - later * conj(mean_h)
            product, paired = (
                (product + shift) * weights[1 + pri],
                (paired * 0.5 + real(shift)) * weights[1 + pri],
            )
            store(products, PRODUCT + pri, to, load(products, PRODUCT + pri, to) + product)
            store(powers, PAIRED_POWER + pri, to, load(powers, PAIRED_POWER + pri, to) + paired)


@kernel(
    given("complex64", 2),
    given("complex64", 2),
    given("complex64"),
    given("int64"),
    given("int64"),
    given("int64", 2),
    given("int64"),
    given("float32"),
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
    roles: Indices,
    role_pairs: Indices,
    edges: Indices,
    weights: Floats,
    filtered: bool,
    powers: Floats,
    products: Complexes,
    means_h: Complexes,
) -> None:
    """Write the dwell's means to `powers` and `products`, and H's mean in each interval of the filter.

    The dwell needs at least WIDTH gates. The outputs' width is the gates rounded up to WIDTH, and their
    last WIDTH columns are the dwell's last WIDTH gates.
    """
    powers[:] = 0 if len(pulses) else np.nan
    products[:] = 0 if len(pulses) else np.nan
    sums = scratch(powers.shape[1] // WIDTH, _ROLES + len(role_pairs) * _ROLE_SIZE)
    for interval in range(len(edges) - 1):
        start, end = edges[interval], edges[interval + 1]
        first = pulses[start]
        for row in range(len(sums)):
            gate = min(row * WIDTH, h.shape[1] - WIDTH)
            for column in range(0, sums.shape[1], WIDTH):
                store(sums, row, column, spread(0.0))
            if filtered:
                keep(sums, row, _ORIGIN_H, load(h, first, gate) * phasors[first])
                keep(sums, row, _ORIGIN_V, load(v, first, gate) * phasors[first])
        rest = end - (end - start) % 4
        for step in range(start, rest, 4):
            _add_pulses(h, v, phasors, pulses, roles, (step, step + 1, step + 2, step + 3), sums)
        for step in range(rest, end):
            _add_pulses(h, v, phasors, pulses, roles, (step,), sums)
        means = means_h[interval : interval + 1]
        _close_interval(sums, roles[start:end], role_pairs, filtered, weights, powers, products, means)
