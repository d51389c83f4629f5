"""The built-in weather: a line of cells in light rain, drifting past the radar, with ground clutter."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..processing.geometry import beam_height_m, wrap_deg
from ..processing.setup import Floats, Site


@dataclass
class Echo:
    """What an ideal receiver would measure along a beam, attenuation included. NaN in a Z is no echo."""

    dbz: Floats
    zdr: Floats
    phidp_deg: Floats
    rhohv: Floats
    velocity: Floats
    width: Floats
    clutter_dbz: Floats


class Weather(Protocol):
    def echo(self, elapsed_s: float, azimuth: float, elevation: float, range_m: Floats) -> Echo: ...


SYSTEM_PHIDP_DEG = 15.0
# The latitude and longitude that the cells are placed from.
MIDDLE = 41.64, -91.54
_NEAR_KM = 100.0
_DRIFT_M_S = (5.5, 3.0)
# The weather comes round again after this distance, so that a long run is never dry for long.
_PERIOD_KM = 150.0
# East and north in km, radius in km, peak in dBZ, and top in km.
_CELLS = (
    (-21, 27, 3.0, 50, 9),
    (-15, 16, 3.6, 53, 11),
    (-14, 5, 2.4, 48, 8),
    (-19, -7, 3.2, 51, 10),
    (-27, -19, 2.8, 47, 8),
    (24, -17, 2.6, 52, 9),
    (33, 21, 2.0, 44, 6),
    (-31, 8, 17.0, 33, 6),
    (-2, 1, 9.0, 25, 5),
)


class Storm:
    """Its rain follows power laws of X band: A = 1.5e-4·Z^0.76, A = 0.25·KDP and A_DP = 0.14·A.

    Radars near MIDDLE see one and the same storm, each from its own place. Any other has it round itself.
    """

    def __init__(self, site: Site | None = None) -> None:
        self._place_km, self._turn_deg = _from_middle(site or Site())
        self._cells = np.array(_CELLS, np.float32).T[:, :, None]
        rng = np.random.default_rng(7)
        cycles = np.rint(rng.normal(0, 1, (24, 2)) * np.geomspace(6, 70, 24)[:, None])
        self._waves = (2 * np.pi / _PERIOD_KM * cycles).astype(np.float32)
        self._phases = rng.uniform(0, 2 * np.pi, (24, 1)).astype(np.float32)
        self._ripples = np.geomspace(1.3, 0.3, 24).astype(np.float32)

    def intrinsic_dbz(self, elapsed_s: float, azimuth: float, elevation: float, range_m: Floats) -> Floats:
        """Reflectivity before attenuation."""
        ground_km = range_m / 1000 * float(np.cos(np.radians(elevation)))
        bearing = np.radians(azimuth + self._turn_deg)
        heading = (float(np.sin(bearing)), float(np.cos(bearing)))
        east, north = (
            ground_km * part + (place - drift * elapsed_s / 1000 % _PERIOD_KM)
            for part, place, drift in zip(heading, self._place_km, _DRIFT_M_S, strict=True)
        )
        height_km = beam_height_m(range_m, elevation) / 1000
        x, y, radius, peak, top = self._cells
        dx, dy = (each - _PERIOD_KM * np.rint(each / _PERIOD_KM) for each in (east - x, north - y))
        bels = peak / 10 - (dx**2 + dy**2) / (1.5 * radius**2) - 4 * np.square(np.square(height_km / top))
        # Far from a cell, its share would be too small for a normal float, and slow.
        z = np.exp(np.maximum(bels, -20) * math.log(10)).sum(axis=0) + 1e-6
        texture = self._ripples @ np.sin(self._waves @ np.stack([east, north]) + self._phases)
        dbz: Floats = 10 * np.log10(z) + texture
        return dbz

    def echo(self, elapsed_s: float, azimuth: float, elevation: float, range_m: Floats) -> Echo:
        dbz = self.intrinsic_dbz(elapsed_s, azimuth, elevation, range_m)
        loss = 2 * 1.5e-4 * 10 ** (0.076 * dbz) * np.gradient(range_m) / 1000
        pia = np.cumsum(loss) - loss / 2
        az, el = np.radians(azimuth), np.radians(elevation)
        # Drops look round from below.
        oblate = float(np.cos(el) ** 2)
        wind = float((_DRIFT_M_S[0] * np.sin(az) + _DRIFT_M_S[1] * np.cos(az)) * np.cos(el))
        core = np.clip((dbz - 35) / 20, 0, 1)
        fall = 2.6 * 10 ** (0.0107 * np.clip(dbz, 0, 45)) * float(np.sin(el))
        return Echo(
            dbz=np.where(dbz > -10, dbz - pia, np.nan),
            zdr=(np.clip(0.2 + 0.0016 * np.maximum(dbz - 15, 0) ** 2, 0, 4) - 0.14 * pia) * oblate,
            phidp_deg=SYSTEM_PHIDP_DEG + pia / 0.25 * oblate,
            rhohv=0.995 - 0.015 * core,
            velocity=wind * (1 + 0.3 * core) - fall,
            width=0.9 + 1.6 * core,
            clutter_dbz=_clutter_dbz(azimuth, elevation, range_m),
        )


def _from_middle(site: Site) -> tuple[tuple[float, float], float]:
    """How far a site is to the east and north, and the bearing of its own north."""
    if site.latitude is None or site.longitude is None or (site.latitude, site.longitude) == MIDDLE:
        return (0.0, 0.0), 0.0
    from ..processing.network.grid import EARTH

    out, back, distance_m = EARTH.inv(MIDDLE[1], MIDDLE[0], site.longitude, site.latitude)
    if not 1 < distance_m <= _NEAR_KM * 1000:
        return (0.0, 0.0), 0.0
    east, north = (float(distance_m / 1000 * part(np.radians(out))) for part in (np.sin, np.cos))
    return (east, north), wrap_deg(float(out - back - 180))


def _clutter_dbz(azimuth: float, elevation: float, range_m: Floats) -> Floats:
    """Patches within a few kilometres, the same on every turn, that fade as the beam rises."""
    rng = np.random.default_rng(int(azimuth % 360 // 2))
    luck, level = rng.random((2, 64), np.float32)[:, np.minimum(range_m // 150, 63).astype(int)]
    dbz = 15 + 30 * level - 6 * max(min(elevation, 180 - elevation) - 1.5, 0)
    return np.where((luck < 0.35 - range_m / 18_000) & (dbz > -10), dbz, np.nan)
