"""What users stored with release 0.1.0 opens, whole, in this one.

That release wrote the files in `format-1`, from simulated weather. Never write them anew, and never change a
number here to suit the code: a file from today's writer only shows that today's reader agrees with it, while
users' disks hold the old ones. A new format gets a folder and a module beside these.

The numbers were read from the files with netCDF4, h5py, sqlite3 and struct alone. None rests on processing,
which may get better.
"""

import hashlib
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from tests.in_process import answer, said
from tests.made_rays import pack
from xpoldaq.archive.accumulation import read_accumulation
from xpoldaq.archive.mosaic import read_mosaic
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.checker import Checker
from xpoldaq.daemon.monitor import Monitor
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health
from xpoldaq.processing.fields import FIELDS
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

FROZEN = Path(__file__).with_name("format-1")
CFRADIAL = "XPOL/sweeps/2026/05/17/XPOL_20260517T120000.249Z_volume.nc"
ODIM = "XPOL/sweeps/2026/05/17/XPOL_20260517T120500.249Z_volume.h5"
IWRF = "XPOL/raw/2026/05/17/XPOL_20260517T120007.749Z_iq.iwrf"
NOON = 1_779_019_200
SITE = Site("XPOL", 41.64, -91.54, 220.0, 9.41, 1.4)

# Of each field: how many gates have a value, and their sum.
VOLUME = {"DBZH": (258, 8363.78), "VRADH": (258, 651.61), "RATE": (266, 5755.3), "FLAGS": (272, 24590)}
# fmt: off
JOURNAL = {
    "DBTH": (145, 4830.255), "DBZH": (144, 4744.848), "DBZV": (144, 4667.328), "ZDR": (144, 77.52),
    "PHIDP": (144, 3907.692), "RHOHV": (144, 142.648), "VRADH": (144, 314.417), "WRADH": (144, 185.435),
    "SNRH": (160, 5563.053), "SNRV": (160, 5496.599), "SQIH": (160, 149.396), "CCORH": (145, -62.992),
    "FLAGS": (160, 36880), "PHIDP_CORR": (160, 2290.251), "KDP": (144, 260.669), "PIA": (160, 610.314),
    "DBZH_CORR": (144, 5195.752), "ZDR_CORR": (144, 134.099), "RATE": (149, 3293.477), "QI_AH": (160, 160),
    "QI_AV": (160, 160), "QI_ATT": (160, 111.08), "QI_ML": (160, 160), "QIND": (160, 111.08),
    "DBZH_SD": (144, 348.554), "ZDR_SD": (144, 55.318), "PHIDP_SD": (144, 369.7), "RHOHV_SD": (144, 0.797),
    "VRADH_SD": (144, 67.99), "WRADH_SD": (144, 45.887), "DBZH_CORR_SD": (144, 352.536),
    "RATE_SD": (149, 425.679),
}
# fmt: on


@pytest.fixture
def stored(tmp_path):
    """A copy, since packing and indexing write."""
    return shutil.copytree(FROZEN, tmp_path / "stored")


def read(path):
    health = Health()
    found = list(open_file(path, load_settings(), health).read())
    assert not health.lost
    return found


def assert_holds(planes, wanted, *, packed=False):
    """`packed` allows each value half a step."""
    assert planes.keys() == wanted.keys()
    for name, (count, total) in wanted.items():
        values = np.asarray(planes[name], float)
        assert np.isfinite(values).sum() == count, name
        step = (packed and FIELDS[name].scale.step) or 0
        assert np.nansum(values) == pytest.approx(total, abs=0.01 + count * step / 2), name


def planes_of(rays):
    return {name: [ray[name] for ray in rays] for name in rays[0].fields}


def peak_of(plane):
    return np.unravel_index(np.nanargmax(plane), np.shape(plane))


def assert_settings(path):
    found = tomllib.loads(said("config", "show", "--recorded", path))
    assert (found["clutter"]["filter"], found["thresholds"]["snr_db"]) == ("dc", 25)
    assert (found["calibration"]["zdr_bias_db"], found["calibration"]["invert_velocity"]) == (0.25, True)
    assert found["quality"]["freezing_level_m"] == 3200


def test_the_files_are_still_those_of_the_release():
    files = sorted(path for path in FROZEN.rglob("*") if path.is_file())
    assert hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:16] == "cf183c101d58dbd9"


