"""What a radar measures: Gaussian weights in azimuth and range, attenuation and noise (thesis 2.2.4).

The beam is a bundle of thin strands, and each has its own loss and phase. So a beam that a cell half fills
has the biases that it would have in nature.
"""

import math

import numpy as np
from scipy import sparse

from ...processing.geometry import wrap_deg
from ...processing.network.grid import EARTH
from ...processing.products.drop_size import NEPERS_PER_DB
from ...processing.setup import Beam, Floats
from ...processing.statistics import Doubles
from ...processing.values import Ray
from ..rain.scattering import Scattering
from .layout import Layout, Station
from .weather import CROSS, DELTA_RAD, KDP, LOSS_H, Z_H, Z_V, Drops, Indices

# The standard deviation of a beam's two-way power, over its width; and of a pulse's weight, over its length.
_BEAM_SD, _RANGE_SD = 1 / (4 * math.sqrt(math.log(2))), 0.35
# Beyond this many standard deviations, a weight is left out.
_EDGE = 3.0
_SYSTEM_PHIDP_DEG, _RHOHV_NOISE = 150.0, 0.005


class Sampler:
    """For one radar. The rain is the same at all heights, and all of a sweep sees one moment."""

    def __init__(self, station: Station, layout: Layout, how: Scattering) -> None:
        self._station, self._how = station, how
        radar, setup, count = station.given, station.setup, station.samples
        strand_deg, self._across = _across(station)
        self._step_km = setup.gate_spacing_m / count / 1000
        range_m = (np.arange(setup.gates * count) + 0.5) * self._step_km * 1000
        self._along = _along(setup.gates, count)
        ground_m = range_m * math.cos(math.radians(radar.elevation_deg))
        self._cells = _cells_under(station, layout, strand_deg, ground_m)
        self._noise_dbz = radar.noise_dbz_at_1_km + 20 * np.log10(setup.range_m / 1000)

    def echo(self, drops: Drops) -> tuple[Floats, Floats, Floats, Floats]:
        """Without noise, as [ray, gate]: DBZH, ZDR, ΦDP from zero, and ρhv."""
        rain = drops.seen(self._how, self._cells)
        each_km = rain[LOSS_H : KDP + 1]
        loss_h, loss_v, phase_deg = (2 * np.cumsum(each_km, axis=2) - each_km) * self._step_km
        through_h, through_v = np.exp(-NEPERS_PER_DB * loss_h), np.exp(-NEPERS_PER_DB * loss_v)
        cross, turn = rain[CROSS] * np.sqrt(through_h * through_v), np.radians(phase_deg) + rain[DELTA_RAD]
        h, v, real, imaginary = (
            (self._along @ (self._across @ each).T).T
            for each in (
                rain[Z_H] * through_h,
                rain[Z_V] * through_v,
                cross * np.cos(turn),
                cross * np.sin(turn),
            )
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            rhohv = np.hypot(real, imaginary) / (np.sqrt(h) * np.sqrt(v))
            return 10 * np.log10(h), 10 * np.log10(h / v), np.degrees(np.arctan2(imaginary, real)), rhohv

    def rays(
        self, drops: Drops, time: float, rng: np.random.Generator, lost_db: Floats | None = None
    ) -> list[Ray]:
        """`lost_db` is what terrain takes. Below the noise, Z and ZDR are missing and the phase is random."""
        radar = self._station.given
        dbz, zdr, phase, rhohv = self.echo(drops.later(radar.delay_s))
        dbz = dbz if lost_db is None else dbz - lost_db
        snr = dbz - self._noise_dbz
        lost, noise = ~(snr > 0), rng.standard_normal((4, *dbz.shape), np.float32)
        # Receiver noise doubles the scatter at an SNR of 0 dB.
        noise *= np.sqrt(1 + 3 * np.exp(-2 * NEPERS_PER_DB * np.fmax(snr, 0)))
        fields = {
            "DBZH": dbz + radar.dbz_bias_db + radar.dbz_noise_db * noise[0],
            "ZDR": zdr + radar.zdr_bias_db + radar.zdr_noise_db * noise[1],
            "PHIDP": wrap_deg(phase + _SYSTEM_PHIDP_DEG + radar.phidp_noise_deg * noise[2]),
            "RHOHV": np.minimum(rhohv + _RHOHV_NOISE * noise[3], 1),
            "SNRH": snr + radar.dbz_noise_db * noise[0],
        }
        random = rng.random((2, np.count_nonzero(lost)))
        below_noise = {"PHIDP": 360 * random[0] - 180, "RHOHV": random[1] / 2}
        for name in fields:
            fields[name] = np.ascontiguousarray(fields[name], np.float32)
            fields[name][lost] = below_noise.get(name, np.nan)
        return [
            Ray(
                self._station.setup,
                Beam(time + radar.delay_s, azimuth % 360, radar.elevation_deg),
                {name: values[row] for name, values in fields.items()},
            )
            for row, azimuth in enumerate(self._station.azimuth_deg.tolist())
        ]


def _across(station: Station) -> tuple[Doubles, sparse.csr_array]:
    """The strands' azimuths, and their weights as [ray, strand]. The antenna turns on during a ray."""
    azimuth_deg, count, sd_deg = station.azimuth_deg, station.strands, _BEAM_SD * station.given.beamwidth_deg
    step_deg = (azimuth_deg[1] - azimuth_deg[0]) / count
    reach = math.ceil(_EDGE * sd_deg / step_deg)
    pattern = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step_deg / sd_deg) ** 2)
    taps = np.convolve(pattern / pattern.sum(), np.full(count, 1 / count))
    ray, tap = np.indices((len(azimuth_deg), len(taps))).reshape(2, -1)
    strand = ray * count + tap
    strand_deg = azimuth_deg[0] + (np.arange(strand[-1] + 1) - (len(taps) - 1) / 2) * step_deg
    passed = np.ones(len(strand_deg))
    for sector in station.given.blocked:
        width_deg = (sector.to_deg - sector.from_deg) % 360 or 360 * (sector.to_deg != sector.from_deg)
        passed[(strand_deg - sector.from_deg) % 360 < width_deg] *= 10 ** (-sector.loss_db / 10)
    return strand_deg, sparse.csr_array(((taps[tap] * passed[strand]).astype(np.float32), (ray, strand)))


