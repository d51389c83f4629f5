"""The self-checks, on rays with known biases."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.vertical import SETUP, turn
from xpoldaq.chain.checks import Correction, SelfChecks
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Settings
from xpoldaq.processing.calibration.biases import without_biases
from xpoldaq.processing.calibration.consistency import kdp_over_z
from xpoldaq.processing.setup import Beam
from xpoldaq.processing.values import Ray

DEFAULTS, NONE = Settings(), Correction()


def checked(rays, checks=None, settings=DEFAULTS, applied=NONE):
    checks = checks or SelfChecks()
    for start in range(0, len(rays), 64):
        checks.add(rays[start : start + 64], settings, applied)
    checks.finish()
    return checks.memory.findings(settings)


def ray_of(fields, seconds, azimuth, setup=SETUP, **more):
    fields = {name: np.broadcast_to(np.float32(each), setup.gates) for name, each in fields.items()}
    return Ray(setup, Beam(1.7e9 + seconds, azimuth, 1.0), fields, sweep_mode="azimuth_surveillance", **more)


def test_each_turn_gives_an_offset_which_corrects_only_if_the_settings_say_so():
    checks, rays = SelfChecks(), turn(0, degrees=370)
    checks.add(rays, DEFAULTS, NONE)
    assert checks.memory.findings(DEFAULTS)["birdbath"].bias_db == pytest.approx(-0.4, abs=0.03)
    assert checks.memory.correction(DEFAULTS) == NONE
    allowed = load_settings(None, ["checks.correct_zdr=true"])
    applied = checks.memory.correction(allowed)
    assert applied == Correction(0, pytest.approx(-0.4, abs=0.03))

    later = [without_biases(ray, 0, applied.zdr_db) for ray in turn(1, offset_db=0.3, start_s=1.8e9)]
    assert checked(later, checks, allowed, applied)["birdbath"].bias_db == pytest.approx(0.3, abs=0.03)
    assert checked(turn(2, offset_db=7, start_s=1.9e9), checks, allowed)["birdbath"].bias_db > 6
    assert checks.memory.correction(allowed).zdr_db == pytest.approx(0.3, abs=0.03)

    mended = load_settings(None, ["checks.correct_zdr=true", "calibration.zdr_bias_db=0.3"])
    assert (checks.memory.findings(mended), checks.memory.correction(mended)) == ({}, NONE)


@pytest.mark.parametrize("how", [{"degrees": 300}, {"dbz": np.nan}, {"elevation": 60.0}])
def test_a_poor_turn_finds_nothing(how):
    assert checked(turn(0, **how)) == {}


def test_the_relation_is_that_of_small_spheroids_at_s_band():
    """Rayleigh's theory for gamma spectra, with the axis ratios of Thurai and others."""
    size = np.arange(0.05, 8, 0.1)
    small = np.polyval((-8.5e-3, -0.1317, 0.4698, -0.5165, 1.173), size)
    large = np.polyval((-4.095e-5, 7.66e-4, -3.99e-3, -6.25e-2, 1.065), size)
    ratio = np.select([size < 0.7, size < 1.5], [0.99999, small], large)
    f = np.sqrt(ratio**-2 - 1)
    along = (1 + f**2) / f**2 * (1 - np.arctan(f) / f)
    h, v = (size**3 / 3 / (each + 1 / (80 + 20j - 1)) for each in ((1 - along) / 2, along))
    # Among larger drops, Rayleigh's theory is itself over 0.2 dB out.
    for median_mm in (1.0, 1.2, 1.4):
        drops = size**3 * np.exp(-6.67 * size / median_mm)
        z, zdr = drops @ abs(h) ** 2 / 0.93, 10 * np.log10(drops @ abs(h) ** 2 / (drops @ abs(v) ** 2))
        kdp = np.degrees(1e-3 * np.pi**2 / 2 / 107.07 * drops @ (h - v).real)
        assert 10 * np.log10(kdp_over_z(zdr, 2.8) * z / kdp) == pytest.approx(0, abs=0.2)


def rain(bias_db, zdr_bias_db=0.0, dbz=42.0, **more):
    """Even rain whose phase rises as the relation says, with attenuation and noise."""
    rng, setup, stage = np.random.default_rng(0), replace(SETUP, gates=400), ProductsStage(DEFAULTS)
    phase = 2 * 10 ** (dbz / 10) * kdp_over_z(1.0, 9.41) * setup.range_m / 1000
    for azimuth in range(0, 360, 6):
        noise = rng.standard_normal((3, 400))
        fields = {
            "DBZH": dbz + bias_db - 0.25 * phase - 0.024e-3 * setup.range_m + noise[0],
            "ZDR": 1 + zdr_bias_db - 0.033 * phase + 0.2 * noise[1],
            "PHIDP": 100 + phase + 2 * noise[2],
            "RHOHV": 0.99,
        }
        yield replace(stage.process(ray_of(fields, azimuth / 15, azimuth, setup)), **more)


@pytest.mark.parametrize("bias_db", [-3, 0, 2])
def test_rain_shows_the_bias_of_z(bias_db):
    assert checked([*rain(bias_db)])["consistency"].bias_db == pytest.approx(bias_db, abs=0.5)


def test_the_birdbaths_offset_and_a_correction_are_allowed_for():
    plain = checked([*rain(2)])["consistency"].bias_db
    checks = SelfChecks()
    checked(turn(0, offset_db=-0.6), checks)
    found = checked([*rain(0.5, -0.6)], checks, applied=Correction(1.5, 0))
    assert found["consistency"].bias_db == pytest.approx(plain, abs=0.2)


@pytest.mark.parametrize("how", [{"dbz": 25}, {"freezing_level_m": 600.0}])
def test_light_rain_and_snow_say_nothing_of_z(how):
    assert checked([*rain(0, **how)]) == {}


def ground(turns, start, gain_db=0.0, rain_dbz=0.0):
    """Steady clutter at five gates. Five more sway by 6 dB, and the rest is weather that grows."""
    rng = np.random.default_rng(start)
    level = np.random.default_rng(9).uniform(36, 55, (30, 10))
    for number in range(start, start + turns):
        for index in range(30):
            clutter = (
                level[index] + rng.standard_normal(10) * np.repeat((0.5, 6), 5) + number * (np.arange(10) > 4)
            )
            weather = np.r_[[rain_dbz] * 10, [40 + number / 4] * 50]
            total = 10 * np.log10(10 ** (np.r_[clutter, [0] * 50] / 10) + 10 ** (weather / 10))
            yield ray_of({"DBTH": total + gain_db, "DBZH": weather + gain_db}, 24 * number, 12 * index + 0.5)


def test_clutter_shows_a_drift_once_it_is_learnt_and_not_through_rain():
    checks = SelfChecks()
    assert checked([*ground(16, 0)], checks) == {}
    assert checked([*ground(1, 16, 3, rain_dbz=50)], checks) == {}
    for start, gain_db in ((17, 0), (18, -6), (19, 1.5)):
        found = checked([*ground(1, start, gain_db)], checks)["clutter"]
        assert found.bias_db == pytest.approx(gain_db, abs=0.15)
        assert 0.02 < found.standard_error_db < 0.1
