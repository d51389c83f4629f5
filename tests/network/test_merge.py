"""The merge against closed forms, pyproj and plain NumPy."""

import weakref

import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.network.sweeps import CENTRE, MAP, SQUARE, TIME, rain_rate, showers, site_at, sweep_of, truth
from xpoldaq.config.network import MergeMethod
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.flags import Flag
from xpoldaq.processing.network.combine import Combiner
from xpoldaq.processing.network.footprint import footprint, forget_unused
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.merge import merge, views_of
from xpoldaq.processing.network.mosaic import Status
from xpoldaq.processing.network.tilt import Tilt, obstacle
from xpoldaq.processing.network.weights import DEFAULT, METHODS
from xpoldaq.processing.sweep_finder import RHI, SECTOR, VERTICAL

GRID = Grid.centred(*CENTRE, 1_000, 91, 91)
X, Y = np.meshgrid(GRID.x_m, GRID.y_m)
MIDDLE, WEST, EAST = site_at(0, 0, "middle"), site_at(-10e3, 0, "west"), site_at(10e3, 0, "east")
AZIMUTH = np.arange(0.5, 360)[:, None]


def at(plane, x_km, y_km):
    return plane[45 - y_km, 45 + x_km]


def test_the_settings_name_every_method():
    assert set(MergeMethod.__args__) == set(METHODS) >= {DEFAULT}


@pytest.mark.parametrize("crs", [None, "EPSG:32615", "EPSG:5070", "EPSG:3857"])
def test_a_field_lands_in_its_place_on_any_map(crs):
    """The last three turn north by up to 3°, or stretch distances by a third."""
    rng = np.random.default_rng(1)
    azimuth = (np.arange(137.5, 499.5) + rng.normal(0, 0.1, 362)) % 360
    sweep = sweep_of(site_at(7e3, -4e3, "a"), showers, azimuth=azimuth, elevation=12)
    grid = Grid.covering([Tilt.of(sweep).circle], 200, crs)
    mosaic = merge([sweep], grid, "mean")
    longitude, latitude = pyproj.Transformer.from_crs(grid.crs, 4326, always_xy=True).transform(
        *np.meshgrid(grid.x_m[::3], grid.y_m[::3])
    )
    x_m, y_m = MAP(longitude, latitude)
    assert np.nanstd(mosaic["DBZH_CORR"][::3, ::3] - showers(x_m, y_m)) < 0.03
    ground_m = np.hypot(x_m - 7e3, y_m + 4e3)
    # 30 km along a beam at 12°.
    assert ground_m[mosaic.status[::3, ::3] == Status.ECHO].max() == pytest.approx(29_322, abs=15)
    assert ground_m[mosaic.status[::3, ::3] != Status.ECHO].min() == pytest.approx(29_322, abs=15)


def test_the_beam_rises_and_widens_with_range():
    (view,) = views_of([sweep_of(MIDDLE, 30, elevation=2, gates=220)], GRID)
    distance, radius = np.hypot(X, Y)[view.window], 6_371_000 * 4 / 3
    assert view.distance_m == pytest.approx(distance, abs=0.5)
    assert view.height_m == pytest.approx(
        200 + distance * np.tan(np.radians(2)) + distance**2 / 2 / radius, abs=1
    )
    assert view.beam_m == pytest.approx(distance * np.radians(1), rel=2e-3, abs=0.1)


def test_a_coarse_cell_is_the_mean_of_its_gates_as_power_and_as_rain():
    striped = np.where(np.arange(150) % 5 == 0, 50.0, 20.0)
    zdr = np.where(striped > 30, 3.0, 0.0)
    sweep = sweep_of(MIDDLE, striped, ZDR_CORR=zdr, KDP=zdr, DBZH=striped - 1)
    mosaic = merge([sweep], GRID, "mean", ["ZDR_CORR", "KDP", "DBZH"])
    ring, power = (np.hypot(X, Y) > 2e3) & (np.hypot(X, Y) < 28e3), 1e5 / 5 + 1e2 * 4 / 5
    for name, expected in {
        "DBZH_CORR": 10 * np.log10(power),
        "DBZH": 10 * np.log10(power) - 1,
        "RATE": rain_rate(striped).mean(),
        "ZDR_CORR": 10 * np.log10(power / (10**4.7 / 5 + 1e2 * 4 / 5)),
        "KDP": 3 / 5,
    }.items():
        assert mosaic[name][ring] == pytest.approx(expected, rel=1e-3), name


