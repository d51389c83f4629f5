import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.load import load_settings
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

RANGE_KM = 0.05 + 0.1 * np.arange(500)


def stage(*settings):
    return ProductsStage(load_settings(None, ("attenuation.gas_db_per_km=0", *settings)))


def ray_of(fields, *, frequency=9.41, beamwidth=1.0, elevation=0.0, first_m=50.0, spacing_m=100.0):
    fields = {name: np.asarray(values, np.float32) for name, values in fields.items()}
    site = Site(frequency_ghz=frequency, beamwidth_deg=beamwidth, altitude_m=200)
    return Ray(
        Setup(site, len(next(iter(fields.values()))), first_m, spacing_m), Beam(0, 0, elevation), fields
    )


def rain(offset=15.0, noise=0.0, seed=0, peak=52):
    """Two cells in light rain from 3 to 42 km, attenuated gate by gate, with noise for phase beyond."""
    rng = np.random.default_rng(seed)
    dbz = 20 + (peak - 20) * (
        np.exp(-(((RANGE_KM - 15) / 4) ** 2)) + 0.9 * np.exp(-(((RANGE_KM - 30) / 3) ** 2))
    )
    wet = (RANGE_KM > 3) & (RANGE_KM < 42)
    loss = 2 * 0.1 * 1.7e-4 * 10 ** (0.076 * dbz) * wet
    pia = np.cumsum(loss) - loss / 2
    phase = np.where(
        wet, offset + pia / 0.233 + noise * rng.standard_normal(500), rng.uniform(-180, 180, 500)
    )
    fields = {
        "DBZH": np.where(wet, dbz - pia, np.nan),
        "ZDR": np.where(wet, 1 - pia * 0.033 / 0.233, np.nan),
        "PHIDP": (phase + 180) % 360 - 180,
        "RHOHV": np.where(wet, 0.99, 0.3),
    }
    return fields, np.where(wet, dbz, np.nan), pia


def test_zphi_recovers_the_true_reflectivity():
    fields, dbz, pia = rain()
    ray = stage().process(ray_of(fields))
    assert pia[-1] > 14
    np.testing.assert_allclose(ray["PIA"], pia, atol=0.05)
    np.testing.assert_allclose(ray["DBZH_CORR"], dbz, atol=0.05)
    np.testing.assert_allclose(ray["ZDR_CORR"][np.isfinite(dbz)], 1, atol=0.01)


@pytest.mark.parametrize("offset", [15, -78, 179, -179, 130])
def test_noisy_folded_phase_gives_the_offset_and_the_loss(offset):
    products, errors = stage(), []
    for seed in range(30):
        fields, _, pia = rain(offset, noise=3, seed=seed)
        ray = products.process(ray_of(fields))
        errors.append([ray["PIA"] - pia, ray["PHIDP_CORR"] - pia / 0.233])
    assert abs((ray.system_phidp_deg - offset + 180) % 360 - 180) < 0.7
    loss_db, phase_deg = np.sqrt(np.mean(np.square(errors), axis=(0, 2)))
    assert loss_db < 0.4
    assert phase_deg < 1.2


def test_phase_that_folds_more_than_once_is_followed():
    phase = np.clip(RANGE_KM - 5, 0, 40) * 12
    ray = stage().process(ray_of({"DBZH": [45] * 500, "PHIDP": (phase + 100 + 180) % 360 - 180}))
    np.testing.assert_allclose(ray["PHIDP_CORR"], phase, atol=4)


def test_clutter_of_steady_phase_is_not_taken_for_rain():
    fields, _, pia = rain(noise=2)
    for gates, phase in ((slice(5, 20), -120), (slice(220, 235), 170)):
        fields["PHIDP"][gates], fields["RHOHV"][gates], fields["DBZH"][gates] = phase, 0.97, 45
    ray = stage().process(ray_of(fields))
    assert ray.system_phidp_deg == pytest.approx(15, abs=2)
    np.testing.assert_allclose(ray["PIA"], pia, atol=1)


def test_second_trip_beyond_the_rain_adds_no_loss():
    fields, _, pia = rain(noise=2)
    fields["PHIDP"][440:], fields["RHOHV"][440:], fields["DBZH"][440:] = 140, 0.97, 12
    np.testing.assert_allclose(stage().process(ray_of(fields))["PIA"], pia, atol=0.7)


@pytest.mark.parametrize("setting", ["calibration.invert_phidp=false", "calibration.system_phidp_deg=60"])
def test_a_cell_with_a_sharp_edge_loses_none_of_its_rise(setting):
    wet = (RANGE_KM > 10) & (RANGE_KM < 13)
    loss = 2 * 0.1 * 1.5e-4 * 10 ** (0.076 * 55) * wet
    pia = np.cumsum(loss) - loss / 2
    ray = stage(setting).process(ray_of({"DBZH": np.where(wet, 55 - pia, np.nan), "PHIDP": 15 + pia / 0.233}))
    assert ray["PIA"][-1] == pytest.approx(pia[-1], rel=0.07)


def test_light_rain_gets_next_to_no_correction():
    worst = max(
        stage().process(ray_of(rain(noise=4, seed=seed, peak=20)[0]))["PIA"][-1] for seed in range(40)
    )
    # The true loss is 0.44 dB.
    assert worst < 1.3


