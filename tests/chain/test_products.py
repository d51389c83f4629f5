"""Phase and attenuation, on rain that follows plain power laws."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.rain import RANGE_KM, path_sum, rain, ray_of, stage
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.load import load_settings
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.processing.products.bands import coefficients

# Those of `rain`.
THESIS = ("attenuation.alpha_db_per_deg=0.233", "attenuation.beta_db_per_deg=0.033")
X_BAND = coefficients(9.41)


@pytest.mark.parametrize("method", ["auto", "zphi", "kdp"])
def test_the_true_reflectivity_is_recovered(method):
    fields, dbz, pia = rain()
    ray = stage(*THESIS, f"attenuation.method={method}").process(ray_of(fields))
    assert pia[-1] > 14
    # This rain has none of the δ that real drops of its ZDR would add: half a degree.
    np.testing.assert_allclose(ray["DBZH_CORR"], dbz, atol=0.3)
    np.testing.assert_allclose(ray["ZDR_CORR"][np.isfinite(dbz)], 1, atol=0.05)
    assert ray["PIA"][-1] == pytest.approx(pia[-1], abs=0.1)
    assert ray.alpha_db_per_deg == pytest.approx(0.233, abs=1e-3)


def power_law_rain(peak, alpha=0.28):
    """One cell that follows the band's own A = a·Z^b."""
    dbz = 25 + (peak - 25) * np.exp(-(((RANGE_KM - 20) / 6) ** 2))
    pia = path_sum(X_BAND.a * 10 ** (0.1 * X_BAND.b * dbz))
    return {"DBZH": dbz - pia, "PHIDP": (pia / alpha + 180) % 360 - 180}, pia


def test_zphi_is_the_thesis_equation():
    fields, pia = power_law_rain(50)
    ray = stage("attenuation.method=zphi", "phase.kdp_method=fir", *THESIS).process(ray_of(fields))
    power = 10 ** (0.1 * X_BAND.b * fields["DBZH"])
    beyond = 0.2 * np.log(10) * X_BAND.b * 0.1 * (np.cumsum(power[::-1])[::-1] - power / 2)
    k = 10 ** (0.1 * X_BAND.b * 0.233 * pia[-1] / 0.28) - 1
    np.testing.assert_allclose(ray["PIA"], path_sum(power * k / (beyond[0] + k * beyond)), atol=0.05)


@pytest.mark.parametrize("alpha", [0.2, 0.26, 0.34])
def test_the_self_consistent_method_finds_alpha(alpha):
    fields, pia = power_law_rain(50, alpha)
    ray = stage("attenuation.method=self_consistent", "phase.kdp_method=fir").process(ray_of(fields))
    assert ray.alpha_db_per_deg == pytest.approx(alpha, rel=0.03)
    np.testing.assert_allclose(ray["PIA"], pia, atol=0.03 * pia[-1])


def test_the_self_consistent_method_keeps_the_usual_alpha_where_the_phase_barely_rises():
    ray = stage("attenuation.method=self_consistent").process(ray_of(power_law_rain(35, 0.34)[0]))
    assert ray.alpha_db_per_deg == X_BAND.alpha_db_per_deg


@pytest.mark.parametrize(("method", "limit_db"), [("hb", 20), ("auto", 10)])
@pytest.mark.parametrize("phase", [None, np.nan])
def test_the_forward_method_needs_no_phase_and_stops_before_it_diverges(method, limit_db, phase):
    fields, pia = power_law_rain(47)
    absent = {} if phase is None else {"PHIDP": pia * phase}
    exact, too_high = (
        stage(f"attenuation.method={method}").process(ray_of({"DBZH": fields["DBZH"] + error_db, **absent}))
        for error_db in (0, 3)
    )
    assert 6 < pia[-1] < 10
    np.testing.assert_allclose(exact["PIA"], pia, atol=0.02)
    assert not exact["FLAGS"].any()
    assert too_high["PIA"][-1] == pytest.approx(limit_db)
    capped = flagged(too_high["FLAGS"], Flag.PIA_CAPPED)
    np.testing.assert_array_equal(capped[:-1], too_high["PIA"][1:] > limit_db - 1e-3)


