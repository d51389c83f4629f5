"""One standard deviation of the corrected reflectivity and of the rain rate.

The shares below are what the products miss by on simulated rain: benchmarks/error_bars.py checks them.
"""

import math

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import WIDTH, at_most, fabs, if_at_least, put, ramp, spread, sqrt, take, total
from ..setup import Floats
from .drop_size import NEPERS_PER_DB
from .rain import METHODS, TO_KDP_DBZ, TO_KDP_DEG_KM, TO_LOSS_DBZ

# Of the loss, by the method: mostly α's error. The forward method's grows with the loss.
LOSS_SHARES = {"auto": 0.05, "zphi": 0.07, "self_consistent": 0.08, "kdp": 0.08, "hb": 0.3, "none": 0.0}
# What the phase's noise and δ add to any loss of a dB or more, and the share of a loss to terrain.
_PHASE_DB, _BLOCKAGE_SHARE = 0.15, 0.3
# How far the drops' sizes scatter the true rate about each relation, as a share of it.
_ZR_SHARE, _LOSS_SHARE, _KDP_SHARE, _BLEND_SHARE = 0.35, 0.22, 0.2, 0.12
_ZR, _KDP, _A = (METHODS.index(each) for each in ("zr", "kdp", "a"))


@helper
def _scatter(dbz: Floats, stride: int) -> float:
    """Z's noise along a ray, from the mean size of its second difference. An edge counts for little."""
    summed, count, whole = spread(0.0), spread(0.0), len(dbz) - 2 * stride - WIDTH
    for gate in range(0, whole + 1, WIDTH):
        bend = fabs(take(dbz, gate) - 2 * take(dbz, gate + stride) + take(dbz, gate + 2 * stride))
        summed, count = (
            summed + if_at_least(bend, 0, at_most(bend, 10), 0),
            count + if_at_least(bend, 0, 1, 0),
        )
    # A short echo can't say, and 1 dB is usual.
    return float((total(summed) * math.sqrt(math.pi / 12) + 8) / (total(count) + 8))


@kernel(*7 * [given("float32")], *2 * [scalar("int64")], *2 * [scalar("float64")], written("float32", 2))
def error_bars(
    dbz: Floats,
    dbz_sd: Floats,
    pia_db: Floats,
    restored_db: Floats,
    kdp: Floats,
    loss_db_km: Floats,
    rate: Floats,
    stride: int,
    method: int,
    loss_share: float,
    zr_b: float,
    found: Floats,
) -> None:
    """Write DBZH_CORR_SD and RATE_SD. `dbz` is corrected, and an input that is not known is NaN."""
    usual, of_dbz, of_rate = np.float32(_scatter(dbz, stride)), found[0], found[1]
    for gate in range(0, len(dbz), WIDTH):
        own, pia, blocked = take(dbz_sd, gate), take(pia_db, gate), take(restored_db, gate)
        own, blocked = if_at_least(own, 0, own, usual), if_at_least(blocked, 0, blocked * _BLOCKAGE_SHARE, 0)
        phase = at_most(pia, 1) * _PHASE_DB
        variance = own * own + pia * pia * loss_share**2 + phase * phase + blocked * blocked
        put(of_dbz, gate, sqrt(variance) + take(dbz, gate) * 0)

        from_z = sqrt(variance * (NEPERS_PER_DB / zr_b) ** 2 + _ZR_SHARE**2)
        if method == _ZR:
            share = from_z
        elif method in (_KDP, _A):
            share = spread(_KDP_SHARE if method == _KDP else _LOSS_SHARE)
        else:
            share = from_z + if_at_least(
                take(loss_db_km, gate), 1e-30, ramp(take(dbz, gate), *TO_LOSS_DBZ), 0
            ) * (_LOSS_SHARE - from_z)
            share += if_at_least(
                take(kdp, gate),
                0,
                ramp(take(kdp, gate), *TO_KDP_DEG_KM) * ramp(take(dbz, gate), *TO_KDP_DBZ),
                0,
            ) * (_BLEND_SHARE - share)
        put(of_rate, gate, take(rate, gate) * if_at_least(share, 0, share, 0))
