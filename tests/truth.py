"""Pulses with known moments, in plain double-precision NumPy. It shares no maths with the product."""

import numpy as np

from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.processing.setup import Beam, Calibration, Pulsing, Setup, Site
from xpoldaq.processing.values import Dwell

WAVELENGTH = 299_792_458 / 9.41e9
NOISE_H_DBM, NOISE_V_DBM, OFFSET_H, OFFSET_V = -71.5, -72.7, 48.0, 49.0
MODES = ("pp", "dpp", "fft", "fft2", "fft2i")


def pattern(mode, pri_1=500, pri_2=750, length=32):
    """Pulse times in seconds for about 128 pulses. PP and DPP have gaps between their groups."""
    one, two = np.arange(length) * pri_1, length * pri_1 + np.arange(length) * pri_2
    if mode == "pp":
        times = (np.arange(64)[:, None] * 4 * pri_1 + [0, pri_1]).ravel()
    elif mode == "dpp":
        times = (np.arange(43)[:, None] * 6 * pri_1 + [0, pri_1, pri_1 + pri_2]).ravel()
    elif mode == "fft":
        times = np.arange(128) * pri_1
    elif mode == "fft2":
        times = (np.arange(64 // length)[:, None] * length * (pri_1 + pri_2) + np.r_[one, two]).ravel()
    else:
        times = np.r_[np.arange(64) * pri_1, 64 * pri_1 + np.arange(64) * pri_2]
    return times * 1e-6


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def weather(rng, times, gates, *, snr_db=20, velocity=4.0, width=2.0, zdr=1.5, phidp=40.0, rhohv=0.98):
    """Coherent H and V as [pulse, gate] with noise, by factoring the exact covariance matrix."""
    lag = times[:, None] - times[None, :]
    values, vectors = np.linalg.eigh(np.exp(-8 * (np.pi * width * lag / WAVELENGTH) ** 2))
    colour = vectors * np.sqrt(np.maximum(values, 0))
    doppler = np.exp(-4j * np.pi * np.asarray(velocity) * times[:, None] / WAVELENGTH)
    a, b = (colour @ gaussian(rng, len(times), gates) * doppler for _ in range(2))
    power_h = 10 ** ((NOISE_H_DBM + snr_db) / 10)
    power_v = power_h * 10 ** ((OFFSET_H - OFFSET_V - zdr) / 10)
    h = np.sqrt(power_h) * a
    v = np.sqrt(power_v) * (rhohv * a + np.sqrt(1 - rhohv**2) * b) * np.exp(1j * np.radians(phidp))
    return (
        h + gaussian(rng, *h.shape) * 10 ** (NOISE_H_DBM / 20),
        v + gaussian(rng, *v.shape) * 10 ** (NOISE_V_DBM / 20),
    )


def magnetron(rng, h, v):
    """The same pulses with random phases, and their transmit samples."""
    sent = np.exp(2j * np.pi * rng.random(len(h)))
    return h * sent[:, None], v * sent[:, None], 0.05 * sent


def dwell(times, h, v, transmit=None, *, mode=None, pris=(500.0, 750.0), length=32, filter_pulses=None):
    """With no mode, the product must find the pattern from the times."""
    pulsing = Pulsing(filter_pulses=filter_pulses)
    if mode:
        pris = pris if mode in ("dpp", "fft2", "fft2i") else pris[:1]
        pulsing = Pulsing(mode, pris, length if "fft" in mode else None, filter_pulses, 75.0)
    calibration = Calibration(OFFSET_H, OFFSET_V, NOISE_H_DBM, NOISE_V_DBM)
    setup = Setup(Site(frequency_ghz=9.41), h.shape[1], 1000.0, 30.0, pulsing, calibration)
    h, v, transmit = (None if each is None else each.astype(np.complex64) for each in (h, v, transmit))
    return Dwell(setup, Beam(0.0, 0.0, 0.0), h, v, times, transmit)


def process(measurement, *settings):
    return SignalStage(load_settings(None, ("clutter.filter=none", *settings))).process(measurement)


def biases(ray, *, snr_db=20, velocity=4.0, width=2.0, zdr=1.5, phidp=40.0, rhohv=0.98):
    """Mean error over the gates, with Z averaged as power."""
    dbz = NOISE_H_DBM + snr_db + OFFSET_H + 20 * np.log10(ray.range_m / 1000)
    return {
        "DBZH": 10 * np.log10(np.mean(10 ** ((ray["DBZH"] - dbz) / 10))),
        "VRADH": np.mean((ray["VRADH"] - velocity + ray.nyquist) % (2 * ray.nyquist) - ray.nyquist),
        "WRADH": np.mean(ray["WRADH"]) - width,
        "ZDR": np.mean(ray["ZDR"]) - zdr,
        "PHIDP": np.mean(ray["PHIDP"]) - phidp,
        "RHOHV": np.mean(ray["RHOHV"]) - rhohv,
    }


LIMITS = {"DBZH": 0.15, "VRADH": 0.1, "WRADH": 0.25, "ZDR": 0.05, "PHIDP": 0.3, "RHOHV": 0.005}


def assert_unbiased(ray, **truth):
    found = biases(ray, **truth)
    assert all(abs(found[name]) <= limit for name, limit in LIMITS.items()), found
