"""A batch: some gates' cohered samples, copied side by side so that every lane has work and all stay in the cache."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...compiled import given, kernel, written
from ...lanes import WIDTH, load, store
from ...setup import Complexes
from ..pattern import Indices
from ..pulses import Pulses

# Of each channel. Both then fit a second-level cache of 1 MiB.
_SAMPLES = 40_000


def batches(gates: Indices, pulses: int) -> Iterator[Indices]:
    size = (max(_SAMPLES // (pulses * WIDTH), 2) - 1 | 1) * WIDTH
    return (gates[start : start + size] for start in range(0, len(gates), size))


def gather(pulses: Pulses, gates: Indices) -> Pulses:
    """Column k of the batch is gates[k]. The columns after those are zero."""
    count = len(pulses.rows)
    # An odd number of lanes, or a column's samples would all compete for the same few sets of the cache.
    columns = (-(-len(gates) // WIDTH) | 1) * WIDTH
    space = np.empty(2 * count * columns + 8, np.complex64)
    skip = -(space.ctypes.data // 8) % 8
    h, v = space[skip : skip + 2 * count * columns].reshape(2, count, columns)
    _gather(pulses.h, pulses.v, pulses.rows, pulses.turns, gates + pulses.first_gate, h, v)
    return replace(pulses, h=h, v=v, first_gate=0, rows=np.arange(count), turns=np.ones(count, np.complex64))


@kernel(
    *2 * [given("complex64", 2)],
    given("int64"),
    given("complex64"),
    given("int64"),
    *2 * [written("complex64", 2)],
)
def _gather(
    h: Complexes,
    v: Complexes,
    rows: Indices,
    turns: Complexes,
    gates: Indices,
    to_h: Complexes,
    to_v: Complexes,
) -> None:
    whole = len(gates) // WIDTH * WIDTH
    for source, target in ((h, to_h), (v, to_v)):
        # One move for each sample, not two.
        words, to_words = source.view(np.int64), target.view(np.int64)
        for step in range(len(rows)):
            row = np.uint64(rows[step])
            for start in range(0, whole, WIDTH):
                if gates[start + WIDTH - 1] - gates[start] == WIDTH - 1:
                    store(target, step, start, load(source, row, gates[start]))
                else:
                    for lane in range(WIDTH):
                        column = np.uint64(start + lane)
                        to_words[step, column] = words[row, np.uint64(gates[column])]
            for rest in range(whole, target.shape[1]):
                to_words[step, rest] = words[row, gates[rest]] if rest < len(gates) else 0
        for step in range(len(rows)):
            for start in range(0, len(gates), WIDTH):
                store(target, step, start, load(target, step, start) * turns[rows[step]])
