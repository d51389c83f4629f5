"""Giving a mosaic the fine structure that its radars resolve together, and that a weighted mean blurs.

A radar is sharp along its beam and blurred across it, so a mean of crossed beams is half blurred both ways.
Here the mean is blurred as each radar would see it, and what that radar really saw beyond this is added back:
one step of back-projection. It is done only as far as the radars agree on the fine structure.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..products.drop_size import NEPERS_PER_DB
from ..setup import Floats
from .grid import Grid
from .mosaic import Status
from .other_fields import is_reflectivity
from .spokes import MOST_DB, add_missed, power_of
from .view import View

# The step that best fits simulated rain, over several grids and networks; and the agreement at which it is
# begun, and taken whole. Noise, and sweeps taken at different times, both lower the agreement.
_GAIN, _AGREEMENT = 2.2, (0.05, 0.27)
# A beam of fewer cells than this blurs next to nothing.
_LEAST_BEAM = 0.75
_SAMPLES_A_SIDE, _LEAST_SAMPLES = 48, 200
# For Z = a·R^1.4.
_RATE_PER_DB = np.float32(NEPERS_PER_DB / 1.4)


def sharpened(
    fields: dict[str, Floats], lead: str, views: Sequence[View], weights: Sequence[Floats], grid: Grid
) -> dict[str, Floats]:
    """`fields` are the views' means by those weights. Its reflectivities and rain are changed in place."""
    gain = float(np.interp(agreement(views, grid), _AGREEMENT, (0, _GAIN)))
    if not gain:
        return fields
    # A mean by the mosaic's own weights, in which the radars' biases cancel.
    sums, power = np.zeros((2, *grid.shape), np.float32), power_of(fields[lead])
    radars = np.zeros(grid.shape, np.uint8)
    for view in views:
        radars[view.window] += view.status == np.uint8(Status.ECHO)
    # Only where beams cross.
    power *= radars > 1
    for view, weight in zip(views, weights, strict=True):
        if view.status.size:
            add_missed(view, weight, power, grid, sums)
    total, change = sums
    total += np.float32(1e-30)
    change /= total
    change *= np.float32(gain / NEPERS_PER_DB)
    change.clip(-MOST_DB, MOST_DB, out=change)
    for name in filter(is_reflectivity, fields):
        fields[name] += change
    np.exp(np.multiply(change, _RATE_PER_DB, out=change), out=change)
    for name in {"RATE", "RATE_SD"} & set(fields):
        fields[name] *= change
    return fields


def agreement(views: Sequence[View], grid: Grid) -> float:
    """The correlation between two radars' detail at the scale of a beam, or 0 if it can't be told."""
    views = [view for view in views if view.status.size]
    if len(views) < 2:
        return 0.0
    every = max(round(math.sqrt(np.mean([view.status.size for view in views])) / _SAMPLES_A_SIDE), 1)
    beam = float(np.mean([view.beam_m[::every, ::every].mean() for view in views])) / grid.spacing_m
    if beam < _LEAST_BEAM:
        return 0.0
    sums = np.zeros((3, grid.rows // every + 1, grid.columns // every + 1), np.float32)
    for view in views:
        _add_detail(
            view.dbz, view.window[0].start, view.window[1].start, every, max(round(beam / 2), 1), sums
        )
    count, total, squares = sums[:, sums[0] > 1]
    if len(count) < _LEAST_SAMPLES:
        return 0.0
    return float(((total**2 - squares) / (count - 1)).sum() / (squares.sum() + 1e-9))


@kernel(given("float32", 2), *4 * [scalar("int64")], written("float32", 3))
def _add_detail(dbz: Floats, top: int, left: int, every: int, lag: int, sums: Floats) -> None:
    """At every so many cells of the grid: the cell, less the mean of the four that lie `lag` away."""
    for row in range(lag + -(top + lag) % every, dbz.shape[0] - lag, every):
        for cell in range(lag + -(left + lag) % every, dbz.shape[1] - lag, every):
            around = dbz[row - lag, cell] + dbz[row + lag, cell] + dbz[row, cell - lag] + dbz[row, cell + lag]
            detail = dbz[row, cell] - around / 4
            if detail == detail:
                detail = min(max(detail, -MOST_DB), MOST_DB)
                for power, value in enumerate((1.0, detail, detail * detail)):
                    sums[power, (top + row) // every, (left + cell) // every] += value
