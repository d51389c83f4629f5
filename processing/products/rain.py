"""Rain rate in mm/h: from Z, from KDP, from the specific attenuation A, and their blend."""

import math
from functools import lru_cache

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag
from ..setup import Floats
from .bands import Coefficients
from .drop_size import NEPERS_PER_DB
from .gates import DOUBTFUL, DRY, ECHO, HIDDEN, Kinds
from .melting import ICE, RAIN
from .rising import Doubles

METHODS = ("auto", "zr", "kdp", "a")
_ZR, _KDP, _A = 1, 2, 3
# Stronger echo is hail, which the blend must not take for rain.
_HAIL_DBZ = 55.0
# Across these, the blend passes from R(Z) to R(A), and from there to R(KDP).
_TO_LOSS_DBZ = (15.0, 30.0)
_TO_KDP_DEG_KM = (0.2, 0.8)
# With more of the beam blocked, what is left of the echo tells nothing of the rain.
_BLIND_SHARE = 0.9
_UNSEEN = int(Flag.UNSEEN)


@lru_cache(maxsize=16)
def laws(zr_a: float, zr_b: float, band: Coefficients | None) -> Doubles:
    """Rows of (c, p, q) in R = c·x^p·10^(q·ZDR), for x = Z, KDP, A, and KDP with ZDR."""
    found = np.full((4, 3), np.nan)
    found[0] = zr_a ** (-1 / zr_b), 1 / zr_b, 0
    if band:
        found[1:] = (*band.rate_from_kdp, 0), (*band.rate_from_loss, 0), band.rate_from_kdp_and_zdr
    return found


@helper
def _exp(power: float) -> float:
    """In float32, which is twice as quick."""
    return math.exp(np.float32(power))


@helper
def _power(factor: float, exponent: float, value: float, more: float) -> float:
    """A value below zero is noise, and gives no rain."""
    return 0.0 if value <= 0 else factor * _exp(exponent * math.log(np.float32(value)) + more)


@helper
def _ramp(value: float, ends: tuple[float, float]) -> float:
    return min((value - ends[0]) / (ends[1] - ends[0]), 1.0) if value > ends[0] else 0.0


@kernel(
    scalar("int64"),
    given("float64", 2),
    *[given("float32")] * 6,
    *[given("int8")] * 2,
    scalar("float64"),
    written("float32"),
)
def rate(
    method: int,
    law: Doubles,
    dbz: Floats,
    kdp: Floats,
    loss_db_km: Floats,
    zdr: Floats,
    flags: Floats,
    blocked_share: Floats,
    kinds: Kinds,
    zones: Kinds,
    tilt: float,
    found: Floats,
) -> None:
    """0 where it is dry, and NaN where rain could be and not be seen. An input that is not known is NaN."""
    for gate in range(len(dbz)):
        level, level_kdp, loss = dbz[gate], kdp[gate] / tilt, loss_db_km[gate]
        if kinds[gate] == HIDDEN or int(flags[gate]) & _UNSEEN or blocked_share[gate] > _BLIND_SHARE:
            found[gate] = np.nan
        elif kinds[gate] == DRY:
            found[gate] = 0
        elif method >= _KDP:
            row, value = (1, level_kdp) if method == _KDP else (2, loss)
            found[gate] = np.nan if zones[gate] == ICE else _power(law[row, 0], law[row, 1], value, 0.0)
        else:
            blended = method != _ZR and kinds[gate] >= ECHO and zones[gate] == RAIN and law[1, 0] > 0
            of_kdp = _ramp(level_kdp, _TO_KDP_DEG_KM) if blended else 0.0
            of_loss = (1 - of_kdp) * _ramp(level, _TO_LOSS_DBZ) if blended and loss > 0 else 0.0
            total = 0.0
            if of_kdp + of_loss < 1:
                level = min(level, 100.0 if method == _ZR else _HAIL_DBZ)
                total += (1 - of_kdp - of_loss) * law[0, 0] * _exp(law[0, 1] * NEPERS_PER_DB * level)
            if of_loss > 0:
                total += of_loss * _power(law[2, 0], law[2, 1], loss, 0.0)
            if of_kdp > 0:
                row, size = (3, min(zdr[gate], 3.0)) if zdr[gate] > -99 else (1, 0.0)
                total += of_kdp * _power(
                    law[row, 0], law[row, 1], level_kdp, math.log(10) * law[row, 2] * size
                )
            if method != _ZR and kinds[gate] == DOUBTFUL and zones[gate] == RAIN and level > 30 and loss >= 0:
                # It may be clutter, so it gets no more than the phase and its neighbours bear out.
                total = min(total, _power(law[2, 0], law[2, 1], loss, 0.0))
            found[gate] = total
