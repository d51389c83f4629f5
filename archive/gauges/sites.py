"""Where the gauges stand, from a table, GeoJSON or a shapefile."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyproj

from ...processing.errors import InputError
from ..basins import check_coordinates, feature_names
from ..features import LONGITUDE_LATITUDE, coordinate_system, read_features, tidy_name
from . import labels
from .numbers import Unreadable, is_number, read_amounts
from .table import Row, read_rows, words

_SUMS = r"(?i)(grand )?total:?|sum(me)?:?|mean|average"
_PART = r"(\d{1,3}(?:[.,]\d+)?(?:e[+-]\d\d)?)"
_ANGLE = re.compile(
    rf"([NSEWO])? ?([+-])?{_PART}(?:[°º˚d: ]+{_PART}(?:['′’: ]+{_PART})?)?[°º˚'′’\"″” ]*([NSEWO])?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Site:
    # The first is shown. A gauge's table may use any.
    names: tuple[str, ...]
    latitude: float
    longitude: float


def read_sites(path: Path, crs: str | None = None, encoding: str | None = None) -> list[Site]:
    is_map = path.suffix.lower() in (".geojson", ".json", ".shp", ".zip")
    sites = list(dict.fromkeys(_from_features(path, crs) if is_map else _from_table(path, crs, encoding)))
    if not sites:
        raise InputError(f"{path} gives no gauge's position; give each a name, a latitude and a longitude")
    names = [site.names[0] for site in sites]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{path} gives {twice} two positions; keep one, or name the gauges apart")
    return sites


def site_of(path: Path, row: Row, names: Sequence[str], columns: Mapping[str, int]) -> Site | None:
    """From the columns of latitude and longitude, if the row has them."""
    if not all(axis in columns and row.at(columns[axis]) for axis in ("latitude", "longitude")):
        return None
    latitude, longitude = (_angle(path, row, columns[axis], axis) for axis in ("latitude", "longitude"))
    return Site(tuple(names[:1]), latitude, longitude)


def _angle(path: Path, row: Row, column: int, axis: str) -> float:
    """In degrees, or with minutes and seconds, and with a sign or a hemisphere."""
    cell, sides, most = row.at(column), *(("NS", 90) if axis == "latitude" else ("EOW", 360))
    if found := _ANGLE.fullmatch(cell[:60].lstrip("'").replace("−", "-")):
        degrees, minutes, seconds = (float((each or "0").replace(",", ".")) for each in found.group(3, 4, 5))
        side = (found[1] or found[6] or sides[0]).upper()
        angle = degrees + minutes / 60 + seconds / 3600
        # O is east in German, and west in French and Spanish.
        if side in sides and side != "O" and angle <= most and max(minutes, seconds) <= 60:
            return -angle if found[2] == "-" or side in "SW" else angle
    raise InputError(
        f"{path}, line {row.line}: {cell[:40]!r} is no {axis}; write it like "
        + ("41.724 or 41°43'26\"N" if axis == "latitude" else "-91.666 or 91°39'58\"W")
    )


def _from_table(path: Path, crs: str | None, encoding: str | None) -> list[Site]:
    rows = read_rows(path, encoding)
    for top, header in enumerate(rows[:100]):  # noqa: B007
        columns = {labels.of_position(cell) or "": at for at, cell in reversed(list(enumerate(header.cells)))}
        axes = next(
            (pair for pair in (("longitude", "latitude"), ("x", "y")) if set(pair) <= set(columns)), None
        )
        if axes:
            break
    else:
        raise InputError(
            f"{path} has no positions under headings for latitude and longitude, or x and y; start it with "
            "name,latitude,longitude"
        )
    across, up = (columns[axis] for axis in axes)
    free = [at for at in range(len(header.cells)) if not labels.of_position(header.cells[at])]
    named = [at for at in free if labels.of_gauge(header.cells[at])] or [at for at in free[:1] if at < across]
    if not named:
        raise InputError(f"{path} has no column of the gauges' names; add one, with the heading name")
    # Not remarks, sums, rows of units, or headings again.
    body = [
        row
        for row in rows[top + 1 :]
        if not (row.is_remark or re.fullmatch(_SUMS, row.cells[0]))
        and re.search(r"\d", row.at(across) + row.at(up))
    ]
    for row in body:
        if len(row.cells) > len(header.cells) and is_number(row.cells[-1]):
            raise InputError(
                f"{path}, line {row.line}: it has more cells than there are headings; if the decimal mark is "
                "a comma, save the table with semicolons between its cells"
            )
    if axes[0] == "x":
        points = _projected(path, body, (across, up), crs)
    else:
        points = [(_angle(path, row, across, "longitude"), _angle(path, row, up, "latitude")) for row in body]
        west, south = (
            re.search(rf"\b({side})$", words(header.cells[at]))
            for at, side in ((across, "w|west"), (up, "s|south"))
        )
        points = [(-abs(x) if west else x, -abs(y) if south else y) for x, y in points]
    sites = []
    for row, (longitude, latitude) in zip(body, points, strict=True):
        if not (names := tuple(filter(None, (tidy_name(row.at(at)) for at in named)))):
            raise InputError(f"{path}, line {row.line}: the gauge has no name; give it the one in its table")
        sites.append(Site(names, latitude, longitude))
    return sites


def _projected(
    path: Path, rows: list[Row], columns: tuple[int, int], crs: str | None
) -> list[tuple[float, float]]:
    if not crs:
        raise InputError(
            f"{path} has x and y, but no coordinate system; give --crs, as in EPSG:26915 for UTM zone 15N, "
            "or EPSG:4326 for longitude and latitude"
        )
    for row in rows:
        if not all(is_number(row.at(column)) for column in columns):
            raise InputError(
                f"{path}, line {row.line}: its x or y is no number; mend it, or take the row out"
            )
    try:
        values = [read_amounts(row.at(column) for row in rows)[0] for column in columns]
    except Unreadable as error:
        raise InputError(f"{path}: {error}; write x and y as plain numbers") from None
    points = [[each[row.at(column)] for each, column in zip(values, columns, strict=True)] for row in rows]
    return _in_degrees(path, points, coordinate_system(crs))


def _in_degrees(path: Path, points: Sequence[Sequence[float]], crs: pyproj.CRS) -> list[tuple[float, float]]:
    given = np.reshape(points, (-1, 2)).astype(np.float64)
    check_coordinates(path, given, crs)
    x, y = pyproj.Transformer.from_crs(crs, LONGITUDE_LATITUDE, always_xy=True).transform(
        given[:, 0].tolist(), given[:, 1].tolist()
    )
    if not np.isfinite([x, y]).all():
        raise InputError(f"{path}: a gauge lies off the map of {crs.name}; give the right --crs")
    return list(zip(x, y, strict=True))


def _from_features(path: Path, crs: str | None) -> list[Site]:
    found = read_features(path, crs)
    kept = [at for at, shape in enumerate(found.shapes) if shape and shape.geom_type.endswith("Point")]
    points = _in_degrees(path, [found.shapes[at].centroid.coords[0] for at in kept], found.crs)
    sites = []
    for at, name, (longitude, latitude) in zip(
        kept, feature_names(path, found, kept, None), points, strict=False
    ):
        others = (tidy_name(value) for key, value in found.properties[at].items() if labels.of_gauge(key))
        sites.append(Site(tuple(dict.fromkeys((name, *filter(None, others)))), latitude, longitude))
    return sites
