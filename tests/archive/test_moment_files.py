"""Reading moment files as other programs write them."""

import h5py
import netCDF4
import numpy as np
import pytest
import xradar

from tests.cfradial_files import cfradial
from xpoldaq.archive.moments.cfradial1 import time_units
from xpoldaq.config.settings import Settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health
from xpoldaq.processing.errors import InputError


def read(path):
    return list(open_file(path, Settings(), Health()).read())


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("seconds since 2020-02-05T10:08:25Z", (1580897305, 1)),
        ("seconds since 2020-02-05 10:08:25 0:00", (1580897305, 1)),
        ("seconds since 2020-02-05 04:08:25 -6:00", (1580897305, 1)),
        ("Seconds since 2020-02-05 11:08:25.5 +01:00", (1580897305.5, 1)),
        ("milliseconds since 2020-2-5 10:08:25 UTC", (1580897305, 1e-3)),
        ("hours since 2020-02-05", (1580860800, 3600)),
    ],
)
def test_time_units(units, expected):
    assert time_units(units) == expected


@pytest.mark.parametrize("units", ["seconds", "weeks since 2020-01-01", "seconds since the start"])
def test_unusable_time_units_are_named(units):
    with pytest.raises(InputError, match=units):
        time_units(units)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_writers_habits_are_undone(form, tmp_path):
    path = cfradial(tmp_path / "radar.dat", [(0, 1)], rays=2, gates=4, form=form)
    with netCDF4.Dataset(path, "a") as file:
        file.set_auto_maskandscale(False)
        z = file.createVariable("z", "i2", ("time", "range"), fill_value=-32768)
        z[:] = [[-64, 20, -32768, 100]] * 2
        z.setncatts({"scale_factor": np.array([0.5]), "valid_min": np.int16(90)})
        file.createVariable("UPHIDP", "f4", ("time", "range"))[:, :3] = [[10, 180, 350]] * 2
        file.createVariable("Extra", "f4", ("time", "range")).units = "furlongs"
        file.createVariable("wavelength", "f4", ())[...] = 0.032
    ray = read(path)[0]
    np.testing.assert_array_equal(ray["DBZH"], [np.nan, 10, np.nan, 50])
    np.testing.assert_array_equal(ray["PHIDP"], [10, 180, -10, np.nan])
    assert ray.units == {"Extra": "furlongs"}
    assert ray.setup.site.frequency_ghz == pytest.approx(9.3685, abs=1e-3)


def test_ragged_rays(tmp_path):
    path = cfradial(tmp_path / "ragged.nc", [(0, 0), (1, 2)], rays=3, gates=4)
    with netCDF4.Dataset(path, "a") as file:
        file.createDimension("n_points", 9)
        file.createVariable("ray_n_gates", "i4", ("time",))[:] = [4, 3, 2]
        file.createVariable("ray_start_index", "i4", ("time",))[:] = [0, 4, 7]
        file.createVariable("DBZ", "f4", ("n_points",))[:] = np.arange(9)
    assert (
        str([ray["DBZH"].tolist() for ray in read(path)])
        == "[[0.0, 1.0, 2.0, 3.0], [4.0, 5.0, 6.0], [7.0, 8.0, nan]]"
    )


def test_odim_tells_no_echo_from_no_data_and_finds_the_band(tmp_path):
    with h5py.File(tmp_path / "scan", "w") as file:
        file.attrs["Conventions"] = np.bytes_("ODIM_H5/V2_2")
        dates = dict.fromkeys(("startdate", "enddate"), "20240101") | {
            "starttime": "000000",
            "endtime": "000004",
        }
        for name, attrs in {
            "what": {"object": "PVOL", "source": "NOD:xxabc", "date": "20240101", "time": "000000"},
            "where": {"lat": 50.0, "lon": 4.0, "height": 10.0},
            "how": {"wavelength": np.array([0.053]), "beamwidth": 0.9},
            "dataset1/what": {"product": "SCAN", **dates},
            "dataset1/where": {
                "elangle": 0.5,
                "nbins": 3,
                "nrays": 4,
                "rscale": 500.0,
                "rstart": 0.0,
                "a1gate": 2,
            },
            "dataset1/data1/what": {
                "quantity": "TH",
                "gain": 0.5,
                "offset": -30.0,
                "nodata": 255.0,
                "undetect": 0.0,
            },
        }.items():
            group = file.create_group(name)
            group.attrs.update(
                {key: np.bytes_(each) if isinstance(each, str) else each for key, each in attrs.items()}
            )
        file["dataset1/data1/data"] = np.array([[0, 255, 1]] * 4, "u1")
    rays = read(tmp_path / "scan")
    np.testing.assert_array_equal(rays[0]["DBTH"], [np.nan, np.nan, -29.5])
    assert [ray.azimuth for ray in rays] == [225, 315, 45, 135]
    site = rays[0].setup.site
    assert (site.name, site.frequency_ghz, site.beamwidth_deg) == (
        "xxabc",
        pytest.approx(5.656, abs=1e-3),
        0.9,
    )


