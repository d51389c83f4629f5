"""Random fields of drop spectra, and the sweep that a radar measures through them."""

from dataclasses import dataclass

import numpy as np

from ...processing.geometry import wrap_deg
from ...processing.setup import Beam, Setup, Site
from ...processing.values import Ray
from .drops import Doubles, normalised_gamma
from .scattering import Rain, Scattering, scatter

_WAVES = 200


@dataclass(frozen=True)
class Climate:
    """D0, log10 Nw and μ are normal, and independent. Each is a mean and a standard deviation."""

    median_mm: tuple[float, float] = (1.35, 0.36)
    log_intercept: tuple[float, float] = (3.8, 0.3)
    mu: tuple[float, float] = (3.0, 0.0)
    # The distance at which the fields' correlation has fallen to 1/e.
    cell_km: float = 4.5
    # The share of their variance that lies in features a fifth of that size.
    roughness: float = 0.0
    dry_share: float = 0.05


@dataclass(frozen=True)
class Instrument:
    rays: int = 180
    gates: int = 400
    gate_spacing_m: float = 100.0
    elevation_deg: float = 1.0
    system_phidp_deg: float = 150.0
    noise_dbz_at_1_km: float = -20.0
    dbz_noise_db: float = 1.0
    zdr_noise_db: float = 0.2
    phidp_noise_deg: float = 2.5
    dbz_bias_db: float = 0.0
    zdr_bias_db: float = 0.0


@dataclass
class Scene:
    """The truth is [ray, gate]. Losses and phase are two-way, to the centre of each gate."""

    rays: list[Ray]
    truth: Rain
    pia_db: Doubles
    phidp_deg: Doubles
    snr_db: Doubles


def drop_fields(east_km: Doubles, north_km: Doubles, climate: Climate, seed: int) -> Doubles:
    """The spectra at those places, as [..., diameter]. One seed gives one field, wherever it is sampled."""
    rng = np.random.default_rng(seed)

    def normal(size_km: float, roughness: float) -> Doubles:
        scales = np.where(np.arange(_WAVES) < roughness * _WAVES, 5, 1) * np.sqrt(2) / size_km
        waves = (rng.standard_normal((2, _WAVES)) * scales).astype(np.float32)
        places = np.stack([east_km, north_km], axis=-1).astype(np.float32)
        turns = places @ waves + rng.uniform(0, 2 * np.pi, _WAVES).astype(np.float32)
        field: Doubles = np.cos(turns).sum(axis=-1, dtype=np.float64) * np.sqrt(2 / _WAVES)
        return field

    size, number, shape = (normal(climate.cell_km, climate.roughness) for _ in range(3))
    edge = np.quantile(rng.standard_normal(10_000), climate.dry_share) if climate.dry_share else -np.inf
    # Rain thins out towards the dry patches.
    wet = np.clip((normal(3 * climate.cell_km, 0) - edge) / 0.3, 0, 1) ** 2
    spectra = normalised_gamma(
        np.maximum(climate.median_mm[0] + climate.median_mm[1] * size, 0.4),
        climate.log_intercept[0] + climate.log_intercept[1] * number,
        np.maximum(climate.mu[0] + climate.mu[1] * shape, -1) if climate.mu[1] else climate.mu[0],
    )
    thinned: Doubles = spectra * wet[..., None]
    return thinned


def scene(seed: int, how: Scattering, climate: Climate, radar: Instrument) -> Scene:
    """One turn of a radar, in still air that absorbs nothing."""
    azimuth = (np.arange(radar.rays) + 0.5) * 360 / radar.rays
    range_km = (np.arange(radar.gates) + 0.5) * radar.gate_spacing_m / 1000
    east, north = (np.outer(part(np.radians(azimuth)), range_km) for part in (np.sin, np.cos))
    return observe(scatter(drop_fields(east, north, climate, seed), how), how.frequency_ghz, radar, seed)


def observe(truth: Rain, frequency_ghz: float, radar: Instrument, seed: int) -> Scene:
    """Below the noise, Z and ZDR are missing and the phase is random."""
    rng, step_km = np.random.default_rng([seed, 1]), radar.gate_spacing_m / 1000
    rays, gates = truth.dbz.shape
    pia, pida, phidp = (
        step_km * (2 * np.cumsum(each, axis=1) - each)
        for each in (truth.ah_db_km, truth.adp_db_km, truth.kdp_deg_km)
    )
    snr = truth.dbz - pia - radar.noise_dbz_at_1_km - 20 * np.log10((np.arange(gates) + 0.5) * step_km)
    seen = snr > 0
    # Receiver noise doubles the scatter at an SNR of 0 dB.
    noise = rng.standard_normal((4, rays, gates)) * np.sqrt(1 + 3 * 10 ** (-np.maximum(snr, 0) / 5))
    phase = radar.system_phidp_deg + phidp + truth.delta_deg + radar.phidp_noise_deg * noise[2]
    fields = {
        "DBZH": np.where(seen, truth.dbz - pia + radar.dbz_bias_db + radar.dbz_noise_db * noise[0], np.nan),
        "ZDR": np.where(
            seen, truth.zdr_db - pida + radar.zdr_bias_db + radar.zdr_noise_db * noise[1], np.nan
        ),
        "PHIDP": np.where(seen, wrap_deg(phase), rng.uniform(-180, 180, seen.shape)),
        "RHOHV": np.where(
            seen, np.minimum(truth.rhohv + 0.005 * noise[3], 1), rng.uniform(0, 0.5, seen.shape)
        ),
        "SNRH": np.where(seen, snr + radar.dbz_noise_db * noise[0], np.nan),
    }
    setup = Setup(
        Site("rain", 41.64, -91.54, 220.0, frequency_ghz, 1.0), gates, 500 * step_km, radar.gate_spacing_m
    )
    measured = [
        Ray(
            setup,
            Beam(1.7e9 + 0.1 * ray, (ray + 0.5) * 360 / rays, radar.elevation_deg),
            {name: values[ray].astype(np.float32) for name, values in fields.items()},
        )
        for ray in range(rays)
    ]
    return Scene(measured, truth, pia, phidp, snr)
