"""The emulator's pedestal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..processing.geometry import wrap_deg

ScanName = Literal["ppi", "sector", "rhi", "volume", "point", "vertical"]

# For each scan: the status record's scan mode, and waypoints of azimuth and elevation that repeat.
_SCANS: dict[ScanName, tuple[int, list[tuple[float, float]]]] = {
    "ppi": (5, [(0, 1.5), (360, 1.5)]),
    "sector": (7, [(240, 1.5), (330, 1.5), (240, 1.5)]),
    "rhi": (6, [(317, 0), (317, 60), (317, 0)]),
    "volume": (9, [(0, 1.5), (360, 1.5), (365, 3.5), (725, 3.5), (730, 6), (1090, 6), (1440, 1.5)]),
    "point": (3, [(317, 3), (317, 3)]),
    "vertical": (5, [(0, 90), (360, 90)]),
}
_SCAN_CODES = {"azimuth_surveillance": 5, "sector": 7, "rhi": 6, "pointing": 3}


@dataclass
class Position:
    azimuth: float
    elevation: float
    azimuth_rate: float
    elevation_rate: float
    scan_mode: int


class Antenna:
    """It moves in straight lines between waypoints. After the last it starts again, or stays there.

    Each leg has a scan mode for the status record.
    """

    def __init__(
        self,
        times_s: Sequence[float],
        angles: Sequence[tuple[float, float]],
        modes: Sequence[int],
        *,
        repeat: bool = True,
    ) -> None:
        self._modes, self._repeat = modes, repeat
        self._times, self._angles = np.array(times_s), np.array(angles, float)

    @classmethod
    def scanning(cls, name: ScanName, rate_deg_s: float) -> "Antenna":
        scan_mode, angles = _SCANS[name]
        legs = np.maximum(np.abs(np.diff(angles, axis=0)).max(axis=1), 1) / rate_deg_s
        return cls([0, *np.cumsum(legs)], angles, [scan_mode] * len(legs))

    @classmethod
    def following(
        cls, angles: Sequence[tuple[float, float]], dwell_s: float, sweep_mode: str | None
    ) -> "Antenna":
        """At the centre of each dwell, it is at the next of these angles."""
        path = np.array([*angles, angles[0]])
        path[1:, 0] = path[0, 0] + np.cumsum(wrap_deg(np.diff(path[:, 0])))
        times_s = (np.arange(len(path)) + 0.5) * dwell_s
        return cls(times_s.tolist(), path.tolist(), [_SCAN_CODES.get(sweep_mode or "", 1)] * len(angles))

    @classmethod
    def standing(cls, position: Position, scan_mode: int = 0) -> "Antenna":
        return cls([0, 1], [(position.azimuth, position.elevation)] * 2, [scan_mode])

    def at(self, elapsed_s: float) -> Position:
        start_s = self._times[0]
        if not self._repeat and not start_s <= elapsed_s < self._times[-1]:
            azimuth, elevation = self._angles[0 if elapsed_s < start_s else -1]
            return Position(float(azimuth % 360), float(elevation), 0.0, 0.0, 0)
        now_s = start_s + (elapsed_s - start_s) % (self._times[-1] - start_s)
        leg = min(int(np.searchsorted(self._times, now_s, side="right")), len(self._times) - 1) - 1
        rates = (self._angles[leg + 1] - self._angles[leg]) / (self._times[leg + 1] - self._times[leg])
        azimuth, elevation = self._angles[leg] + rates * (now_s - self._times[leg])
        return Position(
            float(azimuth % 360), float(elevation), float(rates[0]), float(rates[1]), self._modes[leg]
        )
