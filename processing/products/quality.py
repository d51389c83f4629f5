"""The quality indices of Szturc, Ośródka and Jurczyk that need no terrain. 1 is good and 0 is useless."""

import math

import numpy as np

from ..setup import Floats

_MELTING_LAYER_M = 400.0
# Of the thesis's Z = 300·R^1.4.
_ZR_EXPONENT = 1.4


def beam_extent(range_m: Floats, elevation_deg: float, beamwidth_deg: float) -> tuple[Floats, Floats]:
    """QI_AH and QI_AV: (9.1 − A)/7.2, with A the beam's cut in km² (eq. 3, 6 and, corrected, 9)."""
    area = (range_m / 1000) ** 2 * (math.pi * math.tan(math.radians(beamwidth_deg) / 2) ** 2)
    elevation = math.radians(elevation_deg)
    horizontal, vertical = (
        np.clip((9.1 - area * abs(share)) / 7.2, 0, 1) for share in (math.sin(elevation), math.cos(elevation))
    )
    return horizontal, vertical


def attenuation(pia_db: Floats) -> Floats:
    """QI_ATT, from the ratio of corrected to measured rain rate (eq. 16)."""
    ratio = np.exp(pia_db * (math.log(10) / (10 * _ZR_EXPONENT)))
    return np.where(ratio < 1.1, np.float32(1), np.maximum(2 - ratio, 0))


def melting_layer(altitude_m: Floats, freezing_level_m: float | None) -> Floats:
    """QI_ML: 1 in rain, 0 in the 400 m below the freezing level, 0.5 above it (eq. 17)."""
    index = np.ones(len(altitude_m), np.float32)
    if freezing_level_m is not None:
        index[altitude_m >= freezing_level_m - _MELTING_LAYER_M] = 0
        index[altitude_m > freezing_level_m] = 0.5
    return index
