"""The rain and the beams, against closed forms."""

import math

import numpy as np
import pyproj
import pytest
from msgspec.structs import replace
from scipy.special import ndtr

from xpoldaq.config.scenario import Rain
from xpoldaq.processing.sweep import stack
from xpoldaq.simulation.rain.drops import normalised_gamma
from xpoldaq.simulation.rain.scattering import Scattering, scatter
from xpoldaq.simulation.study import weather
from xpoldaq.simulation.study.beams import Sampler
from xpoldaq.simulation.study.layout import lay_out

HOW = Scattering(9.43, 10.0, "andsager")
EVEN = Rain(
    median_mm=1.8, median_sd_mm=0, log_intercept=3.7, log_intercept_sd=0, mu_sd=0, event_sd_mm=0, dry_share=0
)


def correlation(first, second):
    return float((first * second).mean())


def test_fields_have_their_size_and_drift_with_the_wind_as_they_age(small):
    scenario = replace(small(), steps=2, step_minutes=6, rain=Rain(cell_km=1, lifetime_minutes=12))
    first, second = weather.normal_fields(scenario, 400, (10 / 360, -4 / 360), np.random.default_rng(1))
    drops = first[:3]
    assert drops.std() == pytest.approx(1, abs=0.03)
    assert second[:3].std() == pytest.approx(1, abs=0.03)
    assert abs(correlation(first[0], first[1])) < 0.05
    for axis in (1, 2):
        assert correlation(drops, np.roll(drops, 5, axis)) == pytest.approx(1 / math.e, abs=0.04)
    moved = np.roll(drops, (10, -4), (1, 2))
    assert correlation(moved, second[:3]) == pytest.approx(math.exp(-0.5), abs=0.03)


def test_an_event_has_the_drops_and_the_dry_share_that_were_asked_for(small):
    rain = Rain(cell_km=0.5, median_mm=1.5, median_sd_mm=0.3, event_sd_mm=0, dry_share=0.3, correlation=-0.5)
    drops = next(weather.event(replace(small(), rain=rain), 0, 400))
    assert (drops.intercept == 0).mean() == pytest.approx(0.3, abs=0.04)
    drops = next(weather.event(replace(small(), rain=replace(rain, dry_share=0)), 0, 400))
    rng = np.random.default_rng(0)
    size, number, shape = rng.standard_normal((3, 8_000))
    spread = math.sqrt(math.log(1.04))
    spectra = normalised_gamma(
        1.5 * np.exp(spread * size - spread**2 / 2),
        3.6 + 0.25 * (-0.5 * size + math.sqrt(0.75) * number),
        np.maximum(3 + 1.5 * shape, -1),
    )
    expected, found = (
        scatter(spectra, HOW).dbz,
        10 * np.log10(drops.seen(HOW, np.arange(400**2))[weather.Z_H]),
    )
    assert (found.mean(), found.std()) == pytest.approx((expected.mean(), expected.std()), abs=0.3)


@pytest.fixture
def even(small):
    def sample(*changes):
        scenario = replace(small(*changes), rain=EVEN)
        layout = lay_out(scenario)
        return layout, Sampler(layout.stations[0], layout, HOW), next(weather.event(scenario, 0, layout.side))

    return sample


def test_even_rain_attenuates_and_turns_the_phase_in_step_with_range(even):
    layout, sampler, drops = even()
    rain, range_km = scatter(normalised_gamma(1.8, 3.7), HOW), layout.stations[0].setup.range_m[1:-1] / 1000
    dbz, zdr, phase, rhohv = (each[3, 1:-1] for each in sampler.echo(drops))
    assert 2 * rain.ah_db_km * range_km[-1] > 3
    np.testing.assert_allclose(dbz, rain.dbz - 2 * rain.ah_db_km * range_km, atol=0.1)
    np.testing.assert_allclose(zdr, rain.zdr_db - 2 * rain.adp_db_km * range_km, atol=0.02)
    np.testing.assert_allclose(phase, rain.delta_deg + 2 * rain.kdp_deg_km * range_km, rtol=0.015)
    np.testing.assert_allclose(rhohv, rain.rhohv, atol=1e-3)


def test_an_edge_of_rain_is_blurred_as_by_a_gaussian_beam(even):
    layout, sampler, drops = even(
        "cell_m = 200", "cell_m = 50", "ray_spacing_deg = 2", "ray_spacing_deg = 0.25"
    )
    station, grid = layout.stations[0], layout.grid
    # Too thin to attenuate, and only to the south of the radar.
    south = grid.north_m - grid.spacing_m * (np.arange(layout.side) + 0.5) < station.y_m
    edge_m = grid.north_m - grid.spacing_m * south.argmax()
    thin = drops.intercept * np.float32(1e-4)
    half, whole = (
        sampler.echo(weather.Drops(drops.spectrum, each))[0] for each in (thin * south[:, None], thin)
    )
    site, range_m = station.setup.site, float(station.setup.range_m[100])
    starts = (np.full_like(station.azimuth_deg, each) for each in (site.longitude, site.latitude))
    ends = pyproj.Geod(ellps="WGS84").fwd(
        *starts, station.azimuth_deg, np.full_like(station.azimuth_deg, range_m)
    )
    past_deg = np.degrees(np.arcsin((edge_m - pyproj.Proj(grid.crs)(*ends[:2])[1]) / range_m))
    # Two-way, the power is a quarter at half the beam's width.
    sd_deg = 1.25 / math.sqrt(2 * math.log(4))
    np.testing.assert_allclose(10 ** ((half - whole)[:, 100] / 10), ndtr(past_deg / sd_deg), atol=0.07)


def test_noise_bias_blockage_and_the_noise_floor(even):
    layout, sampler, drops = even(
        "[radar]",
        "[radar]\ndbz_noise_db = 1.5\ndbz_bias_db = 3\nblocked = [{from_deg = 95, to_deg = 180}]",
    )
    station = layout.stations[0]
    rays, (dbz, zdr, phase, _) = sampler.rays(drops, 0.0, np.random.default_rng(0)), sampler.echo(drops)
    found = {name: stack(rays, name, station.setup.gates) for name in ("DBZH", "ZDR", "PHIDP")}
    clear, blocked = station.azimuth_deg < 90, station.azimuth_deg > 100
    errors = (found["DBZH"] - dbz)[clear]
    assert (errors.mean(), errors.std()) == pytest.approx((3, 1.5), abs=0.12)
    assert (found["ZDR"] - zdr)[clear].std() == pytest.approx(0.2, rel=0.1)
    assert ((found["PHIDP"] - phase) % 360)[clear].std() == pytest.approx(2, rel=0.1)
    assert np.isnan(found["DBZH"][blocked, 10:]).all()
    assert found["PHIDP"][blocked, 10:].std() == pytest.approx(360 / math.sqrt(12), rel=0.1)


def test_a_late_radar_sees_the_rain_downwind():
    intercept = np.zeros((8, 8), np.float32)
    intercept[1, 1] = 1
    later = weather.Drops(np.zeros((8, 8), np.intp), intercept, (0.1, -0.05)).later(20)
    assert np.argwhere(later.intercept).tolist() == [[3, 0]]
