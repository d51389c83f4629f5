"""Rain rate in mm/h: from Z, from KDP, from the specific attenuation A, and their blend."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag
from ..lanes import WIDTH, at_least, at_most, if_at_least, log, put, take
from ..setup import Floats
from .bands import Coefficients
from .drop_size import NEPERS_PER_DB
from .gates import DOUBTFUL, DRY, HIDDEN, Kinds
from .melting import ICE, RAIN
from .rising import Doubles

METHODS = ("auto", "zr", "kdp", "a")
_ZR, _KDP, _A = 1, 2, 3
# Stronger echo is hail, which the blend must not take for rain.
_HAIL_DBZ = 55.0
# Across these, the blend passes from R(Z) to R(A), and from there to R(KDP).
TO_LOSS_DBZ = (15.0, 30.0)
TO_KDP_DEG_KM = (0.2, 0.8)
# In weaker echo, KDP is noise.
TO_KDP_DBZ = (27.0, 34.0)
# The blend believes no more than this, over R(Z) and in all.
_MOST_OVER_Z, _MOST_MM_H = 8.0, 400.0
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
def _exp(power: Any) -> Any:
    """Of lanes, to one part in 10⁵ where it matters: a short series, squared five times."""
    x = at_most(at_least(power, -25.0), 25.0) * (1 / 32)
    x = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(5):
        x = x * x
    return x


@helper
def _power(law: Doubles, row: int, value: Any, zdr: Any) -> Any:
    """A value below zero is noise, and gives no rain."""
    power = law[row, 1] * log(at_least(value, 1e-30)) + math.log(10) * law[row, 2] * zdr
    return if_at_least(0.0, value, 0.0, law[row, 0] * _exp(power))


@helper
def _ramp(value: Any, ends: tuple[float, float]) -> Any:
    """From 0 to 1, and 0 for NaN."""
    return if_at_least(value, ends[0], at_most((value - ends[0]) * (1 / (ends[1] - ends[0])), 1.0), 0.0)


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
    """0 where it is dry, and NaN where rain could be and not be seen. An input that is not known is NaN:
    `zdr` all along the ray, or nowhere."""
    size = len(dbz)
    # What a gate of plain rain gets; that from Z alone; and that from A alone.
    best, from_z, from_loss = (
        np.empty(size, np.float32),
        np.empty(size, np.float32),
        np.empty(size, np.float32),
    )
    most_dbz = 100.0 if method == _ZR else _HAIL_DBZ
    for gate in range(0, size, WIDTH):
        level, level_kdp, loss = take(dbz, gate), take(kdp, gate) * (1 / tilt), take(loss_db_km, gate)
        chosen = of_z = law[0, 0] * _exp(law[0, 1] * NEPERS_PER_DB * at_most(level, most_dbz))
        of_loss = _power(law, 2, loss, 0.0)
        if method == _KDP:
            chosen = _power(law, 1, level_kdp, 0.0)
        elif method == _A:
            chosen = of_loss
        elif method != _ZR and law[1, 0] > 0:
            chosen = if_at_least(loss, 1e-30, of_z + _ramp(level, TO_LOSS_DBZ) * (of_loss - of_z), of_z)
            sized = _power(law, 3, level_kdp, at_most(take(zdr, gate), 3.0))
            of_kdp = _power(law, 1, level_kdp, 0.0) if math.isnan(zdr[gate]) else sized
            share = _ramp(level_kdp, TO_KDP_DEG_KM) * _ramp(level, TO_KDP_DBZ)
            chosen = if_at_least(of_kdp, 0.0, chosen + share * (of_kdp - chosen), chosen)
            chosen = at_most(chosen, at_most(of_z * _MOST_OVER_Z, _MOST_MM_H))
        put(best, gate, chosen)
        put(from_z, gate, of_z)
        put(from_loss, gate, of_loss)
    for gate in range(size):
        if kinds[gate] == HIDDEN or int(flags[gate]) & _UNSEEN or blocked_share[gate] > _BLIND_SHARE:
            found[gate] = np.nan
        elif kinds[gate] == DRY:
            found[gate] = 0
        elif method >= _KDP:
            found[gate] = np.nan if zones[gate] == ICE else best[gate]
        elif method == _ZR or zones[gate] != RAIN:
            found[gate] = from_z[gate]
        elif kinds[gate] == DOUBTFUL:
            # A strong one may be clutter, so it gets no more than the phase and its neighbours bear out. If
            # they bear out next to nothing, its rain is not known.
            borne = from_loss[gate] if dbz[gate] > 30 and from_loss[gate] < from_z[gate] else from_z[gate]
            found[gate] = borne if borne > 0.1 * from_z[gate] else np.nan
        else:
            found[gate] = best[gate]