def _along(gates: int, count: int) -> sparse.csr_array:
    """Weights as [gate, sample], with `count` samples to a gate."""
    offsets = np.arange(-count, 2 * count)
    gate, sample = np.broadcast_arrays(np.arange(gates)[:, None], np.arange(gates)[:, None] * count + offsets)
    weights = np.exp(-0.5 * (((offsets + 0.5) / count - 0.5) / _RANGE_SD) ** 2) * np.ones((gates, 1))
    there = (sample >= 0) & (sample < gates * count)
    weights /= (weights * there).sum(axis=1, keepdims=True)
    return sparse.csr_array((weights[there].astype(np.float32), (gate[there], sample[there])))


def _cells_under(station: Station, layout: Layout, azimuth_deg: Doubles, ground_m: Doubles) -> Indices:
    """In the flattened tile, as [strand, sample]. Near the map's middle, a geodesic is straight."""
    site, grid, count = station.setup.site, layout.grid, len(azimuth_deg)
    start = np.full(count, site.longitude), np.full(count, site.latitude)
    longitude, latitude, _ = EARTH.fwd(*start, azimuth_deg, np.full(count, ground_m[-1]))
    x_m, y_m = grid.to_map(latitude, longitude)
    share = ground_m / ground_m[-1]
    column = (station.x_m + np.outer(x_m - station.x_m, share) - grid.west_m) // grid.spacing_m
    row = (grid.north_m - station.y_m - np.outer(y_m - station.y_m, share)) // grid.spacing_m
    return np.array(row % layout.side * layout.side + column % layout.side, np.intp)
