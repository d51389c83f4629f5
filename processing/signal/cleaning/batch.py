"""A batch: some gates' cohered samples, side by side, so that they fill the lanes and stay in the cache."""

from functools import lru_cache

import numpy as np
from msgspec.structs import replace

from ...compiled import given, helper, kernel, scalar
from ...lanes import WIDTH, load, prefetch, scratch, store, touch
from ...setup import Complexes
from ..pattern import Indices
from ..pulses import Pulses

# Of each channel. Both then fit a second-level cache of 1 MiB.
_SAMPLES = 40_000
# Pulses to prefetch ahead.
_AHEAD = 3


def batch_gates(pulses: int) -> int:
    return (max(_SAMPLES // (pulses * WIDTH), 2) - 1 | 1) * WIDTH


def gather(pulses: Pulses, gates: Indices) -> Pulses:
    """Column k of the batch is gates[k], and the columns after those are zero. The gates must rise."""
    h, v = _gather(pulses.h, pulses.v, pulses.rows, pulses.turns, gates, pulses.first_gate)
    rows, turns = _plain(len(h))
    return replace(pulses, h=h, v=v, first_gate=0, rows=rows, turns=turns)


@lru_cache(maxsize=16)
def _plain(pulses: int) -> tuple[Indices, Complexes]:
    return np.arange(pulses), np.ones(pulses, np.complex64)


@helper
def _gather_channel(
    source: Complexes, rows: Indices, turns: Complexes, gates: Indices, target: Complexes
) -> None:
    # Each sample moves as one word.
    words, staged = source.view(np.int64), np.zeros((1, target.shape[1]), np.complex64)
    staged_words = staged.view(np.int64)
    for step in range(len(rows)):
        row, ahead = np.uint64(rows[step]), rows[min(step + _AHEAD, len(rows) - 1)]
        for start in range(0, len(gates), WIDTH):
            end = min(start + WIDTH, len(gates))
            if end - start == WIDTH and gates[end - 1] - gates[start] == WIDTH - 1:
                prefetch(source, ahead, gates[start])
                store(staged, 0, start, load(source, row, gates[start]))
            else:
                for column in range(np.uint64(start), np.uint64(end)):
                    touch(words, ahead, gates[column])
                    staged_words[0, column] = words[row, np.uint64(gates[column])]
        for start in range(0, target.shape[1], WIDTH):
            store(target, step, start, load(staged, 0, start) * turns[row])


@kernel(*2 * [given("complex64", 2)], given("int64"), given("complex64"), given("int64"), scalar("int64"))
def _gather(
    h: Complexes, v: Complexes, rows: Indices, turns: Complexes, gates: Indices, first_gate: int
) -> tuple[Complexes, Complexes]:
    # An odd number of lanes, or a column's samples would all compete for the same few sets of the cache.
    columns, at = (-(-len(gates) // WIDTH) | 1) * WIDTH, gates + first_gate
    space = scratch(2 * len(rows), 2 * columns).view(np.complex64)
    _gather_channel(h, rows, turns, at, space[: len(rows)])
    _gather_channel(v, rows, turns, at, space[len(rows) :])
    return space[: len(rows)], space[len(rows) :]
