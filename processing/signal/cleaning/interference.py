"""Interference: single samples that stand far above the rest of their gate's."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...compiled import given, helper, kernel, scalar, written
from ...lanes import (
    WIDTH,
    above,
    abs2,
    anywhere,
    at_least,
    at_most,
    if_at_least,
    load,
    put,
    scratch,
    spread,
    store,
    total,
)
from ...setup import Complexes, Floats
from ..pairs import (
    CROSS,
    FOLLOWERS,
    PAIRED_POWER,
    PEAK_H,
    PEAK_V,
    POWER_H,
    POWER_V,
    PRODUCT,
    SLOW_H,
    UNFILTERED_H,
)
from ..pattern import Indices
from ..pulses import Pulses, Sums

# The chance that a gate of noise is repaired.
_FALSE_ALARM = 1e-6


@helper
def find_spikes(
    powers: Floats, products: Complexes, noise_mw: float, pulses: int, dc_filter: bool, found: Floats
) -> None:
    """Write 1 or more at the suspect gates. Noise is suspected at about one gate in five thousand."""
    limit = min(12 + 2 * math.log2(pulses / 64), pulses / 3)
    for gate in range(0, len(found), WIDTH):
        h, v = load(powers, POWER_H, gate), load(powers, POWER_V, gate)
        # Under the DC filter the peaks are taken from the first sample, which may itself be the hit.
        offset = load(powers, SLOW_H, gate) / h * dc_filter
        peak = at_least(load(powers, PEAK_H, gate) / h, load(powers, PEAK_V, gate) / v)
        few = above(peak, (1 + at_most(offset, 2.5)) * limit) + above(offset, limit)
        # Many hits raise the mean as much as the peak, but leave a strong gate incoherent.
        incoherent = above(0.1, abs2(load(products, PRODUCT, gate) / load(powers, PAIRED_POWER, gate)))
        put(found, gate, few + incoherent * above(h + v, 30 * noise_mw) * above(peak, 3.5))


class Hits:
    """A batch's samples that were hit, in either channel. It is false while there are none."""

    def __init__(self, batch: Pulses, gates: int) -> None:
        self._shape, self.gates, self._any = batch.h.shape, gates, False

    def __bool__(self) -> bool:
        return self._any

    @cached_property
    def where(self) -> Floats:
        """1 in [pulse, column]."""
        return np.zeros(self._shape, np.float32)

    def counts(self) -> Floats:
        """For each gate."""
        return self.where[:, : self.gates].sum(axis=0) if self else np.zeros(self.gates, np.float32)

    def pulses(self) -> list[int]:
        return np.flatnonzero(self.where.max(axis=1)).tolist()

    def find(self, batch: Pulses, among: NDArray[np.bool_]) -> bool:
        """Whether there were any new ones."""
        if not np.count_nonzero(among):
            return False
        others = len(batch.h) - 1
        ratio = others * ((len(batch.h) / _FALSE_ALARM) ** (1 / others) - 1)
        found = _find(batch.h, batch.v, among.astype(np.float32), ratio, self.where)
        self._any |= found
        return found

    def copy_from(self, other: "Hits", theirs: Indices | slice, ours: Indices | slice) -> None:
        """Take those columns' hits from another batch."""
        self.where[:, ours], self._any = other.where[:, theirs], self._any or bool(other)

    def bridge(self, batch: Pulses) -> None:
        """Give each the value of the sample before it, which is near enough for the clutter to be seen."""
        _bridge(batch.h, batch.v, self.where)

    def fit_around(self, whole: Pulses, rest: Pulses, vectors: Floats, orders: Floats) -> None:
        """Give the hits in `whole` the values that the fit to the other samples has there.

        `rest` is `whole` less its fit. With P the filter, the hits are too high by inv(P[hits,
        hits])·rest[hits].
        """
        where = self.where[:, : self.gates]
        columns = np.flatnonzero(where.any(axis=0) & (orders > 0))
        if not columns.size:
            return
        # [column, hit], filled up with sound pulses that take no part.
        rows = np.argsort(-where[:, columns], axis=0, kind="stable")[: int(where.sum(axis=0).max())].T
        real = where[rows, columns[:, None]]
        terms = vectors[rows] * (np.arange(vectors.shape[1]) < orders[columns, None, None]) * real[..., None]
        stretches = np.searchsorted(whole.plan.edges, rows, side="right")
        fitted = terms @ terms.swapaxes(1, 2) * (stretches[:, :, None] == stretches[:, None])
        inverse = np.linalg.inv(np.eye(rows.shape[1]) * (1 + 1e-6) - fitted)
        for samples, left in ((whole.h, rest.h), (whole.v, rest.v)):
            excess = inverse @ (left[rows, columns[:, None]] * real)[..., None]
            samples[rows, columns[:, None]] -= excess[..., 0]

    def sums_without(self, batch: Pulses) -> Sums:
        """Zero them, and sum the rest as if they had never been there."""
        if not self:
            return batch.sums()
        plan = batch.plan
        lost = np.zeros((5, batch.h.shape[1]), np.float32)
        _excise(batch.h, batch.v, plan.pairing, self.where, lost)
        sums, kept = batch.sums(), 1 - lost[0] * plan.weights[0]
        sums.powers[[POWER_H, POWER_V, UNFILTERED_H]] /= kept
        sums.powers[FOLLOWERS:] /= kept
        sums.products[CROSS] /= kept
        for pri, weight in enumerate(plan.weights[1:]):
            kept = np.maximum(1 - lost[1 + pri] * weight, 1e-6)
            sums.powers[PAIRED_POWER + pri] -= lost[3 + pri] * (weight / 2)
            sums.powers[PAIRED_POWER + pri] /= kept
            sums.products[PRODUCT + pri] /= kept
        return sums


