"""The bias of one radar's reflectivity against another's."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal

import numpy as np
from msgspec import Struct

from ..errors import InputError
from ..statistics import Doubles, inliers, sliced_mean
from .box import box_difference, midway_axes
from .echoes import GRADIENT_DB_M, RAIN_DBZ, Echoes
from .matching import LONGEST_WAIT, Pairs, common_volumes, gate_by_gate

Method = Literal["gates", "volumes", "box"]

COLLOCATED_M = 250.0
_LEAST_PAIRS = 50
# The most two-way loss on either path, and the most by which two that are not corrected may differ.
_MOST_LOSS_DB, _MOST_UNEQUAL_DB = 3.0, 0.5
# The exponent of Z in the loss, in any band.
_LOSS_EXPONENT = 0.76
# The share of the paths' difference in loss by which the result may be wrong, if corrected and if not.
_LOSS_DOUBT = {True: 0.15, False: 1.0}
_USUAL_WIDTH_DEG = 1.0


class Comparison(Struct):
    """A minus B. The line is Z_A = slope·Z_B + intercept."""

    bias_db: float
    standard_error_db: float
    samples: int
    method: Method
    field: str
    distance_m: float
    slope: float | None = None
    intercept_db: float | None = None
    correlation: float | None = None


@dataclass
class Evidence:
    """The dBZ behind a comparison. The box's are not in pairs, and have no weights."""

    dbz_a: Doubles
    dbz_b: Doubles
    weight: Doubles | None = None


def orthogonal_line(x: Doubles, y: Doubles, weights: Doubles) -> tuple[float, float, float] | None:
    """The slope and intercept that minimise eq. 2.7, and the correlation. None if no line is best."""
    (xx, xy), (_, yy) = np.cov(x, y, aweights=weights, ddof=0)
    if xy <= 1e-9:
        return None
    slope = math.tan(math.atan2(2 * xy, xx - yy) / 2)
    intercept = float(np.average(y - slope * x, weights=weights))
    return slope, intercept, min(float(xy / math.sqrt(xx * yy)), 1.0)


def compare(
    a: Echoes, b: Echoes, method: Method | None, constant_s: float, most_loss_db: float | None
) -> tuple[Comparison, Evidence]:
    distance_m = math.dist(a.place.position, b.place.position)
    method = method or ("gates" if distance_m <= COLLOCATED_M else "volumes")
    if (method == "gates") != (distance_m <= COLLOCATED_M):
        raise InputError(
            f"the radars are {distance_m:,.0f} m apart, and only those within {COLLOCATED_M:g} m are "
            "compared gate by gate; leave --method out"
        )
    _check_times(a, b, constant_s)
    # Radars at one place and in one band lose alike.
    first, second = a.site.frequency_ghz, b.site.frequency_ghz
    alike = method == "gates" and (not first or not second or abs(math.log(first / second)) < 0.15)
    corrected = a.corrected and b.corrected and not alike
    about = method, "DBZH_CORR" if corrected else "DBZH", distance_m
    if method == "box":
        whole, ours, theirs = box_difference(a, b, LONGEST_WAIT * constant_s, corrected)
        return Comparison(whole.value, whole.standard_error, whole.samples, *about), Evidence(ours, theirs)

    pairs = _matched(a, b, method, constant_s, corrected)
    limit_db = most_loss_db or (math.inf if alike else _MOST_LOSS_DB)
    if not (alike or corrected) and len(pairs.weight):
        # A loss that is guessed from Z has that radar's bias in it. Each is taken to have half.
        hot = 10 ** (_LOSS_EXPONENT * np.median(pairs.dbz_a - pairs.dbz_b) / 20)
        pairs.loss_a_db /= 1.0 if a.corrected else hot
        pairs.loss_b_db *= 1.0 if b.corrected else hot
    unequal_db = math.inf if alike or corrected else _MOST_UNEQUAL_DB * limit_db / _MOST_LOSS_DB
    pairs = _suitable(pairs, limit_db, unequal_db)
    across = pairs.place_m @ midway_axes(a, b).T if method == "volumes" else None
    # Errors of attenuation and of blockage run along the beams, and those of timing go with the cells.
    positions = (pairs.time, np.linalg.norm(pairs.place_m, axis=1)) if across is None else (across[:, 1],)
    found = sliced_mean(pairs.dbz_a - pairs.dbz_b, pairs.weight, positions)
    if found is None:
        raise InputError("the pairs lie in too few places to tell their error; use wider rain, or more scans")
    unequal_db = 0.0 if alike else np.average(pairs.loss_a_db - pairs.loss_b_db, weights=pairs.weight)
    above_m = np.average(pairs.above_m, weights=pairs.weight)
    error_db = math.hypot(found.standard_error, _LOSS_DOUBT[corrected] * unequal_db, GRADIENT_DB_M * above_m)
    line = orthogonal_line(pairs.dbz_b, pairs.dbz_a, pairs.weight) or (None, None, None)
    evidence = Evidence(pairs.dbz_a, pairs.dbz_b, pairs.weight)
    return Comparison(found.value, error_db, found.samples, *about, *line), evidence


