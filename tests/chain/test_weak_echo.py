"""The noise, the multi-lag estimators, speckle, folds and echo that is not weather."""

import numpy as np
import pytest

from tests import dirt, truth
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

GATES = 800
HALF = np.where(np.arange(GATES) < GATES // 2, 20, -200)


def received(rng, times, snr_db, rise_db=(0, 0), **weather):
    floor = (
        np.array(truth.weather(rng, times, GATES, snr_db=-200))
        * 10 ** (np.array(rise_db) / 20)[:, None, None]
    )
    return floor + dirt.echo(rng, times, GATES, snr_db, **weather)


def rise(ray):
    return ray.noise_h_dbm - truth.NOISE_H_DBM, ray.noise_v_dbm - truth.NOISE_V_DBM


@pytest.mark.parametrize(
    "snr_db", [HALF, np.resize([20, -200], GATES), np.linspace(40, -60, GATES), HALF - 25]
)
@pytest.mark.parametrize(("mode", "method"), [("pp", "auto"), ("dpp", "dc"), ("fft2", "regression")])
def test_a_drifting_noise_is_followed_in_each_channel(snr_db, mode, method):
    rng, times, stage = np.random.default_rng(0), dirt.pattern(mode), dirt.stage(f"clutter.filter={method}")
    for drift_db in np.linspace(0, 3, 6):
        rises = drift_db, -drift_db / 2
        ray = stage.process(dirt.dwell(rng, times, received(rng, times, snr_db, rises), mode=mode))
        assert rise(ray) == pytest.approx(rises, abs=0.2)
        assert ray.setup.calibration.noise_h_dbm == truth.NOISE_H_DBM
    assert np.isnan(ray["DBZH"][snr_db < -20]).all()


def test_z_keeps_its_calibration_when_the_noise_moves():
    rng, times = np.random.default_rng(0), dirt.even()
    dwell = dirt.dwell(rng, times, received(rng, times, HALF - 10, (3, 1)))
    found = dirt.biases(dirt.process(dwell), snr_db=10)
    assert (found["DBZH"], found["ZDR"], found["kept"]) == pytest.approx((0, 0, 0.5), abs=0.15)
    assert rise(dirt.process(dwell, "calibration.noise=fixed")) == pytest.approx((0, 0), abs=1e-5)


def test_a_few_blanked_gates_and_a_wide_echo_in_one_channel_are_not_the_noise():
    rng, times = np.random.default_rng(0), dirt.even()
    blanked = received(rng, times, -200) * np.where(np.arange(GATES) < 40, 0.5, 1)
    assert rise(dirt.process(dirt.dwell(rng, times, blanked))) == pytest.approx((0, 0), abs=0.1)
    wide = dirt.dwell(rng, times, received(rng, times, 20, width=14))
    wide.v = None
    assert dirt.process(wide).noise_h_dbm == pytest.approx(truth.NOISE_H_DBM, abs=1e-5)


def test_the_sun_has_its_own_noise_and_full_rays_take_the_running_one():
    rng, times, stage = np.random.default_rng(0), dirt.even(), dirt.stage()

    def ray(snr_db, rise_db):
        return stage.process(dirt.dwell(rng, times, received(rng, times, snr_db, (rise_db, rise_db))))

    for snr_db in (20, 0, -4):
        assert rise(ray(snr_db, 0)) == pytest.approx((0, 0), abs=1e-5)
    for _ in range(5):
        ray(HALF, 1)
    sun = ray(-200, 9)
    assert rise(sun) == pytest.approx((9, 9), abs=0.1)
    assert np.isnan(sun["DBZH"]).all()
    assert rise(ray(20, 1)) == pytest.approx((1, 1), abs=0.1)


@pytest.mark.parametrize("mode", ["pp", "dpp", "fft"])
def test_the_covariance_product_shows_its_noise_too(mode):
    samples = received(np.random.default_rng(0), truth.pattern(mode), HALF, (2, 3))
    ray = dirt.process(dirt.covariance_product(mode, *samples), "calibration.saturation_dbm=-50")
    assert rise(ray) == pytest.approx((2, 3), abs=0.1)
    assert flagged(ray["FLAGS"], Flag.SATURATED).tolist() == (HALF > 0).tolist()


@pytest.mark.parametrize("mode", ["pp", "fft"])
def test_multi_lag_estimates_are_better_where_they_are_used(mode):
    rng, times, weather = np.random.default_rng(0), dirt.even(), {"snr_db": 4, "width": 1.0, "zdr": 0.2}
    dwell = dirt.dwell(rng, times, truth.weather(rng, times, 4000, **weather), mode=mode)
    # A noise that is 1 dB off, as a calibration's may be.
    wrong = "calibration.noise=fixed", f"calibration.noise_h_dbm={truth.NOISE_H_DBM - 1}"
    for settings, gains in (
        ((), {"WRADH": 0.7, "RHOHV": 0.85, "ZDR": 1}),
        (wrong, {"WRADH": 0.5, "RHOHV": 0.8, "ZDR": 0.97}),
    ):
        rays = dirt.process(dwell, *settings), dirt.process(dwell, *settings, "moments.multi_lag=false")
        errors = [dirt.errors(each, **weather) for each in rays]
        for name, gain in gains.items():
            assert np.nanmean(errors[0][name] ** 2) < gain**2 * np.nanmean(errors[1][name] ** 2), name
            assert (np.isnan(rays[0][name]) == np.isnan(rays[1][name])).all()


def test_multi_lag_estimates_match_numpy():
    rng, times = np.random.default_rng(0), dirt.even()
    h, v = truth.weather(rng, times, 203, snr_db=4, width=0.5)
    ray = dirt.process(dirt.dwell(rng, times, (h, v)))

    def lag(a, b, by=1):
        return abs(np.mean(a[by:] * b[:-by].conj(), axis=0))

    expected = {
        "WRADH": truth.WAVELENGTH
        / (4 * np.pi * 500e-6)
        * np.sqrt(np.maximum(np.log(lag(h, h) / lag(h, h, 2)), 0) * 2 / 3),
        "RHOHV": np.minimum((lag(h, v) + lag(v, h)) / 2 / np.sqrt(lag(h, h) * lag(v, v)), 1),
        "ZDR": 10 * np.log10(lag(h, h) / lag(v, v)) + truth.OFFSET_H - truth.OFFSET_V,
    }
    for name, values in expected.items():
        assert np.mean(np.isclose(ray[name], values, atol=2e-3)[np.isfinite(ray[name])]) > 0.8, name


@pytest.mark.parametrize(("snr_db", "width"), [(20, 1), (6, 6)])
def test_strong_or_wide_echo_keeps_the_plain_estimates(snr_db, width):
    rng, times = np.random.default_rng(0), dirt.even()
    ray = dirt.process(dirt.dwell(rng, times, truth.weather(rng, times, GATES, snr_db=snr_db, width=width)))
    assert dirt.share(ray, Flag.MULTI_LAG) < 0.01


def test_speckle_goes_and_small_showers_stay():
    rng, times, snr_db = np.random.default_rng(0), dirt.even(), np.full(GATES, -200)
    speckle, showers = [20, 40, 41], [0, 60, 61, 62, 80, 82, GATES - 1]
    snr_db[speckle + showers] = 25
    dwell = dirt.dwell(rng, times, received(rng, times, snr_db))
    ray = dirt.process(dwell)
    assert np.flatnonzero(flagged(ray["FLAGS"], Flag.SPECKLE)).tolist() == speckle
    assert np.flatnonzero(np.isfinite(ray["DBZH"])).tolist() == showers
    assert np.isfinite(ray["DBTH"][speckle]).all()
    assert np.isfinite(dirt.process(dwell, "moments.despeckle=false")["DBZH"][speckle]).all()


@pytest.mark.parametrize("mode", ["dpp", "fft2", "fft2i"])
def test_wrong_folds_are_mended(mode):
    rng, times, velocity = np.random.default_rng(0), dirt.pattern(mode), 25 * np.sin(np.arange(4000) / 100)
    dwell = dirt.dwell(rng, times, truth.weather(rng, times, 4000, velocity=velocity, width=5.7), mode=mode)
    ray, plain = dirt.process(dwell), dirt.process(dwell, "moments.mend_velocity=false")
    wrong = [np.sum(abs(dirt.errors(each, velocity=velocity)["VRADH"]) > 10) for each in (ray, plain)]
    assert wrong[0] < wrong[1] / 3
    assert (flagged(ray["FLAGS"], Flag.VELOCITY_MENDED) == (abs(ray["VRADH"] - plain["VRADH"]) > 0)).all()


def test_a_real_jump_in_velocity_is_not_mended():
    rng, times = np.random.default_rng(0), dirt.pattern("dpp")
    velocity = np.where(np.arange(GATES) % 50 == 0, 14.0, -14.0)
    ray = dirt.process(
        dirt.dwell(rng, times, truth.weather(rng, times, GATES, velocity=velocity), mode="dpp")
    )
    assert abs(ray["VRADH"] - velocity).max() < 3


def test_moments_show_what_is_not_weather():
    rng, gates = np.random.default_rng(0), np.arange(900)
    # Rain whose phase folds, then a melting layer, then ground echo.
    kind = gates // 300
    fields = {
        "DBZH": 30 + rng.normal(0, np.array([1, 1.5, 7])[kind]),
        "ZDR": 1 + rng.normal(0, np.array([0.25, 0.6, 3])[kind]),
        "PHIDP": (350 + gates / 10 + rng.normal(0, np.array([2.5, 6, 60])[kind])) % 360 - 180,
        "RHOHV": np.array([0.99, 0.9, 0.75])[kind] + rng.normal(0, np.array([0.004, 0.025, 0.1])[kind]),
        "FLAGS": np.full(900, Flag.SATURATED | Flag.NON_WEATHER),
    }
    given = Ray(
        Setup(Site(), 900, 100.0, 100.0),
        Beam(0, 0, 0),
        {name: each.astype("f4") for name, each in fields.items()},
    )
    ray = dirt.process(given)
    found = flagged(ray["FLAGS"], Flag.NON_WEATHER).reshape(3, -1).mean(axis=1)
    assert (found[0], found[1] < 0.02, found[2] > 0.95) == (0, True, True)
    assert flagged(ray["FLAGS"], Flag.SATURATED).all()
    np.testing.assert_array_equal(ray["DBZH"], given["DBZH"])
