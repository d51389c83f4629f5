"""The merges: what each radar's word counts for in each cell. Section 3.5 of the thesis has the first five.

A function takes a View and gives float32 weights of its shape, finite and above zero. The merge itself leaves
out cells that the radar doesn't see. What the default needs is in kernels, a third of the time of NumPy's.
benchmarks/mosaic_speed.py shows what a change costs.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..lanes import WIDTH, at_least, at_most, if_at_least, put, take
from ..setup import Floats
from .grid import Grid
from .sharpen import sharpened
from .view import View

# The best in xpol study, which is also where the figures below were tuned.
DEFAULT = "error"

Fields = dict[str, Floats]

# What no averaging takes from a radar's error: its calibration, and the drops' sizes.
_FLOOR_DB = 0.4
# The share of a gate's error that is noise, and so falls with the number of gates, at most this much.
_NOISE_DB = 1.0
# What the rain's own structure adds: across the beam, up to it, and while the sweep ages.
_BEAM_DB2_M, _HEIGHT_DB_M, _AGE_DB_S = 2e-3, 3e-4, 0.01
_BLOCKED_DB = 6.0
# A radar this far from the rest has half its weight. Blockage and extinction only ever lower a reading.
_BELOW_DB, _ABOVE_DB = 2.3, 3.0
# In the first round, errors under this count alike.
_ALIKE_DB = 5.0
# A loss counts for far more than its error, which is much the same from cell to cell, and so is all that is
# left in a basin's mean.
_LOSS_SHARE = 0.4
# No echo, where another radar has one, is more often blindness than fair weather.
_NO_ECHO = 1e-3
# Of ln R in dB of Z, for Z = a·R^1.4.
_RATE_PER_DB = math.log(10) / 14


def variance_db2(view: View) -> Floats:
    """Of a radar's reflectivity as the mean over a cell at the ground. Every method's error rests on it."""
    found = np.empty(view.status.shape, np.float32)
    own = view.sd_db.ravel(), view.gates.ravel()
    beam = view.beam_m.ravel(), view.height_m.ravel(), view.blocked.ravel()
    _variance(*own, *beam, view.source.altitude_m, view.age_s, found.ravel())
    return found


@kernel(*5 * [given("float32")], *2 * [scalar("float32")], written("float32"))
def _variance(
    sd_db: Floats,
    gates: Floats,
    beam_m: Floats,
    height_m: Floats,
    blocked: Floats,
    altitude_m: float,
    age_s: float,
    found: Floats,
) -> None:
    for cell in range(0, len(found), WIDTH):
        stated = take(sd_db, cell) * take(sd_db, cell)
        averaged = stated - at_most(stated, _NOISE_DB**2) * (1 - 1 / take(gates, cell))
        wide, high = take(beam_m, cell) * _BEAM_DB2_M, (take(height_m, cell) - altitude_m) * _HEIGHT_DB_M
        cut, fixed = take(blocked, cell) * _BLOCKED_DB, _FLOOR_DB**2 + (age_s * _AGE_DB_S) ** 2
        put(found, cell, averaged + wide + high * high + cut * cut + fixed)


def rate_variance(view: View, rate: Floats) -> Floats:
    """Of a radar's rain in a cell: a gate's own, and what the cell's Z has beyond a gate's."""
    assert view.variance_db2 is not None
    found = np.empty_like(rate)
    _rate_variance(*(each.ravel() for each in (rate, view.rate_share, view.sd_db, view.variance_db2, found)))
    return found


@kernel(*4 * [given("float32")], written("float32"))
def _rate_variance(rate: Floats, share: Floats, sd_db: Floats, variance: Floats, found: Floats) -> None:
    for cell in range(0, len(found), WIDTH):
        beyond = at_least(take(variance, cell) - take(sd_db, cell) * take(sd_db, cell), 0) * _RATE_PER_DB**2
        put(
            found,
            cell,
            (take(share, cell) * take(share, cell) + beyond) * take(rate, cell) * take(rate, cell),
        )


def idw(view: View) -> Floats:
    """Eq. 3.11, with p = 2."""
    return np.square(1_000 / (view.distance_m + 1))


def min_pia(view: View) -> Floats:
    """Of radars with no loss, the nearest."""
    return 1 / (view.pia_db + 1e-3 + view.distance_m * 1e-9)


def pia_weighted(view: View) -> Floats:
    """Eq. 3.11, with the loss for the distance. Losses of under half a dB are as good as none."""
    return 1 / (np.square(view.pia_db) + 0.25)


def strongest(view: View) -> Floats:
    return np.fmax(view.dbz + 100, np.float32(1))


def mean(view: View) -> Floats:
    return np.ones(view.status.shape, np.float32)


def quality(view: View) -> Floats:
    """QIND is blind to range within 60 km, so distance counts too, and decides where QIND is 0 for all."""
    return (view.quality + 1e-3) * idw(view)


def error(view: View) -> Floats:
    """The inverse of the variance, and less behind rain, or for a radar that stands apart from the rest."""
    assert view.variance_db2 is not None
    if view.miss_db is None:
        # The first round only finds what most radars say, so none may outvote the others.
        return 1 / (view.variance_db2 + _ALIKE_DB**2)
    found = np.empty_like(view.miss_db)
    _trust(view.variance_db2.ravel(), view.pia_db.ravel(), view.miss_db.ravel(), found.ravel())
    return found


@kernel(*3 * [given("float32")], written("float32"))
def _trust(variance: Floats, pia_db: Floats, miss_db: Floats, found: Floats) -> None:
    for cell in range(0, len(found), WIDTH):
        miss, loss = take(miss_db, cell), take(pia_db, cell) * _LOSS_SHARE
        apart = miss * miss * if_at_least(miss, 0, _ABOVE_DB**-2, _BELOW_DB**-2)
        share = 1 / (1 + apart * apart)
        put(found, cell, if_at_least(share, _NO_ECHO, share, _NO_ECHO) / (take(variance, cell) + loss * loss))


class Method(NamedTuple):
    weigh: Callable[[View], Floats]
    # The radar with the most weight takes the cell. Otherwise it is their weighted mean.
    picks: bool = False
    # With more than one, `weigh` is called again with each view's `miss_db`.
    rounds: int = 1
    # A radar that reads higher or lower than the rest throughout is first brought into line.
    levels: bool = False
    # A last step: from the merged fields, the lead's name, the views, their weights and the grid, new fields.
    finish: Callable[[Fields, str, Sequence[View], Sequence[Floats], Grid], Fields] | None = None


METHODS = {
    "idw": Method(idw),
    "nearest": Method(idw, picks=True),
    "min_pia": Method(min_pia, picks=True),
    "pia_weighted": Method(pia_weighted),
    "max": Method(strongest, picks=True),
    "mean": Method(mean),
    "quality": Method(quality),
    "error": Method(error, rounds=2, levels=True, finish=sharpened),
}