@helper
def _usual(powers: Floats, column: int) -> Any:
    """The mean power of the samples that weren't hit. Each round sheds the strongest, up to a quarter."""
    level = spread(3e38)
    for limit in (1.0, 3.0, 3.0, 3.0, 10.0, 16.0):
        summed = count = spread(0.0)
        bound = level * limit
        for step in range(len(powers)):
            kept = 1 - above(load(powers, step, column), bound)
            summed, count = summed + load(powers, step, column) * kept, count + kept
        level = if_at_least(count, 0.75 * len(powers), summed / count, level)
    return level


@kernel(*2 * [given("complex64", 2)], given("float32"), scalar("float64"), written("float32", 2))
def _find(h: Complexes, v: Complexes, among: Floats, ratio: float, hits: Floats) -> bool:
    powers, found = scratch(len(h), 3 * WIDTH), False
    wanted = np.zeros((1, h.shape[1]), np.float32)
    for column, value in enumerate(among):
        wanted[0, column] = value
    for column in range(0, len(among), WIDTH):
        if not anywhere(load(wanted, 0, column)):
            continue
        for step in range(len(h)):
            store(powers, step, 0, abs2(load(h, step, column)))
            store(powers, step, WIDTH, abs2(load(v, step, column)))
        limit_h, limit_v = _usual(powers, 0) * ratio, _usual(powers, WIDTH) * ratio
        before = after = spread(0.0)
        for step in range(len(h)):
            hit = at_least(above(load(powers, step, 0), limit_h), above(load(powers, step, WIDTH), limit_v))
            store(powers, step, 2 * WIDTH, hit)
            before += load(hits, step, column)
            after += at_least(hit, load(hits, step, column))
        # More than a quarter of the dwell is an echo that comes and goes.
        taken = load(wanted, 0, column) * above(after, before) * (1 - above(after, len(h) / 4))
        if anywhere(taken):
            found = True
            for step in range(len(h)):
                store(
                    hits,
                    step,
                    column,
                    at_least(load(powers, step, 2 * WIDTH) * taken, load(hits, step, column)),
                )
    return found


@kernel(*2 * [written("complex64", 2)], given("float32", 2))
def _bridge(h: Complexes, v: Complexes, hits: Floats) -> None:
    for samples in (h, v):
        for column in range(0, h.shape[1], WIDTH):
            last, seen = spread(0j), spread(0.0)
            for step in range(len(h)):
                # Hits at the very start take the first sound sample instead.
                sound = 1 - load(hits, step, column)
                last, seen = last + load(samples, step, column) * (sound * (1 - seen)), at_least(seen, sound)
                if total(seen) == WIDTH:
                    break
            for step in range(len(h)):
                hit = load(hits, step, column)
                last = last * hit + load(samples, step, column) * (1 - hit)
                store(samples, step, column, last)


@kernel(*2 * [written("complex64", 2)], given("int64"), given("float32", 2), written("float32", 2))
def _excise(h: Complexes, v: Complexes, pairing: Indices, hits: Floats, lost: Floats) -> None:
    """`lost` gets the hits, then each PRI's broken pairs, then the power of the samples that those leave."""
    for column in range(0, h.shape[1], WIDTH):
        count = last_hit = last_power = spread(0.0)
        for step in range(len(h)):
            hit = load(hits, step, column)
            x = load(h, step, column) * (1 - hit)
            store(h, step, column, x)
            store(v, step, column, load(v, step, column) * (1 - hit))
            if pairing[step] >= 0:
                row, broken = 1 + pairing[step], at_least(hit, last_hit)
                store(lost, row, column, load(lost, row, column) + broken)
                store(lost, row + 2, column, load(lost, row + 2, column) + broken * (abs2(x) + last_power))
            count, last_hit, last_power = count + hit, hit, abs2(x)
        store(lost, 0, column, count)
