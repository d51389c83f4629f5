"""The pulse-pair kernel: cohering, the DC filter and every covariance, in one pass over the dwell.

The filter subtracts each interval's mean (thesis eq. 4.6, 4.7). Taking it out of the sums afterwards saves
a second pass, but in float32 it cancels badly under strong clutter. So the sums are of each sample less
the interval's first, which leaves only numbers of the weather's size.

H is summed once, by each pulse's role (see Plan). The sums over all pulses, and over the earlier and the
later pulse of each PRI's pairs, all follow from those.

The same pass gathers what shows that a gate needs cleaning, so that a clean gate is read only once.
"""

from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import (
    PART,
    WIDTH,
    abs2,
    at_least,
    conj,
    fetch,
    fetch_part,
    keep,
    load,
    load_part,
    multiply_add,
    real,
    scratch,
    spread,
    store,
    touch,
)
from ..setup import Complexes, Floats
from .pattern import Indices

# Rows of the outputs. The two PRIs take a row each, from PAIRED_POWER and from PRODUCT.
POWER_H, POWER_V, UNFILTERED_H, PAIRED_POWER = 0, 1, 2, 3
CROSS, PRODUCT = 0, 1
# The strongest sample; H's power in each interval's mean and slope; and H's energy in the pulses that follow
# a gap, the first PRI and the second.
PEAK_H, PEAK_V, SLOW_H, FOLLOWERS, POWER_ROWS = 5, 6, 7, 8, 11
# For each PRI, the sum of the pairs' products, weighted by `trips`.
SECOND_TRIP, PRODUCT_ROWS = 3, 5

# Gates to prefetch ahead in each pulse. The benchmark chose this and the run.
_AHEAD = 6 * WIDTH
# This many pulses of one role are summed in registers.
_RUN = 8
# Samples in a line of the cache.
_LINE = 8

# Columns of the scratch space, which has one row for each WIDTH gates.
_LAST_H, _SHIFT_H, _SHIFT_V, _SUM_V, _SLOPE_H, _CROSS = range(0, 12 * WIDTH, 2 * WIDTH)
_POWER_V, _PEAK_H, _PEAK_V, _ROLES = range(12 * WIDTH, 16 * WIDTH, WIDTH)
# From _ROLES on, for each role: the sums of x·conj(the pulse before), plain and weighted, of x and of |x|².
_PRODUCT, _TRIP, _SUM, _POWER = range(0, 8 * WIDTH, 2 * WIDTH)
_ROLE_SIZE = 7 * WIDTH


