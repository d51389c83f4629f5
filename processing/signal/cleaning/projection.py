"""Projecting a batch's pulses on a real, orthonormal basis, four of its vectors at a time.

Row i of the basis belongs to row rows[i] of the samples. Each row of `terms` holds one vector's
coefficients: H's, then V's. As the basis is real, the sums take the samples as they lie in memory, with no
need to part real from imaginary.
"""

from typing import Any

import numpy as np

from ...compiled import helper
from ...lanes import PART, WIDTH, abs2, fetch_part, keep, load, scratch, spread, store
from ...setup import Complexes, Floats
from ..pattern import Indices

CHUNK = 4
H, V = 0, WIDTH
# A sample is two floats.
_PART_SAMPLES = PART // 2


def in_chunks(basis: Floats) -> Floats:
    """With vectors of zeros to fill the last chunk."""
    return np.pad(basis, ((0, 0), (0, -basis.shape[1] % CHUNK))).astype(np.float32, order="C")


@helper
def room_for_terms(count: int) -> Any:
    return scratch(count, 4 * WIDTH).view(np.complex64)


@helper
def project(
    h: Complexes,
    v: Complexes,
    column: int,
    rows: Indices,
    span: tuple[int, int],
    basis: Floats,
    first: int,
    terms: Complexes,
    at: int,
) -> Any:
    """Put the coefficients of the vectors from `first` in `terms`, from `at`. Returns the samples' energy."""
    _project(h, H, column, rows, span, basis, first, terms, at)
    _project(v, V, column, rows, span, basis, first, terms, at)
    energy_h = energy_v = spread(0.0)
    if first == 0:
        for step in range(np.uint64(span[0]), np.uint64(span[1])):
            row = np.uint64(rows[step])
            energy_h, energy_v = energy_h + abs2(load(h, row, column)), energy_v + abs2(load(v, row, column))
    return energy_h + energy_v


@helper
def _project(
    samples: Complexes,
    channel: int,
    column: int,
    rows: Indices,
    span: tuple[int, int],
    basis: Floats,
    first: int,
    terms: Complexes,
    at: int,
) -> None:
    k0, k1, k2, k3 = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    for offset in range(CHUNK):
        store(terms, at + offset, channel, spread(0j))
    for part in range(0, WIDTH // 2, _PART_SAMPLES):
        a = b = c = d = fetch_part(terms, at, channel + part)
        for step in range(np.uint64(span[0]), np.uint64(span[1])):
            x = fetch_part(samples, np.uint64(rows[step]), column + part)
            a, b = a + x * basis[step, k0], b + x * basis[step, k1]
            c, d = c + x * basis[step, k2], d + x * basis[step, k3]
        for offset, term in ((0, a), (1, b), (2, c), (3, d)):
            keep(terms, at + offset, channel + part, term)


@helper
def subtract(
    samples: Complexes,
    channel: int,
    column: int,
    rows: Indices,
    span: tuple[int, int],
    basis: Floats,
    first: int,
    terms: Complexes,
    at: int,
) -> None:
    """The reverse of `_project`."""
    k0, k1, k2, k3 = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    for part in range(0, WIDTH // 2, _PART_SAMPLES):
        a, b = fetch_part(terms, at, channel + part), fetch_part(terms, at + 1, channel + part)
        c, d = fetch_part(terms, at + 2, channel + part), fetch_part(terms, at + 3, channel + part)
        for step in range(np.uint64(span[0]), np.uint64(span[1])):
            row = np.uint64(rows[step])
            rest = fetch_part(samples, row, column + part) - a * basis[step, k0] - b * basis[step, k1]
            keep(samples, row, column + part, rest - c * basis[step, k2] - d * basis[step, k3])


@helper
def energy(terms: Complexes, at: int) -> Any:
    return abs2(load(terms, at, H)) + abs2(load(terms, at, V))


@helper
def scale(terms: Complexes, at: int, factor: Any) -> None:
    store(terms, at, H, load(terms, at, H) * factor)
    store(terms, at, V, load(terms, at, V) * factor)
