"""An event: fields of drop spectra that drift with the wind, and change as they go (thesis 2.2.5).

The fields repeat in both directions, so one tile of them reaches any site.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...config.scenario import Rain, Scenario
from ...processing.setup import Floats
from ..rain.drops import normalised_gamma
from ..rain.scattering import Scattering, scatter

Indices = NDArray[np.intp]

# The rows of `Drops.seen`. The first three are in mm⁶/m³; attenuation is one-way, in dB/km.
Z_H, Z_V, CROSS, DELTA_RAD, LOSS_H, LOSS_V, KDP, RATE = range(8)

# Fine enough that the nearest entry serves: a drop's size is then rounded by under 0.07 dB of Z.
_MEDIANS_MM = np.geomspace(0.4, 3.5, 512)
_LEAST_MU, _MU_STEP = -1.0, 0.25
_MUS = _LEAST_MU + _MU_STEP * np.arange(65)
# Rain thins out over this much of the normal field that decides where it is dry.
_FRINGE = 0.5


@dataclass(frozen=True)
class Drops:
    """One moment of an event, as [row, column]. `spectrum` numbers each cell's D0 and μ."""

    spectrum: Indices
    intercept: Floats
    # The wind, in cells a second, down the rows and along them.
    drift: tuple[float, float] = (0.0, 0.0)

    def later(self, seconds: float) -> "Drops":
        """Moved on by whole cells, and otherwise the same."""
        shift = round(self.drift[0] * seconds), round(self.drift[1] * seconds)
        if not any(shift):
            return self
        return Drops(
            np.roll(self.spectrum, shift, (0, 1)), np.roll(self.intercept, shift, (0, 1)), self.drift
        )

    def seen(self, how: Scattering, cells: Indices) -> Floats:
        """What a radar would see in those cells of the flattened tile, as [quantity, ...]."""
        found: Floats = scattering_table(how).take(self.spectrum.take(cells), axis=1)
        intercept = self.intercept.take(cells)
        found[:DELTA_RAD] *= intercept
        found[LOSS_H:] *= intercept
        return found


def event(scenario: Scenario, number: int, side: int) -> Iterator[Drops]:
    """The steps of an event, on a tile of side × side cells. Later events have larger drops."""
    rain, rng = scenario.rain, np.random.default_rng([scenario.seed, number])
    # By even quantiles and not by chance, so that a few events span light to strong rain too.
    median_mm = rain.median_mm + rain.event_sd_mm * NormalDist().inv_cdf((number + 0.5) / scenario.events)
    heading, speed = rng.uniform(0, 2 * np.pi), rain.wind_m_s / scenario.cell_m
    drift = speed * math.cos(heading), speed * math.sin(heading)
    for size, count, shape, wet in normal_fields(scenario, side, drift, rng):
        # Lognormal, as D0 is in nature, with the mean and the standard deviation that were asked for.
        spread = math.sqrt(math.log1p((rain.median_sd_mm / rain.median_mm) ** 2))
        log_median = math.log(max(median_mm, _MEDIANS_MM[0]) / _MEDIANS_MM[0]) + spread * (size - spread / 2)
        row = _nearest(log_median / math.log(_MEDIANS_MM[1] / _MEDIANS_MM[0]), len(_MEDIANS_MM))
        column = _nearest((rain.mu + rain.mu_sd * shape - _LEAST_MU) / _MU_STEP, len(_MUS))
        count = rain.correlation * size + math.sqrt(1 - rain.correlation**2) * count
        intercept = np.exp(math.log(10) * (rain.log_intercept + rain.log_intercept_sd * count))
        if rain.dry_share:
            intercept *= np.clip((wet - NormalDist().inv_cdf(rain.dry_share)) / _FRINGE, 0, 1) ** 2
        yield Drops(row * len(_MUS) + column, intercept, drift)


def normal_fields(
    scenario: Scenario, side: int, drift: tuple[float, float], rng: np.random.Generator
) -> Iterator[Floats]:
    """At each step, four independent fields of unit variance: for D0, Nw, μ, and where it is wet."""
    rain, cell_km = scenario.rain, scenario.cell_m / 1000
    kept = math.exp(-scenario.step_minutes / rain.lifetime_minutes)
    turns = (
        60 * scenario.step_minutes * (drift[0] * fft.fftfreq(side)[:, None] + drift[1] * fft.rfftfreq(side))
    )
    carried = (kept * np.exp(-2j * np.pi * turns)).astype(np.complex64)
    amplitudes, waves = _amplitudes(rain, side, cell_km), None
    for _ in range(scenario.steps):
        fresh = fft.rfft2(rng.standard_normal((4, side, side), np.float32)) * amplitudes
        waves = fresh if waves is None else waves * carried + fresh * math.sqrt(1 - kept**2)
        yield fft.irfft2(waves, (side, side))


@lru_cache(maxsize=2)
def _amplitudes(rain: Rain, side: int, cell_km: float) -> Floats:
    wavenumber = 2 * np.pi * fft.fftfreq(side, cell_km)
    squared = wavenumber[:, None] ** 2 + wavenumber**2

    def power(size_km: float, smoothness: float) -> Floats:
        """Of a Matérn field. With a smoothness of 0.5, its correlation is exp(−distance/size)."""
        unscaled: Floats = (1 + squared * size_km**2 / (2 * smoothness)) ** -(smoothness + 1)
        unscaled /= unscaled.mean()
        return unscaled

    drops, patches = power(rain.cell_km, rain.smoothness), power(2 * rain.cell_km, 2.5)
    return np.array(
        [np.sqrt(each[:, : side // 2 + 1]) for each in (drops, drops, drops, patches)], np.float32
    )


def _nearest(place: Floats, count: int) -> Indices:
    return np.array(np.clip(place + 0.5, 0, count - 1), np.intp)


@lru_cache(maxsize=64)
def scattering_table(how: Scattering) -> Floats:
    """[quantity, spectrum], for Nw = 1."""
    rain = scatter(normalised_gamma(_MEDIANS_MM[:, None], 0.0, _MUS), how)
    z_h, z_v = 10 ** (rain.dbz / 10), 10 ** ((rain.dbz - rain.zdr_db) / 10)
    rows = (
        *(z_h, z_v, rain.rhohv * np.sqrt(z_h * z_v), np.radians(rain.delta_deg)),
        *(rain.ah_db_km, rain.ah_db_km - rain.adp_db_km, rain.kdp_deg_km, rain.rate_mm_h),
    )
    return np.array(rows, np.float32).reshape(len(rows), -1)
