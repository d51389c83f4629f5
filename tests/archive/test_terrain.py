"""Terrain files, as people come by them."""

import gzip
import sys
import zipfile

import numpy as np
import pyproj
import pytest
from affine import Affine
from hypothesis import given
from hypothesis import strategies as st

from tests.terrain import geotiff
from xpoldaq.archive.terrain import files, heights, tiles
from xpoldaq.processing.errors import InputError

POINTS = np.array([[6.2, 6.55, 6.93], [46.31, 46.5, 46.87]])
DEGREES = Affine(0.01, 0, 6, 0, -0.01, 47)


def slope(east, north):
    return 300 + 1200 * (east - 6) + 2400 * (north - 46)


def sampled(dem, points=POINTS):
    dem = dem if isinstance(dem, tuple) else str(dem)
    return heights.heights_m([tiles.open_tile(file) for file in files.find(dem)], *points)


def grid(transform, shape=(100, 100)):
    return transform * np.meshgrid(np.arange(shape[1]) + 0.5, np.arange(shape[0]) + 0.5)


def hgt(west=6):
    east, north = np.meshgrid(np.linspace(west, west + 1, 1201), np.linspace(47, 46, 1201))
    return np.rint(slope(east, north)).astype(">i2").tobytes()


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def plain(tmp_path):
    return geotiff(tmp_path / "plain.tif", slope(*grid(DEGREES)), DEGREES)


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (DEGREES, "EPSG:4326"),
        (DEGREES, None),
        (Affine(0.01, 0, 6, 0, 0.01, 46), "EPSG:4258"),
        (Affine(0.015, 0.004, 5.5, 0.004, -0.015, 47), "EPSG:4326"),
        (Affine(1000, 0, 260e3, 0, -1000, 5210e3), "EPSG:32632"),
        (Affine(1000, 0, 2490e3, 0, -1000, 1210e3), "EPSG:2056"),
    ],
)
def test_any_coordinate_system(transform, crs, tmp_path):
    places = pyproj.Transformer.from_crs(crs or 4326, 4326, always_xy=True).transform(*grid(transform))
    dem = geotiff(tmp_path / "dem.tif", slope(*places), transform, crs)
    np.testing.assert_allclose(sampled(dem), slope(*POINTS), atol=0.1)


def test_longitudes_to_360_and_across_the_date_line(tmp_path):
    for west, longitude in ((268, -91.5), (179.5, -179.9), (-180.5, 179.7)):
        dem = geotiff(tmp_path / "dem.tif", np.full((100, 100), 7.0), Affine(0.01, 0, west, 0, -0.01, 47))
        assert sampled(dem, np.array([[longitude], [46.5]])) == 7


def test_feet_and_packed_integers(plain):
    import rasterio

    with rasterio.open(plain, "r+") as dataset:
        dataset.units, dataset.scales, dataset.offsets = ("ft",), (0.5,), (100.0,)
    np.testing.assert_allclose(sampled(plain), (slope(*POINTS) / 2 + 100) * 0.3048, atol=0.01)


@pytest.mark.parametrize(
    ("void", "declared"),
    [(-9999, None), (-32768, None), (65535, None), (np.nan, None), (-3e38, -3e38), (5000, 5000)],
)
def test_a_void_has_no_height_and_doesnt_spoil_its_neighbours(void, declared, tmp_path):
    values = np.full((100, 100), 300.0)
    values[:, :20] = void
    dem = geotiff(tmp_path / "dem.tif", values, DEGREES, nodata=declared)
    found = sampled(dem, np.array([[5.9, 6.1, 6.199, 6.5], [46.5] * 4]))
    np.testing.assert_allclose(found, [np.nan, -np.inf, 300, 300])


