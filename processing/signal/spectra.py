"""The spectral kernel: H's Doppler spectrum, averaged over the blocks of a dwell (thesis eq. 4.16, 4.17).

The transform runs across sixteen gates at once and stays in the first-level cache, with the cohering, the
filter and the window fused in. A library FFT alone takes longer than all of it.
"""

from functools import lru_cache

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import WIDTH, abs2, anywhere, fetch, keep, load, scratch, spread, store, take
from ..setup import Complexes, Floats
from .pattern import Indices
from .tiles import read_tile, tile_lanes, tile_rows


@lru_cache(maxsize=16)
def window(length: int, tapered: bool = True) -> Floats:
    """Hann (periodic) or rectangular, scaled so that the bins of a spectrum sum to the power."""
    shape = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2 if tapered else np.ones(length)
    scaled: Floats = (shape / np.sqrt(length * np.sum(shape**2))).astype(np.float32)
    return scaled


@lru_cache(maxsize=16)
def twiddles(length: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)


@helper
def _fft_pass(source: Floats, target: Floats, turns: Complexes, radix: int, stride: int) -> None:
    """One pass of Stockham's FFT, decimating in frequency, on transforms that lie `stride` apart."""
    length = len(turns)
    apart = length // radix
    for base in range(0, apart, stride):
        for offset in range(stride):
            at, to = base + offset, base * radix + offset
            a = fetch(source, at, 0)
            if radix == 4:
                b = fetch(source, at + apart, 0)
                c = fetch(source, at + 2 * apart, 0)
                d = fetch(source, at + 3 * apart, 0)
                turned = (b - d) * 1j
                keep(target, to, 0, (a + c) + (b + d))
                keep(target, to + stride, 0, (a - c - turned) * turns[base])
                keep(target, to + 2 * stride, 0, ((a + c) - (b + d)) * turns[2 * base])
                keep(target, to + 3 * stride, 0, (a - c + turned) * turns[3 * base])
            elif radix == 2:
                b = fetch(source, at + apart, 0)
                keep(target, to, 0, a + b)
                keep(target, to + stride, 0, (a - b) * turns[base])
            else:
                for out in range(radix):
                    total = a
                    for term in range(1, radix):
                        total += fetch(source, at + term * apart, 0) * turns[out * term % radix * apart]
                    keep(target, to + out * stride, 0, total * turns[out * base])


@helper
def _periodogram(source: Floats, target: Floats, turns: Complexes, sums: Floats) -> None:
    length, stride = len(turns), 1
    while stride < length:
        left = length // stride
        radix = 4 if left % 4 == 0 else 2
        while left % radix:
            radix += 1
        _fft_pass(source, target, turns, radix, stride)
        source, target = target, source
        stride *= radix
    for step in range(length):
        store(sums, step, 0, load(sums, step, 0) + abs2(fetch(source, step, 0)))


@kernel(
    given("complex64", 2),
    scalar("int64"),
    given("int64"),
    given("complex64"),
    *2 * [given("int64")],
    given("complex64", 2),
    given("float32"),
    given("complex64"),
    given("float32"),
    written("float32", 2),
)
def sum_spectra(
    h: Complexes,
    first_gate: int,
    rows: Indices,
    phasors: Complexes,
    starts: Indices,
    intervals: Indices,
    means: Complexes,
    taper: Floats,
    turns: Complexes,
    wanted: Floats,
    spectrum: Floats,
) -> None:
    """Write the sum of the blocks' periodograms to `spectrum`, in each lane that has a wanted gate.

    The blocks start at `starts` in `rows`, and `intervals` has each one's row of `means`. `means` and
    `spectrum` are laid out like the outputs of `sum_pairs`.
    """
    length, lanes, apart = len(taper), tile_lanes(len(rows)), tile_rows(len(rows))
    source, target, sums = scratch(length, 2 * WIDTH), scratch(length, 2 * WIDTH), scratch(length, WIDTH)
    tile, places, count = scratch(lanes * apart, 2 * WIDTH), np.empty(spectrum.shape[1] // WIDTH, np.int64), 0
    for at in range(0, spectrum.shape[1], WIDTH):
        places[count] = at
        if len(wanted) < WIDTH or anywhere(take(wanted, min(at, len(wanted) - WIDTH))):
            count += 1
        else:
            for step in range(length):
                store(spectrum, step, at, spread(0.0))
    gates = np.minimum(places + first_gate, h.shape[1] - WIDTH)
    for first in range(0, count, lanes):
        read_tile(h, rows, phasors, gates[first : min(first + lanes, count)], tile, 0)
        for lane in range(min(lanes, count - first)):
            at = places[first + lane]
            for step in range(length):
                store(sums, step, 0, spread(0.0))
            for block in range(len(starts)):
                mean, start = load(means, intervals[block], at), lane * apart + starts[block]
                for step in range(length):
                    keep(source, step, 0, (fetch(tile, start + step, 0) - mean) * taper[np.uint64(step)])
                _periodogram(source, target, turns, sums)
            for step in range(length):
                store(spectrum, step, at, load(sums, step, 0))