@pytest.mark.parametrize("spacing_m", [100, 400, 1_500])
def test_the_rain_of_a_ragged_field_is_conserved(spacing_m):
    dbz = np.random.default_rng(2).normal(25, 8, (360, 150))
    dbz[:, 130:] = np.nan
    sweep = sweep_of(MIDDLE, dbz)
    mosaic = merge([sweep], Grid.covering([Tilt.of(sweep).circle], spacing_m), "mean")
    areas_m2 = sweep.rays[0].range_m * np.radians(1) * 200
    assert np.nansum(mosaic["RATE"]) * spacing_m**2 == pytest.approx(
        (rain_rate(dbz) * areas_m2).sum(), rel=0.01
    )


def test_averaging_many_gates_takes_out_their_noise_near_the_radar_too():
    noisy = 30 + np.random.default_rng(3).normal(0, 1, (360, 150))
    found, distance = merge([sweep_of(MIDDLE, noisy)], GRID, "mean")["DBZH_CORR"], np.hypot(X, Y)
    # 5 gates by 14 rays at 4 km, and by 2.3 at 25 km.
    assert found[abs(distance - 4e3) < 1.5e3].std() < 1.3 / np.sqrt(5 * 14)
    assert found[abs(distance - 25e3) < 2e3].std() < 1.1 / np.sqrt(5 * 2.3)


@pytest.mark.parametrize(
    ("method", "of_west"),
    [
        ("idw", 15**2 / (15**2 + 5**2)),
        ("nearest", 1),
        ("min_pia", 0),
        ("pia_weighted", (1 + 0.25) / (9 + 0.25 + 1 + 0.25)),
        ("max", 0),
        ("mean", 0.5),
        ("quality", 0.2 * 15**2 / (0.2 * 15**2 + 0.6 * 5**2)),
    ],
)
def test_each_method_shares_a_cell_as_its_formula_says(method, of_west):
    mosaic = merge([sweep_of(WEST, 30, PIA=3, QIND=0.2), sweep_of(EAST, 40, PIA=1, QIND=0.6)], GRID, method)
    assert at(mosaic["DBZH_CORR"], -5, 0) == pytest.approx(40 - 10 * of_west, abs=0.02)
    rate = of_west * rain_rate(30.0) + (1 - of_west) * rain_rate(40.0)
    assert at(mosaic["RATE"], -5, 0) == pytest.approx(rate, rel=3e-3)
    assert [at(mosaic.radars, x_km, 0) for x_km in (-45, -30, 0)] == [0, 1, 2]
    assert at(mosaic["DBZH_CORR"], -30, 0) == pytest.approx(30, abs=1e-3)


def test_the_error_method_leans_on_the_smaller_error_bar():
    mosaic = merge([sweep_of(WEST, 30, DBZH_CORR_SD=4), sweep_of(EAST, 31, DBZH_CORR_SD=1)], GRID, "error")
    assert at(mosaic["DBZH_CORR"], 0, 0) > 30.85


def test_of_two_radars_far_apart_the_lower_is_blocked_but_a_third_outvotes_a_high_one():
    blocked, attenuated = sweep_of(WEST, 20, PIA=0), sweep_of(EAST, 35, PIA=15)
    assert at(merge([blocked, attenuated], GRID)["DBZH_CORR"], 0, 0) > 32
    mast = sweep_of(MIDDLE, lambda x, y: np.where(np.hypot(x, y - 9e3) < 3e3, 50, 30))
    assert at(merge([sweep_of(WEST, 30), sweep_of(EAST, 30), mast], GRID)["DBZH_CORR"], 0, 9) < 33


@pytest.mark.parametrize("method", METHODS)
def test_unseen_dry_and_outside_stay_apart_and_what_is_hidden_is_not_dry(method):
    hidden = np.broadcast_to((AZIMUTH > 60) & (AZIMUTH < 120) | (AZIMUTH > 240) & (AZIMUTH < 300), (360, 150))
    wet = lambda _, y_m: np.where(y_m > -8e3, 35.0, np.nan)  # noqa: E731
    blind = sweep_of(WEST, wet, FLAGS=hidden * int(Flag.UNSEEN))
    for ray in (ray for ray, gone in zip(blind.rays, hidden[:, 0], strict=True) if gone):
        ray["DBZH_CORR"][:], ray["RATE"][:] = np.nan, np.nan
    mosaic = merge([blind, sweep_of(EAST, wet)], GRID, method)
    for place, status, radars, rate in (
        ((-5, 0), Status.ECHO, 1, rain_rate(35.0)),
        ((-30, 0), Status.UNSEEN, 0, np.nan),
        ((0, -20), Status.DRY, 2, 0),
        ((-44, 44), Status.OUTSIDE, 0, np.nan),
    ):
        assert (at(mosaic.status, *place), at(mosaic.radars, *place)) == (status, radars)
        assert at(mosaic["RATE"], *place) == pytest.approx(rate, rel=1e-3, nan_ok=True)
    for name in ("DBZH_CORR", "DBZH_CORR_SD"):
        assert np.array_equal(np.isfinite(mosaic[name]), mosaic.status == Status.ECHO)
    for name in ("RATE", "RATE_SD"):
        assert np.array_equal(np.isfinite(mosaic[name]), mosaic.status >= Status.DRY)


