"""The products stage on rain scattered by T-matrix, and on real storms."""

import numpy as np
import pytest

from tests.rain import RANGE_KM, coverage, processed, rain, ray_of, stage
from xpoldaq.processing.sweep import stack
from xpoldaq.simulation.rain.drops import normalised_gamma
from xpoldaq.simulation.rain.scattering import Scattering, scatter
from xpoldaq.simulation.rain.scenes import Climate, Instrument, observe, scene

ANDSAGER = Scattering(9.41, 10.0, "andsager")


def run(made, *settings):
    products = stage(*settings)
    rays = [products.process(ray) for ray in made.rays]
    return {name: stack(rays, name, rays[0].gates) for name in rays[0].fields}


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def judged(made):
    return (made.snr_db > 10) & (made.truth.dbz > 20)


@pytest.mark.parametrize(
    ("shape", "radar"),
    [
        ("andsager", {"system_phidp_deg": 180.0}),
        ("pruppacher_beard", {}),
        ("brandes", {"dbz_bias_db": 3.0}),
        ("brandes", {"dbz_bias_db": -3.0}),
        ("andsager", {"zdr_bias_db": 0.6}),
    ],
)
def test_the_defaults_meet_their_targets(shape, radar):
    radar = Instrument(rays=60, **radar)
    made = scene(501, Scattering(9.41, 10.0, shape), Climate(), radar)
    found, truth, gates = run(made), made.truth, judged(made)
    assert rms(made.pia_db[gates]) > 5
    assert rms((found["DBZH_CORR"] - radar.dbz_bias_db - truth.dbz)[gates]) < 1.2
    assert rms((found["ZDR_CORR"] - radar.zdr_bias_db - truth.zdr_db)[gates]) < 0.29
    assert rms((found["KDP"] - truth.kdp_deg_km)[gates]) < 0.26


@pytest.mark.parametrize(
    ("frequency", "spacing_m"), [(5.6, 250.0), (2.8, 250.0), (9.41, 30.0), (9.41, 1000.0)]
)
def test_other_bands_and_gates(frequency, spacing_m):
    radar = Instrument(rays=30, gates=int(30_000 / spacing_m), gate_spacing_m=spacing_m)
    made = scene(502, Scattering(frequency, 10.0, "andsager"), Climate(), radar)
    found, gates = run(made), judged(made)
    # α can be learnt only from a loss of several dB. Without one, the temperature alone moves it by 20%.
    assert rms((found["PIA"] - made.pia_db)[gates]) < (0.1 if frequency > 8 else 0.25) * rms(
        made.pia_db[gates]
    )
    assert rms((found["KDP"] - made.truth.kdp_deg_km)[gates]) < 0.2 * rms(made.truth.kdp_deg_km[gates])


def cell(width_km, median_mm, log_intercept):
    bump = np.tile(np.exp(-(((RANGE_KM - 20) / width_km) ** 2)), (30, 1))
    spectra = normalised_gamma(1.1 + (median_mm - 1.1) * bump, 3.8 + (log_intercept - 3.8) * bump)
    return observe(scatter(spectra, ANDSAGER), 9.41, Instrument(noise_dbz_at_1_km=-30), 1)


def test_the_peak_of_a_small_cell_is_kept_where_the_filter_flattens_it():
    made = cell(1.0, 2.2, 4.0)
    ours, filtered = (run(made, f"phase.kdp_method={each}")["KDP"].mean(axis=0) for each in ("auto", "fir"))
    peak = made.truth.kdp_deg_km.max()
    assert ours.max() == pytest.approx(peak, rel=0.1)
    assert filtered.max() < 0.6 * peak


def test_a_cloudburst_is_followed_until_the_signal_is_lost():
    made = cell(2.5, 2.7, 4.4)
    found, gates = run(made), judged(made)
    assert made.pia_db[gates].max() > 40
    assert abs(found["PIA"] - made.pia_db)[gates].mean(axis=0) < 1
    assert rms((found["KDP"] - made.truth.kdp_deg_km)[gates]) < 0.2 * rms(made.truth.kdp_deg_km[gates])


@pytest.mark.parametrize("gates", [198, 199, 200])
def test_kdp_holds_to_the_last_gate_of_a_ray_that_ends_in_a_cell(gates):
    made = cell(4.0, 2.0, 3.9)
    made.rays = [ray_of({name: values[:gates] for name, values in ray.fields.items()}) for ray in made.rays]
    found = run(made)["KDP"].mean(axis=0)
    np.testing.assert_allclose(found[-5:], made.truth.kdp_deg_km[0, gates - 5 : gates], rtol=0.1)


def test_a_broad_bump_of_delta_is_removed():
    made = cell(3.0, 2.7, 2.3)
    ours, filtered = (
        abs((run(made, f"phase.kdp_method={each}")["PHIDP_CORR"] - made.phidp_deg).mean(axis=0)).max()
        for each in ("auto", "fir")
    )
    assert made.truth.delta_deg.max() > 6
    assert ours < 1.2
    assert filtered > 4


