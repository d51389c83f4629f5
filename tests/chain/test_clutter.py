"""The regression filter and its detection, on pulses from tests/truth.py and tests/dirt.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests import dirt, truth
from tests.truth import MODES
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.processing.setup import Beam
from xpoldaq.processing.signal.cleaning import regression, response
from xpoldaq.processing.signal.cleaning.batch import gather
from xpoldaq.processing.signal.pulses import prepare
from xpoldaq.processing.signal.sampling import variances

GATES = 3000


def cluttered(mode="pp", *, times=None, csr_db=None, gates=GATES, clutter=None, **weather):
    rng, times = np.random.default_rng(3), dirt.pattern(mode) if times is None else times
    samples = np.array(truth.weather(rng, times, gates, **weather))
    if csr_db is not None:
        samples += dirt.clutter(rng, times, gates, 20 + csr_db, **clutter or {})
    return dirt.dwell(rng, times, samples, mode=mode)


def assert_recovered(ray, velocity, z_db=0.5):
    found = dirt.biases(ray, velocity=velocity)
    limits = {"DBZH": z_db, "VRADH": 0.5, "ZDR": 0.15, "WRADH": 0.5, "PHIDP": 1, "RHOHV": 0.01}
    assert found["kept"] >= 0.9
    assert all(abs(found[name]) <= limit for name, limit in limits.items()), found


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", ["auto", "regression"])
@pytest.mark.parametrize(("velocity", "csr_db", "z_db"), [(6, 50, 0.5), (0, 40, 1.5), (0, None, 0.3)])
def test_weather_is_recovered(mode, method, velocity, csr_db, z_db):
    ray = dirt.process(cluttered(mode, velocity=velocity, csr_db=csr_db), f"clutter.filter={method}")
    assert_recovered(ray, velocity, z_db)
    if csr_db:
        assert dirt.share(ray, Flag.CLUTTER_FILTERED) > 0.999
        assert np.median(ray["CCORH"]) == pytest.approx(-csr_db, abs=2)
        kept = np.isfinite(ray["DBZH"])
        np.testing.assert_allclose((ray["DBTH"] + ray["CCORH"])[kept], ray["DBZH"][kept], atol=1e-3)


@pytest.mark.parametrize("mode", ["pp", "dpp"])
def test_patterns_with_gaps_have_notches_of_their_own_that_are_restored(mode):
    # Groups 2 ms apart alias 8 m/s to zero, and groups 3 ms apart 5.3 m/s.
    velocity = 8 if mode == "pp" else 5.3
    assert_recovered(
        dirt.process(cluttered(mode, times=truth.pattern(mode), velocity=velocity, csr_db=40)), velocity
    )


def test_a_long_dwell_is_filtered_in_stretches():
    assert_recovered(dirt.process(cluttered(times=dirt.even(700), gates=300, velocity=0, csr_db=50)), 0)


@pytest.mark.parametrize("clutter", [{"like_rain": True}, {"width": 0.01}, {"width": 0.2}])
def test_other_clutter_goes_too(clutter):
    assert_recovered(dirt.process(cluttered(velocity=6, csr_db=40, clutter=clutter)), 6)


def test_the_setting_suits_wider_clutter():
    dwell = cluttered(velocity=8, csr_db=30, clutter={"width": 0.35})
    assert_recovered(dirt.process(dwell, "clutter.width_m_s=0.35"), 8)


def test_one_channel_and_misfires_are_enough():
    dwell = replace(cluttered(velocity=6, csr_db=50), v=None)
    dwell.transmit[[0, 17, 18, 40]] = 0
    ray = dirt.process(dwell)
    assert np.isfinite(ray["DBZH"]).mean() > 0.9
    assert 10 * np.log10(np.nanmean(10 ** (ray["SNRH"] / 10))) == pytest.approx(20, abs=0.5)


@pytest.mark.parametrize("width", [0.5, 1, 2, 4])
def test_rain_across_the_beam_is_left_alone(width):
    dwell = cluttered(velocity=0, width=width)
    ray, plain = dirt.process(dwell), dirt.process(dwell, "clutter.filter=none")
    untouched = ~flagged(ray["FLAGS"], Flag.CLUTTER_FILTERED)
    assert untouched.mean() > 0.99
    np.testing.assert_allclose(ray["DBZH"][untouched], plain["DBZH"][untouched], atol=1e-3)


@pytest.mark.parametrize(
    ("pulses", "width", "rhohv"), [(8, 1, 0.98), (8, 2, 0.98), (16, 0.5, 0.98), (64, 0.5, 0.88)]
)
def test_so_is_rain_in_a_short_dwell_and_the_melting_layer(pulses, width, rhohv):
    dwell = cluttered(times=dirt.even(pulses), snr_db=35, velocity=0, width=width, rhohv=rhohv)
    found = dirt.biases(dirt.process(dwell), snr_db=35)
    assert found["kept"] > 0.95
    assert abs(found["DBZH"]) < 0.3


def test_a_slow_tone_in_a_short_dwell_is_not_clutter():
    tone = np.exp(0.3j * np.arange(8))[:, None] * np.geomspace(0.001, 1, 16)
    dwell = replace(truth.dwell(dirt.even(8), tone, tone / 2), beam=Beam(0, 0, 0, azimuth_rate=250))
    assert dirt.share(dirt.process(dwell), Flag.CLUTTER_FILTERED) == 0


@pytest.mark.parametrize(
    ("velocity", "csr_db", "z_db"), [(6, 50, 0.5), (0, 40, 1.5), (6, 30, 0.5), (0, 25, 1.5)]
)
def test_no_faded_gate_of_clutter_as_smooth_as_rain_slips_through(velocity, csr_db, z_db):
    rng, times = np.random.default_rng(0), dirt.even()
    ground = dirt.echo(rng, times, 20_000, 20 + csr_db, velocity=0, width=0.1, rhohv=1)
    dwell = dirt.dwell(rng, times, truth.weather(rng, times, 20_000, velocity=velocity) + ground)
    assert_recovered(dirt.process(dwell), velocity, z_db)


def test_lost_pulses_and_jitter_make_no_new_tables():
    rng, stage = np.random.default_rng(0), dirt.stage()
    stage.process(cluttered(times=dirt.even(100), gates=20, csr_db=40))
    made = response.response.cache_info().misses, variances.cache_info().misses
    for lost in (3, 50, 70):
        times = np.delete(dirt.even(100), lost) + rng.normal(0, 1e-6, 99)
        assert (
            dirt.share(stage.process(cluttered(times=times, gates=20, csr_db=40)), Flag.CLUTTER_FILTERED) == 1
        )
    assert (response.response.cache_info().misses, variances.cache_info().misses) == made


def test_only_the_gates_with_clutter_are_filtered():
    rng, times, chosen = np.random.default_rng(0), dirt.even(), np.arange(GATES) % 7 == 3
    samples = truth.weather(rng, times, GATES, velocity=1) + dirt.clutter(rng, times, GATES, 50) * chosen
    ray = dirt.process(dirt.dwell(rng, times, samples))
    filtered = flagged(ray["FLAGS"], Flag.CLUTTER_FILTERED)
    assert filtered[chosen].all()
    # Beside clutter, the rain is trusted less.
    assert filtered[~chosen].mean() < 0.03
    assert 10 * np.log10(np.mean(dirt.errors(ray)["DBZH"][~chosen])) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("csr_db", [-5, 20, 55])
def test_clutter_alone_leaves_nothing_and_the_noise_is_allowed_for(csr_db):
    ray = dirt.process(cluttered(snr_db=-100, csr_db=csr_db), "calibration.noise=fixed")
    assert np.isfinite(ray["DBZH"]).mean() < 0.005
    assert np.isfinite(ray["DBTH"]).mean() > 0.9
    # With the noise taken off rightly, half of the gates have some power left.
    assert np.isfinite(ray["SNRH"]).mean() == pytest.approx(0.5, abs=0.06)


def test_what_phase_noise_leaves_of_clutter_is_censored():
    dwell = cluttered(snr_db=-100, csr_db=45)
    dwell.transmit *= np.exp(0.01j * np.random.default_rng(1).standard_normal(64))
    ray = dirt.process(dwell)
    assert np.nanmedian(ray["SNRH"]) > 20
    assert dirt.share(ray, Flag.CLUTTER_REMAINS) > 0.95
    assert np.isnan(ray["DBZH"][flagged(ray["FLAGS"], Flag.CLUTTER_REMAINS)]).all()


def test_clutter_past_the_set_suppression_is_censored():
    ray = dirt.process(cluttered(velocity=6, csr_db=50), "clutter.max_suppression_db=50")
    assert (ray["CCORH"][np.isfinite(ray["DBZH"])] > -51).all()
    assert 0.3 < np.isfinite(ray["DBZH"]).mean() < 0.8


@given(
    gaps=st.lists(st.sampled_from([500, 750, 2000]), min_size=7, max_size=90),
    gates=st.integers(1, 40),
    stretch=st.integers(16, 100),
    seed=st.integers(0, 1000),
)
def test_the_filter_is_numpys_polynomial_fit_of_the_order_that_it_reports(gaps, gates, stretch, seed):
    rng, times = np.random.default_rng(seed), np.cumsum([0, *gaps]) * 1e-6
    samples = truth.weather(rng, times, gates) + dirt.clutter(rng, times, gates, rng.uniform(0, 70, gates))
    pulses = prepare(truth.dwell(times, *truth.magnetron(rng, *samples), mode="dpp"), stretch=stretch)
    batch = gather(pulses, np.arange(gates))
    removed = regression.regress(
        batch, regression.basis(pulses.plan, 6.3), np.zeros(gates, "f4"), 2 * dirt.NOISE
    )
    assert removed.order.min() >= 1
    for gate, order in enumerate(removed.order.astype(int)):
        for start in range(0, len(times), stretch):
            rows = slice(start, start + stretch)
            for found, given_ in ((batch.h, samples[0]), (batch.v, samples[1])):
                x, y = times[rows], given_[rows, gate]
                fit = (
                    y
                    if len(x) <= order
                    else np.polynomial.Legendre.fit(x, y, order - 1, domain=[x[0], x[-1]])(x)
                )
                np.testing.assert_allclose(
                    found[rows, gate], y - fit, atol=1e-5 * np.abs(given_[:, gate]).max()
                )


def test_the_order_rises_with_the_clutter():
    rng, times, levels = np.random.default_rng(0), dirt.even(), np.repeat([10, 30, 50, 70], 200)
    samples = truth.weather(rng, times, 800, snr_db=-100) + dirt.clutter(rng, times, 800, levels)
    pulses = prepare(truth.dwell(times, *samples, mode="pp"), stretch=64)
    fit, batch = regression.basis(pulses.plan, 6.3), gather(pulses, np.arange(800))
    orders = (
        regression.regress(batch, fit, np.zeros(800, "f4"), 2 * dirt.NOISE).order.reshape(4, -1).mean(axis=1)
    )
    assert (np.diff(orders) > 0.7).all()


def test_the_response_is_that_of_the_filters_own_matrix():
    times, order = dirt.pattern("dpp"), 5
    found = response.response(times.tobytes(), (500.0, 750.0), truth.WAVELENGTH)
    terms = np.vander(times * 30 - 0.6, order)
    keep = np.eye(64) - terms @ np.linalg.pinv(terms)
    for row in (found.velocities // 2, found.velocities // 2 + 5, 20):
        entry = found.table[order * found.velocities + row].reshape(6, 16)[:, 9]
        velocity, width = found.first_m_s + row * found.step_m_s, entry[1] * entry[2]
        turn = 4 * np.pi * (times[:, None] - times) / truth.WAVELENGTH
        power = np.trace(keep @ np.exp(-0.5 * (turn * width) ** 2 - 1j * turn * velocity) @ keep).real / 64
        assert entry[3] == pytest.approx(1 / power, rel=0.01)