def test_lost_rays_are_unseen_and_what_a_sector_never_scans_is_outside():
    azimuth = np.r_[300.5:330, 340.5:360, 0.5:60]
    status = merge([sweep_of(MIDDLE, 30, azimuth=azimuth[::-1], mode=SECTOR)], GRID).status
    bearing, far = np.degrees(np.arctan2(X, Y)) % 360, abs(np.hypot(X, Y) - 22e3) < 7e3
    for low, high, expected in ((301, 329, 3), (331, 339, 1), (341, 361, 3), (-1, 59, 3), (60.2, 299.8, 0)):
        assert set(status[far & (bearing > low) & (bearing < high)].tolist()) == {expected}


def test_a_sector_repeats_one_whose_ends_differ_a_little_but_not_a_wider_one():
    there, back, wider = (
        Tilt.of(sweep_of(MIDDLE, 30, azimuth=azimuth, gates=5))
        for azimuth in (np.arange(-20, 40), np.arange(38.5, -19, -1), np.arange(-20, 60))
    )
    assert [back.repeats(there), wider.repeats(there), there.repeats(wider)] == [True, True, False]


def test_a_volume_gives_each_cell_its_lowest_clear_tilt():
    low = sweep_of(MIDDLE, 30, elevation=0.5, CBB=(AZIMUTH < 90) * 0.7, gates=100)
    higher = [sweep_of(MIDDLE, 20, elevation=6), sweep_of(MIDDLE, 28, elevation=2, time=TIME + 30)]
    mosaic = merge([*higher, low], GRID)
    found = [at(mosaic["DBZH_CORR"], *place) for place in ((-10, 5), (10, 5), (-25, 0))]
    assert found == pytest.approx([30, 28, 28], abs=1e-3)
    assert (mosaic.radars.max(), mosaic.sources[0].elevations_deg) == (1, (0.5, 2.0))


def test_a_beam_over_the_rain_does_not_call_a_hidden_cell_dry():
    low = sweep_of(MIDDLE, np.nan, elevation=0.5, FLAGS=4096, RATE=np.nan)
    mosaic = merge([low, sweep_of(MIDDLE, np.nan, elevation=15)], GRID)
    assert [at(mosaic.status, *place) for place in ((0, 10), (0, 20))] == [Status.DRY, Status.UNSEEN]


def test_what_is_no_level_sweep_has_a_reason_and_is_passed_over():
    nowhere = MIDDLE.__class__("nowhere")
    sweeps = {
        "an RHI": sweep_of(MIDDLE, 50, mode=RHI),
        "a birdbath scan": sweep_of(MIDDLE, 50, mode=VERTICAL),
        "steeper": sweep_of(MIDDLE, 50, elevation=60),
        "no position": sweep_of(nowhere, 50),
        "without reflectivity": sweep_of(MIDDLE, None, VRADH=1),
        "too few rays": sweep_of(MIDDLE, 50, azimuth=[10] * 9),
    }
    assert [words for words, sweep in sweeps.items() if words not in obstacle(sweep)] == []
    assert merge(sweeps.values(), GRID).shares()["outside"] == 1


@pytest.mark.parametrize("method", ["mean", "nearest", "error"])
def test_the_error_falls_where_radars_agree_and_rises_where_they_differ(method):
    alone, agreed, apart = (
        merge([sweep_of(WEST, 30), *(sweep_of(EAST, each) for each in others)], GRID, method)
        for others in ([], [30], [36])
    )
    for name in ("DBZH_CORR_SD", "RATE_SD"):
        assert at(agreed[name], -1, 0) <= at(alone[name], -1, 0) * (1.001 if method == "nearest" else 0.92)
    assert 2.5 < at(apart["DBZH_CORR_SD"], -1, 0) < 4.5
    assert at(apart["RATE_SD"], -1, 0) > 1.5 * at(agreed["RATE_SD"], -1, 0)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 70), st.integers(1, 5))
