"""Rays side by side, for the analyses that work on many at once."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice

import numpy as np

from .flags import Flag, flagged
from .geometry import EFFECTIVE_EARTH_RADIUS_M
from .setup import Floats
from .statistics import Doubles, Mask
from .sweep import or_nan
from .values import Ray

_DOUBTFUL = Flag.NON_WEATHER | Flag.SATURATED | Flag.SECOND_TRIP_REMOVED | Flag.CLUTTER_REMAINS


class Planes:
    """Rays with the same gates and fields. A field is [ray, gate], and is stacked when first asked for."""

    def __init__(self, rays: Sequence[Ray], up_to_m: float = np.inf) -> None:
        self.rays, self.setup = rays, rays[0].setup
        self.range_m = self.setup.range_m[self.setup.range_m <= up_to_m]
        self.time, self.azimuth, self.elevation = np.array(
            [(ray.time, ray.azimuth, ray.elevation) for ray in rays]
        ).T
        self._stacked: dict[str, Floats] = {}

    def __contains__(self, name: str) -> bool:
        return name in self.rays[0]

    def __getitem__(self, name: str) -> Floats:
        if name not in self._stacked:
            self._stacked[name] = np.array([ray[name][: len(self.range_m)] for ray in self.rays])
        return self._stacked[name]

    def get(self, name: str, otherwise: float) -> Floats:
        shape = len(self.rays), len(self.range_m)
        return self[name] if name in self else np.broadcast_to(np.float32(otherwise), shape)

    def trusted(self) -> Mask:
        """Where the echo is weather alone, in a beam that no terrain is known to block."""
        found: Mask = ~flagged(self.get("FLAGS", 0), _DOUBTFUL) & ~(self.get("QI_BL", 1) <= 0)
        return found

    def height_m(self) -> Floats:
        """Above the antenna."""
        elevation, range_m = np.radians(self.elevation).astype(np.float32)[:, None], self.range_m
        height: Floats = range_m * (
            np.sin(elevation) + range_m * (np.cos(elevation) ** 2 / (2 * EFFECTIVE_EARTH_RADIUS_M))
        )
        return height

    def freezing_height_m(self) -> Doubles:
        """Above the antenna, as [ray, 1], and NaN where it is not known."""
        levels: Doubles = np.array([[or_nan(ray.freezing_level_m)] for ray in self.rays])
        return levels - (self.setup.site.altitude_m or 0.0)


def layout(ray: Ray) -> tuple[object, ...]:
    """What rays must share to lie side by side."""
    return ray.gates, ray.first_gate_m, ray.gate_spacing_m, tuple(ray.fields)


def batches(rays: Iterable[Ray], size: int = 64, up_to_m: float = np.inf) -> Iterator[Planes]:
    for _, alike in groupby(rays, layout):
        while batch := list(islice(alike, size)):
            yield Planes(batch, up_to_m)
