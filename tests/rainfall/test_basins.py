"""Basins as GIS programs save them, and a real one under a real sweep."""

import json
import sys
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from xpoldaq.archive.basins import read_basins
from xpoldaq.processing.errors import InputError

# On the central meridian of UTM zone 15, where the map is 0.9996 of the ground.
SQUARE = shapely.box(499_000, 4_620_000, 501_000, 4_622_000)
SHAPES = [SQUARE - shapely.box(499_500, 4_620_500, 500_500, 4_621_500), shapely.reverse(SQUARE)]
KM2 = np.array([3, 4]) / 0.9996**2
NAMES = ["Rivière", "Mill"]


@pytest.fixture
def shapefile(tmp_path):
    path, columns = tmp_path / "parts.shp", [np.array([7, 7]), np.array(NAMES, object)]
    shapes = shapely.to_wkb(SHAPES)
    pyogrio.raw.write(path, shapes, columns, ["RIVER", "HU_NAME"], crs="EPSG:32615", geometry_type="Polygon")
    return path


def check(basins, names=NAMES, km2=KM2):
    assert [each.name for each in basins] == names
    assert [each.area_km2 for each in basins] == pytest.approx(km2, rel=1e-5)


def test_a_shapefile_loose_or_zipped(shapefile, tmp_path):
    check(read_basins(shapefile))
    check(read_basins(shapefile, name_field="river"), ["7"], KM2[1:])
    check(read_basins(shapefile.with_suffix(".dbf"), merge=True), ["parts"], KM2[1:])
    with zipfile.ZipFile(tmp_path / "my basins!.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(shapefile.with_suffix(f".{suffix}"), f"layers/PARTS.{suffix.upper()}")
        archive.writestr("__MACOSX/layers/._PARTS.SHP", "")
    check(read_basins(tmp_path / "my basins!.zip"))


def test_a_shapefile_with_a_part_missing(shapefile):
    with pytest.raises(InputError, match="it has 'river', 'hu_name'"):
        read_basins(shapefile, name_field="basin")
    shapefile.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"parts\.shp has no \.prj file.*give --crs"):
        read_basins(shapefile)
    check(read_basins(shapefile, "32615"))
    with pytest.raises(InputError, match="no longitude and latitude"):
        read_basins(shapefile, "EPSG:4326")
    shapefile.write_bytes(shapefile.read_bytes()[:-30])
    with pytest.raises(InputError, match="cut short"):
        read_basins(shapefile, "32615")


def test_geojson(tmp_path):
    path = tmp_path / "basins.geojson"
    outlet = {"type": "Feature", "properties": None, "geometry": shapely.Point(5e5, 462e4).__geo_interface__}
    features = [
        {"type": "Feature", "properties": {"id": 1, "name": name}, "geometry": shape.__geo_interface__}
        for name, shape in zip(NAMES, SHAPES, strict=True)
    ]
    document = {"type": "FeatureCollection", "features": [outlet, *features, {"geometry": None}]}
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="--crs"):
        read_basins(path)
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32615"}}
    path.write_text(json.dumps(document, ensure_ascii=False), "utf-16")
    check(read_basins(path))
    # A bare outline that crosses itself, isn't closed, and has a height at one corner.
    to_degrees = pyproj.Transformer.from_crs(32615, 4326, always_xy=True).transform
    a, b, c, d = (to_degrees(*corner) for corner in SQUARE.exterior.coords[:4])
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [[(*a, 200), c, b, d]]}))
    assert read_basins(path)[0].area_km2 == pytest.approx(KM2[1] / 2, rel=1e-4)
    for content, message in (
        (json.dumps(outlet).replace("0000", ""), "longitude first"),
        ("[]", "no polygon"),
        ("{", "valid GeoJSON"),
    ):
        path.write_text(content.replace("50.0, 462.0", "41.7, -91.6"))
        with pytest.raises(InputError, match=message):
            read_basins(path)


def test_the_extra_is_named(shapefile, monkeypatch):
    monkeypatch.setitem(sys.modules, "shapely", None)
    with pytest.raises(InputError, match=r"xpoldaq\[basins\]"):
        read_basins(shapefile)


def test_the_agger_agrees_with_wradlib(data):
    from tests.rainfall import agger

    sweep, outline = data / "sweeps/boxpol-convective.mvol", data / "terrain/agger_merge.shp"
    (ours, areas), theirs = agger.by_xpol(sweep, outline), agger.by_wradlib(sweep, outline)
    assert theirs.min() > 0.3
    assert [*ours, np.average(ours, weights=areas)] == pytest.approx(theirs, rel=0.02)