def _check_times(a: Echoes, b: Echoes, constant_s: float) -> None:
    if max(a.time[0], b.time[0]) - min(a.time[-1], b.time[-1]) > LONGEST_WAIT * constant_s:
        spans = " and ".join(
            f"{datetime.fromtimestamp(each.time[0], UTC):%Y-%m-%d %H:%M:%S} for {np.ptp(each.time):,.0f} s"
            for each in (a, b)
        )
        raise InputError(
            f"they were taken at different times, from {spans}; give scans within "
            f"{LONGEST_WAIT * constant_s:g} s of each other, or raise --time-constant"
        )


def _matched(a: Echoes, b: Echoes, method: Method, constant_s: float, corrected: bool) -> Pairs:
    def rank(echoes: Echoes) -> tuple[float, ...]:
        return float(np.median(echoes.spacing_m)), -len(echoes.time), *echoes.place.position, echoes.time[0]

    # Whichever is named first, the same radar leads, so that swapping them changes only the sign.
    leader, other = (a, b) if rank(a) >= rank(b) else (b, a)
    first, second = (math.radians(each.site.beamwidth_deg or _USUAL_WIDTH_DEG) for each in (leader, other))
    if method == "gates":
        pairs = gate_by_gate(leader, other, max(first, second), constant_s, corrected)
    else:
        pairs = common_volumes(leader, other, (first, second), constant_s, corrected)
    if leader is b:
        pairs.dbz_a, pairs.dbz_b = pairs.dbz_b, pairs.dbz_a
        pairs.loss_a_db, pairs.loss_b_db = pairs.loss_b_db, pairs.loss_a_db
    return pairs


def _suitable(pairs: Pairs, limit_db: float, unequal_db: float) -> Pairs:
    # The mean of the two decides, since a limit on either would pull the bias towards zero.
    level = (pairs.dbz_a + pairs.dbz_b) / 2
    rain = (level >= RAIN_DBZ[0]) & (level <= RAIN_DBZ[1])
    clear = rain & (np.maximum(pairs.loss_a_db, pairs.loss_b_db) <= limit_db)
    clear &= abs(pairs.loss_a_db - pairs.loss_b_db) <= unequal_db
    if clear.sum() < _LEAST_PAIRS:
        steps = f"{len(level):,} places have echo in both beams at about one time, {rain.sum():,} of them "
        steps += f"of {RAIN_DBZ[0]:g} to {RAIN_DBZ[1]:g} dBZ"
        mend = "use scans of wide rain whose beams meet midway between the radars"
        if rain.sum() >= _LEAST_PAIRS:
            steps += f", {clear.sum():,} of those behind like losses of {limit_db:g} dB or less"
            mend = "use lighter rain, or raise --max-pia"
        raise InputError(f"{steps}, and {_LEAST_PAIRS} are needed; {mend}")
    pairs = pairs[clear]
    return pairs[inliers(pairs.dbz_a - pairs.dbz_b, 0.5)]
