"""The quality indices of Szturc, Ośródka and Jurczyk. 1 is good and 0 is useless."""

import math

import numpy as np

from ..setup import Floats
from .melting import zones

# Where more of the beam is blocked, a small error in the terrain is a large one in the correction.
_MOST_CORRECTED = 0.75
# In rain, in the melting layer, and above it (eq. 17).
_BY_ZONE = np.array([1, 0, 0.5], np.float32)


def beam_extent(range_m: Floats, elevation_deg: float, beamwidth_deg: float) -> tuple[Floats, Floats]:
    """QI_AH and QI_AV: (9.1 − A)/7.2, with A the beam's cut in km² (eq. 3, 6 and, corrected, 9)."""
    area = (range_m / 1000) ** 2 * (math.pi * math.tan(math.radians(beamwidth_deg) / 2) ** 2)
    elevation = math.radians(elevation_deg)
    horizontal, vertical = (
        np.clip((9.1 - area * abs(share)) / 7.2, 0, 1) for share in (math.sin(elevation), math.cos(elevation))
    )
    return horizontal, vertical


def blockage(blocked_share: Floats) -> Floats:
    """QI_BL: 0 from where terrain has taken more than half of the beam's power (eq. 10)."""
    return (blocked_share <= 0.5).astype(np.float32)


def blockage_loss_db(blocked_share: Floats) -> tuple[Floats, Floats]:
    """What the terrain takes, up to 40 dB, and the part of that which is corrected."""
    taken: Floats = -10 * np.log10(np.maximum(1 - blocked_share, 1e-4))
    return taken, np.minimum(taken, -10 * math.log10(1 - _MOST_CORRECTED))


def attenuation(pia_db: Floats, zr_exponent: float = 1.4) -> Floats:
    """QI_ATT, from the ratio of corrected to measured rain rate (eq. 16)."""
    ratio = np.exp(np.minimum(pia_db, 30) * (math.log(10) / (10 * zr_exponent)))
    index: Floats = np.maximum(2 - ratio, 0)
    index[ratio < 1.1] = 1
    return index


def melting_layer(altitude_m: Floats, freezing_level_m: float | None) -> Floats:
    """QI_ML."""
    if freezing_level_m is None:
        return np.ones(len(altitude_m), np.float32)
    return _BY_ZONE.take(zones(altitude_m, freezing_level_m))
