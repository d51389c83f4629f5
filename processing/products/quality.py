"""The quality indices of Szturc, Ośródka and Jurczyk. 1 is good and 0 is useless."""

import math

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..setup import Floats
from .melting import DEPTH_M

# Where more of the beam is blocked, a small error in the terrain is a large one in the correction.
_MOST_CORRECTED = 0.75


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


@kernel(
    *[given("float32")] * 3,
    scalar("float64"),
    scalar("float64"),
    written("float32"),
    written("float32"),
    written("float32"),
)
def grade(
    fixed: Floats,
    pia_db: Floats,
    altitude_m: Floats,
    zr_exponent: float,
    freezing_level_m: float,
    of_attenuation: Floats,
    of_melting: Floats,
    total: Floats,
) -> None:
    """QI_ATT (eq. 16), QI_ML (eq. 17), and QIND (eq. 18) with `fixed` the product of the other indices.

    The freezing level is NaN if it is not known.
    """
    per_db = math.log(10) / (10 * zr_exponent)
    harmless_db, ruinous_db = math.log(1.1) / per_db, math.log(2) / per_db
    for gate in range(len(total)):
        pia, depth_m = pia_db[gate], freezing_level_m - altitude_m[gate]
        # The exponential is the ratio of corrected to measured rain rate.
        of_attenuation[gate] = (
            1 if pia < harmless_db else 2 - math.exp(pia * per_db) if pia < ruinous_db else 0
        )
        of_melting[gate] = 0.5 if depth_m < 0 else 0.0 if depth_m <= DEPTH_M else 1.0
        total[gate] = fixed[gate] * of_attenuation[gate] * of_melting[gate]
