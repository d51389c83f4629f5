"""Notching the second trip out of runs of evenly spaced pulses.

Cohered to the pulse before, the second trip has a narrow spectrum and the first is white. So it is turned to
zero velocity, and its band is projected out. What is left gives the first trip's powers. For its velocity,
the band is filled again with whatever makes the first trip smoothest.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...compiled import given, helper, kernel, written
from ...lanes import (
    WIDTH,
    above,
    abs2,
    anywhere,
    at_least,
    at_most,
    conj,
    if_at_least,
    load,
    log,
    only,
    put,
    rint,
    scratch,
    spread,
    sqrt,
    store,
    take,
    unit,
)
from ...setup import Complexes, Floats
from ..pairs import CROSS, PAIRED_POWER, POWER_H, PRODUCT
from ..pattern import Indices, Plan, pairing_of, runs
from ..pulses import Pulses, Sums
from .projection import CHUNK, H, V, energy, in_chunks, project, room_for_terms, scale, subtract

_SHORTEST_RUN, _LARGEST_PART = 14, 128
# The basis is that of a Gaussian spectrum this wide, in radians a pulse. Its vectors rise in frequency.
_BASIS_WIDTH = math.pi / 8
_WIDEST_BAND = 0.8
# The band ends where the second trip has fallen to this share of the first.
_EDGE = 0.1
# Rows of what the kernel sums: the samples' worth that is left, the lag product, and the power that the lag
# loses + j·the pairs' worth.
_KEPT, _PRODUCT, _ROUGHNESS = range(3)
_FILLS, _OVERSHOOT = 6, 1.6


@dataclass(frozen=True)
class Part:
    """Runs of pulses that all follow the same PRI, and so see the same second trip."""

    pri: int
    # Their places in the plan, and for each, how many PRIs it is from the one before: 0 at a run's start.
    rows: Indices
    steps: Indices
    basis: Floats


@lru_cache(maxsize=16)
def interleaving(times: bytes, pri_us: tuple[float, ...]) -> float:
    """The mean number of pulses in a row that follow the same interval. Zero if some runs can be notched."""
    if _long_runs(times, pri_us):
        return 0.0
    pairing = pairing_of(np.frombuffer(times), pri_us)
    return len(pairing) / (1 + int(np.count_nonzero(np.diff(pairing))))


@lru_cache(maxsize=16)
def _long_runs(times: bytes, pri_us: tuple[float, ...]) -> list[tuple[int, Indices]]:
    """Each run's PRI and pulses. A long one is cut."""
    pairing = pairing_of(np.frombuffer(times), pri_us)
    return [
        (pri, piece)
        for pri in range(len(pri_us))
        for first, count in runs(pairing == pri)
        if count >= _SHORTEST_RUN
        for piece in np.array_split(np.arange(first, first + count), math.ceil(count / _LARGEST_PART))
    ]


@lru_cache(maxsize=8)
def _parts(plan: Plan, times: bytes, pri_us: tuple[float, ...]) -> list[Part]:
    packed: list[tuple[int, list[Indices]]] = []
    for pri, run in _long_runs(times, pri_us):
        rows = np.flatnonzero(np.isin(plan.pulses, run) & (plan.pairing == pri))
        if packed and packed[-1][0] == pri and sum(map(len, packed[-1][1])) + len(rows) <= _LARGEST_PART:
            packed[-1][1].append(rows)
        else:
            packed.append((pri, [rows]))
    parts = []
    for pri, pieces in packed:
        rows = np.concatenate(pieces)
        if len(rows) >= _SHORTEST_RUN:
            steps = np.concatenate(
                [np.diff(plan.pulses[each], prepend=plan.pulses[each[:1]]) for each in pieces]
            )
            parts.append(Part(pri, rows, steps, _basis(steps.tobytes())))
    return parts


