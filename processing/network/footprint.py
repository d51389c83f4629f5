"""Where each cell of a grid lies in a radar's beam. It is slow to work out, so it is kept.

It doesn't depend on the rays' azimuths, which differ from one sweep to the next.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..geometry import EFFECTIVE_EARTH_RADIUS_M
from ..setup import Floats
from ..statistics import Doubles
from .grid import EARTH, Grid, bounds_of
from .kept import forget_unused as forget_unused
from .kept import kept
from .tilt import Tilt

BEARINGS = 1 << 14
USUAL_WIDTH_DEG = 1.0
# Geodesics are worked out this far apart. In between, a straight line is within centimetres of them.
_LATTICE_M = 1_000.0

Window = tuple[slice, slice]


@dataclass(frozen=True, eq=False)
class Footprint:
    """Read-only arrays over `window`, the part of the grid that the radar's range may reach."""

    window: Window
    # The azimuth, in BEARINGS to the circle.
    bearing: NDArray[np.uint16]
    # The range in gates, whole at a gate's centre, or −1 out of range.
    gate: Floats
    # Along the ground; of the beam's centre above the sea; and between the beam's half-power points.
    distance_m: Floats
    height_m: Floats
    beam_m: Floats
    # How many gates with echoes of their own a cell holds: 1 or more.
    gates: Floats
    # A cell's side on the ground, which is not quite that on the map.
    cell_m: float

    @property
    def nbytes(self) -> int:
        return self.bearing.nbytes + 5 * self.gate.nbytes


class _Beam(NamedTuple):
    """What a footprint takes from a tilt, besides its place."""

    altitude_m: int
    elevation_deg: float
    width_deg: float
    gates: int
    first_gate_m: float
    gate_spacing_m: float
    # Between echoes of their own.
    sample_m: float
    step_deg: float


def footprint(tilt: Tilt, grid: Grid, reach_m: float) -> Footprint:
    """`reach_m` sets the window, so that it can hold all the tilts of a volume."""
    latitude, longitude, _ = tilt.circle
    # Rounded, so that a GPS receiver's wander makes no new one.
    return kept(_work_out, grid, round(latitude, 5), round(longitude, 5), _beam_of(tilt), reach_m)


def part_of(whole: Footprint, cells: NDArray[np.intp], tilt: Tilt) -> Footprint:
    """Another tilt's footprint in those cells of the flattened window, as arrays of one dimension."""
    planes = _planes(whole.distance_m.take(cells).astype(np.float64), whole.cell_m, _beam_of(tilt))
    return Footprint(whole.window, whole.bearing.take(cells), *planes, whole.cell_m)


def _beam_of(tilt: Tilt) -> _Beam:
    """Rounded, so that the pedestal's wander makes no new footprint."""
    setup, site = tilt.setup, tilt.setup.site
    return _Beam(
        round(site.altitude_m or 0.0),
        round(tilt.elevation_deg * 20) / 20,
        site.beamwidth_deg or USUAL_WIDTH_DEG,
        setup.gates,
        setup.first_gate_m,
        setup.gate_spacing_m,
        max(setup.gate_spacing_m, setup.pulsing.pulse_length_m or 0),
        2 ** (round(4 * math.log2(tilt.step_deg)) / 4),
    )


def _work_out(grid: Grid, latitude: float, longitude: float, beam: _Beam, reach_m: float) -> Footprint:
    window = _window(grid, latitude, longitude, reach_m)
    east_m, north_m, cell_m = _from_radar(grid, window, latitude, longitude)
    turns = np.floor(np.arctan2(east_m, north_m) * (BEARINGS / (2 * math.pi))).astype(np.int32) % BEARINGS
    bearing = turns.astype(np.uint16)
    bearing.flags.writeable = False
    return Footprint(window, bearing, *_planes(np.hypot(east_m, north_m), cell_m, beam), cell_m)


def _planes(distance_m: Doubles, cell_m: float, beam: _Beam) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """A Footprint's, from `gate` to `gates`."""
    # The triangle of the 4/3 earth's centre, the antenna and the gate.
    elevation, radius_m = math.radians(beam.elevation_deg), EFFECTIVE_EARTH_RADIUS_M
    arc = distance_m / radius_m
    scale_m = (radius_m + beam.altitude_m) / np.cos(elevation + arc)
    range_m, height_m = scale_m * np.sin(arc), scale_m * math.cos(elevation) - radius_m
    gate = (range_m - beam.first_gate_m) / beam.gate_spacing_m
    inside = (gate >= -0.5 - cell_m / 2 / beam.gate_spacing_m) & (gate <= beam.gates - 0.5)
    gate = np.where(inside, gate.clip(0, beam.gates - 1), -1)
    rays = cell_m / (np.maximum(distance_m, 2 * cell_m) * math.radians(beam.step_deg))
    held = max(cell_m / beam.sample_m, 1) * np.maximum(rays, 1)
    planes = np.array([gate, distance_m, height_m, range_m * math.radians(beam.width_deg), held], np.float32)
    planes.flags.writeable = False
    return planes[0], planes[1], planes[2], planes[3], planes[4]


def _window(grid: Grid, latitude: float, longitude: float, reach_m: float) -> Window:
    west, south, east, north = bounds_of(grid.crs, (latitude, longitude, reach_m * 1.001))
    if not math.isfinite(west + south + east + north):
        return slice(0, 0), slice(0, 0)

    def between(low_m: float, high_m: float, count: int) -> slice:
        low, high = math.floor(low_m / grid.spacing_m), math.ceil(high_m / grid.spacing_m)
        return slice(min(max(low, 0), count), min(max(high, 0), count))

    rows = between(grid.north_m - north, grid.north_m - south, grid.rows)
    return rows, between(west - grid.west_m, east - grid.west_m, grid.columns)


def _from_radar(
    grid: Grid, window: Window, latitude: float, longitude: float
) -> tuple[Doubles, Doubles, float]:
    """How far each cell is to the true east and north along its geodesic, and a cell's side."""
    rows, columns = (part.stop - part.start for part in window)
    if not rows * columns:
        return np.zeros((rows, columns)), np.zeros((rows, columns)), grid.spacing_m
    every = max(int(_LATTICE_M / grid.spacing_m), 1)
    down, across = (np.arange((count - 1) // every + 2) * every * grid.spacing_m for count in (rows, columns))
    x_m, y_m = np.meshgrid(grid.x_m[window[1].start] + across, grid.y_m[window[0].start] - down)
    north, east = grid.to_globe(x_m, y_m)
    azimuth, _, distance_m = EARTH.inv(np.full_like(x_m, longitude), np.full_like(x_m, latitude), east, north)
    place = distance_m * np.exp(1j * np.radians(azimuth))
    side_m = math.sqrt(np.median(abs(np.diff(place, axis=0))) * np.median(abs(np.diff(place, axis=1))))
    for count in (rows, columns):
        node, share = np.divmod(np.arange(count), every)
        place = (place[node] + (place[node + 1] - place[node]) * (share / every)[:, None]).T
    return np.ascontiguousarray(place.imag), np.ascontiguousarray(place.real), side_m / every
