"""Clutter, interference and second trip with known strengths, in plain NumPy, to add to truth.weather."""

import numpy as np

from tests import truth, xpold_bytes
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.drivers.xpold import blocks, protocol
from xpoldaq.drivers.xpold.configuration import Configuration
from xpoldaq.processing.flags import flagged
from xpoldaq.processing.setup import Scan

NOISE = 10 ** (truth.NOISE_H_DBM / 10)


def even(pulses=64, pri_us=500):
    return np.arange(pulses) * pri_us * 1e-6


def pattern(mode, pulses=64):
    """At 500 and 750 µs, with no gaps. `dwell` takes the FFT length that suits it."""
    intervals = {
        "dpp": [500, 750, 750],
        "fft2": [500] * 16 + [750] * 16,
        "fft2i": [500] * (pulses // 2) + [750] * (pulses // 2),
    }.get(mode, [500])
    return np.cumsum([0, *np.resize(intervals, pulses - 1)]) * 1e-6


def echo(rng, times, gates, snr_db, **moments):
    """Weather with no noise to speak of."""
    h, v = truth.weather(rng, times, gates, snr_db=200, **moments)
    scale = 10 ** ((np.asarray(snr_db, float) - 200) / 20)
    return np.array([h * scale, v * scale])


def clutter(rng, times, gates, cnr_db, *, width=0.1, like_rain=False):
    """A Gaussian spectrum at zero velocity. Unless it is like rain, ZDR and ΦDP differ at each gate."""
    if like_rain:
        return echo(rng, times, gates, cnr_db, velocity=0, width=width)
    zdr, phidp = rng.normal(0, 4, gates), rng.uniform(-180, 180, gates)
    return echo(rng, times, gates, cnr_db, velocity=0, width=width, zdr=zdr, phidp=phidp, rhohv=0.9)


def interference(rng, shape, inr_db, pulses):
    """For [channel, pulse, gate]: those pulses, hit at every gate."""
    hits = np.zeros(shape, complex)
    hits[:, pulses] = truth.gaussian(rng, *hits[:, pulses].shape) * np.sqrt(NOISE * 10 ** (inr_db / 10))
    return hits


def second_trip(rng, times, gates, snr_db, **moments):
    """The echo of each pulse, as the next one receives it. Each interval up to 1 ms reaches another range."""
    intervals = np.round(np.diff(times, prepend=times[0] - (times[1] - times[0])) * 1e6)
    found = np.zeros((2, len(times), gates), complex)
    for interval in set(intervals[intervals <= 1000]):
        rows = intervals == interval
        found[:, rows] = echo(rng, times[rows], gates, snr_db, **({"velocity": -9.0, "zdr": 3.0} | moments))
    return found


def dwell(rng, times, samples, *, trip=0, hits=0, amplitude=1.0, mode=None):
    """As a magnetron radar receives them. The amplitude scales the noise in `samples` too."""
    sent = amplitude * np.exp(2j * np.pi * rng.random(len(times)))
    h, v = np.asarray(samples) * sent[:, None] + trip * np.roll(sent, 1)[:, None] + hits
    return truth.dwell(times, h, v, 0.05 * sent, mode=mode, length=32 if mode == "fft" else 16)


def covariance_product(mode, h, v, **options):
    """What the radar's own processor would send for truth.pattern(mode), as the driver reads it."""
    record = xpold_bytes.configuration(mode, gates=h.shape[1] + 3, **xpold_bytes.LIKE_TRUTH[mode], **options)
    configuration = Configuration.from_record(np.frombuffer(record, protocol.CONFIGURATION)[0])
    block = np.frombuffer(xpold_bytes.covariance_block(mode, h, v, **options), np.uint8)
    header = np.zeros(1, protocol.DATA_HEADER)[0]
    return blocks.covariances(block, header, configuration, Scan())


def stage(*settings):
    """With the product's own defaults."""
    return SignalStage(load_settings(None, settings))


def process(measurement, *settings):
    return stage(*settings).process(measurement)


def share(ray, flag):
    return np.mean(flagged(ray["FLAGS"], flag))


def errors(ray, *, snr_db=20, velocity=4.0, width=2.0, zdr=1.5, phidp=40.0, rhohv=0.98):
    """Each gate's error. Z's is a ratio of powers."""
    dbz = truth.NOISE_H_DBM + snr_db + truth.OFFSET_H + 20 * np.log10(ray.range_m / 1000)
    return {
        "DBZH": 10 ** ((ray["DBZH"] - dbz) / 10),
        "VRADH": (ray["VRADH"] - velocity + ray.nyquist) % (2 * ray.nyquist) - ray.nyquist,
        "WRADH": ray["WRADH"] - width,
        "ZDR": ray["ZDR"] - zdr,
        "PHIDP": ray["PHIDP"] - phidp,
        "RHOHV": ray["RHOHV"] - rhohv,
    }


def biases(ray, **moments):
    """Over the gates that were kept, with Z averaged as power; and the share that was kept."""
    found = {name: values[np.isfinite(values)] for name, values in errors(ray, **moments).items()}
    means = {name: float(values.mean()) if values.size else np.nan for name, values in found.items()}
    return means | {"DBZH": 10 * np.log10(means["DBZH"]), "kept": found["DBZH"].size / ray.gates}


def bars_over_scatter(rays, **weather):
    """The RMS of each _SD field over the real scatter of its moment, unless that is mostly censored."""
    found = {}
    for name in truth.LIMITS:
        wrong = np.concatenate([errors(ray, **weather)[name] for ray in rays])
        bars = np.concatenate([ray[f"{name}_SD"] for ray in rays])
        if np.isfinite(wrong).mean() > 0.5:
            found[name] = np.sqrt(np.nanmean(bars**2)) / np.nanstd(
                10 * np.log10(wrong) if name == "DBZH" else wrong
            )
    return found
