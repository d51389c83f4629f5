"""Terrain in the products stage and in the service."""

import math
import threading
import time

import numpy as np
import pytest
from affine import Affine
from msgspec.structs import replace

from tests.command import free_address, sets
from tests.rain import BONN, RANGE_KM, ray_of, stage
from tests.terrain import geotiff, our_blockage, wradlib_blockage
from xpoldaq.archive.terrain import heights
from xpoldaq.chain import terrain
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.preflight import preflight
from xpoldaq.daemon.tuning import BY_COMMAND
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.stream import subscribe

CENTRED = f"+proj=aeqd +lat_0={BONN.latitude} +lon_0={BONN.longitude} +datum=WGS84"
# The ridge's edge as the antenna sees it, by the 4/3 earth.
EDGE_DEG = math.degrees(math.atan((400 - 99.5 - 10_000**2 / (2 * 8_494_667)) / 10_000))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        path = tmp_path_factory.mktemp("terrain")
        patch.setenv("XDG_CACHE_HOME", str(path))
        yield path


@pytest.fixture(scope="module")
def ridge(folder):
    """A plain at 80 m, reaching 30 km from the radar, with a ridge of 400 m from 10 to 11 km to its east."""
    values = np.full((600, 600), 80, "i2")
    values[:, 400:411] = 400
    return geotiff(folder / "ridge.tif", values, Affine(100, 0, -30_050, 0, -100, 30_000), CENTRED)


def looking(products, azimuth, elevation, dbz=20.0, site=BONN):
    products.prepare(site)
    return products.process(ray_of({"DBZH": [dbz] * 500}, site=site, azimuth=azimuth, elevation=elevation))


@pytest.mark.parametrize("above_deg", [-0.9, -0.1, 0.02, 0.2, 0.5, 0.9])
def test_a_ridge_takes_its_share_of_a_gaussian_beam(above_deg, ridge):
    ray = looking(stage(f"quality.dem={ridge}", "attenuation.method=none"), 90, EDGE_DEG + above_deg)
    tilts = np.linspace(-2, 2, 4001)
    two_way = np.exp(-8 * np.log(2) * tilts**2)
    share = two_way[tilts < -above_deg].sum() / two_way.sum()
    before, behind = RANGE_KM < 9.8, RANGE_KM > 10.1
    assert (ray["CBB"][before] == 0).all()
    np.testing.assert_allclose(ray["CBB"][behind], share, atol=0.01)
    np.testing.assert_array_equal(ray["QI_BL"][behind], share < 0.5)
    np.testing.assert_array_equal(ray["QIND"], ray["QI_BL"])
    np.testing.assert_allclose(ray["DBZH_CORR"][behind], 20 - 10 * np.log10(max(1 - share, 0.25)), atol=0.1)
    assert np.isnan(ray["RATE"][-1]) == (share > 0.9)


def test_the_other_side_is_clear_but_not_past_the_zenith(ridge):
    products = stage(f"quality.dem={ridge}")
    assert not looking(products, 270, EDGE_DEG)["CBB"].any()
    assert looking(products, 270, 180 - EDGE_DEG)["CBB"][-1] == pytest.approx(0.5, abs=0.01)


def test_no_echo_behind_a_mountain_is_unseen(ridge):
    ray = looking(stage(f"quality.dem={ridge}"), 90, 0.7, np.nan)
    np.testing.assert_array_equal(flagged(ray["FLAGS"], Flag.UNSEEN)[[50, 150]], [False, True])


def test_the_terrains_edge_is_told_of_once(ridge, logs):
    products = stage(f"quality.dem={ridge}")
    looking(products, 0, 80)
    assert not logs
    assert not any(looking(products, azimuth, 1)["CBB"].any() for azimuth in (0, 180, 270))
    assert ["past its edge" in each["event"] for each in logs] == [True]


def test_an_antenna_just_under_the_terrain_is_lifted(ridge, logs):
    assert not looking(stage(f"quality.dem={ridge}"), 270, 1, site=replace(BONN, altitude_m=70))["CBB"].any()
    assert "10 m below the terrain" in logs[0]["event"]


def test_the_terrain_is_read_once_and_never_in_a_rays_path(ridge, monkeypatch):
    stage(f"quality.dem={ridge}").prepare(BONN)
    terrain._known.clear()
    monkeypatch.setattr(heights, "heights_m", None)
    work_out, go = terrain._work_out, threading.Event()
    monkeypatch.setattr(terrain, "_work_out", lambda *given: go.wait(20) and work_out(*given))
    products, ray = stage(f"quality.dem={ridge}"), ray_of({"DBZH": [20] * 500}, site=BONN, azimuth=90)
    assert "still being read" in products.process(ray).unavailable["QI_BL"]
    go.set()
    deadline = time.monotonic() + 20
    while "CBB" not in products.process(ray) and time.monotonic() < deadline:
        time.sleep(0.02)
    assert products.process(ray)["CBB"][-1] == 1


def test_terrain_that_misses_the_site_is_refused_before_the_start(ridge):
    for more in ([], ["radar.altitude_m=220"]):
        with pytest.raises(InputError, match=r"ridge\.tif doesn't cover the radar's site at latitude 41\.6"):
            preflight(
                load_settings(
                    None, [f"quality.dem={ridge}", "radar.latitude=41.6", "radar.longitude=-91", *more]
                )
            )
    with pytest.raises(InputError, match=r"set radar\.altitude_m"):
        stage(f"quality.dem={ridge}").prepare(replace(BONN, altitude_m=None))
    assert "quality.dem" not in BY_COMMAND


@pytest.mark.parametrize("elevation", [0.5, 1.5])
def test_bonn_agrees_with_wradlib(elevation, data, folder):
    dem = data / "terrain" / "bonn_gtopo.tif"
    ours, theirs = our_blockage(dem, elevation), wradlib_blockage(dem, elevation)
    assert theirs.max() > 0.05
    assert np.mean(abs(ours - theirs) <= 0.05) > 0.95


def test_a_replayed_file_has_its_blockage_from_the_first_ray(data, folder, xpol):
    address = free_address()
    words = sets(f"publish.bind={address}", f"quality.dem={data / 'terrain' / 'bonn_gtopo.tif'}")
    with subscribe(address, timeout=60) as stream:
        xpol.start("run", "--source", data / "sweeps" / "boxpol-convective.mvol", *words)
        ray = next(stream)
    assert {"CBB", "QI_BL", "RATE"} <= set(ray.fields)
