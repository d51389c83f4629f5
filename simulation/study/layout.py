"""A scenario on the map: its grid, its basins' cells, and where its radars stand and scan."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from ...archive.basins import Basin, read_basins
from ...config import scenario as typed
from ...processing.errors import InputError
from ...processing.geometry import wrap_deg
from ...processing.network.grid import EARTH, Grid, local_crs
from ...processing.setup import Setup, Site
from ...processing.statistics import Doubles, Mask
from .weather import Indices

MAX_SIDE, MAX_POINTS, MAX_BASINS = 2_048, 16_000_000, 100
_STRANDS_A_BEAM, _SAMPLES_A_CELL = 5, 2
# Where a scenario in km alone is put: Iowa City.
_USUAL_ORIGIN = typed.Origin(41.66, -91.53)
# Round the basins, on the grid and in each scan.
_MARGIN_M = 1_500.0
# Of the tile of rain. Across less, a radar would look through the same cell twice.
_LEAST_TILE_M = 50_000.0


@dataclass(frozen=True, eq=False)
class Station:
    """A radar, which scans the sector that holds the basins."""

    name: str
    given: typed.Site
    setup: Setup
    azimuth_deg: Doubles
    # At how many azimuths a ray meets the rain, and at how many ranges a gate does.
    strands: int
    samples: int
    x_m: float
    y_m: float


@dataclass(frozen=True, eq=False)
class Layout:
    grid: Grid
    # The tile of rain has this many cells a side, and shares its first with the grid.
    side: int
    stations: list[Station]
    # Each basin's rings on the map, and the cells of the flattened grid that are mostly within it.
    outlines: dict[str, list[Doubles]]
    cells: dict[str, Indices]
    inside: Mask


def lay_out(scenario: typed.Scenario) -> Layout:
    """The grid and the rain depend on the basins alone, so that two sitings meet the same storms."""
    basins = _basins(scenario)
    longitude, latitude = np.concatenate([ring for basin in basins for ring in basin.rings]).T
    # Basins may span the date line.
    longitude = longitude[0] + wrap_deg(longitude - longitude[0])
    crs = local_crs(*(round(wrap_deg((each.min() + each.max()) / 2), 2) for each in (latitude, longitude)))
    outlines = {basin.name: basin.projected(crs) for basin in basins}
    corners = np.concatenate([ring for rings in outlines.values() for ring in rings])
    margin_m = max(_MARGIN_M, 2 * scenario.cell_m)
    low = np.floor((corners.min(axis=0) - margin_m) / scenario.cell_m) * scenario.cell_m
    high = np.ceil((corners.max(axis=0) + margin_m) / scenario.cell_m) * scenario.cell_m
    side_m = max(_LEAST_TILE_M, *(high - low))
    if not side_m <= MAX_SIDE * scenario.cell_m:
        raise InputError(
            f"the rain would need {side_m / 1000:.0f} km a side, past the limit of {MAX_SIDE:,} cells; raise "
            "cell_m, or check the basins' coordinates"
        )
    grid = Grid.within(crs, [*low.tolist(), *high.tolist()], scenario.cell_m)
    cells, inside = {}, np.zeros(grid.shape, bool)
    for basin in basins:
        weights = basin.weights(crs, grid.x_m, grid.y_m)
        # An outline that crosses itself has parts whose areas cancel.
        if weights.area_cells < 0.01 or not math.isclose(
            weights.shares.sum(), weights.area_cells, rel_tol=0.02
        ):
            raise InputError(
                f"the basin {basin.name!r} has no area, or crosses itself; list its corners in turn"
            )
        cells[basin.name] = weights.cells[weights.shares >= min(0.5, weights.shares.max())]
        inside.flat[cells[basin.name]] = True
    stations = [_station(site, scenario, grid, inside) for site in scenario.site]
    return Layout(
        grid, fft.next_fast_len(math.ceil(side_m / scenario.cell_m), True), stations, outlines, cells, inside
    )


def _from_km(scenario: typed.Scenario, corners_km: Doubles) -> Doubles:
    """[point, (east, north)] as [point, (longitude, latitude)]."""
    origin, (east, north) = scenario.origin or _USUAL_ORIGIN, corners_km.T
    start = np.full_like(east, origin.longitude), np.full_like(east, origin.latitude)
    return np.column_stack(
        EARTH.fwd(*start, np.degrees(np.arctan2(east, north)), 1e3 * np.hypot(east, north))[:2]
    )


def _basins(scenario: typed.Scenario) -> list[Basin]:
    found = []
    for number, each in enumerate(scenario.basin, 1):
        if each.file:
            try:
                read = read_basins(Path(each.file), each.crs, merge=bool(each.name))
            except InputError as error:
                raise InputError(str(error).replace("--crs ", "crs = ").replace("--crs", "crs")) from None
            found += [Basin(each.name or basin.name, basin.rings) for basin in read]
        else:
            corners = np.array(each.polygon_km or each.polygon_lon_lat, np.float64)
            ring = _from_km(scenario, corners) if each.polygon_km else corners
            found.append(Basin(each.name or f"basin {number}", [ring]))
    names = [basin.name for basin in found]
    if len(found) > MAX_BASINS:
        raise InputError(
            f"{len(found):,} basins are past the limit of {MAX_BASINS}; a file with a name counts as one"
        )
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two basins are named {twice[0]!r}; give each its own name")
    return found


def _station(site: typed.Site, scenario: typed.Scenario, grid: Grid, inside: Mask) -> Station:
    if site.latitude is None or site.longitude is None:
        longitude, latitude = _from_km(scenario, np.array([[site.east_km, site.north_km]], float))[0].tolist()
    else:
        longitude, latitude = site.longitude, site.latitude
    rows, columns = np.nonzero(inside)
    # Enough of the cells to find their bearings by.
    every = len(rows) // 20_000 + 1
    north, east = grid.to_globe(grid.x_m[columns[::every]], grid.y_m[rows[::every]])
    bearing, _, distance_m = EARTH.inv(
        np.full_like(east, longitude), np.full_like(east, latitude), east, north
    )
    if distance_m.min() > 1e3 * site.range_km:
        raise InputError(
            f"the site {site.name!r} is {distance_m.min() / 1000:,.1f} km from the nearest basin, past "
            f"its range of {site.range_km:g} km; move it, or raise range_km"
        )
    reach_m = min(
        distance_m.max() / math.cos(math.radians(site.elevation_deg)) + _MARGIN_M, 1e3 * site.range_km
    )
    gates = max(int(reach_m / site.gate_spacing_m), 2)
    azimuth_deg = _sector(bearing[distance_m <= reach_m] % 360, site.ray_spacing_deg)
    strands = math.ceil(site.ray_spacing_deg / site.beamwidth_deg * _STRANDS_A_BEAM)
    samples = math.ceil(site.gate_spacing_m / scenario.cell_m * _SAMPLES_A_CELL)
    if (points := len(azimuth_deg) * strands * gates * samples) > MAX_POINTS:
        raise InputError(
            f"a sweep of the site {site.name!r} would meet the rain at {points:,} points, past the limit of "
            f"{MAX_POINTS:,}; raise gate_spacing_m, cell_m or beamwidth_deg"
        )
    place = Site(site.name, latitude, longitude, site.altitude_m, site.frequency_ghz, site.beamwidth_deg)
    setup = Setup(place, gates, site.gate_spacing_m / 2, site.gate_spacing_m)
    return Station(
        site.name or "",
        site,
        setup,
        azimuth_deg,
        strands,
        samples,
        *map(float, grid.to_map(latitude, longitude)),
    )


def _sector(bearing_deg: Doubles, step_deg: float) -> Doubles:
    """Rising, past 360° if need be. All but the widest gap between the bearings, and two rays more a side."""
    bearings = np.sort(bearing_deg)
    gaps = np.diff(bearings, append=bearings[0] + 360)
    widest, turn = int(gaps.argmax()), round(360 / step_deg)
    count = math.ceil((360 - gaps[widest]) / step_deg) + 6
    if count >= turn:
        return np.linspace(180 / turn, 360 - 180 / turn, turn)
    first = math.floor(bearings[(widest + 1) % len(bearings)] / step_deg) - 2
    return np.linspace(first * step_deg, (first + count - 1) * step_deg, count)