@lru_cache(maxsize=8)
def _basis(steps: bytes) -> Floats:
    apart = np.frombuffer(steps, np.int64)
    places = np.cumsum(np.where(apart == 0, 100, apart))
    vectors = np.linalg.eigh(np.exp(-0.5 * (_BASIS_WIDTH * (places[:, None] - places)) ** 2))[1]
    return in_chunks(vectors[:, ::-1][:, : int(_WIDEST_BAND * len(places)) // CHUNK * CHUNK])


def notch(batch: Pulses, gates: int) -> tuple[Sums, Floats]:
    """The first trip's sums, and the share of each gate's samples that is left. It changes the batch."""
    pri_us = batch.setup.pulsing.pri_us
    unused, lags = np.ones(len(batch.h), np.bool_), np.zeros((2, 3, gates), np.complex64)
    for part in _parts(batch.plan, batch.times_s.tobytes(), pri_us):
        _notch(batch.h, batch.v, part.rows, part.steps, batch.codes[part.rows], part.basis, lags[part.pri])
        unused[part.rows] = False
    # These follow a gap, a misfire or an unknown pulse.
    batch.h[unused] = batch.v[unused] = 0
    sums, kept = batch.sums(), lags[:, _KEPT].real.sum(axis=0) / len(batch.h)
    with np.errstate(all="ignore"):
        sums.powers[:, :gates] /= kept
        sums.products[CROSS, :gates] /= kept
        power, roughness = sums.powers[POWER_H, :gates], lags[:, _ROUGHNESS].real / lags[:, _ROUGHNESS].imag
        sums.powers[PAIRED_POWER : PAIRED_POWER + 2, :gates] = power
        size = np.maximum(power - roughness, 0.01 * power)
        sums.products[PRODUCT : PRODUCT + 2, :gates] = lags[:, _PRODUCT] / np.abs(lags[:, _PRODUCT]) * size
    return sums, kept


@helper
def _band(energies: Floats, whole: Any, coherence: Any, pulses: int, runs: int) -> Any:
    """How many vectors hold the second trip, from a Gaussian that is fitted to what stands above the rest."""
    # A weak second trip is too faint to show a wide band, and not worth one.
    widest = if_at_least(coherence, 0.5, len(energies), pulses * 0.4)
    band = at_most(spread(pulses // 2), widest)
    for _ in range(5):
        inside = moment = counted = spread(0.0)
        for term in range(len(energies)):
            within = above(band, term)
            inside += load(energies, term, 0) * within
            moment += load(energies, term, 0) * within * (term * term)
            counted += within * (term * term)
        floor = at_least(whole - inside, whole * 1e-6) / (pulses - band)
        excess = at_least(inside / floor - band, 1)
        width = sqrt(at_least((moment / floor - counted) / excess, (0.02 * pulses) ** 2))
        band = width * sqrt(2 * log(at_least(excess / width * (math.sqrt(2 / math.pi) / _EDGE), 1)))
        # A narrow spectrum still leaks into the vectors, as far as the basis is wide.
        leak = (_BASIS_WIDTH / math.pi * pulses) * sqrt(2 * log(at_least(excess * (runs / pulses), 1)))
        band = rint(at_most(at_least(band + runs, leak), widest))
    return band


@helper
def _take_band(h: Complexes, v: Complexes, basis: Floats, band: Any, terms: Complexes, known: bool) -> None:
    """From a part's samples. With `known`, `terms` has their coefficients. Without, only H is changed."""
    rows, span = np.arange(len(h)), (0, len(h))
    for first in range(0, basis.shape[1], CHUNK):
        if not anywhere(above(band, first)):
            break
        if not known:
            project(h, h, 0, rows, span, basis, first, terms, first)
        for term in range(first, first + CHUNK):
            scale(terms, term, above(band, term))
        subtract(h, H, 0, rows, span, basis, first, terms, first)
        if known:
            subtract(v, V, 0, rows, span, basis, first, terms, first)


@helper
def _lag(samples: Complexes, steps: Indices) -> tuple[Any, Any]:
    """The sum of the pairs' products, and of their powers."""
    product, power = spread(0j), spread(0.0)
    for step in range(1, len(steps)):
        if steps[step] == 1:
            x, before = load(samples, step, 0), load(samples, step - 1, 0)
            product, power = product + x * conj(before), power + (abs2(x) + abs2(before)) * 0.5
    return product, power


@helper
def _fill(
    first: Complexes,
    work: Complexes,
    turns: Complexes,
    steps: Indices,
    basis: Floats,
    band: Any,
    terms: Complexes,
) -> None:
    """Move the first trip down the slope of its roughness, but only within the band that it has lost."""
    for _ in range(_FILLS):
        onward = unit(_lag(first, steps)[0])
        for step in range(len(steps)):
            x, pull = load(first, step, 0), spread(0j)
            if steps[step] == 1:
                pull += load(first, step - 1, 0) * onward - x
            if step + 1 < len(steps) and steps[step + 1] == 1:
                pull += load(first, step + 1, 0) * conj(onward) - x
            pull *= _OVERSHOOT / 4
            store(work, step, 0, pull * load(turns, step, 0))
            store(work, len(steps) + step, 0, x + pull)
        _take_band(work[: len(steps)], work, basis, band, terms, False)
        for step in range(len(steps)):
            turn = load(turns, step, 0)
            store(
                first,
                step,
                0,
                load(work, len(steps) + step, 0) - load(work, step, 0) * conj(turn) / abs2(turn),
            )


@kernel(
    *2 * [written("complex64", 2)],
    *2 * [given("int64")],
    given("complex64"),
    given("float32", 2),
    written("complex64", 2),
)
def _notch(
    h: Complexes,
    v: Complexes,
    rows: Indices,
    steps: Indices,
    codes: Complexes,
    basis: Floats,
    lags: Complexes,
) -> None:
    """Notch the part in place, and add to `lags`. Where it is all second trip, it is zeroed."""
    count, size = len(rows), basis.shape[1]
    terms, energies = room_for_terms(size), scratch(size, WIDTH)
    space = scratch(5 * count, 2 * WIDTH).view(np.complex64)
    x, y, turns, work = (
        space[:count],
        space[count : 2 * count],
        space[2 * count : 3 * count],
        space[3 * count :],
    )
    kept, products, roughness, order = lags[_KEPT], lags[_PRODUCT], lags[_ROUGHNESS], np.arange(count)
    for column in range(0, lags.shape[1], WIDTH):
        for step in range(count):
            store(x, step, 0, load(h, rows[step], column) * codes[step])
            store(y, step, 0, load(v, rows[step], column) * codes[step])
        (product, power), (product_v, power_v) = _lag(x, steps), _lag(y, steps)
        back, turn = conj(unit(product + product_v)), spread(1 + 0j)
        for step in range(count):
            for _ in range(steps[step]):
                turn = turn * back
            store(turns, step, 0, turn * codes[step])
            store(x, step, 0, load(x, step, 0) * turn)
            store(y, step, 0, load(y, step, 0) * turn)

        whole = spread(0.0)
        for first in range(0, size, CHUNK):
            whole += project(x, y, 0, order, (0, count), basis, first, terms, first)
        for term in range(size):
            store(energies, term, 0, energy(terms, term))
        coherence = sqrt(abs2(product + product_v)) / (power + power_v)
        band = _band(energies, whole, coherence, count, np.sum(steps == 0))
        _take_band(x, y, basis, band, terms, True)
        usable = above(size, band)
        for step in range(count):
            undo = conj(load(turns, step, 0)) * (usable / abs2(load(turns, step, 0)))
            store(x, step, 0, load(x, step, 0) * undo)
            store(h, rows[step], column, load(x, step, 0))
            store(v, rows[step], column, load(y, step, 0) * undo)

        _fill(x, work, turns, steps, basis, band, terms)
        product, power = _lag(x, steps)
        left = usable * (count - band)
        lost = power - sqrt(abs2(product)) + left * (np.sum(steps == 1) / count) * 1j
        put(kept, column, take(kept, column) + only(usable, left + 0j))
        put(products, column, take(products, column) + only(usable, product))
        put(roughness, column, take(roughness, column) + only(usable, lost))
