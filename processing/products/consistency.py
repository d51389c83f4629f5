"""The default method: the phase, KDP and losses that agree best with ΦDP, Z and ZDR together.

Corrected Z and ZDR predict each gate's KDP and δ. The measured phase corrects that prediction, α and β for
the gate's drops turn it into losses, and those correct Z and ZDR for the next round.

numba's cache follows this file only. After a change to a helper that it calls, delete __pycache__.
"""

import math

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..setup import Floats
from . import kalman, lessons, profiles, rounds
from .drop_size import ALPHA, BETA, TYPICAL_ROW
from .gates import PHASED, Kinds
from .lessons import LOG_ALPHA, LOG_BETA, OFFSET_WEIGHT
from .melting import ICE
from .rising import Doubles
from .rounds import DBZ, DIFFERENTIAL, FITTED, FOUND, LOSS, NOISE, PIA, PIDA, PREDICTED, RISE, SPREAD, ZDR

# It stops early when a round has moved the path's loss by less than this, which it relaxes as it goes.
_ROUNDS, _SETTLED_DB = 5, 0.1
# The shares by which KDP and β may differ from the prediction along a whole ray.
_RAY_SD, _BETA_SD = 0.25, 0.12
# How far a local departure from the prediction lasts.
_LOCAL_KM = 3.0
# How far the system phase wanders with azimuth, and the phase errors that no averaging removes.
_OFFSET_SD_DEG, _SYSTEMATIC_DEG = 1.5, 2.0
# Even the largest drops lose no more of ZDR than this share of Z.
_MOST_DIFFERENTIAL = 0.45


@kernel(
    given("float32", 2),
    given("int8", 2),
    given("float64", 2),
    *[scalar("float64")] * 3,
    *[scalar("boolean")] * 2,
    written("float64"),
    written("float32", 2),
)
def fit(
    values: Floats,
    classes: Kinds,
    table: Doubles,
    step_km: float,
    tilt: float,
    offset_deg: float,
    free_alpha: bool,
    free_beta: bool,
    learnt: Doubles,
    found: Floats,
) -> tuple[float, float]:
    """Fills `found`, updates `learnt`, and returns the phase at the radar and the path's mean α.

    `values` and `classes` are those of Blocks, of which one or more is PHASED. `tilt` is cos² of the
    elevation. `offset_deg` is the system phase so far, or NaN. α or β is not free if the user gave it.
    """
    dbz, zdr, phase, trend, filled = values[0], values[1], values[2], values[3], values[4]
    kinds, zones, size = classes[0], classes[1], len(dbz)
    ray, work, sums = np.zeros((FITTED + 1, size)), np.empty((kalman.ROWS, size)), np.empty((3, 4))
    zdr_variance = profiles.smooth_moments(dbz, zdr, kinds, ray[DBZ], ray[ZDR])
    profiles.bridge(dbz, kinds, step_km, ray[DBZ])
    profiles.phase_noise(phase, ray[NOISE])

    alpha, beta = math.exp(learnt[LOG_ALPHA]), math.exp(learnt[LOG_BETA] * free_beta)
    rough, last = 0.0, -1
    for gate in range(size):
        work[kalman.LEAP_VARIANCE, gate] = 0.2 * step_km if last >= 0 and kinds[gate] != PHASED else 0.0
        last = gate if kinds[gate] == PHASED else last
        rough += trend[gate] - trend[max(gate - 1, 0)] if zones[gate] != ICE and dbz[gate] > 15 else 0.0
        found[PIA, gate] = rough * alpha * table[TYPICAL_ROW, ALPHA]
        found[PIDA, gate] = rough * beta * table[TYPICAL_ROW, BETA]
        ray[FITTED, gate], ray[FOUND, gate] = trend[gate], -1.0
    start, start_variance = float(trend[0]), 1e4
    if not math.isnan(offset_deg):
        away = (offset_deg - start + 180) % 360 - 180
        start, start_variance = start + away, _OFFSET_SD_DEG**2 + max(abs(away) - 12, 0.0) ** 2

    memory, scale, more_beta = math.exp(-step_km / _LOCAL_KM), 1.0, 1.0
    shift = charged = rise = certainty = beta_certainty = 0.0
    last_db = np.inf
    for turn in range(_ROUNDS + 1):
        done = turn == _ROUNDS or (
            turn > 1 and abs(found[PIA, size - 1] - last_db) < _SETTLED_DB * (turn - 1) ** 2
        )
        last_db = found[PIA, size - 1]
        score, information, excess_db, light_km = profiles.zdr_shortfall(
            ray[DBZ], ray[ZDR], found[PIA], found[PIDA], kinds, zones, table, step_km, tilt, learnt
        )
        if done or not (turn or learnt[OFFSET_WEIGHT] > 1):
            # Where the beam is blocked, Z is too low to tell what ZDR should be.
            lessons.learn_zdr_offset(learnt, excess_db, min(light_km / 10, 1.0) / max(scale, 1.0) ** 4)
        if turn and free_beta:
            before = more_beta
            more_beta, beta_certainty = lessons.believed(score, information, before, _BETA_SD, 0.7)
            more_beta = min(more_beta, 5.0)
            change = more_beta / before
            more = change * found[PIDA, size - 1] / _MOST_DIFFERENTIAL / max(found[PIA, size - 1], 1e-6)
            more = max(more, 1.0) if free_alpha else 1.0
            for gate in range(size):
                found[PIDA, gate] *= change
                found[DIFFERENTIAL, gate] *= change
                found[PIA, gate] *= more
                found[LOSS, gate] *= more
        if done:
            break
        rounds.predict(
            dbz,
            filled,
            kinds,
            zones,
            table,
            step_km,
            tilt,
            zdr_variance,
            free_beta,
            learnt,
            scale,
            found,
            ray,
            work,
        )
        rise = rounds.observe(phase, kinds, tilt, found, ray, work)
        kalman.forward(work, memory, start, start_variance, sums)
        trust, before = 1 / (1 + sums[0, 0] * (_SYSTEMATIC_DEG / (rise + 1e-3)) ** 2), scale
        scale, certainty = lessons.believed(trust * sums[0, 3], trust * sums[0, 0], before, _RAY_SD, 0.2)
        scale = min(scale, 50.0)
        change = scale / before
        shift = kalman.backward(work, memory, change - 1, start_variance)
        total, level = 0.0, start + shift
        for gate in range(size):
            total += ray[PREDICTED, gate] * change + ray[SPREAD, gate] * work[kalman.WANDER, gate]
            level += work[kalman.LEAP, gate]
            ray[RISE, gate], ray[FITTED, gate] = total, level + tilt * total
        factor = beta * more_beta
        charged = rounds.integrate(
            kinds, zones, last, table, step_km, tilt, change, scale, factor, ray, found
        )

    lessons.learn_scale(learnt, scale, certainty)
    lessons.learn_beta(learnt, more_beta, beta_certainty)
    if free_alpha:
        sized = False
        for value in zdr:
            sized |= not math.isnan(value)
        lessons.learn_alpha(learnt, sums, rise * rise / (rise * rise + 100), found[PIA, size - 1], sized)
    for place in range(len(learnt)):
        # One absurd ray must not spoil all that follow.
        learnt[place] = learnt[place] if abs(learnt[place]) < 1e12 else 0.0
    lost = found[PIA, size - 1] + found[LOSS, size - 1] * step_km
    return start + shift, lost / charged if charged > 0.5 else alpha * table[TYPICAL_ROW, ALPHA]
