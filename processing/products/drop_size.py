"""What Z and ZDR say of the drops, and so of KDP, δ, α and β. For use inside kernels, but for `tables`."""

import math
from functools import lru_cache

import numpy as np

from ..compiled import helper
from .bands import DBZ_NODES, ZDR_NODES_DB, Coefficients
from .rising import Doubles

# Columns of the table. The first five go by ZDR, and the last two by Z.
LOG_KDP_OVER_Z, ALPHA, BETA, DELTA_DEG, SWING, USUAL_ZDR_DB, ZDR_SPREAD_DB = range(7)
NEPERS_PER_DB = math.log(10) / 10
_ROWS, _ROWS_PER_ZDR_DB, _ROWS_PER_DBZ = 400, 80.0, 6.0
# That of the drops which cause most of the loss.
TYPICAL_ROW = int(1.8 * _ROWS_PER_ZDR_DB)
# Rain may differ this much from the model's, in the ZDR that goes with a Z.
_LEAST_SPREAD_DB = 0.2
# The slope of the usual ZDR in heavy rain, and the echo in which hail is looked for.
_ZDR_PER_DBZ, _LEAST_HAIL_DBZ, _MOST_HAIL_ZDR_DB = 0.08, 40.0, 1.6


@lru_cache(maxsize=16)
def tables(band: Coefficients) -> Doubles:
    """The band's curves, in steps so fine that a kernel needs no interpolation."""
    zdr_db, dbz = (np.arange(_ROWS) + 0.5) / _ROWS_PER_ZDR_DB, (np.arange(_ROWS) + 0.5) / _ROWS_PER_DBZ
    # How far α moves with temperature and drop shape. Large drops resonate at X band, and depend less.
    swing = np.clip(1 + (1.5 - np.array(ZDR_NODES_DB)) * (0.5 if band.frequency_ghz >= 8 else 0.1), 0.2, 1.6)
    by_zdr = (np.multiply(band.kdp_over_z_db, NEPERS_PER_DB), band.alphas, band.betas, band.deltas_deg, swing)
    by_dbz = (band.usual_zdr_db, np.hypot(band.zdr_spread_db, _LEAST_SPREAD_DB))
    return np.column_stack(
        [np.interp(zdr_db, ZDR_NODES_DB, each) for each in by_zdr]
        + [np.interp(dbz, DBZ_NODES, each) for each in by_dbz]
    )


@helper
def row_of_zdr(zdr_db: float) -> int:
    # Written so that NaN too gives a row that exists.
    return int(min(zdr_db * _ROWS_PER_ZDR_DB, _ROWS - 1.0)) if zdr_db > 0 else 0


@helper
def row_of_dbz(dbz: float) -> int:
    return int(min(dbz * _ROWS_PER_DBZ, _ROWS - 1.0)) if dbz > 0 else 0


@helper
def likely_zdr(table: Doubles, dbz: float, zdr_db: float, variance: float) -> tuple[float, float, float]:
    """The drops' ZDR, between the measured one and that usual for their Z; the variance left in it; and the
    dB of Z that seem to be hail's, since rain of that strength has a higher ZDR."""
    usual, spread = table[row_of_dbz(dbz), USUAL_ZDR_DB], table[row_of_dbz(dbz), ZDR_SPREAD_DB]
    if math.isnan(zdr_db):
        return usual, spread * spread, 0.0
    weight = spread * spread / (spread * spread + variance)
    zdr_db, variance = usual + weight * (zdr_db - usual), weight * variance
    lowest = usual - (1.8 if dbz > _LEAST_HAIL_DBZ else 2.5) * spread
    # The further it is from any rain's, the less it says.
    variance += min(max(lowest - zdr_db, zdr_db - usual - 4 * spread, 0.0) ** 2, 0.5)
    lowest = min(lowest, _MOST_HAIL_ZDR_DB)
    hail_db = min(max(lowest - zdr_db, 0.0) / _ZDR_PER_DBZ, max(dbz - _LEAST_HAIL_DBZ, 0.0))
    return min(max(zdr_db, lowest - hail_db * _ZDR_PER_DBZ), usual + 4 * spread), variance, hail_db