@pytest.mark.parametrize(
    ("name", "start", "fields"),
    [(CFRADIAL, NOON, VOLUME | {"ZDR": (257, 117.15)}), (ODIM, NOON + 300, VOLUME)],
    ids=["cfradial", "odim"],
)
def test_a_volume(name, start, fields):
    rays = read(FROZEN / "archive" / name)
    assert_holds(planes_of(rays), fields)
    assert peak_of(planes_of(rays)["DBZH"]) == (0, 11)
    assert [ray.time - start for ray in rays] == pytest.approx(0.24955 + 0.5 * np.arange(17), abs=1e-4)
    assert [ray.azimuth for ray in rays] == pytest.approx([*range(310, 318), *range(318, 309, -1)])
    assert [ray.elevation for ray in rays] == pytest.approx([1.5] * 8 + [2.5] + [3.5] * 8)
    assert [ray.beam.scan.mode for ray in rays] == ["sector"] * 8 + ["transition"] + ["sector"] * 8
    assert [ray.beam.scan.fixed_angle for ray in rays if ray.beam.scan.mode == "sector"][::8] == [1.5, 3.5]
    for ray in rays:
        site, pulsing = ray.setup.site, ray.setup.pulsing
        assert (site.name, site.latitude, site.longitude, site.altitude_m) == ("XPOL", 41.64, -91.54, 220)
        assert (site.frequency_ghz, site.beamwidth_deg) == pytest.approx((9.41, 1.4))
        assert (ray.gates, ray.first_gate_m, ray.gate_spacing_m) == pytest.approx((16, 1500, 1500))
        assert (pulsing.mode, ray.pulses, ray.zdr_bias_db, ray.inverted) == ("dpp", 18, 0.25, ("VRADH",))
        assert (*pulsing.pri_us, pulsing.pulse_length_m, ray.nyquist) == pytest.approx(
            (600, 900, 75, 26.5491)
        )
    assert_settings(FROZEN / "archive" / name)


def test_raw_pulses_and_their_note(tmp_path):
    first, second = dwells = read(FROZEN / "archive" / IWRF)
    samples = np.array([[each.h[:, -16:], each.v[:, -16:]] for each in dwells])
    assert samples.shape == (2, 2, 18, 16)
    assert (abs(samples) ** 2).sum((0, 2, 3)) == pytest.approx((0.5736, 0.3933), abs=1e-4)
    ends = first.transmit[0], first.h[0, -16], second.v[-1, -1]
    assert ends == pytest.approx((-0.0988 - 0.0167j, -0.0332 + 0.0098j, 0.0073 - 0.0049j), abs=1e-4)
    assert [(each.beam.azimuth, each.beam.elevation) for each in dwells] == [(311, 3.5), (310, 3.5)]
    # IWRF's own packets hold these less exactly, or not at all.
    assert (first.setup.site, first.beam.time) == (SITE, NOON + 7.74955)
    assert first.setup.calibration.offset_h_db == 48.189387366083
    assert first.pulse_times_s[:4].tolist() == [0, 0.0006, 0.0015, 0.0024]
    assert first.noise_memory.recent == ((-71.25, -72.5), (-71, -72.25))
    assert_settings(FROZEN / "archive" / IWRF)

    assert "2 rays, 16 gates" in said("process", FROZEN / "archive" / IWRF, "-o", tmp_path / "again.nc")
    assert_settings(tmp_path / "again.nc")


def test_the_journal_of_a_service_that_died_in_its_second_sweep(stored):
    (path,) = pack(stored / "archive")
    assert path == stored / "archive/XPOL/sweeps/2026/05/17/XPOL_20260517T121000.249Z_rhi.nc"
    rays = read(path)
    assert_holds(planes_of(rays), JOURNAL, packed=True)
    assert [ray.elevation for ray in rays] == [1, 2, 3, 4, 5, 5, 5, 4, 3, 2]
    assert [ray.beam.scan.fixed_angle for ray in rays] == [317] * 5 + [None] + [319] * 4
    assert (rays[-1].time, rays[-1].nyquist) == pytest.approx((NOON + 604.74955, 26.5491), abs=1e-4)
    assert_settings(path)


