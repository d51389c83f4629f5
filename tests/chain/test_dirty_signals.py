"""Interference, second trip and the transmitter's power, on pulses from tests/truth.py and tests/dirt.py."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests import dirt, truth
from tests.truth import MODES
from xpoldaq.processing.flags import Flag, flagged

GATES = 2000


def hit(pulses, *, mode="pp", csr_db=None, seed=0):
    rng, times = np.random.default_rng(seed), dirt.pattern(mode)
    samples = np.array(truth.weather(rng, times, GATES, velocity=8))
    if csr_db is not None:
        samples += dirt.clutter(rng, times, GATES, 20 + csr_db)
    return dirt.dwell(rng, times, samples, hits=dirt.interference(rng, samples.shape, 60, pulses), mode=mode)


def folded(times, trip_db, *, mode="pp", snr_db=20, gates=GATES, seed=0, **trip):
    rng = np.random.default_rng(seed)
    second = dirt.second_trip(rng, times, gates, 20 + trip_db, **trip)
    return dirt.dwell(rng, times, truth.weather(rng, times, gates, snr_db=snr_db), trip=second, mode=mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("pulses", [[10, 40], [0, 63], [20, 21]])
def test_hits_are_repaired_and_counted(mode, pulses):
    ray = dirt.process(hit(pulses, mode=mode))
    truth.assert_unbiased(ray, velocity=8)
    assert ray.interference == 2
    assert dirt.share(ray, Flag.INTERFERENCE_REPAIRED) > 0.999


def test_a_repaired_gate_has_the_means_of_the_other_pulses():
    dwell, sound = hit([10, 40]), np.delete(np.arange(64), [10, 40])
    ray = dirt.process(dwell, "clutter.filter=none", "calibration.noise=fixed")
    h = dwell.h * np.exp(-1j * np.angle(dwell.transmit))[:, None]
    first = sound[:-1][np.diff(sound) == 1]
    product, paired = (
        np.mean(h[first + 1] * h[first].conj(), axis=0),
        np.mean(abs(h[np.r_[first, first + 1]]) ** 2, axis=0),
    )
    snr = 10 * np.log10(np.mean(abs(h[sound]) ** 2, axis=0) / dirt.NOISE - 1)
    assert np.mean(np.isclose(ray["SNRH"], snr, atol=1e-3)) > 0.99
    assert np.mean(np.isclose(ray["SQIH"], abs(product) / paired, atol=1e-4)) > 0.99


@pytest.mark.parametrize(("method", "csr_db"), [("dc", None), ("auto", 20), ("auto", 50), ("regression", 50)])
def test_hits_are_found_beside_and_under_clutter(method, csr_db):
    found = dirt.biases(dirt.process(hit([5, 30, 31], csr_db=csr_db), f"clutter.filter={method}"), velocity=8)
    assert found["kept"] > 0.98
    assert abs(found["DBZH"]) < 0.5
    assert abs(found["VRADH"]) < 0.2


def test_so_are_those_at_a_few_gates_and_the_clutter_beside_them_is_filtered_as_ever():
    dwell, few = hit([], csr_db=50), np.arange(3, GATES, 10)
    before = dirt.process(dwell, "calibration.noise=fixed")
    dwell.h[np.ix_([5, 30], few)] += 1000 * dirt.NOISE**0.5
    ray = dirt.process(dwell, "calibration.noise=fixed")
    repaired = flagged(ray["FLAGS"], Flag.INTERFERENCE_REPAIRED)
    assert (repaired[few].mean() > 0.99, np.delete(repaired, few).any(), ray.interference) == (True, False, 2)
    change = ray["SNRH"] - before["SNRH"]
    assert abs(np.mean(change[few])) < 0.2
    assert np.mean(abs(np.delete(change, few)) < 1e-3) > 0.95


def test_so_are_ten_in_one_dwell():
    ray = dirt.process(hit(list(range(3, 63, 6))))
    assert abs(dirt.biases(ray, velocity=8)["DBZH"]) < 0.5
    assert ray.interference == 10


def test_the_dc_filter_copes_with_a_hit_on_the_first_pulse():
    assert abs(dirt.biases(dirt.process(hit([0, 40]), "clutter.filter=dc"), velocity=8)["DBZH"]) < 0.5


def test_a_hit_in_one_channel_over_some_gates_touches_only_those():
    dwell = hit([])
    dwell.v[33, 100:140] += 1e-2 * 10
    ray = dirt.process(dwell)
    assert np.flatnonzero(flagged(ray["FLAGS"], Flag.INTERFERENCE_REPAIRED)).tolist() == list(range(100, 140))
    assert ray.interference == 1


@pytest.mark.parametrize("mode", MODES)
def test_clean_rain_is_not_changed(mode):
    dwell = hit([], mode=mode)
    ray, plain = (
        dirt.process(dwell),
        dirt.process(dwell, "interference.enabled=false", "second_trip.enabled=false"),
    )
    assert ray.interference == 0
    for name in ("DBZH", "VRADH", "ZDR"):
        assert np.mean(np.isclose(ray[name], plain[name], atol=1e-3)) > 0.999


def test_each_can_be_turned_off():
    assert dirt.biases(dirt.process(hit([10, 40]), "interference.enabled=false"))["DBZH"] > 20
    assert dirt.biases(dirt.process(folded(dirt.even(128), 20), "second_trip.enabled=false"))["DBZH"] > 19


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("mode", ["pp", "fft"])
def test_a_second_trip_20_db_stronger_is_removed(mode, seed):
    velocity = np.random.default_rng(seed).uniform(-16, 16, GATES) if seed % 2 else -9.0
    ray = dirt.process(folded(dirt.even(128), 20, mode=mode, seed=seed, velocity=velocity))
    found = dirt.biases(ray)
    assert abs(found["DBZH"]) < 1
    assert abs(found["ZDR"]) < 0.15
    assert np.mean(abs(dirt.errors(ray)["VRADH"]) < 2) > 0.9
    removed = flagged(ray["FLAGS"], Flag.SECOND_TRIP_REMOVED)
    assert removed.mean() > 0.99
    assert np.isnan(ray["WRADH"][removed]).all()


@pytest.mark.parametrize(
    ("trip_db", "width", "pulses"), [(-3, 2, 128), (5, 2, 64), (20, 0.5, 128), (20, 2, 300)]
)
def test_so_are_others(trip_db, width, pulses):
    dwell = folded(dirt.even(pulses), trip_db, width=width, gates=500)
    dwell.transmit[[30, 31]] = 0
    # A pulse that didn't fire has no second trip either, which only makes the next one cleaner.
    found = dirt.biases(dirt.process(dwell))
    assert found["kept"] > 0.95
    assert abs(found["DBZH"]) < 1


@pytest.mark.parametrize("mode", ["pp", "dpp"])
def test_with_gaps_the_pulses_that_follow_them_give_the_powers(mode):
    found = dirt.biases(dirt.process(folded(truth.pattern(mode), 20, mode=mode)))
    assert found["kept"] > 0.95
    assert abs(found["DBZH"]) < 0.3
    assert abs(found["ZDR"]) < 0.1
    assert np.isnan(found["VRADH"])


@pytest.mark.parametrize(
    ("mode", "trip_db", "trip"), [("pp", 45, {}), ("pp", 20, {"width": 4.5}), ("dpp", 20, {})]
)
def test_a_second_trip_that_cant_be_removed_is_censored(mode, trip_db, trip):
    ray = dirt.process(folded(dirt.pattern(mode, 128), trip_db, mode=mode, **trip))
    assert dirt.share(ray, Flag.SECOND_TRIP_REMAINS) > 0.95
    assert np.isfinite(ray["DBZH"]).mean() < 0.02


def test_a_second_trip_over_no_rain_leaves_none():
    ray = dirt.process(folded(dirt.even(64), 0, snr_db=-100))
    assert np.isfinite(ray["DBZH"]).mean() < 0.005
    assert dirt.share(ray, Flag.SECOND_TRIP_REMOVED) > 0.95


def test_a_coherent_radar_has_no_second_trip_to_see():
    rng, times = np.random.default_rng(0), dirt.even(128)
    for transmit in (None, np.exp(0.3j * np.arange(128))):
        h, v = truth.weather(rng, times, GATES) * (np.ones(128) if transmit is None else transmit)[:, None]
        ray = dirt.process(truth.dwell(times, h, v, transmit))
        assert dirt.share(ray, Flag.SECOND_TRIP_REMOVED | Flag.SECOND_TRIP_REMAINS) == 0


def test_each_pulses_power_is_corrected():
    rng, times = np.random.default_rng(0), dirt.even()
    amplitude = 1 + 0.15 * rng.standard_normal(64)
    amplitude /= np.sqrt(np.mean(amplitude**2))
    echo = dirt.echo(rng, times, GATES, 20, velocity=6) + dirt.clutter(rng, times, GATES, 60) * (
        np.arange(GATES) % 2
    )
    noise = np.array(truth.weather(rng, times, GATES, snr_db=-200))
    dwell = dirt.dwell(rng, times, echo, hits=noise, amplitude=amplitude)
    found = dirt.biases(dirt.process(dwell), velocity=6)
    assert found["kept"] > 0.99
    assert abs(found["DBZH"]) < 0.2
    assert abs(found["WRADH"]) < 0.1
    assert dirt.biases(dirt.process(dwell, "moments.pulse_power=false"), velocity=6)["kept"] < 0.7


def test_saturation_is_flagged_where_a_sample_reaches_the_limit():
    dwell, limit_dbm = hit([]), truth.NOISE_H_DBM + 26
    peak = np.maximum(abs(dwell.h), abs(dwell.v)).max(axis=0) ** 2 / 10 ** (limit_dbm / 10)
    saturated = flagged(
        dirt.process(dwell, f"calibration.saturation_dbm={limit_dbm}")["FLAGS"], Flag.SATURATED
    )
    assert 0.1 < saturated.mean() < 0.9
    assert saturated[peak > 1].all()
    assert not saturated[peak < 0.85].any()
    assert dirt.share(dirt.process(hit([9]), "calibration.saturation_dbm=-20"), Flag.SATURATED) == 0


@given(
    gaps=st.lists(st.sampled_from([500, 500, 500, 750, 2000]), min_size=1, max_size=70)
    | st.integers(1, 70).map(lambda n: [500] * n),
    gates=st.integers(1, 50),
    method=st.sampled_from(["none", "dc", "regression", "auto"]),
    poison=st.sampled_from([None, 0, np.nan, np.inf, 1e30]),
    seed=st.integers(0, 1000),
)
@pytest.mark.filterwarnings("error")
def test_any_dwell_gives_a_ray_whose_flags_explain_its_gaps(gaps, gates, method, poison, seed):
    rng, times = np.random.default_rng(seed), np.cumsum([0, *gaps]) * 1e-6
    levels = rng.choice([-100, 5, 30, 60], (3, gates))
    samples = truth.weather(rng, times, gates, snr_db=levels[0]) + dirt.clutter(rng, times, gates, levels[1])
    hits = dirt.interference(rng, samples.shape, 70, rng.integers(len(times), size=seed % 3))
    dwell = dirt.dwell(rng, times, samples, hits=hits, trip=dirt.second_trip(rng, times, gates, levels[2]))
    dwell.transmit[rng.random(len(times)) < (seed % 5) ** 2 / 20] = 0
    if poison is not None:
        dwell.h[rng.integers(len(times)) :, rng.integers(gates)] = poison
    ray = dirt.process(
        replace(dwell, v=None) if seed % 7 == 0 else dwell, f"clutter.filter={method}", "spectra.enabled=true"
    )
    censored = Flag.WEAK | Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS | Flag.SPECKLE
    assert (np.isnan(ray["DBZH"]) == flagged(ray["FLAGS"], censored)).all()
    assert (np.isnan(ray["VRADH"]) == flagged(ray["FLAGS"], censored | Flag.INCOHERENT)).all()
    assert not any(np.isinf(values).any() for values in ray.fields.values())
