"""The features of a GeoJSON file or a shapefile: shapes, their properties, and their coordinate system."""

import json
import tempfile
import warnings
import zipfile
import zlib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pyproj
import structlog

from ..config.text import read_text
from ..processing.errors import InputError
from ..processing.extras import from_extra
from ..processing.text import clean_name

log = structlog.get_logger()

MAX_BYTES = 256 << 20
MAX_FEATURES = 20_000
LONGITUDE_LATITUDE = "OGC:CRS84"

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE, _ZIP = b"\0\0\x27\x0a", b"PK\x03\x04"
_KINDS = ("Point", "LineString", "Polygon")
_GEOMETRIES = {kind.lower(): kind for each in _KINDS for kind in (each, f"Multi{each}")}
_PURPOSE = "reading GeoJSON or a shapefile"


@dataclass
class Features:
    # shapely's geometries, with None for a feature that has none.
    shapes: list[Any]
    properties: list[dict[str, Any]]
    crs: pyproj.CRS


def tidy_name(value: Any) -> str | None:
    """A cell or a property as a name on one line, or None if it is empty."""
    if value is None or value != value:
        return None
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return clean_name(" ".join(text[:300].split()))


def coordinate_system(text: str, origin: object = "--crs") -> pyproj.CRS:
    try:
        crs = pyproj.CRS(f"EPSG:{text.strip()}" if text.strip().isdigit() else text.strip())
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{origin}: {text[:60]!r} is no coordinate system of a map; give one such as --crs EPSG:26915"
        )
    return crs


def read_features(path: Path, crs: str | None = None) -> Features:
    """`crs` wins over what the file says."""
    given = coordinate_system(crs) if crs else None
    try:
        with path.open("rb") as file:
            head = file.read(4)
        if head == _ZIP:
            return _shapefile(path, _unzipped(path), given)
        if head == _SHAPEFILE or path.suffix.lower() in _PARTS:
            return _shapefile(path, _beside(path), given)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a GeoJSON file, a .shp or a .zip") from None
    return _geojson(path, given)


def _check_size(path: Path, size: int, features: int = 0) -> None:
    if size > MAX_BYTES or features > MAX_FEATURES:
        raise InputError(
            f"{path} is past the limits of {MAX_BYTES >> 20} MiB and {MAX_FEATURES:,} features; "
            "cut it down to the radars' area"
        )


def _beside(path: Path) -> dict[str, bytes]:
    stem = path.stem.lower()
    parts = {each.suffix.lower(): each for each in path.parent.iterdir() if each.stem.lower() == stem}
    parts = {suffix: each for suffix, each in parts.items() if suffix in _PARTS}
    if path.suffix.lower() not in _PARTS[1:]:
        parts[".shp"] = path
    _check_size(path, sum(each.stat().st_size for each in parts.values()))
    return {suffix: each.read_bytes() for suffix, each in parts.items()}


def _unzipped(path: Path) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(path) as archive:
            members = {PurePosixPath(each.filename.lower()): each for each in archive.infolist()}
            # A Mac adds a hidden twin of each file.
            layers = [name for name in members if name.suffix == ".shp" and not name.name.startswith(".")]
            if len(layers) != 1:
                raise InputError(f"{path} holds {len(layers)} shapefiles; unpack it and name one file")
            names = [name for suffix in _PARTS if (name := layers[0].with_suffix(suffix)) in members]
            _check_size(path, sum(members[name].file_size for name in names))
            return {name.suffix: archive.read(members[name]) for name in names}
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{path} can't be unpacked ({error}); unpack it and name the .shp") from None


