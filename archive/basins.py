"""Basins from GeoJSON or a shapefile, as outlines in longitude and latitude."""

import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyproj

from ..processing.errors import InputError
from ..processing.extras import from_extra
from ..processing.rainfall.areas import AreaWeights, area_weights
from ..processing.statistics import Doubles
from .features import LONGITUDE_LATITUDE, Features, read_features, tidy_name

# An edge is straight only in its file's own coordinates, so a longer one is divided before it is projected.
_LONGEST_EDGE_M = 500.0
_MAX_POINTS = 20_000_000
_DEGREE_M = 111_000.0
# The properties that may name a feature, the likeliest first.
_NAMES = (
    "(basin|catchment|watershed|station|gauge|site)?_?(name|nom|nombre|nome|naam)",
    "(sub)?(basin|catchment|watershed)|station|gauge|site|title|label",
    ".*name.*",
    r"id|code|huc_?\d*|.*_id",
)


@dataclass(frozen=True)
class Basin:
    name: str
    # Each is [point, (longitude, latitude)]. Outlines run anticlockwise, and holes clockwise.
    rings: list[Doubles]

    @property
    def area_km2(self) -> float:
        earth = pyproj.Geod(ellps="WGS84")
        return float(sum(earth.polygon_area_perimeter(*ring.T)[0] for ring in self.rings)) / 1e6

    def projected(self, crs: Any) -> list[Doubles]:
        """The rings in a map's coordinates. `crs` is a pyproj.CRS, or text that names one."""
        return [np.column_stack(to_map(crs).transform(*ring.T)) for ring in self.rings]

    def weights(self, crs: Any, x_m: Doubles, y_m: Doubles) -> AreaWeights:
        """For the grid whose cells have those centres."""
        rings = self.projected(crs)
        if not all(np.isfinite(ring).all() for ring in rings):
            # It lies beyond what the projection can show.
            return AreaWeights(np.empty(0, np.intp), np.empty(0), 1.0)
        return area_weights(rings, x_m, y_m)


@lru_cache(maxsize=8)
def to_map(crs: Any) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(LONGITUDE_LATITUDE, crs, always_xy=True)


def read_basins(
    path: Path, crs: str | None = None, name_field: str | None = None, *, merge: bool = False
) -> list[Basin]:
    """Each feature with an area is a basin. Those that share a value of `name_field` are one, or all are."""
    found = read_features(path, crs)
    shapely = from_extra("shapely", "basins", "reading basins")
    check_coordinates(path, shapely.get_coordinates(found.shapes), found.crs)
    areas = [_area(shapely, shape) for shape in found.shapes]
    kept = [at for at, area in enumerate(areas) if not area.is_empty]
    if not kept:
        raise InputError(f"{path} holds no polygon with an area; export the basins as polygons")
    by_name: dict[str, list[Any]] = {}
    names = [path.stem] * len(kept) if merge else feature_names(path, found, kept, name_field)
    for name, at in zip(names, kept, strict=True):
        by_name.setdefault(name, []).append(areas[at])
    longest = _LONGEST_EDGE_M / (
        _DEGREE_M if found.crs.is_geographic else found.crs.axis_info[0].unit_conversion_factor
    )
    if shapely.length(areas).sum() > _MAX_POINTS * longest:
        raise InputError(f"{path}: its outlines are longer than any basins'; check its coordinates and --crs")
    to_degrees = pyproj.Transformer.from_crs(found.crs, LONGITUDE_LATITUDE, always_xy=True)
    basins = []
    for name, parts in by_name.items():
        whole = shapely.segmentize(shapely.union_all(parts), longest)
        rings = [
            ring for polygon in shapely.get_parts(whole) for ring in _rings(shapely, polygon, to_degrees)
        ]
        if not all(np.isfinite(ring).all() for ring in rings):
            raise InputError(f"{path}: {name} lies off the map of {found.crs.name}; give the right --crs")
        basins.append(Basin(name, rings))
    return basins


def check_coordinates(path: Path, points: Doubles, crs: pyproj.CRS) -> None:
    if not np.isfinite(points).all():
        raise InputError(f"{path} has a coordinate that is no number; mend it, or export the file again")
    if crs.is_geographic and (wrong := points[(np.abs(points) > (360, 90)).any(1)]).size:
        x, y = wrong[0]
        swapped = abs(x) <= 90 and abs(y) <= 360
        mend = "put the longitude first" if swapped else "name its coordinate system, as in --crs EPSG:26915"
        raise InputError(f"{path}: {x:.10g}, {y:.10g} is no longitude and latitude; {mend}")


def feature_names(path: Path, found: Features, kept: list[int], name_field: str | None) -> list[str]:
    """Unless the property is given, no two are the same."""
    rows = [{key.strip().lower(): each for key, each in found.properties[at].items()} for at in kept]
    keys = list({key: None for row in rows for key in row})
    if name_field and name_field.strip().lower() not in keys:
        others = ", ".join(map(repr, keys[:30])) or "none"
        raise InputError(f"{path} has no property {name_field!r} for --name-field; it has {others}")
    likely = [key for pattern in _NAMES for key in keys if re.fullmatch(pattern, key)]
    unnamed = [f"{path.stem} {number}" for number in range(1, len(rows) + 1)] if rows[1:] else [path.stem]
    for key in [name_field.strip().lower()] if name_field else likely:
        given = [tidy_name(row.get(key)) for row in rows]
        if name_field or any(given):
            names = [name or other for name, other in zip(given, unnamed, strict=True)]
            counts = Counter([] if name_field else names)
            return [f"{name} ({at})" if counts[name] > 1 else name for at, name in enumerate(names, 1)]
    return unnamed


def _area(shapely: Any, shape: Any) -> Any:
    """Its polygons alone, mended where an outline crosses itself or parts overlap."""
    polygons = []
    for part in shapely.get_parts(shapely.get_parts(shape)):
        if part.geom_type == "Polygon":
            mended = shapely.get_parts(shapely.get_parts(shapely.make_valid(part)))
            polygons += [each for each in mended if each.geom_type == "Polygon"]
    return shapely.union_all(polygons)


def _rings(shapely: Any, polygon: Any, to_degrees: pyproj.Transformer) -> list[Doubles]:
    polygon = shapely.geometry.polygon.orient(polygon)
    return [np.column_stack(to_degrees.transform(*ring.xy)) for ring in shapely.get_rings(polygon)]
