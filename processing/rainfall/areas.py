"""The exact share of each cell of a grid that lies within a polygon, and means weighted by it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..statistics import Doubles

# Less than this share of a cell is the rounding of the sums.
_DUST = 1e-9


@dataclass(frozen=True)
class AreaWeights:
    # Of the cells that the polygon touches: the index in the flattened [y, x] plane, and the share of each.
    cells: NDArray[np.intp]
    shares: Doubles
    # The whole polygon in cells, on the grid or off it.
    area_cells: float

    def mean(self, plane: NDArray[Any]) -> tuple[float, float]:
        """The mean over the cells that aren't NaN, and the share of the polygon that those cover."""
        values = plane.ravel()[self.cells]
        known = ~np.isnan(values)
        covered = float(self.shares[known].sum())
        if not covered:
            return np.nan, 0.0
        return float(self.shares[known] @ values[known]) / covered, min(covered / self.area_cells, 1.0)


def area_weights(rings: Sequence[Doubles], x_m: NDArray[Any], y_m: NDArray[Any]) -> AreaWeights:
    """`rings` are [point, (x, y)], with holes running the other way round from outlines.

    `x_m` and `y_m` are the cells' centres, at least two of each, evenly spaced, rising or falling.
    """
    size = np.array([len(x_m), len(y_m)])
    first, last = (np.array([x_m[at], y_m[at]], np.float64) for at in (0, -1))
    in_cells = [(np.asarray(ring)[:, :2] - first) * (size - 1) / (last - first) + 0.5 for ring in rings]
    start, end = np.concatenate(in_cells), np.concatenate([np.roll(ring, -1, 0) for ring in in_cells])
    signed_area = float(np.sum((end[:, 1] - start[:, 1]) * ((start[:, 0] + end[:, 0]) / 2 - start[0, 0])))
    corner = np.clip(np.floor(start.min(0)), 0, size).astype(np.intp)
    window = np.clip(np.ceil(start.max(0)), 0, size).astype(np.intp) - corner
    if not window.all():
        return AreaWeights(np.empty(0, np.intp), np.empty(0), abs(signed_area))
    shares = -np.sign(signed_area) * _swept(*_cut(start - corner, end - corner, window), window)
    row, column = np.nonzero(shares > _DUST)
    cells = (row + corner[1]) * size[0] + column + corner[0]
    return AreaWeights(cells, np.minimum(shares[row, column], 1.0), abs(signed_area))


def _cut(start: Doubles, end: Doubles, window: NDArray[np.intp]) -> tuple[Doubles, Doubles]:
    """The edges in pieces that keep to one cell each. What lies outside is pressed onto the border."""
    every = np.arange(len(start))
    edges, along = [every, every], [np.zeros(len(every)), np.ones(len(every))]
    for a, b, lines in zip(start.T, end.T, window, strict=True):
        low = np.clip(np.floor(np.minimum(a, b)) + 1, 0, lines + 1).astype(np.intp)
        counts = np.maximum(np.clip(np.ceil(np.maximum(a, b)), 0, lines + 1).astype(np.intp) - low, 0)
        crossing = np.repeat(every, counts)
        line = low[crossing] + np.arange(len(crossing)) - (np.cumsum(counts) - counts)[crossing]
        edges.append(crossing)
        along.append((line - a[crossing]) / (b - a)[crossing])
    edge, share = np.concatenate(edges), np.concatenate(along)
    order = np.lexsort((share, edge))
    edge, share = edge[order], share[order]
    points = np.clip(start[edge] + share[:, None] * (end - start)[edge], 0, window)
    joined = edge[1:] == edge[:-1]
    return points[:-1][joined], points[1:][joined]


def _swept(start: Doubles, end: Doubles, window: NDArray[np.intp]) -> Doubles:
    """Green's theorem, cell by cell: each piece adds the strip to its right, with the sign of its rise."""
    middle, rise = (start + end) / 2, end[:, 1] - start[:, 1]
    column, row = np.minimum(middle.astype(np.intp), window - 1).T
    at, left = row * (window[0] + 1) + column, middle[:, 0] - column
    count = window[1] * (window[0] + 1)
    steps = np.bincount(at, rise * (1 - left), count) + np.bincount(at + 1, rise * left, count)
    return np.cumsum(steps.reshape(window[1], -1), 1, np.float64)[:, :-1]