def _shapefile(path: Path, parts: dict[str, bytes], crs: pyproj.CRS | None) -> Features:
    shapely, pyogrio = (from_extra(name, "basins", _PURPOSE) for name in ("shapely", "pyogrio"))
    if missing := [suffix for suffix in _PARTS[:2] if suffix not in parts]:
        raise InputError(f"{path} lacks its {missing[0]} file; keep a shapefile's parts together")
    if parts[".shp"][:4] != _SHAPEFILE or len(parts[".shp"]) < 2 * int.from_bytes(parts[".shp"][24:28]):
        raise InputError(f"{path} is no shapefile, or is cut short; copy it again")
    # Under a plain name, since GDAL reads meanings into paths.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, content in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(content)
        try:
            about, _, shapes, columns = pyogrio.raw.read(f"{folder}/layer.shp", max_features=MAX_FEATURES + 1)
            shapes = shapely.from_wkb(shapes, on_invalid="fix")
        except Exception as error:
            cause = str(error).replace(f"{folder}/layer", path.stem)
            raise InputError(f"{path} can't be read as a shapefile ({cause}); copy it again") from None
        if crs is None and ".prj" in parts:
            crs = coordinate_system(read_text(Path(folder, "layer.prj"))[0], f"the .prj of {path}")
    _check_size(path, 0, len(shapes))
    if crs is None:
        in_degrees = len(shapes) and abs(shapely.total_bounds(shapes)).max() <= 360
        example = "EPSG:4326 for longitude and latitude" if in_degrees else "EPSG:26915 for UTM zone 15N"
        raise InputError(
            f"{path} has no .prj file to name its coordinate system; give --crs, as in {example}"
        )
    table = {name: column.tolist() for name, column in zip(about["fields"], columns, strict=True)}
    rows = [{name: _mended(column[at]) for name, column in table.items()} for at in range(len(shapes))]
    return Features(list(shapes), rows, crs)


def _mended(value: Any) -> Any:
    """With no .cpg file, GDAL takes UTF-8 for Latin-1."""
    with suppress(AttributeError, UnicodeError):
        return value.encode("latin-1").decode()
    return value


def _geojson(path: Path, crs: pyproj.CRS | None) -> Features:
    shapely = from_extra("shapely", "basins", _PURPOSE)
    text, assumed = read_text(path, MAX_BYTES)
    try:
        document = _lowered(json.loads(text, strict=False))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is neither a shapefile nor valid GeoJSON ({error}); mend it there, or export it again"
        ) from None
    features = document.get("features", [document]) if isinstance(document, dict) else document
    if not isinstance(features, list):
        raise InputError(f"{path} is JSON, but has no list of features; export it as GeoJSON")
    _check_size(path, 0, len(features))
    shapes, rows = [], []
    for number, feature in enumerate(map(_lowered, features), 1):
        try:
            with warnings.catch_warnings(action="ignore"):
                shapes.append(_shape(shapely, feature.get("geometry", feature)))
            row = dict(feature.get("properties") or {})
        except Exception:
            raise InputError(
                f"{path}: feature {number} has no geometry of GeoJSON's, with a type and coordinates that "
                "are numbers; mend it, or export the file again"
            ) from None
        rows.append({"id": feature["id"], **row} if "id" in feature else row)
    if assumed and not text.isascii():
        log.warning("not UTF-8, so read as Windows-1252", file=str(path))
    return Features(shapes, rows, crs or coordinate_system(_stated_crs(document), path))


def _lowered(member: Any) -> Any:
    return {key.strip().lower(): each for key, each in member.items()} if isinstance(member, dict) else member


def _shape(shapely: Any, geometry: Any) -> Any:
    if (geometry := _lowered(geometry)) is None:
        return None
    if "geometries" in geometry:
        return shapely.GeometryCollection([_shape(shapely, each) for each in geometry["geometries"]])
    kind = _GEOMETRIES[geometry["type"].strip().lower()]
    return shapely.geometry.shape({"type": kind, "coordinates": _flat(geometry["coordinates"])})


def _flat(coordinates: list[Any]) -> list[Any]:
    """Without heights and measures, which only some of the points may have."""
    if coordinates and not isinstance(coordinates[0], list):
        return [float(each) for each in coordinates[:2]]
    return [_flat(each) for each in coordinates]


def _stated_crs(document: Any) -> str:
    """The member that GeoJSON had until 2016, and that GIS programs still write."""
    with suppress(AttributeError, KeyError, TypeError):
        stated = _lowered(_lowered(document["crs"])["properties"])
        return str(stated.get("name") or stated["code"])
    return LONGITUDE_LATITUDE
