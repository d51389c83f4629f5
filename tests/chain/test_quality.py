"""The quality indices, the melting layer, and what can't be seen."""

import numpy as np
import pytest

from tests.rain import RANGE_KM, rain, ray_of, stage
from xpoldaq.config.load import load_settings
from xpoldaq.processing.flags import Flag, flagged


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


def test_the_attenuation_index_follows_the_zr_exponent():
    ray = stage("rain.zr_b=2").process(ray_of(rain()[0]))
    ratio = 10 ** (ray["PIA"] / 20)
    np.testing.assert_allclose(ray["QI_ATT"], np.where(ratio < 1.1, 1, np.clip(2 - ratio, 0, 1)), atol=1e-5)


def layered(level_m, elevation, seed, *, time=0.0, dip=0.06):
    """Light rain, a bright band of 400 m and snow, seen through a Gaussian beam of 1°."""
    rng = np.random.default_rng(seed)
    tilts = np.linspace(-1, 1, 21)[:, None]
    earth_km, weights = 6371 * 4 / 3, np.exp(-8 * np.log(2) * tilts**2)
    heights_m = 200 + 1000 * (RANGE_KM * np.sin(np.radians(elevation + tilts)) + RANGE_KM**2 / (2 * earth_km))
    wet, snow = (heights_m > level_m - 400) & (heights_m <= level_m), heights_m > level_m
    power = weights * 10 ** ((26 + 7 * wet - 5 * snow) / 10)
    fields = {
        "DBZH": 10 * np.log10(power.sum(axis=0) / weights.sum()) + rng.normal(0, 1, 500),
        "RHOHV": 0.993 - dip * (power * wet).sum(axis=0) / power.sum(axis=0) + rng.normal(0, 0.005, 500),
        "PHIDP": rng.normal(40, 2, 500),
        "SNRH": 55 - 20 * np.log10(RANGE_KM),
    }
    return ray_of(fields, elevation=elevation, time=time)


@pytest.mark.parametrize(
    ("level_m", "elevation"), [(1200, 1.5), (2500, 4), (3500, 10), (2000, 25), (3000, 90)]
)
def test_the_freezing_level_is_found_from_the_melting_layer(level_m, elevation):
    products = stage()
    rays = [products.process(layered(level_m, elevation, seed)) for seed in range(40)]
    assert rays[-1].freezing_level_m == pytest.approx(level_m, abs=150)
    assert set(rays[-1]["QI_ML"]) == {0, 0.5, 1}


def test_no_level_is_found_without_a_dip_or_when_that_is_switched_off():
    for products, dip in ((stage(), 0.0), (stage("quality.detect_melting_layer=false"), 0.06)):
        rays = [products.process(layered(2500, 4, seed, dip=dip)) for seed in range(20)]
        assert {ray.freezing_level_m for ray in rays} == {None}
        assert (rays[-1]["QI_ML"] == 1).all()


def test_a_level_serves_lower_sweeps_for_an_hour_and_follows_the_weather():
    products = stage()

    def sweep(level_m, elevation, time):
        return [products.process(layered(level_m, elevation, seed, time=time)) for seed in range(40)][-1]

    assert sweep(3500, 10, 0).freezing_level_m == sweep(3500, 0.5, 1800).freezing_level_m
    assert sweep(2500, 10, 3000).freezing_level_m == pytest.approx(2500, abs=150)
    assert sweep(2500, 0.5, 9000).freezing_level_m is None


def test_a_level_that_is_set_wins_from_the_next_ray():
    products = stage()
    assert [products.process(layered(2500, 4, seed)) for seed in range(5)][-1].freezing_level_m
    products.settings = load_settings(None, ["quality.freezing_level_m=900"])
    ray = products.process(layered(2500, 4, 5))
    assert (ray.freezing_level_m, ray["QI_ML"][-1], ray["QI_ML"][150]) == (900, 0.5, 0.5)


@pytest.mark.parametrize("with_snr", [True, False])
@pytest.mark.parametrize(("peak", "lost"), [(57, True), (40, False)])
def test_gates_behind_a_total_loss_are_unseen_and_not_dry(peak, lost, with_snr):
    fields, _, _ = rain(noise=1, peak=peak, alpha=0.28)
    snr = fields["DBZH"] + 22 - 20 * np.log10(RANGE_KM)
    fields = {name: np.where(snr > 0, values, np.nan) for name, values in fields.items()}
    ray = stage().process(ray_of(fields | ({"SNRH": snr} if with_snr else {})))
    unseen, empty = flagged(ray["FLAGS"], Flag.UNSEEN), np.isnan(fields["DBZH"])
    np.testing.assert_array_equal(unseen, empty & (RANGE_KM > 3) & lost)
    np.testing.assert_array_equal(np.isnan(ray["RATE"]), unseen)
    assert (ray["RATE"][empty & ~unseen] == 0).all()
    # A second pass judges afresh.
    assert not stage("attenuation.alpha_db_per_deg=0.01").process(ray)["FLAGS"].any()
