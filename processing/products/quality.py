"""The quality indices of Szturc, Ośródka and Jurczyk. 1 is good and 0 is useless."""

import math

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..setup import Floats
from .melting import DEPTH_M


def beam_extent(range_m: Floats, elevation_deg: float, beamwidth_deg: float) -> tuple[Floats, Floats]:
    """QI_AH and QI_AV: (9.1 − A)/7.2, with A the beam's cut in km² (eq. 3, 6 and, corrected, 9)."""
    area = (range_m / 1000) ** 2 * (math.pi * math.tan(math.radians(beamwidth_deg) / 2) ** 2)
    elevation = math.radians(elevation_deg)
    horizontal, vertical = (
        np.clip((9.1 - area * abs(share)) / 7.2, 0, 1) for share in (math.sin(elevation), math.cos(elevation))
    )
    return horizontal, vertical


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
    # In three loops, so that all but the exponential's are vectorised.
    for gate in range(len(total)):
        of_attenuation[gate] = pia_db[gate] < harmless_db
        depth_m = freezing_level_m - altitude_m[gate]
        of_melting[gate] = 0.5 if depth_m < 0 else 0.0 if depth_m <= DEPTH_M else 1.0
    # The loss never falls, so these gates are one stretch. The exponential is the ratio of corrected to
    # measured rain rate.
    for gate in range(np.searchsorted(pia_db, harmless_db), np.searchsorted(pia_db, ruinous_db)):
        of_attenuation[gate] = max(2 - math.exp(np.float32(pia_db[gate] * per_db)), 0.0)
    for gate in range(len(total)):
        total[gate] = fixed[gate] * of_attenuation[gate] * of_melting[gate]
