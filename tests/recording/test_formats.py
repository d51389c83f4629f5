"""Both formats, read back with Py-ART, xradar and h5py."""

import json
import warnings
from datetime import UTC, datetime
from itertools import groupby

import h5py
import netCDF4
import numpy as np
import pyart
import pytest
import xradar
from msgspec.structs import replace

from tests.in_process import said
from tests.made_rays import NOON, SITE, SPANS, rays, record, volume
from xpoldaq.chain.offline import process_file
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health
from xpoldaq.processing.setup import Pulsing

pytestmark = pytest.mark.parametrize("kind", ["cfradial", "odim"])

STEPS = {"DBZH": 0.01, "ZDR": 0.005, "VRADH": 0.01, "RHOHV": 0.0001, "RATE": 0.01, "FLAGS": 0}
MIDNIGHT = datetime(2027, 1, 1, tzinfo=UTC).timestamp()
TURN = 200.2 + 5 * np.arange(72)
SCANS = {
    "ppi": (lambda: rays(TURN, 1.5), "azimuth_surveillance", [1.5]),
    "sector": (lambda: rays(20 - 2.0 * np.arange(25), 2.5), "sector", [2.5]),
    "rhi": (lambda: rays(310.0, 3.0 * np.arange(55)), "rhi", [310]),
    "vertical": (lambda: rays(TURN, 90.0), "vertical_pointing", [90]),
    "dual": (
        lambda: rays(TURN, 1.5, pulsing=Pulsing("dpp", (1000.0, 1500.0))),
        "azimuth_surveillance",
        [1.5],
    ),
    "volume": (lambda: volume([1.0, 3.0, 5.0], MIDNIGHT - 9), "azimuth_surveillance", [1, 3, 5]),
}