def test_the_filter_keeps_a_slope_and_removes_a_narrow_bump_of_delta():
    bump = 10 * np.exp(-(((RANGE_KM - 25) / 0.3) ** 2))
    fields = {"DBZH": [40] * 500, "PHIDP": (170 + 3 * RANGE_KM + bump + 180) % 360 - 180}
    ray = stage("phase.kdp_method=fir").process(ray_of(fields))
    np.testing.assert_allclose(ray["KDP"], 1.5, atol=0.2)
    np.testing.assert_allclose(ray["PHIDP_CORR"], 3 * (RANGE_KM - 0.05), atol=0.5)


@pytest.mark.parametrize(("drop", "frequency"), [("DBZH", 9.41), ("", None), ("", 35.5)])
def test_kdp_needs_neither_reflectivity_nor_a_band(drop, frequency):
    fields = {name: values for name, values in rain()[0].items() if name != drop}
    kdp = stage().process(ray_of(fields, frequency=frequency))["KDP"]
    assert 0.2 * np.nansum(kdp) == pytest.approx(rain()[2][-1] / 0.233, rel=0.02)


def test_a_files_own_kdp_is_replaced_unless_it_is_asked_for():
    fields = rain()[0] | {"KDP": [-7] * 500}
    assert np.nanmin(stage().process(ray_of(fields))["KDP"]) >= 0
    assert (stage("phase.kdp_method=source").process(ray_of(fields))["KDP"] == -7).all()


@pytest.mark.parametrize("offset", [15, -78, 179, -179, 130])
def test_noisy_folded_phase_gives_the_offset_and_the_loss(offset):
    products, errors = stage(*THESIS), []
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
    # At S band, which has no δ.
    fields = {"DBZH": np.where(phase % 480, 57, 20), "PHIDP": (phase + 100 + 180) % 360 - 180}
    ray = stage().process(ray_of(fields, frequency=2.8))
    np.testing.assert_allclose(ray["PHIDP_CORR"], phase, atol=4)


def test_clutter_of_steady_phase_is_not_taken_for_rain():
    fields, _, pia = rain(noise=2)
    for gates, phase in ((slice(5, 20), -120), (slice(220, 235), 170)):
        fields["PHIDP"][gates], fields["RHOHV"][gates], fields["DBZH"][gates] = phase, 0.97, 45
    ray = stage(*THESIS).process(ray_of(fields))
    assert ray.system_phidp_deg == pytest.approx(15, abs=2)
    np.testing.assert_allclose(ray["PIA"], pia, atol=1)


def test_second_trip_beyond_the_rain_adds_no_loss():
    fields, _, pia = rain(noise=2)
    fields["PHIDP"][440:], fields["RHOHV"][440:], fields["DBZH"][440:] = 140, 0.97, 12
    np.testing.assert_allclose(stage(*THESIS).process(ray_of(fields))["PIA"], pia, atol=0.7)


@pytest.mark.parametrize("setting", ["calibration.invert_phidp=false", "calibration.system_phidp_deg=60"])
def test_a_cell_with_a_sharp_edge_loses_none_of_its_rise(setting):
    wet = (RANGE_KM > 10) & (RANGE_KM < 13)
    loss = 2 * 0.1 * 1.5e-4 * 10 ** (0.076 * 55) * wet
    pia = np.cumsum(loss) - loss / 2
    ray = stage(setting, *THESIS).process(
        ray_of({"DBZH": np.where(wet, 55 - pia, np.nan), "PHIDP": 15 + pia / 0.233})
    )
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
    assert (ray["PHIDP_CORR"][0], ray["PHIDP_CORR"][40]) == pytest.approx((0, 10), abs=0.3)


