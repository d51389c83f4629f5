"""The _SD fields against the real scatter of simulated pulses, and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests import dirt, truth
from tests.truth import MODES
from xpoldaq.processing.signal import sampling

NAMES = ("DBZH", "ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH")
CORNERS = [(10, 1), (10, 4), (30, 1), (30, 4)]


def assert_true_to_the_scatter(ray, **weather):
    for name, ratio in dirt.bars_over_scatter([ray], **weather).items():
        assert ratio == pytest.approx(1, abs=0.25 if name in ("WRADH", "RHOHV") else 0.15), name


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("source", ["no gaps", "gaps", "covariances"])
def test_the_bars_are_the_real_scatter(mode, source):
    rng, times = (
        np.random.default_rng(0),
        dirt.pattern(mode, 96) if source == "no gaps" else truth.pattern(mode),
    )
    for snr_db, width in CORNERS:
        weather = {"snr_db": snr_db, "width": width, "velocity": 6}
        samples = truth.weather(rng, times, 2000, **weather)
        value = (
            dirt.covariance_product(mode, *samples)
            if source == "covariances"
            else dirt.dwell(rng, times, samples, mode=mode)
        )
        assert_true_to_the_scatter(dirt.process(value), **weather)


def test_a_long_dwell_is_judged_by_a_part_of_it():
    rng, times = np.random.default_rng(0), dirt.pattern("fft2i", 600)
    assert_true_to_the_scatter(
        dirt.process(dirt.dwell(rng, times, truth.weather(rng, times, 1000), mode="fft2i"))
    )


@pytest.mark.parametrize("velocity", [0, 3, 6])
def test_they_allow_for_the_clutter_filter(velocity):
    rng, times = np.random.default_rng(0), dirt.even()
    samples = np.array(truth.weather(rng, times, 3000, velocity=velocity))
    clean, filtered = (
        dirt.process(dirt.dwell(rng, times, each))
        for each in (samples, samples + dirt.clutter(rng, times, 3000, 60))
    )
    ratios = dirt.bars_over_scatter([filtered], velocity=velocity)
    assert [ratios[name] for name in ("DBZH", "ZDR", "PHIDP")] == pytest.approx([1, 1, 1], abs=0.15)
    assert np.nanmean(filtered["DBZH_SD"]) > np.mean(clean["DBZH_SD"]) * (1.02 if velocity == 6 else 1.1)


def test_the_radars_own_error_adds_in_quadrature():
    rng, times = np.random.default_rng(0), dirt.even()
    dwell = dirt.dwell(rng, times, truth.weather(rng, times, 50))
    own = dict(zip(NAMES, (0.5, 0.1, 2, 0.004, 0.3, 0.2), strict=True))
    keys = ("dbzh_db", "zdr_db", "phidp_deg", "rhohv", "vradh_m_s", "wradh_m_s")
    plain = dirt.process(dwell)
    ray = dirt.process(
        dwell, *(f"uncertainty.{key}={value}" for key, value in zip(keys, own.values(), strict=True))
    )
    for name, value in own.items():
        np.testing.assert_allclose(ray[f"{name}_SD"], np.hypot(plain[f"{name}_SD"], value), rtol=1e-4)


def test_each_gate_has_its_own_and_only_where_it_has_the_moment():
    rng, times, odd = np.random.default_rng(0), dirt.even(), np.arange(1000) % 2 == 1
    samples = np.where(
        odd, truth.weather(rng, times, 1000, width=4), truth.weather(rng, times, 1000, width=1)
    )
    samples[..., 900:] = truth.weather(rng, times, 100, snr_db=0)
    dwell = dirt.dwell(rng, times, samples)
    ray = dirt.process(dwell)
    assert ray["DBZH_SD"][:900:2].mean() > 1.8 * ray["DBZH_SD"][1:900:2].mean()
    for name in NAMES:
        assert (np.isfinite(ray[f"{name}_SD"]) == np.isfinite(ray[name])).all(), name
    assert [name for name in dirt.process(replace(dwell, v=None)).fields if name.endswith("_SD")] == [
        "DBZH_SD",
        "VRADH_SD",
        "WRADH_SD",
    ]


@given(
    pulses=st.integers(8, 200),
    node=st.integers(1, sampling.NODES - 1),
    pri_us=st.sampled_from([300.0, 1000.0]),
)
def test_the_powers_variance_is_the_closed_form(pulses, node, pri_us):
    times = np.arange(pulses // 32 * 32 + 8) * pri_us * 1e-6
    table, step = sampling.variances(sampling.Sampling(times.tobytes(), (pri_us,), truth.WAVELENGTH, None))
    count, lags = len(times), np.arange(1 - len(times), len(times))
    correlation = np.exp(-8 * (np.pi * (node * step) ** 2 * lags * pri_us * 1e-6 / truth.WAVELENGTH) ** 2)
    independent = np.sum((1 - abs(lags) / count) * correlation**2) / count
    assert table[node, :3] == pytest.approx([independent, 2 / count, 1 / count], rel=1e-3)
