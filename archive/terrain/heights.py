"""The terrain's heights round a site, from any number of tiles in any coordinate systems."""

from collections.abc import Sequence

import numpy as np
import pyproj
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.setup import Floats
from .tiles import DEGREES, Grid, Tile

Doubles = NDArray[np.float64]

# Cells are read in squares of this side, so that memory doesn't grow with the file.
_BLOCK = 2048
MAX_CELLS = 2_000_000_000
# A geodesic is straight enough in degrees over this distance to be good to a metre.
_STRAIGHT_M = 4000.0


def around(latitude: float, longitude: float, azimuths_deg: Doubles, distances_m: Doubles) -> Doubles:
    """Longitudes, then latitudes, each as [azimuth, distance], on WGS 84."""
    nodes_m = np.arange(0, distances_m[-1] + _STRAIGHT_M, _STRAIGHT_M)
    places = np.broadcast_arrays(longitude, latitude, azimuths_deg[:, None], nodes_m)
    east, north, _ = pyproj.Geod(ellps="WGS84").fwd(places[0], places[1], places[2], places[3])
    east = (east - longitude + 180) % 360 - 180 + longitude
    return np.array([[np.interp(distances_m, nodes_m, line) for line in each] for each in (east, north)])


def heights_m(tiles: Sequence[Tile], longitudes: Doubles, latitudes: Doubles) -> Floats:
    """NaN outside every tile, and −inf where a tile has no height. Where tiles overlap, the higher counts."""
    found = np.full(longitudes.size, np.nan, np.float32)
    for system in dict.fromkeys(tile.system for tile in tiles):
        alike = [tile for tile in tiles if tile.system == system]
        x, y, round_the_world = _projected(alike[0], longitudes.ravel(), latitudes.ravel())
        # In this order, the points that a tile can hold are one slice.
        order = np.argsort(y)
        x, y = x[order], y[order]
        for tile in alike:
            west, south, east, north = tile.bounds
            band = slice(np.searchsorted(y, south), np.searchsorted(y, north, "right"))
            along = (x[band] - west) % 360 + west if round_the_world else x[band]
            inside = np.flatnonzero((along >= west) & (along <= east))
            if inside.size:
                points = order[band][inside]
                found[points] = np.fmax(found[points], _sample(tile, along[inside], y[band][inside]))
    return found.reshape(longitudes.shape)


def _projected(tile: Tile, longitudes: Doubles, latitudes: Doubles) -> tuple[Doubles, Doubles, bool]:
    try:
        system = pyproj.CRS(tile.system)
        x, y = pyproj.Transformer.from_crs(DEGREES, system, always_xy=True).transform(longitudes, latitudes)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"quality.dem: the coordinate system of {tile.file} can't be placed on the earth; "
            "give it its own with gdal_edit -a_srs EPSG:…"
        ) from None
    return x, y, system.is_geographic


def _sample(tile: Tile, x: Doubles, y: Doubles) -> Floats:
    grid = tile.grid()
    a, b, c, d, e, f = grid.to_cell
    column, row = a * x + b * y + c, d * x + e * y + f
    # A grid that is turned doesn't fill its bounds.
    on = (abs(2 * column / grid.columns - 1) <= 1 + 1e-9) & (abs(2 * row / grid.rows - 1) <= 1 + 1e-9)
    column, row = np.clip(column - 0.5, 0, grid.columns - 1), np.clip(row - 0.5, 0, grid.rows - 1)
    blocks = row.astype(np.int64) // _BLOCK * grid.columns + column.astype(np.int64) // _BLOCK
    order = np.argsort(blocks, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(blocks[order])) + 1)
    if len(groups) * _BLOCK**2 > MAX_CELLS:
        raise InputError(
            f"quality.dem: {tile.file} has more than {MAX_CELLS:,} cells within reach of the radar; "
            "resample it to 30 m with gdalwarp -r max"
        )
    found = np.empty(len(x), np.float32)
    for points in groups:
        found[points] = _bilinear(grid, row[points], column[points])
    return np.where(on, found, np.nan)


def _bilinear(grid: Grid, row: Doubles, column: Doubles) -> Doubles:
    """Between those of the four nearest cells that have a height."""
    top, left = int(row.min()), int(column.min())
    cells = grid.read(
        slice(top, min(int(row.max()) + 2, grid.rows)), slice(left, min(int(column.max()) + 2, grid.columns))
    )
    cells = np.pad(cells, ((0, 1), (0, 1)), "edge")
    (down, above), (across, before) = np.modf(row - top), np.modf(column - left)
    first = above.astype(np.int64) * cells.shape[1] + before.astype(np.int64)
    total, weights = np.zeros(len(row)), np.zeros(len(row))
    for below, row_weight in ((0, 1 - down), (cells.shape[1], down)):
        for right, column_weight in ((0, 1 - across), (1, across)):
            height = cells.take(first + (below + right))
            weight = row_weight * column_weight * np.isfinite(height)
            total += weight * np.fmax(height, -1e4)
            weights += weight
    return np.where(weights > 1e-6, total / np.maximum(weights, 1e-6), -np.inf)