@pytest.mark.parametrize(
    ("frequency", "settings", "alpha"),
    [
        (9.41, (), 0.259),
        (5.6, (), 0.0712),
        (2.8, (), 0.0175),
        (9.41, ("attenuation.alpha_db_per_deg=0.3",), 0.3),
    ],
)
def test_coefficients_follow_the_band(frequency, settings, alpha):
    fields, _, pia = rain()
    ray = stage("attenuation.method=zphi", *settings).process(ray_of(fields, frequency=frequency))
    assert ray["PIA"][-1] == pytest.approx(alpha * pia[-1] / 0.233, rel=0.01)


def test_gas_is_added_to_the_corrected_reflectivity_and_not_to_pia():
    ray = stage("attenuation.gas_db_per_km=0.05").process(ray_of(rain()[0]))
    gas = ray["DBZH_CORR"] - ray["DBZH"] - ray["PIA"]
    np.testing.assert_allclose(gas[40:400], 0.05 * RANGE_KM[40:400], atol=1e-4)


def test_the_default_gas_thins_with_height():
    ray = ProductsStage(load_settings()).process(
        ray_of({"DBZH": [0] * 500, "PHIDP": [0] * 500}, elevation=90)
    )
    assert (ray["DBZH_CORR"] - ray["PIA"])[-1] == pytest.approx(0.024 * 4 * np.exp(-0.2 / 4), rel=0.01)


@pytest.mark.parametrize("method", ["auto", "zphi", "self_consistent", "kdp", "hb"])
def test_no_loss_is_reckoned_above_the_freezing_level(method):
    fields, _, pia = rain()
    # At 5°, the beam is at 2,200 m after 22.6 km, between the cells.
    products = stage("quality.freezing_level_m=2200", f"attenuation.method={method}", *THESIS)
    ray = products.process(ray_of(fields, elevation=5))
    assert ray["PIA"][-1] == ray["PIA"][227]
    if method in ("auto", "zphi", "kdp"):
        assert ray["PIA"][-1] == pytest.approx(pia[226], abs=0.15)
    assert ray["PHIDP_CORR"][-1] == pytest.approx(pia[-1] / 0.233, abs=1.5)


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
    ray = stage("attenuation.method=zphi").process(ray_of(fields, frequency=frequency))
    assert "DBZH_CORR" not in ray
    assert reason in ray.unavailable["DBZH_CORR"]
    np.testing.assert_array_equal(ray["ZDR"], fields["ZDR"].astype(np.float32))
    assert (ray["QIND"] == 1).all()


def test_method_none_corrects_nothing():
    ray = stage("attenuation.method=none").process(ray_of(rain()[0]))
    np.testing.assert_array_equal(ray["DBZH_CORR"], ray["DBZH"])
    assert "QI_ATT" not in ray


@pytest.mark.parametrize("flag", ["NON_WEATHER", "CLUTTER_REMAINS", "SECOND_TRIP_REMAINS", "SATURATED"])
def test_flagged_gates_are_not_rain(flag):
    fields, _, pia = rain(noise=1)
    spoilt = (RANGE_KM > 38) & (RANGE_KM < 42)
    fields["DBZH"][spoilt] = 50
    fields["PHIDP"][spoilt] += np.linspace(0, 40, spoilt.sum())
    ray = stage(*THESIS).process(ray_of(fields | {"FLAGS": spoilt * int(Flag[flag])}))
    assert ray["PIA"][-1] == pytest.approx(pia[-1], abs=0.5)
    assert np.isnan([ray["KDP"][spoilt], ray["RATE"][spoilt]]).all()
    np.testing.assert_array_equal(flagged(ray["FLAGS"], Flag[flag]), spoilt)


def test_the_loss_in_rain_that_clutter_hides_still_counts():
    fields, _, pia = rain(noise=1)
    hidden = (RANGE_KM > 13.5) & (RANGE_KM < 16)
    fields = {name: np.where(hidden, np.nan, values) for name, values in fields.items()}
    ray = stage(*THESIS).process(ray_of(fields | {"FLAGS": hidden * int(Flag.CLUTTER_REMAINS)}))
    assert pia[160] - pia[135] > 5
    np.testing.assert_allclose(ray["PIA"][170:], pia[170:], atol=0.6)


