"""Where each cell of a grid lies in a radar's beam. It is slow to work out, so it is kept.

It doesn't depend on the rays' azimuths, which differ from one sweep to the next.
"""

import math
import threading
from collections import OrderedDict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..geometry import EFFECTIVE_EARTH_RADIUS_M
from ..setup import Floats
from ..statistics import Doubles
from .grid import EARTH, Grid, bounds_of
from .tilt import Tilt

BEARINGS = 1 << 14
USUAL_WIDTH_DEG = 1.0
_KEPT_BYTES = 1 << 30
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


_kept: OrderedDict[object, Footprint] = OrderedDict()
_used: set[object] = set()
_lock = threading.Lock()


def footprint(tilt: Tilt, grid: Grid, reach_m: float) -> Footprint:
    """`reach_m` sets the window, so that the tilts of a volume can share one."""
    setup, site = tilt.setup, tilt.setup.site
    assert site.latitude is not None
    assert site.longitude is not None
    # Rounded, so that neither a GPS receiver's wander nor the pedestal's makes a new one.
    place = round(site.latitude, 5), round(site.longitude, 5), round(site.altitude_m or 0.0)
    beam = round(tilt.elevation_deg * 20) / 20, site.beamwidth_deg or USUAL_WIDTH_DEG
    step_deg = 2 ** (round(4 * math.log2(tilt.step_deg)) / 4)
    sample = max(setup.gate_spacing_m, setup.pulsing.pulse_length_m or 0), step_deg
    key = grid, place, beam, (setup.gates, setup.first_gate_m, setup.gate_spacing_m), sample, reach_m
    with _lock:
        if key not in _kept:
            _kept[key] = _work_out(*key)
            while len(_kept) > 1 and 22 * sum(each.gate.size for each in _kept.values()) > _KEPT_BYTES:
                _used.discard(_kept.popitem(last=False)[0])
        _kept.move_to_end(key)
        _used.add(key)
        return _kept[key]


def forget() -> None:
    with _lock:
        _kept.clear()
        _used.clear()


def forget_unused() -> None:
    """Those that nobody has asked for since the last call, as after a radar has changed its gates."""
    with _lock:
        for key in _kept.keys() - _used:
            del _kept[key]
        _used.clear()


def _work_out(
    grid: Grid,
    place: tuple[float, float, int],
    beam: tuple[float, float],
    gates: tuple[int, float, float],
    sample: tuple[float, float],
    reach_m: float,
) -> Footprint:
    (latitude, longitude, altitude_m), (count, first_m, spacing_m) = place, gates
    window = _window(grid, latitude, longitude, reach_m)
    east_m, north_m, cell_m = _from_radar(grid, window, latitude, longitude)
    distance_m = np.hypot(east_m, north_m)
    bearing = np.floor(np.arctan2(east_m, north_m) * (BEARINGS / (2 * math.pi))).astype(np.int32) % BEARINGS
    # The triangle of the 4/3 earth's centre, the antenna and the gate.
    elevation, radius_m = math.radians(beam[0]), EFFECTIVE_EARTH_RADIUS_M
    arc = distance_m / radius_m
    scale_m = (radius_m + altitude_m) / np.cos(elevation + arc)
    range_m, height_m = scale_m * np.sin(arc), scale_m * math.cos(elevation) - radius_m
    gate = (range_m - first_m) / spacing_m
    inside = (gate >= -0.5 - cell_m / 2 / spacing_m) & (gate <= count - 0.5)
    gate = np.where(inside, gate.clip(0, count - 1), -1)
    rays = cell_m / (np.maximum(distance_m, 2 * cell_m) * math.radians(sample[1]))
    held = max(cell_m / sample[0], 1) * np.maximum(rays, 1)
    planes = np.array([gate, distance_m, height_m, range_m * math.radians(beam[1]), held], np.float32)
    bearings = bearing.astype(np.uint16)
    planes.flags.writeable = bearings.flags.writeable = False
    return Footprint(window, bearings, planes[0], planes[1], planes[2], planes[3], planes[4], cell_m)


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
