"""Each kernel against a few lines of NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import truth
from xpoldaq.processing import lanes
from xpoldaq.processing.buffers import borrow
from xpoldaq.processing.compiled import helper
from xpoldaq.processing.signal.cohere import phasors
from xpoldaq.processing.signal.covariances import covariances


@given(
    gates=st.integers(1, 70),
    gaps=st.lists(st.sampled_from([500, 750, 2000]), min_size=1, max_size=40),
    filter_pulses=st.none() | st.integers(2, 20),
    filtered=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_covariances_of_any_pattern_match_numpy(gates, gaps, filter_pulses, filtered, seed):
    rng = np.random.default_rng(seed)
    times = np.cumsum([0, *gaps]) * 1e-6
    h, v = truth.gaussian(rng, 2, len(times), gates) + 3
    fired = rng.random(len(times)) > 0.1
    fired[0] = True
    raw_h, raw_v, transmit = truth.magnetron(rng, h, v)
    raw_h[~fired] = np.nan
    dwell = truth.dwell(times, raw_h, raw_v, transmit * fired, mode="dpp", filter_pulses=filter_pulses)
    found = covariances(dwell, dc_filter=filtered)

    close = {"atol": 2e-4, "rtol": 1e-4}
    np.testing.assert_allclose(found.unfiltered_power_h, np.mean(abs(h[fired]) ** 2, axis=0), **close)
    interval = np.arange(len(times)) // (filter_pulses or len(times))
    for each in set(interval[fired]) if filtered else ():
        rows = fired & (interval == each)
        h[rows] -= h[rows].mean(axis=0)
        v[rows] -= v[rows].mean(axis=0)
    assert found.misfires == np.sum(~fired)
    np.testing.assert_allclose(found.power_h, np.mean(abs(h[fired]) ** 2, axis=0), **close)
    np.testing.assert_allclose(found.power_v, np.mean(abs(v[fired]) ** 2, axis=0), **close)
    np.testing.assert_allclose(found.cross, np.mean((v * h.conj())[fired], axis=0), **close)
    for lag, pri in zip(found.lags, (500, 750), strict=True):
        first = np.flatnonzero((np.array(gaps) == pri) & fired[1:] & fired[:-1] & (np.diff(interval) == 0))
        if not first.size:
            assert np.isnan(lag.power).all()
            continue
        np.testing.assert_allclose(lag.product, np.mean(h[first + 1] * h[first].conj(), axis=0), **close)
        np.testing.assert_allclose(lag.power, np.mean(abs(h[np.r_[first, first + 1]]) ** 2, axis=0), **close)


@pytest.mark.parametrize("length", [4, 6, 7, 8, 25, 32, 60, 128, 134])
def test_spectrum_matches_numpys_fft(length):
    rng = np.random.default_rng(length)
    h, v = truth.gaussian(rng, 2, length, 37) + 2
    dwell = truth.dwell(np.arange(length) * 500e-6, *truth.magnetron(rng, h, v), mode="fft", length=length)
    taper = np.hanning(2 * length + 1)[1::2, None]
    expected = abs(np.fft.fft((h - h.mean(axis=0)) * taper, axis=0)) ** 2 / (length * np.sum(taper**2))
    np.testing.assert_allclose(
        covariances(dwell, dc_filter=True).lags[0].spectrum, expected, atol=1e-5, rtol=1e-3
    )


@helper
def log_and_phase(x, z, logs, phases):
    for gate in range(0, len(x), lanes.WIDTH):
        lanes.put(logs, gate, lanes.log(lanes.take(x, gate)))
        lanes.put(phases, gate, lanes.phase(lanes.take(z, gate)))


def test_log_and_phase_match_numpy_and_write_nothing_past_the_end():
    rng = np.random.default_rng(0)
    x = np.r_[0, -1, np.nan, np.inf, 1, 10 ** rng.uniform(-37, 38, 10_000)].astype(np.float32)
    z = np.r_[
        0, np.nan, -1, 1j, -1j, truth.gaussian(rng, 10_000) * 10 ** rng.uniform(-15, 15, 10_000)
    ].astype("c8")
    out = np.full((2, len(x) + 16), 7, np.float32)
    log_and_phase(x, z, out[0, :-16], out[1, :-16])
    assert np.isnan(out[0, :4]).all()
    assert np.isnan(out[1, :2]).all()
    np.testing.assert_allclose(out[0, 4:-16], np.log(x[4:].astype(float)), rtol=3e-7, atol=2e-7)
    np.testing.assert_allclose(out[1, 2:-16], np.angle(z[2:].astype(complex)), atol=5e-7)
    assert (out[:, -16:] == 7).all()


def test_one_pulse_hit_by_interference_makes_no_misfires_of_the_rest():
    transmit = np.ones(64, np.complex64)
    transmit[[5, 9]] = 1000, np.nan
    assert np.flatnonzero(~phasors(transmit, 1e-7)[1]).tolist() == [9]


def test_a_transmitter_that_is_off_misfires_every_pulse():
    noise = (truth.gaussian(np.random.default_rng(0), 64) * 1e-7**0.5).astype(np.complex64)
    assert not phasors(noise, 1e-7)[1].any()


def test_a_buffer_is_lent_again_only_when_no_view_of_it_is_left():
    size = 3_333_333
    first = borrow(size)
    address, view = first.ctypes.data, np.ndarray(10, "f4", first[64:].data, 8)[2:]
    del first
    second = borrow(size)
    assert second.ctypes.data != address
    del view
    assert borrow(size).ctypes.data == address