def test_hail_adds_reflectivity_but_no_kdp():
    made = cell(4.0, 1.7, 3.9)
    without = run(made)
    hail = 10 ** (5.8 - ((RANGE_KM - 20) / 1.0) ** 2 - made.pia_db[0] / 10)
    for ray in made.rays:
        h, v = 10 ** (ray["DBZH"] / 10), 10 ** ((ray["DBZH"] - ray["ZDR"]) / 10)
        ray["DBZH"][:], ray["ZDR"][:] = 10 * np.log10(h + hail), 10 * np.log10((h + hail) / (v + hail))
    found = run(made)
    # Rain of 58 dBZ would have over 10 °/km, and take some 8 dB.
    assert rms((found["KDP"] - made.truth.kdp_deg_km)[:, 180:220]) < 0.7
    assert rms((found["PIA"] - without["PIA"])[:, 250:]) < 0.6


def test_the_blend_beats_each_rain_rate_alone():
    made = scene(503, ANDSAGER, Climate(), Instrument(rays=60))
    true, gates = made.truth.rate_mm_h, judged(made)
    rates = {each: run(made, f"rain.method={each}")["RATE"] for each in ("auto", "zr", "kdp", "a")}
    errors = {each: rms((rate - true)[gates]) for each, rate in rates.items()}
    assert min(errors, key=errors.get) == "auto"
    for each in ("auto", "kdp", "a"):
        assert rates[each][gates].sum() == pytest.approx(true[gates].sum(), rel=0.15)


@pytest.mark.parametrize("setting", ["rain.method=auto", "rain.method=zr", "attenuation.method=zphi"])
def test_the_truth_is_within_one_error_bar_about_two_times_in_three(setting):
    near, _, rate_near = coverage(scene(77, ANDSAGER, Climate(), Instrument(rays=60)), setting)
    assert 0.6 <= near <= 0.76
    assert 0.55 <= rate_near <= 0.8


def test_the_moments_own_error_is_carried_through():
    fields = rain()[0]
    ray = stage("rain.method=zr").process(ray_of(fields | {"DBZH_SD": fields["DBZH"] * 0 + 2}))
    wet = np.isfinite(ray["DBZH"])
    assert (np.isfinite(ray["DBZH_CORR_SD"]) == wet).all()
    bars = ray["DBZH_CORR_SD"][wet]
    assert bars[0] == pytest.approx(2, abs=0.01)
    assert (np.diff(bars) >= 0).all()
    assert bars[-1] > 2.05
    # Z alone moves R = (Z/300)^(1/1.4) by that much.
    assert (ray["RATE_SD"][wet] > ray["RATE"][wet] * np.log(10) * bars / 14).all()
    assert (ray["RATE_SD"][ray["RATE"] == 0] == 0).all()


def test_zr_is_the_power_law_of_the_corrected_reflectivity():
    ray = stage("rain.method=zr", "rain.zr_a=200", "rain.zr_b=1.6").process(ray_of(rain(peak=40)[0]))
    expected = np.nan_to_num((10 ** (ray["DBZH_CORR"] / 10) / 200) ** (1 / 1.6))
    np.testing.assert_allclose(ray["RATE"], expected, rtol=1e-4)
    # Without a phase the blend is the thesis's Z = 300·R^1.4.
    assert stage().process(ray_of({"DBZH": [40]}))["RATE"][0] == pytest.approx(12.24, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "reason"),
    [(["rain.method=kdp"], "no PHIDP"), (["rain.method=a", "attenuation.method=none"], "none")],
)
def test_a_rain_rate_that_cant_be_had_says_why(settings, reason):
    assert reason in stage(*settings).process(ray_of({"DBZH": [40]})).unavailable["RATE"]


@pytest.mark.parametrize(
    ("name", "levels_m"),
    [
        ("boxpol-convective.mvol", (3000, 4000)),
        ("boxpol-stratiform.mvol", (1300, 1900)),
        ("lema-c-band.nc", None),
    ],
)
def test_real_storms(name, levels_m, data):
    rays = processed(data / "sweeps" / name)
    dbz, rhohv, zdr, corrected, pia, phase = (
        stack(rays, each, rays[0].gates) for each in ("DBZH", "RHOHV", "ZDR", "ZDR_CORR", "PIA", "PHIDP_CORR")
    )
    weather = (rhohv > 0.9) & np.isfinite(dbz + zdr)
    behind = weather & (phase > (15 if "stratiform" in name else 40))
    assert np.median(zdr[behind]) < -0.2
    assert 0 < np.median(corrected[behind]) < 2
    light = weather & (np.fmax.accumulate(np.where(weather, dbz, 0), axis=1) < 30) & (phase < 5)
    assert np.median(pia[light]) < 0.2
    if levels_m:
        assert levels_m[0] < rays[-1].freezing_level_m < levels_m[1]
        # No ray's loss stands out from its neighbours' much more than its measured phase does.
        ours, measured = (
            np.diff(np.where(weather, each, np.nan), 2, axis=0).reshape(358, 20, 50).mean(axis=2)
            for each in (pia, 0.28 * stack(rays, "PHIDP", 1000))
        )
        assert np.nanstd(ours) < 1.1 * np.nanstd(measured)
    else:
        # Its hail lowers ρhv as melting would.
        assert {ray.freezing_level_m for ray in rays} == {None}
