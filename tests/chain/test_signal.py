import numpy as np
import pytest
from msgspec.structs import replace

from tests import truth
from tests.truth import MODES, assert_unbiased, process
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.flags import Flag
from xpoldaq.processing.setup import Calibration

GATES = 4000


def simulate(mode, *, gates=GATES, length=32, told=True, **weather):
    rng = np.random.default_rng(5)
    times = truth.pattern(mode, length=length)
    pulses = truth.magnetron(rng, *truth.weather(rng, times, gates, **weather))
    return truth.dwell(times, *pulses, mode=mode if told else None, length=length)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("velocity", [0.0, -7.0])
def test_moments_are_unbiased(mode, velocity):
    assert_unbiased(process(simulate(mode, velocity=velocity)), velocity=velocity)


@pytest.mark.parametrize("length", [8, 16, 64])
def test_the_windows_width_is_taken_off_at_any_fft_length(length):
    assert_unbiased(process(simulate("fft2", length=length)))


@pytest.mark.parametrize("mode", ["pp", "dpp", "fft2"])
def test_the_pulse_times_show_the_mode(mode):
    ray = process(simulate(mode, told=False))
    assert ray.setup.pulsing.mode == mode
    assert ray.setup.pulsing.pri_us == ((500,) if mode == "pp" else (500, 750))
    assert_unbiased(ray)


@pytest.mark.parametrize("mode", ["dpp", "fft2", "fft2i"])
def test_two_pris_unfold(mode):
    velocity = np.resize([21.0, -21.0], GATES)
    ray = process(simulate(mode, velocity=velocity))
    assert ray.nyquist == pytest.approx(truth.WAVELENGTH / (4 * 250e-6))
    assert np.mean(abs(ray["VRADH"] - velocity) < 3) >= 0.98


@pytest.mark.parametrize("mode", ["fft", "fft2", "fft2i"])
@pytest.mark.parametrize("velocity", [15.6, -15.6])
def test_spectra_are_unbiased_at_the_nyquist_velocity(mode, velocity):
    assert_unbiased(process(simulate(mode, velocity=velocity)), velocity=velocity)


def test_spectra_keep_the_width_at_low_snr():
    ray = process(simulate("fft", snr_db=7))
    assert np.nanmean(ray["WRADH"]) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("mode", ["dpp", "fft2"])
def test_width_takes_the_power_of_the_paired_pulses(mode):
    assert process(simulate(mode))["WRADH"].std() < 0.25


def test_a_steady_target_gives_the_closed_form():
    times = np.arange(16) * 1e-3
    # Its range grows at 3 m/s, so its phase falls.
    h = 1e-2 * np.exp(-4j * np.pi * 3 * times / truth.WAVELENGTH)[:, None] * np.ones(5)
    settings = "calibration.constant_h_db=66.94", "calibration.constant_v_db=67.94"
    dwell = truth.dwell(times, h, h / 2 * np.exp(0.5j), mode="pp", pris=(1000.0,))
    ray = process(dwell, *settings, "calibration.noise_h_dbm=-120", "calibration.noise_v_dbm=-120")
    dbz = -40 + 20 * np.log10(1 + 0.03 * np.arange(5)) - 10 * np.log10(75) + 66.94
    expected = {
        "DBTH": dbz,
        "DBZH": dbz,
        "DBZV": dbz - 6.0206 + 1,
        "ZDR": 6.0206 - 1,
        "PHIDP": np.degrees(0.5),
    }
    expected |= {"RHOHV": 1, "VRADH": 3, "SNRH": 80, "SNRV": 80 - 6.0206, "SQIH": 1, "CCORH": 0}
    for name, value in expected.items():
        np.testing.assert_allclose(ray[name], value, atol=1e-3, err_msg=name)
        assert ray[name].dtype == np.float32
    assert ray["WRADH"].max() < 0.01

    inverted = process(dwell, "calibration.invert_velocity=true", "calibration.invert_phidp=true")
    assert (inverted["VRADH"][0], inverted["PHIDP"][0]) == pytest.approx((-3, -np.degrees(0.5)), abs=1e-3)


