"""Projecting a batch's pulses on a real, orthonormal basis, four of its vectors at a time.

Row i of the basis belongs to row rows[i] of the samples. Each row of `terms` holds one vector's
coefficients: H's, then V's. As the basis is real, the sums take the samples as they lie in memory, with no
need to part real from imaginary.
"""

from typing import Any

import numpy as np

from ...compiled import helper
from ...lanes import WIDTH, abs2, fetch, keep, load, scratch, spread, store
from ...setup import Complexes, Floats
from ..pattern import Indices

CHUNK = 4
H, V = 0, WIDTH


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
    h0 = h1 = h2 = h3 = v0 = v1 = v2 = v3 = spread(0j)
    energy_h = energy_v = spread(0.0)
    k0, k1, k2, k3 = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    for step in range(np.uint64(span[0]), np.uint64(span[1])):
        row = np.uint64(rows[step])
        x, y = fetch(h, row, column), fetch(v, row, column)
        a, b, c, d = basis[step, k0], basis[step, k1], basis[step, k2], basis[step, k3]
        h0, h1, h2, h3 = h0 + x * a, h1 + x * b, h2 + x * c, h3 + x * d
        v0, v1, v2, v3 = v0 + y * a, v1 + y * b, v2 + y * c, v3 + y * d
        if first == 0:
            energy_h, energy_v = energy_h + abs2(load(h, row, column)), energy_v + abs2(load(v, row, column))
    for offset, term_h, term_v in ((0, h0, v0), (1, h1, v1), (2, h2, v2), (3, h3, v3)):
        keep(terms, at + offset, H, term_h)
        keep(terms, at + offset, V, term_v)
    return energy_h + energy_v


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
    """The reverse of `project`, for one channel."""
    a, b = fetch(terms, at, channel), fetch(terms, at + 1, channel)
    c, d = fetch(terms, at + 2, channel), fetch(terms, at + 3, channel)
    k0, k1, k2, k3 = np.uint64(first), np.uint64(first + 1), np.uint64(first + 2), np.uint64(first + 3)
    for step in range(np.uint64(span[0]), np.uint64(span[1])):
        row = np.uint64(rows[step])
        fit = a * basis[step, k0] + b * basis[step, k1] + c * basis[step, k2] + d * basis[step, k3]
        keep(samples, row, column, fetch(samples, row, column) - fit)


@helper
def energy(terms: Complexes, at: int) -> Any:
    return abs2(load(terms, at, H)) + abs2(load(terms, at, V))


@helper
def scale(terms: Complexes, at: int, factor: Any) -> None:
    store(terms, at, H, load(terms, at, H) * factor)
    store(terms, at, V, load(terms, at, V) * factor)