def with_pyart(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        odim = path.suffix == ".h5"
        return pyart.aux_io.read_odim_h5(path, file_field_names=True) if odim else pyart.io.read(str(path))


def with_xradar(path):
    opener = xradar.io.open_odim_datatree if path.suffix == ".h5" else xradar.io.open_cfradial1_datatree
    with opener(path, first_dim="time") as tree:
        return [tree[name].to_dataset().load() for name in tree.children if name.startswith("sweep")]


def with_xpol(path):
    return list(open_file(path, Settings(), Health()).read())


def assert_same(made, azimuth, elevation, range_m, fields):
    assert (np.array([ray.azimuth for ray in made]) - np.asarray(azimuth) + 180) % 360 == pytest.approx(
        180, abs=1e-3
    )
    assert [ray.elevation for ray in made] == pytest.approx(elevation, abs=1e-4)
    assert made[0].range_m == pytest.approx(range_m, abs=0.01)
    for name, values in fields.items():
        np.testing.assert_allclose(values, [ray[name] for ray in made], atol=0.505 * STEPS[name], rtol=0)


@pytest.mark.parametrize("scan", SCANS)
def test_every_scan_reads_back_within_the_packing_step(tmp_path, kind, scan):
    make, mode, angles = SCANS[scan]
    made = make()
    (path,) = record(tmp_path, made, format=kind, roll="volume")
    groups = (list(group) for _, group in groupby(made, lambda ray: (ray.sweep, ray.transition)))
    by_sweep = [each for each in groups if len(each) > 3]
    assert sum(map(len, by_sweep)) > 0.9 * len(made)

    radar, sweeps = with_pyart(path), with_xradar(path)
    assert radar.fixed_angle["data"].tolist() == pytest.approx(angles, abs=0.01)
    assert (radar.scan_type == "rhi") == (scan == "rhi")
    assert (radar.latitude["data"][0], radar.altitude["data"][0]) == (41.65, 220)
    for wanted, rows, sweep in zip(by_sweep, radar.iter_slice(), sweeps, strict=True):
        rows = np.arange(radar.nrays)[rows][np.argsort(radar.time["data"][rows])]
        fields = {name: radar.fields[name]["data"][rows].astype(float).filled(np.nan) for name in STEPS}
        assert_same(
            wanted, radar.azimuth["data"][rows], radar.elevation["data"][rows], radar.range["data"], fields
        )

        seconds = (sweep.time.values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        assert seconds == pytest.approx([ray.time for ray in wanted], abs=1e-4, rel=0)
        # xradar leaves ODIM's code for no echo to its user.
        fields = {name: sweep[name].where(sweep[name] > -327).values for name in STEPS}
        assert_same(wanted, sweep.azimuth.values, sweep.elevation.values, sweep.range.values, fields)
        assert np.all(sweep.nyquist_velocity == wanted[0].nyquist)

    # The rays between the sweeps too, and what ODIM has no word for.
    found = with_xpol(path)
    fields = {name: [ray[name] for ray in found] for name in STEPS}
    assert_same(made, [r.azimuth for r in found], [r.elevation for r in found], found[0].range_m, fields)
    assert [ray.beam.scan.transition for ray in found] == [
        all(ray not in each for each in by_sweep) for ray in made
    ]
    assert found[5].beam.scan.mode == mode
    assert found[5].setup.pulsing.pri_us == made[0].setup.pulsing.pri_us
    assert (found[5].setup.site.name, found[5].setup.site.frequency_ghz) == ("Iowa City", pytest.approx(9.41))


def test_a_file_has_its_calibration_settings_and_version(tmp_path, kind):
    (path,) = record(tmp_path, SCANS["dual"][0](), format=kind)
    if kind == "odim":
        with h5py.File(path) as file:
            found, sweep = dict(file["how"].attrs), dict(file["dataset1/how"].attrs)
        assert (found["radconstV"], found["NEZH"], found["wavelength"]) == (
            48,
            -24,
            pytest.approx(3.186, abs=1e-3),
        )
        assert (sweep["highprf"], sweep["lowprf"], sweep["NI"]) == (1000, pytest.approx(666.667), 16)
    else:
        radar = with_pyart(path)
        found, calibration = radar.metadata, radar.radar_calibration
        assert calibration["r_calib_base_dbz_1km_hc"]["data"] == calibration["r_calib_noise_hc"]["data"] + 47
        assert radar.instrument_parameters["prt_ratio"]["data"][0] == pytest.approx(2 / 3)
        with netCDF4.Dataset(path) as file:
            assert (file["DBZH"].dtype, file["DBZH"].filters()["zlib"]) == (np.int16, True)
    assert json.loads(found["xpoldaq_settings"])["clutter"]["filter"] == "auto"
    assert found["xpoldaq_version"][:1] in ("0", b"0")
    assert 'filter = "auto"' in said("config", "show", "--recorded", path)


def test_values_too_large_to_pack_and_fields_of_others_are_kept_exactly(tmp_path, kind):
    made = rays(TURN, 1.5, spans=SPANS | {"RATE": (0, 2000), "own field": (-1e-6, 1e-6)})
    for ray in made:
        ray.units = {"own field": "s-1"}
    found = with_xpol(*record(tmp_path, made, format=kind))
    for name in ("RATE", "own field"):
        np.testing.assert_array_equal([ray[name] for ray in found], [ray[name] for ray in made])
    assert found[0].units == {"own field": "s-1"}


def test_a_name_stays_text(tmp_path, kind):
    name = "../Zürich, NOD:x <b>"
    (path,) = record(tmp_path, rays(TURN, 1.5, site=replace(SITE, name=name)), format=kind)
    assert path.relative_to(tmp_path).parts[:2] == ("Zürich-NOD-x-b", "sweeps")
    assert with_xpol(path)[0].radar == name
    assert with_pyart(path).nrays == len(with_xradar(path)[0].time) == 72


def test_a_bias_or_a_sign_is_not_applied_twice(tmp_path, kind):
    (path,) = record(tmp_path, made := rays(TURN, 1.5), format=kind)
    site = ("calibration.dbzh_bias_db=2", "calibration.invert_velocity=true")
    for turn, (words, bias) in enumerate(
        [(site, 2), (site, 2), ((), 2), ((*site, "calibration.dbzh_bias_db=3"), 3)]
    ):
        (path,) = process_file(path, tmp_path / f"{turn}{path.suffix}", load_settings(None, words)).files
        ray = with_xpol(path)[0]
        np.testing.assert_allclose(ray["DBZH"], made[0]["DBZH"] - bias, atol=0.006)
        np.testing.assert_allclose(ray["VRADH"], -made[0]["VRADH"], atol=0.006)


def test_a_real_file_passes_through(tmp_path, kind, data):
    source, target = data / "sweeps/dow8-rhi.nc", tmp_path / ("out.h5" if kind == "odim" else "out.nc")
    process_file(source, target, Settings(), packed=True)
    given, found = with_pyart(source), with_pyart(target)
    for ours, theirs, step in (("VS1", "VS1", 0), ("DBMHC", "DBMHC", 0), ("VRADH", "VEL", 0.01)):
        np.testing.assert_allclose(
            *(each["data"].filled(np.nan) for each in (found.fields[ours], given.fields[theirs])),
            atol=0.505 * step + 1e-5,
        )


def test_rhis_and_ppis_share_only_a_cfradial_file(tmp_path, kind):
    made = rays(TURN, 1.5) + rays(310.0, 3.0 * np.arange(30), NOON + 20)
    labels = [path.stem.rpartition("_")[2] for path in record(tmp_path, made, format=kind, roll="limits")]
    assert labels == (["ppi", "rhi"] if kind == "odim" else ["mixed"])


def test_sweeps_that_are_not_in_order_of_time_are_read_once_each(tmp_path, kind):
    made = rays(TURN, 1.0, NOON + 60) + rays(TURN, 2.0, NOON + 30) + rays(TURN, 3.0)
    found = with_xpol(*record(tmp_path, made, format=kind, roll="volume"))
    assert [ray.elevation for ray in found] == [ray.elevation for ray in made]
