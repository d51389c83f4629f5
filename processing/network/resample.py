"""From gates to cells: the mean of the gates in a cell, which is interpolation where a cell is the smaller.

A plane is first averaged over a cell's length in range and its width in azimuth, and then read at each cell's
centre between the four nearest gates.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, written
from ..setup import Floats
from .footprint import BEARINGS, Footprint
from .tilt import Tilt


class Resampler:
    """For one tilt and one grid. Its results are over the footprint's window."""

    def __init__(self, tilt: Tilt, footprint: Footprint) -> None:
        setup, rows = tilt.setup, len(tilt.azimuth_deg)
        self._shape = footprint.gate.shape
        self._taps = _box(min(footprint.cell_m / setup.gate_spacing_m, setup.gates))
        ray_m = np.maximum(setup.range_m, 1) * math.radians(tilt.step_deg)
        self._widths = np.clip(footprint.cell_m / ray_m, 1, rows).astype(np.float32)
        self._smooth = np.empty((rows + 1, setup.gates + 1), np.float32)

        start = tilt.azimuth_deg[0]
        bearings = ((np.arange(BEARINGS) + 0.5) * (360 / BEARINGS) - start) % 360 + start
        between = np.interp(bearings, np.append(tilt.azimuth_deg, start + 360), np.arange(rows + 1))
        own = (np.searchsorted(tilt.edges_deg, bearings, "right") - 1) % rows
        size = footprint.gate.size
        self._corner, self._nearest = np.empty(size, np.uint32), np.empty(size, np.uint32)
        self._shares = np.empty((2, size), np.float32)
        # 0 outside the scan, 1 in a gap of it, and 2 on a ray.
        self.cover = np.empty(self._shape, np.uint8)
        _locate(
            footprint.bearing.ravel(),
            footprint.gate.ravel(),
            np.minimum(between, rows - 1e-3).astype(np.float32),
            (own * 4 + tilt.scanned[own] + tilt.measured[own]).astype(np.int32),
            self._smooth,
            *(self._corner, self._nearest, self._shares, self.cover.ravel()),
        )

    def mean(self, plane: Floats) -> Floats:
        """The plane must have no NaN."""
        found = np.empty(self._shape, np.float32)
        _average(plane, self._taps, self._widths, self._smooth)
        _interpolate(self._smooth, self._corner, self._shares, found.ravel())
        return found

    def nearest(self, plane: Floats) -> Floats:
        """The value of the gate over each cell's centre."""
        found = np.empty(self._shape, np.float32)
        _gather(plane.ravel(), self._nearest, found.ravel())
        return found


def _box(width: float) -> Floats:
    """The share that each gate has of a stretch that long, centred on one."""
    width = max(width, 1.0)
    reach = math.ceil(width / 2 - 0.5)
    found: Floats = (np.clip(width / 2 + 0.5 - abs(np.arange(-reach, reach + 1)), 0, 1) / width).astype("f4")
    return found


@kernel(
    given("uint16"),
    *2 * [given("float32")],
    given("int32"),
    given("float32", 2),
    *2 * [written("uint32")],
    written("float32", 2),
    written("uint8"),
)
def _locate(
    bearing: NDArray[np.uint16],
    gate: Floats,
    between: Floats,
    own: NDArray[np.int32],
    smooth: Floats,
    corner: NDArray[np.uint32],
    nearest: NDArray[np.uint32],
    shares: Floats,
    cover: NDArray[np.uint8],
) -> None:
    width = np.int32(smooth.shape[1])
    for cell in range(len(gate)):
        row, along, code = between[bearing[cell]], max(gate[cell], np.float32(0)), own[bearing[cell]]
        first_row, first_gate = np.int32(row), np.int32(along)
        corner[cell] = first_row * width + first_gate
        shares[0, cell], shares[1, cell] = row - np.float32(first_row), along - np.float32(first_gate)
        nearest[cell] = (code >> 2) * (width - 1) + np.int32(along + np.float32(0.5))
        cover[cell] = code & 3 if gate[cell] >= 0 else 0


@kernel(given("float32", 2), *2 * [given("float32")], written("float32", 2))
def _average(plane: Floats, taps: Floats, widths: Floats, smooth: Floats) -> None:
    """`smooth` has a row more, which closes the circle, and a gate more, which repeats the last."""
    rows, gates = plane.shape
    reach = len(taps) // 2
    line = np.empty(gates + 2 * reach, np.float32)
    middle, half, scale = line[reach:], widths * np.float32(0.5) + np.float32(0.5), np.float32(1) / widths
    # How many gates are near enough to the radar to take in the row that far away. Widths only fall.
    counts = np.array([(half > away).sum() for away in range(1, int(half[0]) + 1)])
    for row in range(rows):
        own = plane[row]
        for gate in range(gates):
            middle[gate] = own[gate]
        for index in range(len(counts)):
            away = np.float32(index + 1)
            left, right = plane[(row - index - 1) % rows], plane[(row + index + 1) % rows]
            for gate in range(counts[index]):
                middle[gate] += min(half[gate] - away, np.float32(1)) * (left[gate] + right[gate])
        for gate in range(gates):
            middle[gate] *= scale[gate]
        line[:reach], line[reach + gates :] = middle[0], middle[gates - 1]
        found = smooth[row]
        found[:] = 0
        for tap in range(len(taps)):
            share, shifted = taps[tap], line[tap:]
            for gate in range(gates):
                found[gate] += share * shifted[gate]
        found[gates] = found[gates - 1]
    for gate in range(gates + 1):
        smooth[rows, gate] = smooth[0, gate]


@kernel(given("float32", 2), given("uint32"), given("float32", 2), written("float32"))
def _interpolate(smooth: Floats, corner: NDArray[np.uint32], shares: Floats, found: Floats) -> None:
    flat, one = smooth.ravel(), np.float32(1)
    near, far, next_near, next_far = flat, flat[1:], flat[smooth.shape[1] :], flat[smooth.shape[1] + 1 :]
    for cell in range(len(found)):
        at, across, along = corner[cell], shares[0, cell], shares[1, cell]
        first = near[at] * (one - along) + far[at] * along
        second = next_near[at] * (one - along) + next_far[at] * along
        found[cell] = first * (one - across) + second * across


@kernel(given("float32"), given("uint32"), written("float32"))
def _gather(plane: Floats, index: NDArray[np.uint32], found: Floats) -> None:
    for cell in range(len(found)):
        found[cell] = plane[index[cell]]