def test_a_cell_of_four_long_gates_is_corrected():
    dbz = np.array([np.nan] * 8 + [40, 48, 48, 40] + [np.nan] * 8)
    pia = path_sum(np.nan_to_num(1.5e-4 * 10 ** (0.076 * dbz)), 1.0)
    fields = {"DBZH": dbz - pia, "PHIDP": np.where(dbz > 0, 20 + pia / 0.233, np.nan)}
    ray = stage(*THESIS).process(ray_of(fields, first_m=500, spacing_m=1000))
    assert ray["PIA"][-1] == pytest.approx(pia[-1], rel=0.15)


@pytest.mark.parametrize("method", ["auto", "zphi", "kdp"])
def test_a_vertical_beam_isnt_corrected_by_its_phase(method):
    fields = {"DBZH": [25] * 50, "PHIDP": np.linspace(0, 4, 50)}
    ray = stage(f"attenuation.method={method}").process(ray_of(fields, elevation=90))
    assert ray["PIA"][-1] == pytest.approx(2 * 5 * X_BAND.a * 10 ** (2.5 * X_BAND.b), rel=0.03)
    np.testing.assert_allclose(ray["RATE"], 1.04, rtol=0.03)


def test_unflagged_clutter_in_light_rain_gives_no_cloudburst():
    fields = rain(noise=1)[0]
    fields["DBZH"][50:54], fields["RHOHV"][50:54] = 55, 0.8
    rate = stage().process(ray_of(fields))["RATE"]
    assert np.nanmax(rate[45:60]) < 2
    assert np.flatnonzero(np.isnan(rate[:400])).tolist() == [50, 51, 52, 53]


def test_the_system_phase_follows_a_change():
    products = stage()
    for seed, offset in enumerate([178] * 40 + [-60] * 20):
        fields, _, pia = rain(offset, noise=2, seed=seed)
        ray = products.process(ray_of(fields))
        assert ray["PHIDP_CORR"][-1] == pytest.approx(pia[-1] / 0.233, abs=2)
    assert ray.system_phidp_deg == pytest.approx(-60, abs=1)


def wild(gates, low, high):
    usual = st.floats(low, high, width=32)
    return arrays("f4", gates, elements=usual | st.floats(width=32), fill=usual)


@given(
    st.integers(1, 150).flatmap(
        lambda gates: st.tuples(*(wild(gates, *span) for span in ((-40, 90), (-15, 15), (-8, 8), (0.75, 1))))
    ),
    st.sampled_from(["auto", "auto", "zphi", "self_consistent", "kdp", "hb"]),
    st.sampled_from(["auto", "fir"]),
    st.sampled_from([7.5, 100.0, 1000.0]),
    st.sampled_from([-2.0, 1.0, 45.0, 90.0, 170.0]),
)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_loss_and_phase_never_fall_whatever_comes_in(values, method, kdp_method, spacing_m, elevation):
    dbz, steps, zdr, rhohv = values
    phase = np.where(
        abs(steps) <= 15, (np.cumsum(np.where(abs(steps) <= 15, steps, 0)) + 180) % 360 - 180, steps
    )
    products = stage(f"attenuation.method={method}", f"phase.kdp_method={kdp_method}")
    fields = {"DBZH": dbz, "PHIDP": phase, "ZDR": zdr, "RHOHV": rhohv}
    for _ in range(2):
        ray = products.process(ray_of(fields, spacing_m=spacing_m, elevation=elevation))
    for name in ("PIA", "PHIDP_CORR"):
        assert (np.diff(ray[name], prepend=0) >= 0).all()
        assert np.isfinite(ray[name][-1])
    assert ((ray["QIND"] >= 0) & (ray["QIND"] <= 1)).all()
    assert not (ray["RATE"] < 0).any()
    assert {each.dtype for each in ray.fields.values()} == {np.dtype("f4")}
