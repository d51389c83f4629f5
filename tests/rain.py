"""Rays for the products stage's tests and benchmarks, and ways to run it."""

import numpy as np

from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

BONN = Site("BoXPol", 50.73052, 7.071663, 99.5, 9.33, 1.0)
RANGE_KM = 0.05 + 0.1 * np.arange(500)


def stage(*settings):
    return ProductsStage(load_settings(None, ("attenuation.gas_db_per_km=0", *settings)))


def ray_of(
    fields, *, frequency=9.41, site=None, azimuth=0.0, elevation=0.0, time=0.0, first_m=50.0, spacing_m=100.0
):
    fields = {name: np.asarray(values, np.float32) for name, values in fields.items()}
    site = site or Site(frequency_ghz=frequency, beamwidth_deg=1.0, altitude_m=200)
    setup = Setup(site, len(next(iter(fields.values()))), first_m, spacing_m)
    return Ray(setup, Beam(time, azimuth, elevation), fields)


def processed(path, *words):
    settings, rays = load_settings(None, words), []
    signal, products = SignalStage(settings), ProductsStage(settings)
    for measurement in open_file(path, settings, Health()).read():
        moments = signal.process(measurement)
        products.prepare(moments.setup.site)
        rays.append(products.process(moments))
    return rays


def coverage(made, *settings):
    """How often the truth is within one DBZH_CORR_SD, the same where PIA > 5 dB, and within one RATE_SD."""
    products = stage(*settings)
    rays = [products.process(ray) for ray in made.rays]
    found = {
        name: np.array([ray[name] for ray in rays])
        for name in ("DBZH_CORR", "RATE", "DBZH_CORR_SD", "RATE_SD")
    }
    judged = (made.snr_db > 10) & (made.truth.dbz > 20)
    near = abs(found["DBZH_CORR"] - made.truth.dbz) <= found["DBZH_CORR_SD"]
    rate_near = abs(found["RATE"] - made.truth.rate_mm_h) <= found["RATE_SD"]
    return near[judged].mean(), near[judged & (made.pia_db > 5)].mean(), rate_near[judged].mean()


def path_sum(each_km, step_km=0.1):
    """Two-way, to each gate's centre."""
    return step_km * (2 * np.cumsum(each_km) - each_km)


def rain(offset=15.0, noise=0.0, seed=0, peak=52, alpha=0.233):
    """Two cells in light rain from 3 to 42 km, attenuated gate by gate, with noise for phase beyond."""
    rng = np.random.default_rng(seed)
    dbz = 20 + (peak - 20) * (
        np.exp(-(((RANGE_KM - 15) / 4) ** 2)) + 0.9 * np.exp(-(((RANGE_KM - 30) / 3) ** 2))
    )
    wet = (RANGE_KM > 3) & (RANGE_KM < 42)
    pia = path_sum(1.7e-4 * 10 ** (0.076 * dbz) * wet)
    phase = np.where(
        wet, offset + pia / alpha + noise * rng.standard_normal(500), rng.uniform(-180, 180, 500)
    )
    fields = {
        "DBZH": np.where(wet, dbz - pia, np.nan),
        "ZDR": np.where(wet, 1 - pia * 0.033 / 0.233, np.nan),
        "PHIDP": (phase + 180) % 360 - 180,
        "RHOHV": np.where(wet, 0.99, 0.3),
    }
    return fields, np.where(wet, dbz, np.nan), pia