def test_the_catalogue(stored):
    archive = stored / "archive"
    files = answer("archive", "search", archive, "--text", "frozen", "--during", "2026-05-17")["files"]
    assert [each["path"] for each in files] == [str(archive / name) for name in (CFRADIAL, IWRF, ODIM)]
    for each in files:
        assert each["sha256"] == hashlib.sha256(Path(each["path"]).read_bytes()).hexdigest()
        assert (each["site_info"], each["mode"], each["clutter_filter"]) == ("Emulated", "dpp", "dc")
    found = [(each["kind"], each["scan"], each["rays"], each["peak_dbz"]) for each in files]
    assert found == [("sweeps", "volume", 17, 42.07), ("raw", "sector", 2, None), found[0]]
    (event,) = answer("archive", "search", archive, "--events", "--min-rate", "60")["events"]
    assert (event["start"], event["end"]) == ("2026-05-17T12:00:00Z", "2026-05-17T12:05:08Z")
    assert (event["peak_mm_h"], event["peak_azimuth_deg"], event["peak_range_km"]) == (63.22, 312, 19.5)
    (means,) = answer("archive", "search", archive, "--means")["means"]
    assert (means["files"], means["max_zh_bin1"], means["mean_zh_bin1_avg"]) == (2, 33.72, 27.98)

    indexed = answer("archive", "index", archive, "--rebuild")
    assert (indexed["read"], indexed["failed"], indexed["set_aside"]) == (3, {}, None)


def test_a_mosaic():
    found = read_mosaic(FROZEN / "mosaic.nc")
    wanted = {
        "DBZH": 365.487,
        "DBZH_CORR": 414.623,
        "RATE": 336.322,
        "DBZH_CORR_SD": 16.972,
        "RATE_SD": 170.014,
    }
    assert_holds(found.fields, {name: (10, total) for name, total in wanted.items()})
    assert peak_of(found["RATE"]) == (6, 5)
    assert (np.bincount(found.status.ravel()).tolist(), found.radars.sum()) == ([664, 2, 0, 10], 10)
    assert (found.time, found.method) == (NOON + 1.99955, "error")
    assert [(each.radar, each.range_m, each.elevations_deg) for each in found.sources] == [
        ("XPOL", 24_750, (1.5,))
    ]
    assert_grid(found.grid)


def test_an_accumulation():
    found = read_accumulation(FROZEN / "accumulation.nc")
    wanted = {"DEPTH": (10, 42.6), "DEPTH_SD": (10, 21.79), "DEPTH_SEEN": (10, 42.6), "COVERAGE": (676, 7.6)}
    assert_holds(found.fields, wanted)
    assert peak_of(found.fields["DEPTH"]) == (6, 5)
    assert (found.start, found.end, found.gaps) == (NOON, NOON + 600, [(NOON + 456.49955, NOON + 600)])
    assert (found.min_coverage, found.radars) == (0.5, [("XPOL", 41.64, -91.54)])
    assert_grid(found.grid)


def assert_grid(grid):
    assert grid.bounds_m == (-26_000, -26_000, 26_000, 26_000)
    assert grid.to_globe(0.0, 0.0) == pytest.approx((41.64, -91.54))


@pytest.mark.parametrize("kind", ["mosaic", "accumulation"])
def test_a_map_is_drawn(tmp_path, kind):
    assert answer("plot", FROZEN / f"{kind}.nc", "-o", tmp_path / "a.png", "--dpi", 30)["kind"] == kind


def test_the_self_checks_findings_and_their_clutter_reference(stored, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(stored))
    words = "calibration.constant_h_db=66.94", "calibration.zdr_bias_db=0.25", "checks.correct_zdr=true"
    monitor = Monitor("XPOL")
    checker = Checker(load_settings(None, words), monitor)
    found = {name: (each.bias_db, each.samples) for name, each in monitor.findings.items()}
    assert found == {"birdbath": (-0.393, 14_759), "clutter": (1.008, 60)}
    assert monitor.correction.zdr_db == -0.393

    # The clutter that it had learnt, now 2 dB weaker.
    setup = Setup(SITE, 2, 500.0, 1000.0)
    for azimuth in range(0, 360, 12):
        fields = {"DBTH": np.float32([38, 41]) + azimuth / 36, "DBZH": np.zeros(2, "f4")}
        checker.offer(Ray(setup, Beam(NOON + 1e6, azimuth + 0.5, 1.0), fields, sweep_mode="sector"))
    checker.close()
    assert monitor.findings["clutter"].bias_db == pytest.approx(-2, abs=0.05)
