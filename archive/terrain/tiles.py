"""One terrain file: where it lies, and its heights."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...processing.errors import InputError
from ...processing.extras import from_extra
from ...processing.setup import Floats
from .files import HGT, TerrainFile

DEGREES = "EPSG:4326"
# Those of 30, 3 and 1 seconds of arc.
_HGT_SIDES = (121, 1201, 3601)
_HGT_NAME = re.compile(r"([ns])(\d\d)_?([ew])(\d\d\d)")
_METRES = {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us survey foot": 0.3048006, "cm": 0.01, "dm": 0.1}


@dataclass(frozen=True)
class Tile:
    file: TerrainFile
    # Its coordinate system, as pyproj takes it.
    system: str
    # West, south, east and north, in that system.
    bounds: tuple[float, float, float, float]
    # Called only if the tile is needed, since it may have to read the whole file.
    grid: Callable[[], "Grid"]


@dataclass(frozen=True)
class Grid:
    rows: int
    columns: int
    # Column = a·x + b·y + c, and row = d·x + e·y + f, with 0.5 at the first cell's centre.
    to_cell: tuple[float, ...]
    # Heights in metres, with NaN for none.
    read: Callable[[slice, slice], Floats]


def open_tile(file: TerrainFile) -> Tile:
    return _hgt(file) if file.name.endswith(HGT) else _geotiff(file)


def _hgt(file: TerrainFile) -> Tile:
    """One degree square of big-endian int16, named for its south-west corner, with points on its edges."""
    if not (corner := _HGT_NAME.search(file.name)):
        raise InputError(f"quality.dem: {file} is placed by its name alone; name it like N46E006.hgt again")
    south, west = (
        int(corner[2]) * (1 if corner[1] == "n" else -1),
        int(corner[4]) * (1 if corner[3] == "e" else -1),
    )

    def grid() -> Grid:
        with file.open() as opened:
            data = opened.read(2 * _HGT_SIDES[-1] ** 2 + 1)
        side = math.isqrt(len(data) // 2)
        if len(data) != 2 * side * side or side not in _HGT_SIDES:
            raise InputError(
                f"quality.dem: {file} is not an SRTM tile of 1,201² or 3,601² heights; fetch it again"
            )
        heights, cells = np.frombuffer(data, ">i2").reshape(side, side), side - 1
        to_cell = (cells, 0, 0.5 - west * cells, 0, -cells, 0.5 + (south + 1) * cells)
        return Grid(side, side, to_cell, lambda rows, columns: _plausible(heights[rows, columns]))

    return Tile(file, DEGREES, (west, south, west + 1, south + 1), grid)


def _geotiff(file: TerrainFile) -> Tile:
    with _dataset(file) as dataset:
        place, rows, columns = dataset.transform, dataset.height, dataset.width
        if dataset.count > 2:
            raise InputError(
                f"quality.dem: {file} is a picture of {dataset.count} bands; give one of heights"
            )
        if place.is_identity or place.is_degenerate:
            raise InputError(f"quality.dem: {file} doesn't say where it lies; save it as a GeoTIFF")
        x, y = np.reshape(place[:6], (2, 3)) @ [[0, 0, columns, columns], [0, rows, 0, rows], [1, 1, 1, 1]]
        if dataset.crs:
            system = dataset.crs.to_wkt()
        elif -181 <= x.min() <= x.max() <= 361 and abs(y).max() <= 91:
            system = DEGREES
        else:
            raise InputError(
                f"quality.dem: {file} names no coordinate system, and is not in degrees; "
                "give it its own with gdal_edit -a_srs EPSG:…"
            )
        unit_m = _METRES.get((dataset.units[0] or "").lower(), 1.0)
        scale, offset = dataset.scales[0] * unit_m, dataset.offsets[0] * unit_m

    def read(rows: slice, columns: slice) -> Floats:
        with _dataset(file) as dataset:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            heights = dataset.read(1, window=window, masked=True).astype(np.float64).filled(np.nan)
        return _plausible(heights * scale + offset)

    grid = Grid(rows, columns, tuple(~place)[:6], read)
    return Tile(file, system, (x.min(), y.min(), x.max(), y.max()), lambda: grid)


@contextmanager
def _dataset(file: TerrainFile) -> Iterator[Any]:
    rasterio = from_extra("rasterio", "terrain", f"quality.dem: reading {file}")
    try:
        with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
            # No other driver, as some fetch from the addresses that a file names.
            dataset = rasterio.open(file.gdal_path, driver="GTiff")
        with dataset:
            yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        raise InputError(
            f"quality.dem: can't read {file} as a GeoTIFF: {error.__cause__ or error}; fetch or save it again"
        ) from None


def _plausible(heights_m: Any) -> Floats:
    """Many files mark the sea or a void with −9999, −32768 or 65535 and don't say so."""
    return np.where((heights_m > -500) & (heights_m < 9000), heights_m, np.nan).astype(np.float32)
