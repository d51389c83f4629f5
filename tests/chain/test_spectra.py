"""Doppler spectra, from the pulses to a subscriber."""

import json

import numpy as np
import pytest
import zmq

from tests import dirt, truth
from tests.site import site, until
from xpoldaq.stream import wire

ON = "spectra.enabled=true"


def rain(mode="pp", gates=300, **weather):
    rng, times = np.random.default_rng(0), truth.pattern("fft" if mode == "pp" else mode)
    return dirt.dwell(rng, times, truth.weather(rng, times, gates, **weather), mode=mode)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("source", ["pp", "fft2", "covariance"])
def test_the_mean_spectrum_is_the_gaussian_and_the_noise(source, sign):
    weather = {"velocity": -5.0, "snr_db": 15}
    if source == "covariance":
        value = dirt.covariance_product(
            "fft", *truth.weather(np.random.default_rng(0), truth.pattern("fft"), 300, **weather)
        )
    else:
        value = rain(source, **weather)
    spectra = dirt.process(
        value, ON, "spectra.to_m=1e5", f"calibration.invert_velocity={str(sign < 0).lower()}"
    ).spectra
    velocity, step = spectra.velocity, spectra.velocity_step
    assert velocity[0] == pytest.approx(-truth.WAVELENGTH / (4 * 500e-6))
    # The window widens it by a third of a bin squared.
    variance = 4 + step**2 / 3
    bell = (
        10**1.5
        * np.exp(-((velocity + 5 * sign) ** 2) / (2 * variance))
        * step
        / np.sqrt(2 * np.pi * variance)
    )
    away = abs(velocity) > 2
    found = spectra["H"].mean(axis=0) / 10 ** (spectra.noise_dbm["H"] / 10)
    np.testing.assert_allclose(found[away], (bell + 1 / len(velocity))[away], rtol=0.2)
    assert ("V" in spectra) == (source != "covariance")


def test_the_chosen_gates_match_numpy():
    dwell = rain()
    ray = dirt.process(
        dwell, ON, "spectra.from_m=1500", "spectra.to_m=3000", "spectra.every=5", "spectra.length=128"
    )
    np.testing.assert_allclose(ray.spectra.range_m, np.arange(1510, 3000, 150))
    taper = np.hanning(257)[1::2, None]
    v = dwell.v[:, 17:67:5] * np.exp(-1j * np.angle(dwell.transmit))[:, None]
    expected = np.fft.fftshift(abs(np.fft.fft(v.conj() * taper, axis=0)) ** 2, axes=0) / (
        128 * np.sum(taper**2)
    )
    np.testing.assert_allclose(ray.spectra["V"], expected.T, rtol=2e-3, atol=1e-12)


@pytest.mark.parametrize(
    ("mode", "settings", "reason"),
    [
        ("dpp", (), "evenly spaced pulses in a row, and this pattern has 2"),
        ("pp", ("spectra.length=256",), "need 256"),
        ("pp", ("spectra.to_m=10",), "no gate lies"),
        ("pp", ("spectra.to_m=1e6",), "raise spectra.every"),
    ],
)
def test_a_ray_that_cant_give_spectra_says_why(mode, settings, reason):
    ray = dirt.process(rain(mode, gates=4200), ON, *settings)
    assert ray.spectra is None
    assert reason in ray.unavailable["spectra"]


def test_they_are_off_by_default_and_below_the_set_elevation():
    for settings in ((), (ON, "spectra.min_elevation_deg=80")):
        ray = dirt.process(rain(), *settings)
        assert (ray.spectra, ray.unavailable) == (None, {})


def test_a_message_that_is_cut_short_is_refused():
    ray = dirt.process(rain(), ON)
    with pytest.raises(wire.WireError, match="spectra"):
        wire.decode(wire.encode_spectra(ray, ray.spectra)[:-1])


async def test_a_vertical_beam_publishes_falling_rain_to_those_who_ask():
    async with site(
        ON, "spectra.from_m=500", "spectra.to_m=2000", scan="vertical", keys={"spectra": True}
    ) as here:
        with zmq.Context() as context, context.socket(zmq.SUB) as plain:
            plain.linger = 0
            plain.subscribe("spectra/XPOL")
            plain.connect(here.service.local_address)
            await until(lambda: plain.poll(0))
            _, text, *planes = plain.recv_multipart()
        header = json.loads(text)
        ray = await until(
            lambda: next((each for each in here.rays if each.sequence == header["sequence"]), None)
        )
    assert (header["channels"], header["elevation"], header["gates"]) == (["H", "V"], 90, 20)
    spectra = np.frombuffer(planes[0], "<f4").reshape(header["gates"], header["bins"])
    np.testing.assert_array_equal(spectra, ray.spectra["H"])
    velocity = header["first_velocity"] + header["velocity_step"] * np.arange(header["bins"])
    fall = np.mean(spectra @ velocity / spectra.sum(axis=1))
    assert fall == pytest.approx(np.mean(ray["VRADH"][6:26]), abs=0.3)
    assert fall < -2
