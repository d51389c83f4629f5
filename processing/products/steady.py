"""Keeping the noise of each ray's loss from drawing spokes."""

from ..compiled import given, kernel, written
from ..geometry import wrap_deg
from ..setup import Floats
from ..values import Ray

# About the error of one ray's loss. A larger step from its neighbour is the rain's, and is left alone.
_ERROR_DB = 0.3
_PULL = 0.6


class Steadier:
    def __init__(self) -> None:
        self._last: tuple[Ray, Floats] | None = None

    def steady(self, ray: Ray, pia_db: Floats) -> None:
        """Draw the loss towards the last ray's, by under 0.1 dB, if that one overlapped or touched this."""
        if self._last:
            last, last_db = self._last
            apart_deg = abs(wrap_deg(ray.azimuth - last.azimuth)) + abs(ray.elevation - last.elevation)
            near = apart_deg < 1.5 * (ray.setup.site.beamwidth_deg or 1.0) and abs(ray.time - last.time) < 10
            if near and len(last_db) == len(pia_db) and ray.gate_spacing_m == last.gate_spacing_m:
                _draw(last_db, pia_db)
        self._last = ray, pia_db


@kernel(given("float32"), written("float32"))
def _draw(last_db: Floats, pia_db: Floats) -> None:
    own = level = 0.0
    for gate in range(len(pia_db)):
        # It still rises only where this ray has rain.
        if pia_db[gate] > own:
            own, step = pia_db[gate], last_db[gate] - pia_db[gate]
            level = max(level, own + _PULL * step / (1 + (step / _ERROR_DB) ** 2))
        pia_db[gate] = level
