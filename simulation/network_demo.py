"""Emulated radars round one storm. They make moments and not pulses, so that several fit on two cores."""

import math
from dataclasses import dataclass

import numpy as np

from ..drivers.xpold import assumed
from ..processing.geometry import wrap_deg
from ..processing.network.grid import EARTH
from ..processing.setup import Beam, Floats, Setup, Site
from ..processing.values import Ray
from .storm import MIDDLE, Storm

_FROM_MIDDLE_M = 17_000.0
_ELEVATION_DEG = 1.5
# What the receiver's noise is as a reflectivity at 1 km, and the scatter of a gate's moments.
_NOISE_DBZ = -24.0
_SCATTER = {"DBZH": 1.0, "ZDR": 0.2, "PHIDP": 2.5, "RHOHV": 0.003}
_BLOCKED_FROM_M, _BLOCKED_DB = 2_000.0, 15.0
_POINTS = ("North", "North-east", "East", "South-east", "South", "South-west", "West", "North-west")


@dataclass
class MomentRadar:
    setup: Setup
    # By which it reads high.
    bias_db: float = 0.0
    # The azimuths, clockwise, in which a hill takes most of the beam. No terrain file tells of it.
    blocked_deg: tuple[float, float] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        self._storm, self._rng = Storm(self.setup.site), np.random.default_rng(self.seed)

    def ray(self, azimuth: float, time: float, elapsed_s: float, dwell_s: float = 0.0) -> Ray:
        """`elapsed_s` is the storm's own time, which all the radars must share."""
        range_m = self.setup.range_m
        echo = self._storm.echo(elapsed_s, azimuth, _ELEVATION_DEG, range_m)
        dbz = echo.dbz
        if self.blocked_deg and (azimuth - self.blocked_deg[0]) % 360 < np.diff(self.blocked_deg) % 360:
            dbz = dbz - _BLOCKED_DB * (range_m > _BLOCKED_FROM_M)
        snr_db = dbz - 20 * np.log10(range_m / 1000) - _NOISE_DBZ
        true = {"DBZH": dbz + self.bias_db, "ZDR": echo.zdr, "PHIDP": echo.phidp_deg, "RHOHV": echo.rhohv}
        noise = self._rng.standard_normal((len(true), len(range_m)), np.float32)
        fields: dict[str, Floats] = {
            name: np.where(snr_db > 0, values + _SCATTER[name] * own, np.nan).astype(np.float32)
            for (name, values), own in zip(true.items(), noise, strict=True)
        }
        fields |= {"PHIDP": wrap_deg(fields["PHIDP"]), "SNRH": snr_db.astype(np.float32)}
        return Ray(self.setup, Beam(time, azimuth, _ELEVATION_DEG, dwell_s), fields)


def network_of(count: int, gates: int = 400, spacing_m: float = 100.0) -> list[MomentRadar]:
    """On a circle. The second reads 3 dB high, and of four or more, the last is blocked in a sector."""
    radars = []
    for index in range(count):
        bearing = (315 + 360 * index / count) % 360
        longitude, latitude, _ = EARTH.fwd(MIDDLE[1], MIDDLE[0], bearing, _FROM_MIDDLE_M)
        name = _POINTS[math.floor(bearing / 45 + 0.5) % 8] if count <= len(_POINTS) else f"Radar {index + 1}"
        site = Site(name, latitude, longitude, 220.0, assumed.FREQUENCY_GHZ, assumed.BEAMWIDTH_DEG)
        blocked = ((bearing + 100) % 360, (bearing + 160) % 360) if index == count - 1 >= 3 else None
        setup = Setup(site, gates, spacing_m / 2, spacing_m)
        radars.append(MomentRadar(setup, 3.0 * (index == 1), blocked, index))
    return radars
