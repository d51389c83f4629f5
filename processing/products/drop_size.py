"""What Z and ZDR say of the drops, and so of KDP, δ, α and β. For use inside kernels, but for `tables`."""

import math
from functools import lru_cache

import numpy as np

from ..compiled import helper
from .bands import DBZ_NODES, ZDR_NODES_DB, Coefficients
from .rising import Doubles

# Columns of the table. The first four go by ZDR, and the last two by Z.
LOG_KDP_OVER_Z, ALPHA, BETA, DELTA_DEG, USUAL_ZDR_DB, ZDR_SPREAD_DB = range(6)
NEPERS_PER_DB = math.log(10) / 10
_ROWS, _ROWS_PER_ZDR_DB, _ROWS_PER_DBZ = 400, 80.0, 6.0
# That of the drops which cause most of the loss.
TYPICAL_ROW = int(1.8 * _ROWS_PER_ZDR_DB)
# Rain may differ this much from the model's, in the ZDR that goes with a Z.
_LEAST_SPREAD_DB = 0.2


@lru_cache(maxsize=16)
def tables(band: Coefficients) -> Doubles:
    """The band's curves, in steps so fine that a kernel needs no interpolation."""
    zdr_db, dbz = (np.arange(_ROWS) + 0.5) / _ROWS_PER_ZDR_DB, (np.arange(_ROWS) + 0.5) / _ROWS_PER_DBZ
    by_zdr = (np.multiply(band.kdp_over_z_db, NEPERS_PER_DB), band.alphas, band.betas, band.deltas_deg)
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
def likely_zdr(table: Doubles, dbz: float, zdr_db: float, variance: float) -> tuple[float, float]:
    """The drops' ZDR, between the measured one and that usual for their Z, and the variance left in it.

    Far below the usual, it is hail or a poor measurement, which says little of the rain.
    """
    usual, spread = table[row_of_dbz(dbz), USUAL_ZDR_DB], table[row_of_dbz(dbz), ZDR_SPREAD_DB]
    if math.isnan(zdr_db):
        return usual, spread * spread
    weight = spread * spread / (spread * spread + variance)
    departure = weight * (zdr_db - usual)
    likely = min(max(departure, -2.5 * spread), 4 * spread)
    return usual + likely, weight * variance + 4 * (departure - likely) ** 2
