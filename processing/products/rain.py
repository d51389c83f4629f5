"""Rain rate in mm/h: from Z, from KDP, from the specific attenuation A, and their blend."""

import math

import numpy as np

from ..setup import Floats
from .bands import Coefficients
from .drop_size import NEPERS_PER_DB

# Stronger echo is hail, which the blend must not take for rain.
_HAIL_DBZ = 55.0
# Across these, the blend passes from R(Z) to R(A), and from there to R(KDP).
_TO_LOSS_DBZ = (15.0, 30.0)
_TO_KDP_DEG_KM = (0.3, 1.2)


def from_reflectivity(dbz: Floats, zr_a: float, zr_b: float) -> Floats:
    """Z = a·R^b."""
    return np.exp(np.minimum(dbz, 100) * (NEPERS_PER_DB / zr_b) - math.log(zr_a) / zr_b)


def from_power_law(values: Floats, law: tuple[float, float]) -> Floats:
    """R(KDP) or R(A). A value below zero is noise, and gives no rain."""
    return law[0] * np.maximum(values, 0) ** law[1]


def without_hail(dbz: Floats, zr_a: float, zr_b: float) -> Floats:
    return from_reflectivity(np.minimum(dbz, _HAIL_DBZ), zr_a, zr_b)


def blend(from_z: Floats, dbz: Floats, loss_db_km: Floats | None, kdp: Floats, band: Coefficients) -> Floats:
    """Each estimate where it is best. It is NaN where an input is."""
    rate = from_z
    if loss_db_km is not None:
        rate = rate + _ramp(dbz, *_TO_LOSS_DBZ) * (from_power_law(loss_db_km, band.rate_from_loss) - rate)
    return rate + _ramp(kdp, *_TO_KDP_DEG_KM) * (from_power_law(kdp, band.rate_from_kdp) - rate)


def _ramp(values: Floats, low: float, high: float) -> Floats:
    return np.minimum(np.maximum((values - low) * (1 / (high - low)), 0), 1)
