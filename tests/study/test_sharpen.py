"""The default merge's last step, on ripples that each beam has blurred by a closed form."""

import numpy as np
import pytest

from tests.network.sweeps import CENTRE, site_at, sweep_of, truth
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.merge import merge_views, views_of
from xpoldaq.processing.network.sharpen import agreement

GRID = Grid.centred(*CENTRE, 100, 80, 80)
PLACES = [(-25e3, 0), (0, -25e3), (18e3, 18e3)]


def ripples(seed, seen_from=None):
    rng = np.random.default_rng(seed)
    waves = 2 * np.pi / rng.uniform(600, 2_000, 12) * np.exp(2j * np.pi * rng.random(12))

    def field(x_m, y_m):
        place = (x_m + 1j * y_m)[..., None]
        away = place - complex(*seen_from) if seen_from else 0 * place
        # A beam of 1°, turning by 0.7° in a ray.
        kept = np.exp(-0.5 * ((waves.conj() * away).imag * np.radians(np.hypot(0.3, 0.2))) ** 2)
        return 30 + 10 * np.log10(1 + 0.08 * (kept * np.cos((waves.conj() * place).real + seed)).sum(axis=-1))

    return field


def views(seeds, biases=(0, 0, 0)):
    sweeps = []
    for index, ((x_m, y_m), seed, bias) in enumerate(zip(PLACES, seeds, biases, strict=True)):
        site, field = site_at(x_m, y_m, str(index)), ripples(seed, (x_m, y_m))
        azimuth = (np.degrees(np.arctan2(-x_m, -y_m)) + np.arange(-15, 15, 0.7)) % 360
        sweep = sweep_of(site, field, azimuth=azimuth, gates=640, spacing_m=50.0, elevation=0.0)
        for ray in sweep.rays:
            ray.fields["DBZH_CORR"] += bias
        sweeps.append(sweep)
    return views_of(sweeps, GRID)


def errors(own, method):
    return merge_views(own, GRID, method)["DBZH_CORR"] - truth(GRID, ripples(1))


def test_crossed_beams_resolve_more_than_any_mean_of_them():
    own = views((1, 1, 1))
    assert errors(own, "error").std() < 0.75 * min(
        errors(own, each).std() for each in ("idw", "mean", "nearest")
    )
    assert abs(errors(own, "error").mean()) < 0.03


def test_a_small_bias_of_one_radar_is_not_amplified():
    assert errors(views((1, 1, 1), (0.6, 0, 0)), "error").mean() == pytest.approx(0.2, abs=0.05)


def test_radars_that_saw_different_detail_are_only_averaged():
    own = views((2, 3, 4))
    assert agreement(own, GRID) < 0.05 < 0.5 < agreement(views((1, 1, 1)), GRID)
    merged, each = merge_views(own, GRID, "error")["DBZH_CORR"], np.array([view.dbz for view in own])
    assert (merged >= each.min(axis=0) - 1e-4).all()
    assert (merged <= each.max(axis=0) + 1e-4).all()