def test_cfradial_2(data, tmp_path):
    tree = xradar.io.open_cfradial1_datatree(data / "sweeps" / "lema-c-band.nc")
    xradar.io.to_cfradial2(tree, tmp_path / "two.nc")
    first, second = read(data / "sweeps" / "lema-c-band.nc"), read(tmp_path / "two.nc")
    np.testing.assert_array_equal([ray["PHIDP"] for ray in first], [ray["PHIDP"] for ray in second])
    assert second[0].setup.site.frequency_ghz == pytest.approx(5.45, abs=0.01)


@pytest.mark.parametrize(
    ("name", "frequency_ghz", "nyquist", "time"),
    [
        ("boxpol-convective.mvol", 9.33, 30.52, "2014-08-10T18:23:35"),
        ("xsapr-birdbath.nc", 9.67, 10.695, "2020-02-05T10:08:27"),
        ("jabbeke-volume.h5", 5.62, None, "2019-06-06T00:04:19"),
    ],
)
def test_the_metadata_of_real_files(name, frequency_ghz, nyquist, time, data):
    ray = next(open_file(data / "sweeps" / name, Settings(), Health()).read())
    assert (ray.setup.site.frequency_ghz, ray.nyquist) == pytest.approx((frequency_ghz, nyquist), abs=0.01)
    assert np.datetime64(int(ray.time), "s") == np.datetime64(time)


def test_a_cut_file_and_a_file_of_something_else_are_named(tmp_path):
    whole = cfradial(tmp_path / "cut.nc", [(0, 9)], rays=10, fields={"DBZH": 1})
    whole.write_bytes(whole.read_bytes()[:3000])
    with pytest.raises(InputError, match=r"cut\.nc is a damaged or incomplete"):
        read(whole)
    netCDF4.Dataset(tmp_path / "other.nc", "w").close()
    with pytest.raises(InputError, match="holds no radar sweeps"):
        read(tmp_path / "other.nc")


def test_a_cut_classic_file_is_not_read_as_zeros(tmp_path):
    path = cfradial(
        tmp_path / "cut.nc", [(0, 9)], rays=10, gates=500, fields={"DBZH": 1}, form="NETCDF3_CLASSIC"
    )
    path.write_bytes(path.read_bytes()[:12_000])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_a_ray_with_no_time_or_angle_costs_only_itself(tmp_path, logs):
    path = cfradial(tmp_path / "odd.nc", [(0, 4)], rays=5, fields={"DBZH": 1})
    with netCDF4.Dataset(path, "a") as file:
        file["time"][1], file["azimuth"][4] = 1e20, np.nan
    assert [ray.azimuth for ray in read(path)] == [0, 20, 30]
    assert [each["blocks"] for each in logs] == [2]


def test_too_many_gates_are_refused(tmp_path):
    with pytest.raises(InputError, match="40,000 gates is outside the limits"):
        read(cfradial(tmp_path / "wide.nc", [(0, 0)], rays=1, gates=40_000))


@pytest.mark.parametrize("order", [1, -1])
def test_many_short_sweeps_get_their_own_rays_wherever_the_reading_ahead_ends(tmp_path, order):
    values = np.arange(90.0)[:, None] + np.arange(1_000) / 1_024
    sweeps = [(first, first + 2) for first in range(0, 90, 3)][::order]
    rays = read(cfradial(tmp_path / "a.nc", sweeps, rays=90, gates=1_000, fields={"DBZH": values}))
    rows = [row for first, last in sweeps for row in range(first, last + 1)]
    np.testing.assert_array_equal([ray["DBZH"] for ray in rays], values[rows])
    assert [ray.azimuth for ray in rays] == [10 * row % 360 for row in rows]