def test_a_given_system_phase_is_used():
    ray = stage("calibration.system_phidp_deg=5").process(ray_of(rain()[0]))
    assert ray.system_phidp_deg == 5
    assert (ray["PHIDP_CORR"][0], ray["PHIDP_CORR"][40]) == pytest.approx((0, 10), abs=0.2)


@pytest.mark.parametrize(
    ("frequency", "settings", "alpha"),
    [(9.41, (), 0.233), (5.6, (), 0.08), (2.8, (), 0.02), (9.41, ("attenuation.alpha_db_per_deg=0.3",), 0.3)],
)
def test_coefficients_follow_the_band(frequency, settings, alpha):
    fields, _, pia = rain()
    assert stage(*settings).process(ray_of(fields, frequency=frequency))["PIA"][-1] == pytest.approx(
        alpha * pia[-1] / 0.233, rel=0.01
    )


def test_gas_is_added_to_the_corrected_reflectivity_and_not_to_pia():
    ray = stage("attenuation.gas_db_per_km=0.05").process(ray_of(rain()[0]))
    gas = ray["DBZH_CORR"] - ray["DBZH"] - ray["PIA"]
    np.testing.assert_allclose(gas[40:400], 0.05 * RANGE_KM[40:400], atol=1e-4)


def test_the_default_gas_thins_with_height():
    ray = ProductsStage(load_settings()).process(
        ray_of({"DBZH": [0] * 500, "PHIDP": [0] * 500}, elevation=90)
    )
    assert ray["DBZH_CORR"][-1] == pytest.approx(0.024 * 4 * np.exp(-0.2 / 4), rel=0.01)


def test_no_loss_is_reckoned_above_the_freezing_level():
    fields, _, pia = rain()
    # At 5°, the beam is at 2,200 m after 22.6 km, between the cells.
    ray = stage("quality.freezing_level_m=2200").process(ray_of(fields, elevation=5))
    assert ray["PIA"][-1] == pytest.approx(pia[226], abs=0.1)


@pytest.mark.parametrize(
    ("drop", "frequency", "reason"),
    [
        ("PHIDP", 9.41, "no PHIDP"),
        ("DBZH", 9.41, "no DBZH"),
        ("", None, "radar.frequency_ghz"),
        ("", 35.5, "35.5 GHz"),
    ],
)
def test_what_cant_be_corrected_passes_through_and_says_why(drop, frequency, reason):
    fields = {name: values for name, values in rain()[0].items() if name != drop}
    ray = stage().process(ray_of(fields, frequency=frequency))
    assert "DBZH_CORR" not in ray
    assert reason in ray.unavailable["DBZH_CORR"]
    np.testing.assert_array_equal(ray["ZDR"], fields["ZDR"].astype(np.float32))
    assert (ray["QIND"] == 1).all()


def test_method_none_corrects_nothing():
    ray = stage("attenuation.method=none").process(ray_of(rain()[0]))
    np.testing.assert_array_equal(ray["DBZH_CORR"], ray["DBZH"])
    assert "QI_ATT" not in ray


def test_beam_indices_match_the_papers_areas():
    # A 1° beam covers 1.895 km² at 89 km and 9.098 km² at 195 km.
    level, upright = (
        stage().process(ray_of({"DBZH": [0, 0, 0]}, first_m=89e3, spacing_m=53e3, elevation=each))
        for each in (0, 90)
    )
    expected = [1, (9.1 - 1.895 * (142 / 89) ** 2) / 7.2, (9.1 - 9.098) / 7.2]
    np.testing.assert_allclose([level["QI_AV"], upright["QI_AH"]], [expected] * 2, atol=5e-4)
    np.testing.assert_array_equal([level["QI_AH"], upright["QI_AV"]], 1)


def test_attenuation_and_melting_layer_indices_and_their_product():
    ray = stage("quality.freezing_level_m=4000").process(ray_of(rain()[0], elevation=6))
    ratio = 10 ** (ray["PIA"] / 14)
    np.testing.assert_allclose(ray["QI_ATT"], np.where(ratio < 1.1, 1, np.clip(2 - ratio, 0, 1)), atol=1e-5)
    earth = 6371 * 4 / 3
    height_km = np.sqrt(RANGE_KM**2 + earth**2 + 2 * RANGE_KM * earth * np.sin(np.radians(6))) - earth + 0.2
    np.testing.assert_array_equal(ray["QI_ML"], np.select([height_km < 3.6, height_km <= 4], [1, 0], 0.5))
    np.testing.assert_allclose(ray["QIND"], ray["QI_AH"] * ray["QI_AV"] * ray["QI_ATT"] * ray["QI_ML"])


@given(
    st.integers(1, 120).flatmap(
        lambda gates: st.tuples(
            arrays("f4", gates, elements=st.floats(-40, 90, width=32) | st.just(np.nan)),
            arrays("f4", gates, elements=st.floats(-25, 25, width=32), fill=st.floats(-15, 15, width=32)),
        )
    )
)
def test_loss_and_phase_never_fall_whatever_comes_in(values):
    dbz, steps = values
    ray = stage().process(ray_of({"DBZH": dbz, "PHIDP": (np.cumsum(steps) + 180) % 360 - 180}))
    for name in ("PIA", "PHIDP_CORR"):
        assert (np.diff(ray[name], prepend=0) >= 0).all()
    assert ((ray["QIND"] >= 0) & (ray["QIND"] <= 1)).all()
    assert {each.dtype for each in ray.fields.values()} == {np.dtype("f4")}
