"""What depends only on where a beam points."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..geometry import beam_height_m
from ..setup import Floats, Setup, Site
from . import quality
from .attenuation import gas_path_km


@dataclass(frozen=True)
class Path:
    """Rays share its arrays, so they are read-only."""

    altitude_m: Floats
    # Of the beam's upper edge.
    top_m: Floats
    # 20·log10(r/km).
    range_db: Floats
    gas_db: Floats
    # QI_AH and QI_AV, if the beam's width is known.
    extent: tuple[Floats, ...]
    # Their product, or ones.
    breadth: Floats
    # Stands in for a field that the radar lacks.
    missing: Floats
    # cos² of the elevation. Drops look round from below, so ZDR and KDP shrink by it.
    tilt: float


def path_of(setup: Setup, elevation_deg: float, gas_db_per_km: float, thinning: bool) -> Path:
    # Only what matters, and rounded, so that the rays of a sweep share one.
    gates = setup.gates, setup.first_gate_m, setup.gate_spacing_m
    antenna = round(setup.site.altitude_m or 0.0), setup.site.beamwidth_deg
    return _path(gates, antenna, round(elevation_deg, 2), gas_db_per_km, thinning)


@lru_cache(maxsize=64)
def _path(
    gates: tuple[int, float, float],
    antenna: tuple[int, float | None],
    elevation_deg: float,
    gas_db_per_km: float,
    thinning: bool,
) -> Path:
    setup, (antenna_m, beamwidth_deg) = Setup(Site(), *gates), antenna
    range_m = setup.range_m
    altitude_m = beam_height_m(range_m, elevation_deg) + antenna_m
    gas_km = gas_path_km(range_m, altitude_m) if thinning else np.maximum(range_m, 0) / 1000
    tilt = max(math.cos(math.radians(elevation_deg)) ** 2, 0.01)
    extent = () if beamwidth_deg is None else quality.beam_extent(range_m, elevation_deg, beamwidth_deg)
    path = Path(
        altitude_m,
        altitude_m + abs(range_m) * (math.radians(beamwidth_deg or 1.0) / 2 * math.sqrt(tilt)),
        20 * np.log10(np.maximum(range_m, 10) / 1000),
        gas_km * gas_db_per_km,
        extent,
        math.prod(extent, start=np.ones(setup.gates, np.float32)),
        np.full(setup.gates, np.nan, np.float32),
        tilt,
    )
    for values in (path.altitude_m, path.top_m, path.range_db, path.gas_db, path.missing, *extent):
        values.flags.writeable = False
    return path