def test_every_way_of_packing_gives_the_same_heights(plain, tmp_path):
    tile, tiff = hgt(), plain.read_bytes()
    (tmp_path / "höhe [1]" / "deep").mkdir(parents=True)
    loose = {
        "n46e006.HGT": tile,
        "N46E006.hgt.gz": gzip.compress(tile, 1),
        "DEM.TIFF": tiff,
        "download": tiff,
    }
    for name, content in (
        loose | {"höhe [1]/deep/N46E006 (1).hgt": tile, "höhe [1]/notes.txt": b"x"}
    ).items():
        (tmp_path / name).write_bytes(content)
    inner = zipped(tmp_path / "N46E006.SRTMGL3.hgt.zip", {"N46E006.hgt": tile})
    packed = [
        zipped(tmp_path / "Mac.ZIP", {"dem/": b"", "dem/a b.tif": tiff, "__MACOSX/dem/._a b.tif": b"junk"}),
        zipped(tmp_path / "windows.zip", {"dem\\N46E006.hgt": tile, "readme.pdf": b"%PDF"}),
        zipped(tmp_path / "nested.zip", {"tiles/N46E006.hgt.zip": inner.read_bytes()}),
        zipped(tmp_path / "nested tiff", {"a.zip": (tmp_path / "Mac.ZIP").read_bytes()}),
    ]
    for dem in (*(tmp_path / name for name in (*loose, "höhe [1]", "*.SRTM*")), inner, *packed):
        np.testing.assert_allclose(sampled(dem), slope(*POINTS), atol=0.01, err_msg=str(dem))


def test_tiles_of_both_kinds_join_without_a_seam(plain, tmp_path):
    (tmp_path / "N46E007.hgt").write_bytes(hgt(7))
    points = np.array([np.linspace(6.9, 7.1, 201), np.full(201, 46.5)])
    for dem in (tmp_path, (str(plain), str(tmp_path / "N46E007.hgt"))):
        # The GeoTIFF's last half cell is level.
        np.testing.assert_allclose(sampled(dem, points), slope(*points), atol=6.1)


def test_a_southern_and_western_tile(tmp_path):
    (tmp_path / "S34W071.hgt").write_bytes(hgt())
    assert sampled(tmp_path, np.array([[-70.75], [-33.5]])) == slope(6.25, 46.5)


def test_a_real_srtm_tile(data):
    found = sampled(data / "terrain" / "N46E006.SRTMGL3.hgt.zip", np.array([[6.95396], [46.76972]]))
    assert found == pytest.approx(724, abs=5)


@given(st.floats(-80, 80), st.floats(-180, 360), st.floats(0, 360), st.floats(10, 250e3))
def test_places_round_a_site_are_good_to_a_few_metres(latitude, longitude, azimuth, distance_m):
    earth = pyproj.Geod(ellps="WGS84")
    found = heights.around(latitude, longitude, np.array([azimuth]), np.array([distance_m])).ravel()
    assert earth.inv(*found, *earth.fwd(longitude, latitude, azimuth, distance_m)[:2])[2] < 3


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_what_cant_be_used_is_refused_with_the_reason(plain, tmp_path):
    level = np.zeros((9, 9), "u1")
    geotiff(tmp_path / "metres.tif", level, Affine(30, 0, 260e3, 0, -30, 5210e3), None)
    geotiff(tmp_path / "nowhere.tif", level, None, None)
    geotiff(tmp_path / "photo.tif", [level] * 3, DEGREES)
    (tmp_path / "empty").mkdir()
    written = {
        "tile.hgt": (hgt(), "name it like N46E006.hgt"),
        "N46E006.hgt": (hgt()[:-2], "not an SRTM tile"),
        "N46E006.hgt.gz": (gzip.compress(hgt(), 1)[:999], "fetch it again"),
        "cut.tif": (plain.read_bytes()[:9000], "as a GeoTIFF"),
        "login.zip": (b"<html>", "not a zip"),
        "dem.asc": (b"ncols 9", "gdal_translate"),
    }
    for name, (content, _) in written.items():
        (tmp_path / name).write_bytes(content)
    for name, message in {
        **{name: message for name, (_, message) in written.items()},
        "metres.tif": "names no coordinate system",
        "nowhere.tif": "where it lies",
        "photo.tif": "3 bands",
        "empty": "holds no GeoTIFF",
        "absent.tif": "there is no",
    }.items():
        with pytest.raises(InputError, match=message) as refusal:
            sampled(tmp_path / name)
        assert name in str(refusal.value)


def test_a_missing_extra_is_named_and_srtm_needs_none(plain, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(InputError, match=r"xpoldaq\[terrain\]"):
        sampled(plain)
    np.testing.assert_allclose(sampled(zipped(tmp_path / "a.zip", {"N46E006.hgt": hgt()})), slope(*POINTS))
