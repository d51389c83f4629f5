"""xpol mosaic, with xarray and GDAL as its readers."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray
from msgspec.structs import replace

from tests.command import sets
from tests.in_process import answer, refusal, said
from tests.network.sweeps import MAP, SQUARE, TIME, showers, site_at, sweep_of
from xpoldaq.archive.mosaic import is_mosaic, read_mosaic
from xpoldaq.archive.output import Output
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.sweep_finder import VERTICAL

SMALL = {"azimuth": np.arange(1.0, 360, 2), "gates": 60, "spacing_m": 400.0}
COARSE = sets("mosaic.spacing_m=500")


def saved(path, *sweeps):
    with Output(path, {}, keep=path.parent) as output:
        for number, sweep in enumerate(sweeps):
            for ray in sweep.rays:
                ray.sweep = number
            output.add([*sweep.rays, replace(sweep.end, sweep=number)])
        output.finish(lambda _: None)
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("radars")
    for index, place in enumerate(SQUARE[:3]):
        saved(folder / f"{index}.nc", sweep_of(site_at(*place, f"Côte {index}"), showers, **SMALL))
    return folder


@pytest.mark.parametrize("crs", [[], ["mosaic.crs=EPSG:32615"], ["mosaic.crs=epsg:5070"]])
def test_xarray_and_gdal_place_the_rain_where_it_fell(crs, folder, tmp_path):
    out = tmp_path / "mosaic.nc"
    result = answer("mosaic", folder, "-o", out, *COARSE, *sets(*crs))
    assert ([each["radar"] for each in result["radars"]], result["time"]) == (
        ["Côte 0", "Côte 1", "Côte 2"],
        TIME,
    )
    with rasterio.open(f"netcdf:{out}:DBZH_CORR") as raster:
        values = raster.read(1, masked=True)
        x, y = raster.transform @ np.meshgrid(np.arange(raster.width) + 0.5, np.arange(raster.height) + 0.5)
        longitude, latitude = pyproj.Transformer.from_crs(
            raster.crs.to_wkt(), 4326, always_xy=True
        ).transform(x, y)
    assert values.count() > 10_000
    assert (values - showers(*MAP(longitude, latitude))).std() < 0.1
    with xarray.open_dataset(out, decode_coords="all") as data:
        cf = {key: value for key, value in data.crs.attrs.items() if key not in ("crs_wkt", "spatial_ref")}
        by_cf = pyproj.Proj(pyproj.CRS.from_cf(cf))(*np.meshgrid(data.x, data.y), inverse=True)
        for found in (by_cf, (data.longitude, data.latitude)):
            np.testing.assert_allclose(found, (longitude, latitude), atol=3e-5)
        np.testing.assert_array_equal(data.DBZH_CORR, values.filled(np.nan))
        assert data.time == np.datetime64(int(TIME), "s")
        assert data.STATUS.flag_meanings.split() == ["outside", "unseen", "dry", "echo"]
        assert (int(data.RADAR_COUNT.max()), data.RATE.units, data.DBZH_CORR_SD.units) == (3, "mm/h", "dB")
        back = read_mosaic(out)
        for name, plane in (*back.fields.items(), ("STATUS", back.status), ("RADAR_COUNT", back.radars)):
            np.testing.assert_array_equal(plane, data[name])


def test_a_real_sweep_is_corrected_once_whether_or_not_it_was_processed_first(data, tmp_path):
    raw, outs = data / "sweeps/boxpol-convective.mvol", [tmp_path / f"{name}.nc" for name in "abc"]
    said("process", raw, "-o", outs[2])
    said("mosaic", raw, "-o", outs[0], *sets("mosaic.spacing_m=1000"))
    said("mosaic", outs[2], "-o", outs[1], *sets("mosaic.spacing_m=1000", "attenuation.method=none"))
    direct, later = map(read_mosaic, outs[:2])
    assert set(direct.fields) == {"DBZH", "DBZH_CORR", "ZDR_CORR", "KDP", "RATE", "DBZH_CORR_SD", "RATE_SD"}
    for name in direct.fields:
        np.testing.assert_allclose(direct[name], later[name], rtol=1e-3, atol=2e-3)
    assert np.nanmax(direct["DBZH_CORR"] - direct["DBZH"]) > 10
    assert min(direct.shares().values()) > 0


def test_pulses_go_through_the_whole_chain(tmp_path):
    radar = sets("rcb.gates=60", "rcb.clutter_averages=16")
    said("emulate", "--iwrf", tmp_path / "a.iwrf", "--rays", 40, *radar)
    said("mosaic", tmp_path / "a.iwrf", "-o", tmp_path / "a.nc")
    assert 15 < np.nanmedian(read_mosaic(tmp_path / "a.nc")["DBZH_CORR"]) < 35


def test_what_is_left_out_is_told_and_a_time_chooses_its_sweeps(folder, tmp_path):
    late, own = site_at(0, 0, "late"), site_at(0, 5e3, "own")
    saved(tmp_path / "late.nc", sweep_of(late, 50, time=TIME + 7_200, **SMALL))
    ups = [sweep_of(own, 50, elevation=90, mode=VERTICAL, time=TIME - 400, **SMALL)]
    saved(
        tmp_path / "own.nc", *ups, *(sweep_of(own, 30 + k, time=TIME + 60 * k, **SMALL) for k in (-2, -1, 0))
    )
    words = "mosaic", folder, tmp_path / "late.nc", tmp_path / "own.nc", "-o", tmp_path / "out.nc", *COARSE
    text = said(*words, "--plot", tmp_path / "out.png")
    for told in (
        "1 sweep, as it is a birdbath",
        "2 sweeps that others",
        "late: 1 sweep from 2025-06-15 17:06:40",
    ):
        assert told in text
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    result = answer(*words, "--time", "15 June 2025 15:05:35")
    assert (result["time"], result["radars"][-1]["start_time"]) == (TIME - 65, TIME - 65)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (sets("mosaic.crs=EPSG:4326"), "its unit: degree"),
        (sets("mosaic.crs=EPSG:3418"), "foot"),
        (sets("mosaic.crs=Mars"), "mosaic.crs"),
        (sets("mosaic.method=best"), "one of"),
        (sets("mosaic.fields=VRADH"), "mosaic.fields"),
        (sets("mosaic.bounds_m=0,0,9,9"), "needs mosaic.crs"),
        (sets("mosaic.crs=EPSG:32615", "mosaic.bounds_m=0,0,9"), "west, south, east, north"),
        (sets("mosaic.crs=EPSG:32615", "mosaic.bounds_m=0,0,900,900"), "no radar reaches the grid"),
        (sets("mosaic.spacing_m=10"), "past the limit"),
        (sets("mosaic.max_elevation_deg=0.5"), "nothing to merge"),
        (sets("radar.latitude=40"), "at one place"),
        (["--time", "2001-01-01"], "no sweep is near --time"),
        (["--time", "soon"], "--time"),
        (["--plot", "out.gif"], "name it .png"),
        (["absent.nc"], "absent.nc"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(words, named, folder, tmp_path):
    assert named in refusal("mosaic", folder, "-o", tmp_path / "out.nc", *words)
    assert not list(tmp_path.iterdir())


def test_an_input_is_never_the_output_and_a_damaged_mosaic_says_so(folder, tmp_path):
    out = tmp_path / "out.nc"
    assert "is an input" in refusal("mosaic", folder, "-o", folder / "0.nc")
    said("mosaic", folder / "0.nc", folder / "0.nc", "-o", out, *COARSE)
    assert (is_mosaic(out), is_mosaic(folder / "0.nc"), read_mosaic(out).radars.max()) == (True, False, 1)
    assert "is a mosaic already" in refusal("mosaic", out, "-o", tmp_path / "again.nc")
    (tmp_path / "cut.nc").write_bytes(out.read_bytes()[:9_000])
    with netCDF4.Dataset(out, "a") as file:
        file.xpoldaq_mosaic_format = 2
    for path, named in ((out, "upgrade"), (tmp_path / "cut.nc", "whole"), (folder / "0.nc", "is no mosaic")):
        with pytest.raises(InputError, match=named):
            read_mosaic(path)


@pytest.mark.parametrize("days", [-90, 90])
def test_a_sweep_of_another_month_is_no_repeat_and_displaces_none(days, folder, tmp_path):
    own = site_at(0, 0, "own")
    for name, time in (("now", TIME), ("other", TIME + 86_400 * days)):
        saved(tmp_path / f"{name}.nc", sweep_of(own, 30, time=time, **SMALL))
    found = answer("mosaic", folder, *tmp_path.glob("*.nc"), "-o", tmp_path / "out.nc", *COARSE)
    assert (found["time"], len(found["radars"])) == (TIME, 4)
    (told,) = found["left_out"]
    assert told.startswith(f"own: 1 sweep from 2025-{'03-17' if days < 0 else '09-13'}")
    assert "max_age_s" in told
