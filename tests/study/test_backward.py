"""The backward correction, on rain that was attenuated gate by gate."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.command import sets
from tests.in_process import said
from tests.network.sweeps import CENTRE, SQUARE, places, rain_rate, site_at, sweep_of, truth
from tests.network.test_files import saved
from tests.rain import BONN, path_sum
from xpoldaq.archive.mosaic import read_mosaic
from xpoldaq.chain.mosaic_input import read_sweeps
from xpoldaq.config.settings import Settings
from xpoldaq.processing.network import backward
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.tilt import Tilt
from xpoldaq.processing.products.bands import coefficients
from xpoldaq.processing.sweep import Sweep

BAND = coefficients(9.41)
GRID = Grid.centred(*CENTRE, 250, 120, 120)
AZIMUTH, RANGE_M = np.arange(1.0, 360, 2), 100 + 200 * np.arange(150.0)


def storm(x_m, y_m):
    return 25 + 27 * np.exp(-(x_m**2 + y_m**2) / 3e3**2)


def measured(index, *, corrected, **fields):
    """Its sweep, and the true Z and loss."""
    site = site_at(*SQUARE[index], f"radar {index}")
    dbz = storm(*places(site, AZIMUTH, RANGE_M, 1.0))
    pia = np.array([path_sum(ray, 0.2) for ray in BAND.a * 10 ** (BAND.b * dbz / 10)])
    sweep = sweep_of(site, dbz - pia * (not corrected), azimuth=AZIMUTH, PIA=pia * corrected, **fields)
    return sweep, dbz, pia


def radar(index, **options):
    sweep, dbz, pia = measured(index, **options)
    return Tilt.of(sweep, backward.ALSO_READ), dbz, pia


@pytest.mark.parametrize("seed", range(5))
def test_eq_3_12_undoes_the_attenuation_of_any_profile(seed):
    rng = np.random.default_rng(seed)
    dbz = np.minimum(38 + np.cumsum(rng.normal(0, 0.7, (6, 400)), axis=1), 50)
    pia = np.array([path_sum(ray, 0.05) for ray in BAND.a * 10 ** (BAND.b * dbz / 10)])
    last = rng.integers(0, 400, 6)
    found = backward.backward_pia_db(dbz - pia, last, pia[np.arange(6), last], 0.05, BAND)
    np.testing.assert_allclose(found, np.minimum(pia, pia[np.arange(6), last][:, None]), atol=0.01)


def test_a_wrong_reference_matters_less_towards_the_radar_and_never_gives_a_gain():
    dbz = np.full((2, 300), 48.0)
    pia = path_sum(BAND.a * 10 ** (BAND.b * dbz[0] / 10), 0.1)
    found = backward.backward_pia_db(dbz - pia, np.array([299, 299]), pia[-1] + np.array([5, -30]), 0.1, BAND)
    assert pia[-1] > 40
    assert abs(found[0] - pia)[:100].max() < 0.1
    assert found.min() == 0


@pytest.fixture(scope="module")
def others():
    return [radar(index, corrected=True)[0] for index in (1, 2, 3)]


def test_the_network_corrects_a_radar_that_cannot_correct_itself(others):
    tilt, dbz, pia = radar(0, corrected=False)
    behind = pia > 3
    errors = []
    for rounds in (1, 3):
        found = backward.corrected([tilt, *others], GRID, "mean", rounds)[0].fields
        errors.append(abs(found["DBZH_CORR"] - dbz)[behind].mean())
        assert (np.diff(found["PIA"]) > -1e-4).all()
        np.testing.assert_allclose(found["DBZH_CORR"] - found["PIA"], dbz - pia, atol=1e-3)
        np.testing.assert_allclose(found["RATE"], rain_rate(found["DBZH_CORR"]), rtol=2e-3)
    # Its own reading is a quarter of the reference, so each round leaves about a quarter.
    assert pia[behind].mean() > 5
    assert errors[0] == pytest.approx(pia[behind].mean() / 4, rel=0.3)
    assert errors[1] < 0.25


def test_what_cannot_be_compared_is_left_as_it_came(others):
    tilt = radar(0, corrected=False, RATE=7.0)[0]
    assert (backward.corrected([tilt, *others], GRID, "mean")[0].fields["RATE"] == 7).all()
    ice = radar(0, corrected=False, QI_ML=0.5)[0]
    for tilts in ([tilt], [ice, *others]):
        assert not backward.corrected(tilts, GRID, "mean")[0].fields["PIA"].any()
    raw = Tilt.of(sweep_of(site_at(0, 0, "raw"), None, DBZH=30.0))
    assert backward.corrected([raw, *others], GRID, "mean")[0] is raw


def test_a_real_sweep_without_its_correction_gets_most_of_it_back_from_a_twin(data):
    sweep = next(iter(read_sweeps(data / "sweeps/boxpol-convective.mvol", Settings())))
    setup = sweep.rays[0].setup
    setup = replace(setup, site=replace(setup.site, name="twin"))
    rays = [
        replace(
            ray,
            setup=setup,
            fields=ray.fields | {"PIA": 0 * ray["PIA"], "DBZH_CORR": ray["DBZH_CORR"] - ray["PIA"]},
        )
        for ray in sweep.rays
    ]
    known, twin = (Tilt.of(each, backward.ALSO_READ) for each in (sweep, Sweep(rays, sweep.end)))
    grid = Grid.centred(BONN.latitude, BONN.longitude, 500, 300, 300)
    found = backward.corrected([known, twin], grid, "max")[1].fields["PIA"]
    pia = known.fields["PIA"]
    behind = (pia > 3) & (known.fields["RATE"] > 1) & (setup.range_m < 60e3)
    assert behind.sum() > 2_000
    assert np.median(abs(found - pia)[behind]) < 0.25 * np.median(pia[behind])


def test_xpol_mosaic_applies_it_when_the_settings_say_so(tmp_path):
    files = [saved(tmp_path / f"{each}.nc", measured(each, corrected=each > 0)[0]) for each in range(4)]
    errors = []
    for rounds in (0, 2):
        words = sets("mosaic.method=mean", "mosaic.spacing_m=1000", f"mosaic.backward_rounds={rounds}")
        said("mosaic", *files, "-o", tmp_path / "mosaic.nc", *words)
        mosaic = read_mosaic(tmp_path / "mosaic.nc")
        errors.append(np.nanmean((mosaic["DBZH_CORR"] - truth(mosaic.grid, storm))[mosaic.radars == 4] ** 2))
    assert errors[1] < errors[0] / 2