@helper
def _add_pulses(
    h: Complexes,
    v: Complexes,
    phasors: Complexes,
    pulses: Indices,
    roles: Indices,
    slopes: Floats,
    trips: Complexes,
    steps: tuple[int, ...],
    first_gate: int,
    sums: Floats,
) -> None:
    """As many pulses as `steps` is long, from its first: the compiler knows a tuple's length."""
    run, cohered = _RUN if len(steps) == _RUN else 1, scratch(len(steps), 2 * WIDTH)
    for lanes in range(0, len(sums) * WIDTH, PART):
        # Unsigned, or each look-up would test for a negative index.
        row, part = np.uint64(lanes // WIDTH), lanes % WIDTH
        gate = np.uint64(min(first_gate + lanes - part, h.shape[1] - WIDTH) + part)
        # Past the last gate, go on to the start of the pulses that come next.
        ahead = np.int64(gate) + _AHEAD
        ahead += (len(steps) - 1) * h.shape[1] * (ahead >= h.shape[1])

        # Two loops, each with few enough sums to keep them all in registers.
        shift_h, shift_v = fetch_part(sums, row, part + _SHIFT_H), fetch_part(sums, row, part + _SHIFT_V)
        sum_v, cross = fetch_part(sums, row, part + _SUM_V), fetch_part(sums, row, part + _CROSS)
        power_v, peak_v = load_part(sums, row, part + _POWER_V), load_part(sums, row, part + _PEAK_V)
        for index in range(len(steps)):
            pulse = np.uint64(pulses[np.uint64(steps[0] + index)])
            for line in range(0, PART, _LINE):
                touch(h, pulse, ahead + line)
                touch(v, pulse, ahead + line)
            x = multiply_add(load_part(h, pulse, gate), phasors[pulse], shift_h)
            y = multiply_add(load_part(v, pulse, gate), phasors[pulse], shift_v)
            keep(cohered, index, 0, x)
            sum_v, cross = sum_v + y, multiply_add(y, conj(x), cross)
            power_v, peak_v = power_v + abs2(y), at_least(abs2(y), peak_v)
        keep(sums, row, part + _SUM_V, sum_v)
        keep(sums, row, part + _CROSS, cross)
        store(sums, row, part + _POWER_V, power_v)
        store(sums, row, part + _PEAK_V, peak_v)

        last, slope = fetch_part(sums, row, part + _LAST_H), fetch_part(sums, row, part + _SLOPE_H)
        peak_h = load_part(sums, row, part + _PEAK_H)
        for start in range(0, len(steps), run):
            at = part + _ROLES + roles[np.uint64(steps[0] + start)] * _ROLE_SIZE
            products, weighted = fetch_part(sums, row, at + _PRODUCT), fetch_part(sums, row, at + _TRIP)
            sum_h, power_h = fetch_part(sums, row, at + _SUM), load_part(sums, row, at + _POWER)
            for index in range(start, start + run):
                step, x = np.uint64(steps[0] + index), fetch_part(cohered, index, 0)
                product, last = x * conj(last), x
                products, weighted = products + product, multiply_add(product, trips[step], weighted)
                sum_h, slope = sum_h + x, slope + x * slopes[step]
                power_h, peak_h = power_h + abs2(x), at_least(abs2(x), peak_h)
            keep(sums, row, at + _PRODUCT, products)
            keep(sums, row, at + _TRIP, weighted)
            keep(sums, row, at + _SUM, sum_h)
            store(sums, row, at + _POWER, power_h)
        keep(sums, row, part + _LAST_H, last)
        keep(sums, row, part + _SLOPE_H, slope)
        store(sums, row, part + _PEAK_H, peak_h)


@helper
def _add(output: Floats | Complexes, row: int, column: int, value: Any) -> None:
    store(output, row, column, load(output, row, column) + value)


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
    members, pairs = np.zeros(len(role_pairs), np.int64), np.zeros(3, np.int64)
    for role in roles:
        members[role] += 1
        pairs[role_pairs[role, 0]] += 1
    for row in range(len(sums)):
        to = row * WIDTH
        sum_h, power_h = spread(0j), spread(0.0)
        for at in range(_ROLES, sums.shape[1], _ROLE_SIZE):
            sum_h += fetch(sums, row, at + _SUM)
            power_h += load(sums, row, at + _POWER)
        mean_h, mean_v = sum_h * share, fetch(sums, row, _SUM_V) * share
        clutter = mean_h - fetch(sums, row, _SHIFT_H)
        power_h -= abs2(mean_h) * count
        power_v = load(sums, row, _POWER_V) - abs2(mean_v) * count
        cross = fetch(sums, row, _CROSS) - mean_v * conj(mean_h) * count
        unfiltered = power_h + abs2(clutter) * count
        store(means_h, 0, to, clutter)
        _add(powers, POWER_H, to, power_h * each)
        _add(powers, POWER_V, to, power_v * each)
        _add(powers, UNFILTERED_H, to, unfiltered * each)
        _add(powers, SLOW_H, to, (abs2(sum_h) * (1 / count) + abs2(fetch(sums, row, _SLOPE_H))) * each)
        _add(products, CROSS, to, cross * each)
        store(powers, PEAK_H, to, at_least(load(sums, row, _PEAK_H), load(powers, PEAK_H, to)))
        store(powers, PEAK_V, to, at_least(load(sums, row, _PEAK_V), load(powers, PEAK_V, to)))
        for role in range(len(role_pairs)):
            at, before = _ROLES + role * _ROLE_SIZE, role_pairs[role, 0]
            shift = abs2(mean_h) * members[role] - real(fetch(sums, row, at + _SUM) * conj(mean_h)) * 2
            _add(powers, FOLLOWERS + 1 + before, to, load(sums, row, at + _POWER) + shift)
            if before >= 0:
                _add(products, SECOND_TRIP + before, to, fetch(sums, row, at + _TRIP))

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
            moved = abs2(mean_h) * pairs[pri] - mean_h * conj(earlier) - later * conj(mean_h)
            _add(products, PRODUCT + pri, to, (product + moved) * weights[1 + pri])
            _add(powers, PAIRED_POWER + pri, to, (paired * 0.5 + real(moved)) * weights[1 + pri])


@kernel(
    *2 * [given("complex64", 2)],
    scalar("int64"),
    *2 * [given("complex64")],
    *2 * [given("int64")],
    given("int64", 2),
    given("int64"),
    *2 * [given("float32")],
    scalar("boolean"),
    written("float32", 2),
    *2 * [written("complex64", 2)],
)
def sum_pairs(
    h: Complexes,
    v: Complexes,
    first_gate: int,
    phasors: Complexes,
    trips: Complexes,
    pulses: Indices,
    roles: Indices,
    role_pairs: Indices,
    edges: Indices,
    weights: Floats,
    slopes: Floats,
    filtered: bool,
    powers: Floats,
    products: Complexes,
    means_h: Complexes,
) -> None:
    """Write the dwell's means to `powers` and `products`, and H's mean in each interval of the filter.

    The dwell needs at least WIDTH gates from `first_gate` on. The outputs' width is those gates rounded up
    to WIDTH, and their last WIDTH columns are the dwell's last WIDTH gates.
    """
    powers[:] = 0 if len(pulses) else np.nan
    products[:] = 0 if len(pulses) else np.nan
    sums = scratch(powers.shape[1] // WIDTH, _ROLES + len(role_pairs) * _ROLE_SIZE)
    for interval in range(len(edges) - 1):
        start, end = edges[interval], edges[interval + 1]
        first = pulses[start]
        for row in range(len(sums)):
            gate = min(first_gate + row * WIDTH, h.shape[1] - WIDTH)
            # The last pulse of one interval may pair with the first of the next.
            for column in range(_SHIFT_H if interval else 0, sums.shape[1], WIDTH):
                store(sums, row, column, spread(0.0))
            if filtered:
                keep(sums, row, _SHIFT_H, load(h, first, gate) * -phasors[first])
                keep(sums, row, _SHIFT_V, load(v, first, gate) * -phasors[first])
        step, work = start, (h, v, phasors, pulses, roles, slopes, trips)
        while step < end:
            same = 1
            while same < _RUN and step + same < end and roles[step + same] == roles[step]:
                same += 1
            if same == _RUN:
                _add_pulses(*work, (step, step, step, step, step, step, step, step), first_gate, sums)
                step += _RUN
            elif step + 4 <= end:
                _add_pulses(*work, (step, step, step, step), first_gate, sums)
                step += 4
            else:
                _add_pulses(*work, (step,), first_gate, sums)
                step += 1
        means = means_h[interval : interval + 1]
        _close_interval(sums, roles[start:end], role_pairs, filtered, weights, powers, products, means)
