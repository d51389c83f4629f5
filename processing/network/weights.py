"""The merges: what each radar's word counts for in each cell. Section 3.5 of the thesis has the first five.

A function takes a View and gives float32 weights of its shape, finite and above zero. The merge itself leaves
out cells that the radar doesn't see.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..setup import Floats
from .view import View

DEFAULT = "error"

# What no averaging takes from a radar's error: its calibration, and the drops' sizes.
_FLOOR_DB = 0.4
# The share of a gate's error that is noise, and so falls with the number of gates, at most this much.
_NOISE_DB = 1.0
# What the rain's own structure adds: across the beam, up to it, and while the sweep ages.
_BEAM_DB_M, _HEIGHT_DB_M, _AGE_DB_S = 1e-3, 3e-4, 0.01
_BLOCKED_DB = 6.0
# A radar this far from the rest has half its weight. Blockage and extinction only ever lower a reading.
_BELOW_DB, _ABOVE_DB = 2.0, 4.0
# No echo, where another radar has one, is more often blindness than fair weather.
_NO_ECHO = 1e-3


def variance_db2(view: View) -> Floats:
    """Of a radar's reflectivity as the mean over a cell at the ground. Every method's error rests on it."""
    stated = np.square(view.sd_db)
    found: Floats = stated - np.minimum(stated, _NOISE_DB**2) * (1 - 1 / view.gates)
    found += np.square(view.beam_m * _BEAM_DB_M)
    found += np.square((view.height_m - view.source.altitude_m) * _HEIGHT_DB_M)
    found += np.square(view.blocked * _BLOCKED_DB)
    found += _FLOOR_DB**2 + (view.age_s * _AGE_DB_S) ** 2
    return found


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
    """Where QIND is 0 for every radar, they count alike."""
    return view.quality + 1e-3


def error(view: View) -> Floats:
    """The inverse of the variance, and less for a radar that stands apart from the rest."""
    assert view.variance_db2 is not None
    found: Floats = 1 / view.variance_db2
    if view.miss_db is None:
        # The first round only finds what most radars say, so none may outvote the others.
        return 1 / (view.variance_db2 + _BELOW_DB**2)
    apart = np.square(np.maximum(view.miss_db * (1 / _ABOVE_DB), view.miss_db * (-1 / _BELOW_DB)))
    found *= np.fmax(1 / (1 + np.square(apart)), np.float32(_NO_ECHO))
    return found


class Method(NamedTuple):
    weigh: Callable[[View], Floats]
    # The radar with the most weight takes the cell. Otherwise it is their weighted mean.
    picks: bool = False
    # With more than one, `weigh` is called again with each view's `miss_db`.
    rounds: int = 1
    # A radar that reads higher or lower than the rest throughout is first brought into line.
    levels: bool = False


METHODS = {
    "idw": Method(idw),
    "nearest": Method(idw, picks=True),
    "min_pia": Method(min_pia, picks=True),
    "pia_weighted": Method(pia_weighted),
    "max": Method(strongest, picks=True),
    "mean": Method(mean),
    "quality": Method(quality),
    "error": Method(error, rounds=2, levels=True),
}
