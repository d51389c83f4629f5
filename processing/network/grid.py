"""A map grid of square cells, in a real projection."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Self

import numpy as np
import pyproj
from msgspec import Struct
from numpy.typing import ArrayLike

from ..errors import InputError
from ..statistics import Doubles

MAX_CELLS = 25_000_000
EARTH = pyproj.Geod(ellps="WGS84")
# A grid whose spacing is left open takes the finest of these that keeps it within _USUAL_SIDE cells a side.
_SPACINGS_M = (100.0, 250.0, 500.0, 1_000.0, 2_000.0, 5_000.0)
_USUAL_SIDE = 1_000
_FINE_RANGE_M = 25_000.0

# A radar's latitude, longitude and range in metres.
Circle = tuple[float, float, float]


class Grid(Struct, frozen=True):
    """Arrays on it are [row, column], with row 0 in the north, as in an image."""

    # Anything that pyproj reads, in metres.
    crs: str
    # The outer edges of the first cell.
    west_m: float
    north_m: float
    spacing_m: float
    columns: int
    rows: int

    @classmethod
    def centred(cls, latitude: float, longitude: float, spacing_m: float, columns: int, rows: int) -> Self:
        """Azimuthal equidistant, with that place at x = y = 0, in the middle."""
        crs = local_crs(latitude, longitude)
        return cls(crs, -columns * spacing_m / 2, rows * spacing_m / 2, spacing_m, columns, rows)

    @classmethod
    def within(cls, crs: str, bounds_m: Sequence[float], spacing_m: float | None = None) -> Self:
        """From the west and north of (west, south, east, north), in whole cells."""
        west, south, east, north = bounds_m
        spacing_m = spacing_m or _usual_spacing_m(bounds_m)
        columns, rows = (max(math.ceil(side / spacing_m - 1e-6), 1) for side in (east - west, north - south))
        if columns * rows > MAX_CELLS:
            raise InputError(
                f"a grid of {columns:,} × {rows:,} cells of {spacing_m:g} m is past the limit of "
                f"{MAX_CELLS:,}; raise mosaic.spacing_m, or narrow mosaic.bounds_m"
            )
        projection(crs)
        return cls(crs, west, north, spacing_m, columns, rows)

    @classmethod
    def covering(
        cls, circles: Sequence[Circle], spacing_m: float | None = None, crs: str | None = None
    ) -> Self:
        """All that those radars reach, with edges at multiples of the spacing."""
        crs = crs or local_crs(*_middle(circles))
        boxes = np.array([bounds_of(crs, circle) for circle in circles])
        if not np.isfinite(boxes).all():
            raise InputError(f"the radars lie outside what {crs!r} can map; change mosaic.crs")
        bounds = np.r_[boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)]
        if spacing_m is None:
            # Over most of a long range, the finest cells would be far narrower than the beam.
            far = min(circle[2] for circle in circles) > _FINE_RANGE_M
            spacing_m = max(_usual_spacing_m(bounds.tolist()), _SPACINGS_M[far])
        cells = np.r_[np.floor(bounds[:2] / spacing_m + 1e-3), np.ceil(bounds[2:] / spacing_m - 1e-3)]
        return cls.within(crs, (cells * spacing_m).tolist(), spacing_m)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def x_m(self) -> Doubles:
        """Of the cells' centres, rising."""
        return self.west_m + self.spacing_m * (np.arange(self.columns, dtype=np.float64) + 0.5)

    @property
    def y_m(self) -> Doubles:
        """Of the cells' centres, falling."""
        return self.north_m - self.spacing_m * (np.arange(self.rows, dtype=np.float64) + 0.5)

    @property
    def bounds_m(self) -> tuple[float, float, float, float]:
        """West, south, east and north."""
        width_m, height_m = self.columns * self.spacing_m, self.rows * self.spacing_m
        return self.west_m, self.north_m - height_m, self.west_m + width_m, self.north_m

    def to_map(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Doubles, Doubles]:
        """x and y of places in WGS 84."""
        x_m, y_m = _from_globe(self.crs).transform(np.asarray(longitude), np.asarray(latitude))
        return np.asarray(x_m), np.asarray(y_m)

    def to_globe(self, x_m: ArrayLike, y_m: ArrayLike) -> tuple[Doubles, Doubles]:
        """Latitude and longitude in WGS 84."""
        found = _from_globe(self.crs).transform(np.asarray(x_m), np.asarray(y_m), direction="INVERSE")
        return np.asarray(found[1]), np.asarray(found[0])

    def cell_of(self, latitude: float, longitude: float) -> tuple[int, int] | None:
        """The row and column that hold a place, or None if it is off the grid."""
        x_m, y_m = self.to_map(latitude, longitude)
        row, column = (self.north_m - y_m) / self.spacing_m, (x_m - self.west_m) / self.spacing_m
        return (int(row), int(column)) if 0 <= row < self.rows and 0 <= column < self.columns else None


def local_crs(latitude: float, longitude: float) -> str:
    return f"+proj=aeqd +lat_0={latitude:.10g} +lon_0={longitude:.10g} +datum=WGS84 +units=m"


@lru_cache(maxsize=16)
def projection(crs: str) -> pyproj.CRS:
    mend = 'set mosaic.crs to a projection in metres, such as "EPSG:32615", or leave it out'
    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{crs[:80]!r} is no known coordinate system; {mend}") from None
    if not found.is_projected or found.axis_info[0].unit_conversion_factor != 1:
        unit = found.axis_info[0].unit_name if found.axis_info else "no unit"
        raise InputError(f"{crs[:80]!r} is no map projection in metres (its unit: {unit}); {mend}")
    return found


def ring(crs: str, circle: Circle, points: int = 180) -> tuple[Doubles, Doubles]:
    """x and y round the edge of a radar's reach."""
    latitude, longitude, range_m = (np.full(points, each) for each in circle)
    east, north, _ = EARTH.fwd(longitude, latitude, np.arange(points) * (360 / points), range_m)
    x_m, y_m = _from_globe(crs).transform(east, north)
    return x_m, y_m


def bounds_of(crs: str, circle: Circle) -> tuple[float, float, float, float]:
    x_m, y_m = ring(crs, circle)
    return x_m.min(), y_m.min(), x_m.max(), y_m.max()


@lru_cache(maxsize=16)
def _from_globe(crs: str) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs("EPSG:4326", projection(crs), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"places on earth can't be mapped to {crs[:80]!r}; change mosaic.crs") from None


def _middle(circles: Sequence[Circle]) -> tuple[float, float]:
    """Rounded, so that a site's last digits don't move the map. A network may span the date line."""
    latitude, longitude, _ = np.array(circles).T
    east = np.angle(np.exp(1j * np.radians(longitude)).sum(), deg=True)
    return round(float(latitude.mean()), 2), round(float(east), 2)


def _usual_spacing_m(bounds_m: Sequence[float]) -> float:
    side_m = max(bounds_m[2] - bounds_m[0], bounds_m[3] - bounds_m[1])
    return next((each for each in _SPACINGS_M if side_m <= each * _USUAL_SIDE), _SPACINGS_M[-1])
