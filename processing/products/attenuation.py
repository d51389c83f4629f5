"""Attenuation by rain (ZPHI) and by gas."""

import numpy as np
from numpy.typing import NDArray

from ..setup import Floats
from .bands import Coefficients

_DB = np.log(10) / 10
# How far rain may exceed the attenuation that its reflectivity suggests.
_RAIN_SPREAD = 3.0
# And how far it may seem to, where the beam is blocked or the radar miscalibrated by some 20 dB.
_WIDEST_SPREAD = 50.0
_GAS_SCALE_HEIGHT_M = 4000.0


def zphi_pia(
    dbz: Floats,
    rain: NDArray[np.bool_],
    rise_deg: float,
    noise_rise_deg: float,
    gate_spacing_m: float,
    band: Coefficients,
) -> Floats:
    """Two-way loss to the centre of each gate, from the measured Z and the rise of ΦDP across the rain.

    Thesis eq. 3.5 integrates in closed form. With F the share of ∫Z^b that lies before a gate,
    PIA = −(10/b)·log10(1 − F·(1 − 10^(−0.1·b·α·ΔΦ))), which ends at α·ΔΦ exactly.
    """
    weights = np.exp(np.where(rain, dbz, -np.inf).astype(np.float64) * (_DB * band.b))
    before = np.cumsum(weights)
    total = float(before[-1])
    if not 0 < total < np.inf:
        return np.zeros(len(dbz), np.float32)
    expected_deg = 2 * band.a * total * gate_spacing_m / 1000 / band.alpha_db_per_deg
    # A rise that noise could have made counts only as far as the reflectivity bears it out.
    rise_deg = min(
        rise_deg,
        max(_RAIN_SPREAD * expected_deg, 2 * (rise_deg - noise_rise_deg)),
        _WIDEST_SPREAD * expected_deg,
    )
    left = np.exp(-_DB * band.b * band.alpha_db_per_deg * rise_deg)
    beyond = (total - before + weights / 2) / total
    pia: Floats = (np.log(left + beyond * (1 - left)) / (-_DB * band.b)).astype(np.float32)
    # Rounding must not make it fall.
    return np.maximum.accumulate(np.maximum(pia, 0))


def gas_path_km(range_m: Floats, altitude_m: Floats) -> Floats:
    """The path to each gate, as kilometres of air at sea level."""
    steps_m = np.diff(np.maximum(range_m, 0), prepend=np.float32(0))
    midway_m = altitude_m - np.diff(altitude_m, prepend=altitude_m[:1]) / 2
    path: Floats = np.cumsum(steps_m * np.exp(midway_m / -_GAS_SCALE_HEIGHT_M)) / 1000
    return path
