"""From gates to cells: the mean of the gates in a cell, which is interpolation where a cell is the smaller.

Planes go in pairs, as one complex plane, since finding a cell's gates costs more than reading them. They are
first averaged over a cell's length in range and its width in azimuth, and then read at each cell's
centre between the four nearest gates.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import (
    WIDTH,
    at_least,
    at_most,
    if_at_least,
    imag,
    load,
    padded,
    put,
    real,
    spread,
    store,
    take,
)
from ..setup import Complexes, Floats
from ..statistics import Doubles
from .footprint import BEARINGS, Footprint
from .tilt import Tilt
from .workspace import workspace

# Cells whose gates are fetched in one go.
_BATCH = 512


class Resampler:
    """For one tilt and one grid. Its results are over the footprint's window."""

    def __init__(self, tilt: Tilt, footprint: Footprint) -> None:
        setup, rows = tilt.setup, len(tilt.azimuth_deg)
        self._footprint, self._polar = footprint, (rows, setup.gates)
        self._taps = _box(min(footprint.cell_m / setup.gate_spacing_m, setup.gates))
        # The cells round the radar itself make do with a part of the circle.
        ray_m = np.maximum(setup.range_m, 2 * footprint.cell_m) * math.radians(tilt.step_deg)
        self._widths = np.clip(footprint.cell_m / ray_m, 1, rows).astype(np.float32)
        # Each bearing as a row, whole at a row's middle.
        self._rows = np.empty(BEARINGS, np.float32)
        _number_rows(
            np.append(np.column_stack([tilt.edges_deg[:-1], tilt.azimuth_deg]), tilt.edges_deg[-1]),
            self._rows,
        )

    def means(self, known: Floats, first: Floats, second: Floats, found: Floats) -> None:
        """Of two planes that are 0 wherever `known` is 0 and not 1.

        The first two rows of `found` get them, with NaN unless half of the cell is known. The third gets the
        index of the gate over each cell's centre, as uint32.
        """
        (rows, gates), place = self._polar, self._footprint
        smooth = workspace("pairs", rows + 1, 2 * padded(gates + 1))
        _average(known, first, second, self._taps, self._widths, smooth.view(np.complex64))
        where = place.bearing.ravel(), place.gate.ravel(), self._rows, gates
        _interpolate(smooth.view(np.uint64), *where, found[0], found[1], found[2].view(np.uint32))

    def of_rows(self, values: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """What holds for the row over each cell's centre."""
        found: NDArray[np.bool_] = values.take((self._rows + 0.5).astype(np.intp), mode="wrap")
        return found.take(self._footprint.bearing)


def _box(width: float) -> Floats:
    """The share that each gate has of a stretch that long, centred on one."""
    width = max(width, 1.0)
    reach = math.ceil(width / 2 - 0.5)
    found: Floats = (np.clip(width / 2 + 0.5 - abs(np.arange(-reach, reach + 1)), 0, 1) / width).astype("f4")
    return found


@kernel(given("float64"), written("float32"))
def _number_rows(knots_deg: Doubles, found: Floats) -> None:
    """The knots are the rows' edges and middles in turn, once round the circle."""
    rows = len(knots_deg) // 2
    found[:] = 0
    for knot in range(2 * rows):
        start, end = knots_deg[knot] * (BEARINGS / 360) - 0.5, knots_deg[knot + 1] * (BEARINGS / 360) - 0.5
        first, slope = (knot - 1) / 2 if knot else rows - 0.5, 0.5 / (end - start)
        for bearing in range(math.ceil(start), math.ceil(end)):
            found[bearing % BEARINGS] = min(first + (bearing - start) * slope, rows * (1 - 1e-6))


@helper
def _across(plane: Floats, row: int, widths: Floats, line: Floats, into: int, reach: int) -> None:
    """A row's mean with its neighbours, between `reach` copies of its first gate and of its last."""
    (rows, gates), flat = plane.shape, plane.ravel()
    for gate in range(0, gates, WIDTH):
        summed = take(flat, row * gates + gate)
        # Widths only fall, so the first of these gates takes in the most rows.
        if widths[gate] > 1:
            width, before, after = take(widths, gate), row, row
            for away in range(1, int(widths[gate] / 2 + 0.5) + 1):
                before, after = before - 1 if before else rows - 1, after + 1 if after < rows - 1 else 0
                beside = take(flat, before * gates + gate) + take(flat, after * gates + gate)
                summed += at_most(at_least(width * 0.5 + (0.5 - away), 0), 1) * beside
            summed = summed / width
        store(line, into, reach + gate, summed)
    for gate in range(reach):
        line[into, gate], line[into, reach + gates + gate] = line[into, reach], line[into, reach + gates - 1]


@kernel(*3 * [given("float32", 2)], *2 * [given("float32")], written("complex64", 2))
def _average(
    known: Floats, first: Floats, second: Floats, taps: Floats, widths: Floats, smooth: Complexes
) -> None:
    """`smooth` has a row more, which closes the circle, and at least a gate more, which repeats the last."""
    (rows, gates), reach = known.shape, len(taps) // 2
    line = np.zeros((3, padded(gates) + 2 * reach + WIDTH), np.float32)
    for row in range(rows):
        _across(known, row, widths, line, 0, reach)
        _across(first, row, widths, line, 1, reach)
        _across(second, row, widths, line, 2, reach)
        for gate in range(0, gates, WIDTH):
            share = one = other = spread(0.0)
            for tap in range(len(taps)):
                share += load(line, 0, gate + tap) * taps[tap]
                one += load(line, 1, gate + tap) * taps[tap]
                other += load(line, 2, gate + tap) * taps[tap]
            scale = if_at_least(share, 0.5, 1 / share, np.nan)
            store(smooth, row, gate, one * scale + other * scale * 1j)
        smooth[row, gates] = smooth[row, gates - 1]
    for gate in range(gates + 1):
        smooth[rows, gate] = smooth[0, gate]


@helper
def _share(corner: Any, weight: Any) -> tuple[Any, Any, Any]:
    """What one of a cell's four gates adds to its weight and to its two sums."""
    one, other = real(corner), imag(corner)
    return (
        if_at_least(one, one, weight, 0),
        if_at_least(one, one, weight * one, 0),
        if_at_least(one, one, weight * other, 0),
    )


@kernel(
    given("uint64", 2),
    given("uint16"),
    *2 * [given("float32")],
    scalar("int64"),
    *2 * [written("float32")],
    written("uint32"),
)
def _interpolate(
    smooth: NDArray[np.uint64],
    bearing: NDArray[np.uint16],
    gate: Floats,
    rows: Floats,
    gates: int,
    first: Floats,
    second: Floats,
    nearest: NDArray[np.uint32],
) -> None:
    """Only the fetching goes cell by cell. In a loop of its own, many fetches are under way at once."""
    flat, half, last = smooth.ravel(), np.float32(0.5), np.int32(len(smooth) - 1)
    width, one = np.uint64(smooth.shape[1]), np.uint64(1)
    index, shares = np.zeros(_BATCH, np.uint32), np.zeros((3, _BATCH + WIDTH), np.float32)
    fetched = np.zeros((4, _BATCH + 8), np.uint64)
    corners = fetched.view(np.complex64)
    for start in range(0, len(gate), _BATCH):
        bearings, ranges, own = bearing[start:], gate[start:], nearest[start:]
        count = min(_BATCH, len(ranges))
        for cell in range(count):
            shares[2, cell] = rows[bearings[cell]]
        for cell in range(count):
            inside = ranges[cell] >= np.float32(0)
            turn, out = (shares[2, cell], ranges[cell]) if inside else (np.float32(0), np.float32(0))
            row, column = np.int32(turn), np.int32(out)
            shares[0, cell], shares[1, cell] = turn - np.float32(row), out - np.float32(column)
            index[cell] = row * np.int32(width) + column
            row = np.int32(turn + half)
            own[cell] = (row if row < last else np.int32(0)) * np.int32(gates) + np.int32(out + half)
        for cell in range(count):
            at = np.uint64(index[cell])
            fetched[0, cell], fetched[1, cell] = flat[at], flat[at + one]
            fetched[2, cell], fetched[3, cell] = flat[at + width], flat[at + width + one]
        for cell in range(0, count, WIDTH):
            across, along = load(shares, 0, cell), load(shares, 1, cell)
            a = _share(load(corners, 0, cell), (1 - across) * (1 - along))
            b = _share(load(corners, 1, cell), (1 - across) * along)
            c = _share(load(corners, 2, cell), across * (1 - along))
            d = _share(load(corners, 3, cell), across * along)
            total = if_at_least(take(ranges, cell), 0, a[0] + b[0] + c[0] + d[0], 0)
            scale = if_at_least(total, 0.5, 1 / total, np.nan)
            put(first, start + cell, (a[1] + b[1] + c[1] + d[1]) * scale)
            put(second, start + cell, (a[2] + b[2] + c[2] + d[2]) * scale)