def test_the_weighted_mean_and_its_error_are_numpys(seed, columns, count):
    rng, shape = np.random.default_rng(seed), (9, columns)
    values, weights, variances = np.full((3, count, *shape), np.nan)
    windows = [
        tuple(slice(*sorted(rng.integers(0, side + 1, 2).tolist())) for side in shape) for _ in range(count)
    ]
    for index, window in enumerate(windows):
        size = values[index][window].shape
        values[index][window] = np.where(rng.random(size) < 0.2, np.nan, rng.normal(30, 3, size))
        weights[index][window], variances[index][window] = 10 ** rng.uniform(-2, 2, (2, *size))
    parts = [
        [each[index][window].astype("f4") for index, window in enumerate(windows)]
        for each in (values, weights, variances)
    ]
    mean, error = Combiner(shape, windows).with_error(*parts)
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.where(np.isnan(values), 0, weights)
        shares /= shares.sum(axis=0)
        expected = np.where(np.isnan(shares[0]), np.nan, np.nansum(shares * values, axis=0))
        own = (shares**2).sum(axis=0)
        excess = np.nansum(shares * (values - expected) ** 2, axis=0) / (1 - own) - np.nansum(
            shares * variances, axis=0
        )
        variance = (
            np.nansum(shares**2 * variances, axis=0) + np.where(own < 1, np.maximum(excess, 0), 0) * own
        )
    np.testing.assert_allclose(mean, expected, rtol=1e-5)
    np.testing.assert_allclose(Combiner(shape, windows).mean(*parts[:2]), expected, rtol=1e-5)
    np.testing.assert_allclose(error, np.sqrt(variance), rtol=2e-3)


@settings(max_examples=40)
@given(
    st.lists(st.floats(-720, 720), min_size=3, max_size=30),
    st.integers(1, 40),
    st.sampled_from([30, 700, 20_000]),
    st.sampled_from([np.nan, np.inf, -np.inf, 1e30, -1e30]),
)
def test_any_azimuths_and_absurd_values_give_only_the_sound_value(azimuth, gates, spacing_m, absurd):
    dbz = np.where(np.arange(gates) == 3, absurd, 30.0)
    with np.errstate(over="ignore", invalid="ignore"):
        sweep = sweep_of(MIDDLE, dbz, azimuth=azimuth, gates=gates, PIA=dbz, DBZH_CORR_SD=dbz, FLAGS=dbz * 0)
    if not obstacle(sweep):
        edges = Tilt.of(sweep).edges_deg
        assert (np.diff(edges) > 0).all()
        assert edges[-1] - edges[0] == pytest.approx(360)
    mosaic = merge([sweep], Grid.centred(*CENTRE, spacing_m, 23, 19))
    assert np.nanmax(mosaic["DBZH_CORR"], initial=0) <= 30.001
    assert np.isfinite(mosaic["DBZH_CORR_SD"][mosaic.status == Status.ECHO]).all()


@pytest.mark.parametrize("loss_db", [10, np.nan])
def test_with_one_radar_blocked_and_one_3_db_off_the_default_beats_the_best_radar(loss_db):
    """No terrain file tells of the blockage: the sector reads low, or seems dry."""
    rng, grid = np.random.default_rng(4), Grid.centred(*CENTRE, 250, 160, 160)
    faults = [np.where((AZIMUTH > 20) & (AZIMUTH < 80), -loss_db, 0), 3, 0, 0]
    sweeps = [
        sweep_of(
            site_at(*place, str(index)),
            lambda x, y, own=fault: showers(x, y) + own + rng.normal(0, 1, x.shape),
            gates=220,
        )
        for index, (place, fault) in enumerate(zip(SQUARE, faults, strict=True))
    ]
    true = truth(grid)

    def misses(mosaic):
        return [
            np.sqrt(np.nanmean(each**2))
            for each in (mosaic["DBZH_CORR"] - true, mosaic["RATE"] - rain_rate(true))
        ]

    merged = merge(sweeps, grid)
    best = np.min([misses(merge([each], grid)) for each in sweeps], axis=0)
    assert (np.array(misses(merged)) < 0.8 * best).all()
    assert [each.bias_removed_db for each in merged.sources] == pytest.approx([0, 3, 0, 0], abs=0.3)


def test_a_network_across_the_date_line_gets_a_small_grid():
    grid = Grid.covering([(-17, 179.9, 20e3), (-17, -179.9, 20e3)])
    assert (grid.spacing_m, grid.cell_of(-17, 180)) == (100, (grid.rows // 2, grid.columns // 2))
    with pytest.raises(InputError, match="past the limit"):
        Grid.covering([(0, 0, 100e3)], 10)


def test_geometry_that_is_no_longer_used_is_let_go():
    old, new = (Tilt.of(sweep_of(MIDDLE, 30, gates=gates)) for gates in (50, 60))
    gone, kept = (weakref.ref(footprint(tilt, GRID, tilt.reach_m)) for tilt in (old, new))
    forget_unused()
    footprint(new, GRID, new.reach_m)
    forget_unused()
    assert (gone(), kept()) == (None, footprint(new, GRID, new.reach_m))