@pytest.mark.parametrize("mode", MODES)
def test_the_dc_filter_takes_clutter_60_db_above_the_weather(mode):
    rng, times = np.random.default_rng(1), truth.pattern(mode)
    h, v = truth.weather(rng, times, GATES, velocity=9.0)
    clutter = 10 ** ((truth.NOISE_H_DBM + 80) / 20) * np.exp(2j * np.pi * rng.random((2, 1, GATES)))
    dirty, clean = (
        process(truth.dwell(times, *truth.magnetron(rng, *pair), mode=mode), "clutter.filter=dc")
        for pair in ((h + clutter[0], v + clutter[1]), (h, v))
    )
    assert_unbiased(dirty, velocity=9.0)
    for name in ("DBZH", "ZDR", "VRADH", "RHOHV"):
        np.testing.assert_allclose(dirty[name], clean[name], atol=0.01)
    assert np.mean(dirty["CCORH"]) == pytest.approx(-60, abs=0.3)
    np.testing.assert_allclose(dirty["DBTH"] + dirty["CCORH"], dirty["DBZH"], atol=1e-3)


def test_the_noise_that_the_filter_takes_is_allowed_for():
    rng, times = np.random.default_rng(2), truth.pattern("fft")
    # A tone with a whole turn in each interval loses nothing to the filter.
    tone = 10 ** (truth.NOISE_H_DBM / 20) * np.exp(0.5j * np.pi * np.arange(128))[:, None]
    h, v = truth.weather(rng, times, GATES, snr_db=-100)
    dwell = truth.dwell(times, h + tone, v, mode="pp", filter_pulses=4)
    ray = process(dwell, "clutter.filter=dc", "thresholds.snr_db=-20")
    assert np.mean(10 ** (ray["SNRH"] / 10)) == pytest.approx(1, abs=0.02)
    assert np.mean(ray["VRADH"]) == pytest.approx(-ray.nyquist / 2, abs=0.1)


def test_noise_is_censored():
    ray = process(simulate("pp", snr_db=-100))
    assert all(np.isnan(ray[name]).all() for name in ray.fields.keys() - {"SNRH", "SNRV", "SQIH", "FLAGS"})
    assert (ray["FLAGS"] == Flag.WEAK).mean() > 0.999
    assert np.mean(ray["SQIH"]) < 0.15


def test_velocity_is_censored_where_the_signal_is_not_coherent():
    ray = process(simulate("pp", width=40), "thresholds.sqi=0.5")
    assert np.isnan(ray["VRADH"]).all()
    assert np.isfinite(ray["DBZH"]).all()


@pytest.mark.parametrize("mode", MODES)
def test_misfires_are_left_out_and_counted(mode):
    dwell = simulate(mode)
    # One in each FFT block, so that none is whole.
    misfired = np.arange(7, 128, 16)
    dwell.h[misfired] = dwell.v[misfired] = 0
    dwell.transmit[misfired] *= 1e-3
    ray = process(dwell)
    assert (ray.misfires, ray.pulses) == (8, dwell.pulses)
    assert_unbiased(ray)


@pytest.mark.parametrize("mode", ["pp", "fft2"])
def test_a_dwell_of_misfires_gives_an_empty_ray(mode):
    dwell = simulate(mode, gates=20)
    dwell.transmit[:] = 0
    ray = process(dwell, "clutter.filter=dc")
    assert ray.misfires == 128
    assert (ray.fields.pop("FLAGS") == Flag.WEAK).all()
    assert all(np.isnan(values).all() for values in ray.fields.values())


def test_a_radar_with_h_only_says_what_it_lacks():
    ray = process(replace(simulate("pp"), v=None))
    assert np.mean(ray["VRADH"]) == pytest.approx(4, abs=0.05)
    with pytest.raises(KeyError, match="no V channel"):
        ray["ZDR"]


def test_missing_calibration_names_the_keys():
    dwell = simulate("pp", gates=20)
    dwell.setup = replace(dwell.setup, calibration=Calibration(noise_h_dbm=-70))
    with pytest.raises(InputError, match=r"set calibration\.constant_h_db$"):
        process(dwell)


@pytest.mark.parametrize(
    ("mode", "setting", "message"),
    [
        ("fft", "pulsing.mode=dpp", "needs two PRIs"),
        ("pp", "pulsing.mode=fft", "evenly spaced pulses in a row, and this ray has 2"),
        ("fft2", "pulsing.fft_length=64", "lower pulsing.fft_length"),
    ],
)
def test_a_mode_that_the_pulses_cant_serve_is_refused(mode, setting, message):
    with pytest.raises(InputError, match=message):
        process(simulate(mode, gates=20, told=False), setting)


def test_a_setting_wins_over_the_source():
    ray = process(simulate("fft2"), "pulsing.mode=pp", "radar.name=Mine", "radar.frequency_ghz=4.705")
    assert (ray.radar, ray.setup.pulsing.pri_us) == ("Mine", (500,))
    assert np.mean(ray["VRADH"]) == pytest.approx(8, abs=0.1)
