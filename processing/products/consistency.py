"""The default method: the phase, KDP and losses that agree best with ΦDP, Z and ZDR together.

Corrected Z and ZDR predict each gate's KDP and δ. The measured phase corrects that prediction, α and β for
the gate's drops turn it into losses, and those correct Z and ZDR for the next round.
"""

import math

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..setup import Floats
from . import drop_size, kalman, lessons, profiles
from .drop_size import ALPHA, BETA, DELTA_DEG, LOG_KDP_OVER_Z, NEPERS_PER_DB, TYPICAL_ROW
from .gates import DRY, ECHO, HIDDEN, PHASED, Kinds
from .lessons import LOG_ALPHA, LOG_BETA, LOG_SCALE, OFFSET_WEIGHT, TILT, ZDR_OFFSET_DB
from .melting import ICE, MELTING, RAIN
from .rising import Doubles, rising_mean

# The rows of the result. PHASE, PIA and PIDA are two-way, to each gate's centre. LOSS is one-way, in dB/km.
# LIKELY_ZDR is the drops' own, seen from the side.
PHASE, KDP, PIA, PIDA, LOSS, LIKELY_ZDR = range(6)
ROWS = 6
# The kernel's own rows. Steps are the two-way phase across a gate, as a level beam would see it: predicted,
# its uncertainty, the most that the echo could give, and found.
_DBZ, _ZDR, _NOISE, _PREDICTED, _SPREAD, _MOST, _FOUND, _ALPHA, _BETA, _RISE, _FITTED = range(11)

# It stops early when a round has moved the path's loss by less than this.
_ROUNDS, _SETTLED_DB = 3, 0.1
# KDP may differ from the prediction by this share along a whole ray, and by this much more over a few km.
_RAY_SD, _LOCAL_SD, _LOCAL_KM = 0.25, 0.12, 3.0
# And by this many °/km where nothing is predicted: in rain, and in snow and ice.
_RAIN_SD_DEG_KM, _ICE_SD_DEG_KM = 0.03, 0.1
# How far the system phase wanders with azimuth, and the phase errors that no averaging removes.
_OFFSET_SD_DEG, _SYSTEMATIC_DEG = 1.5, 2.0
_BETA_SD = 0.12
# Even the largest drops lose no more of ZDR than this share of Z.
_MOST_DIFFERENTIAL = 0.45


@helper
def _predict(
    dbz: Floats,
    kinds: Kinds,
    zones: Kinds,
    table: Doubles,
    step_km: float,
    tilt: float,
    zdr_variance: float,
    learnt: Doubles,
    scale: float,
    found: Floats,
    ray: Doubles,
    work: Doubles,
) -> None:
    """Each gate's step, α and β. δ is left in the MEASURED row."""
    log_scale = learnt[LOG_SCALE] + math.log(2 * step_km * scale)
    # A small offset is as likely the rain's as the radar's.
    bias_db = learnt[ZDR_OFFSET_DB] - lessons.within(learnt[ZDR_OFFSET_DB], 0.2)
    for gate in range(len(dbz)):
        step = spread = most = delta = size_db = 0.0
        if kinds[gate] != DRY:
            rain, level = zones[gate] == RAIN, ray[_DBZ, gate] + found[PIA, gate]
            zdr = (ray[_ZDR, gate] + found[PIDA, gate] - bias_db) / tilt if zones[gate] != ICE else np.nan
            variance = (zdr_variance + 0.015 + 0.01 * found[PIDA, gate] ** 2) / (tilt * tilt)
            zdr, variance = drop_size.likely_zdr(table, level, zdr, variance)
            row, size_db = drop_size.row_of_zdr(zdr), zdr - 1.5
            power = NEPERS_PER_DB * min(level, 62.0) + table[row, LOG_KDP_OVER_Z]
            step = most = math.exp(power + learnt[TILT] * size_db + log_scale)
            if kinds[gate] < ECHO:
                # If the phase rises across it, the echo was rain or hail after all.
                own = min(dbz[gate], 55.0) if dbz[gate] > -99 else 35.0
                most *= math.exp(0.8 * NEPERS_PER_DB * min(max(own - ray[_DBZ, gate], 0.0), 60.0))
            spread = most * math.sqrt(_LOCAL_SD**2 + 0.35 * variance)
            spread += 2 * step_km * (_RAIN_SD_DEG_KM if rain else _ICE_SD_DEG_KM)
            # Where the last round's phase overruled the prediction, it may do so further.
            if ray[_FOUND, gate] >= 0:
                spread = math.sqrt(spread * spread + 0.25 * (ray[_FOUND, gate] - step) ** 2)
            found[LIKELY_ZDR, gate] = zdr
            ray[_ALPHA, gate], ray[_BETA, gate] = table[row, ALPHA], table[row, BETA]
            delta = table[row, DELTA_DEG] * tilt if zones[gate] != ICE else 0.0
        ray[_PREDICTED, gate], ray[_SPREAD, gate], ray[_MOST, gate] = step, spread, most
        work[kalman.MEASURED, gate], work[kalman.SIZE, gate] = delta, size_db


@helper
def _observe(phase: Floats, kinds: Kinds, tilt: float, found: Floats, ray: Doubles, work: Doubles) -> float:
    """Give the filter the phase less δ, at each gate's far edge. Returns the rise predicted in the rain."""
    rise = seen = 0.0
    for gate in range(len(phase)):
        step, delta = tilt * ray[_PREDICTED, gate], work[kalman.MEASURED, gate]
        measured = phase[gate] - delta + (tilt * ray[_FOUND, gate] if ray[_FOUND, gate] >= 0 else step) / 2
        # Doubled, as neighbouring gates' errors are seldom independent. A stray value counts for less.
        noise = 2 * ray[_NOISE, gate] + (0.2 * delta) ** 2
        misfit = (measured if ray[_FOUND, gate] >= 0 else phase[gate]) - ray[_FITTED, gate]
        work[kalman.STEP, gate], work[kalman.SPREAD, gate] = step, tilt * ray[_SPREAD, gate]
        work[kalman.MEASURED, gate], work[kalman.LOSS, gate] = measured, NEPERS_PER_DB * found[PIA, gate]
        work[kalman.NOISE, gate] = max(noise, misfit * misfit - 3 * noise) if kinds[gate] == PHASED else 0.0
        rise += step
        seen = rise if work[kalman.TEACHES, gate] else seen
    return seen


@helper
def _integrate(
    kinds: Kinds,
    zones: Kinds,
    last: int,
    table: Doubles,
    step_km: float,
    tilt: float,
    change: float,
    scale: float,
    alpha: float,
    beta: float,
    ray: Doubles,
    found: Floats,
) -> float:
    """From the rise, made never to fall, to the result. Returns the rise that was charged with a loss."""
    rising_mean(ray[_RISE], len(kinds))
    typical_alpha, typical_beta = table[TYPICAL_ROW, ALPHA], table[TYPICAL_ROW, BETA]
    reached = total = charged = pia = pida = 0.0
    for gate in range(len(kinds)):
        step = max(ray[_RISE, gate] - reached, 0.0) if kinds[gate] != DRY else 0.0
        # A phase that the echo can't explain is no loss. Past the last phase, nothing checks a runaway.
        most = 0.0 if zones[gate] == ICE else 5 * change * ray[_MOST, gate]
        if zones[gate] == MELTING:
            # A bright band's phase is largely δ, but a cell takes rain to this height.
            most *= min(max((ray[_DBZ, gate] + pia - 25) / 15, 0.4), 1.0)
        if gate > last:
            most = min(most, change * ray[_PREDICTED, gate] / max(scale, 1.0))
            most = most if pia < found[PIA, last] + 5.0 else 0.0
        wet = min(step, most)
        # Small drops have a large α, but can't be what gave more phase than was predicted.
        expected = min(wet, 1.5 * change * ray[_PREDICTED, gate])
        loss = alpha * (ray[_ALPHA, gate] * expected + min(ray[_ALPHA, gate], typical_alpha) * (wet - expected))
        differential = beta * tilt * ray[_BETA, gate] * wet
        if zones[gate] == MELTING and gate <= last:
            # Wet snow is large and flat, whatever its ZDR.
            differential = max(differential, beta * tilt * typical_beta * step)
        ray[_FOUND, gate] = step
        found[PHASE, gate] = total + tilt * step / 2
        found[KDP, gate] = tilt * step / (2 * step_km) if kinds[gate] > HIDDEN else np.nan
        found[PIA, gate], found[PIDA, gate] = pia + loss / 2, pida + differential / 2
        found[LOSS, gate] = loss / (2 * step_km)
        reached, total, charged = reached + step, total + tilt * step, charged + wet
        pia, pida = pia + loss, pida + differential
    return charged


@kernel(
    *[given("float32")] * 4,
    *[given("int8")] * 2,
    given("float64", 2),
    *[scalar("float64")] * 3,
    *[scalar("boolean")] * 2,
    written("float64"),
    written("float32", 2),
)
def fit(
    dbz: Floats,
    zdr: Floats,
    phase: Floats,
    trend: Floats,
    kinds: Kinds,
    zones: Kinds,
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

    `phase`, `trend` and `kinds` are from `sort_gates`, with some gate PHASED. `tilt` is cos² of the
    elevation. `offset_deg` is the system phase so far, or NaN. α or β is not free if the user gave it.
    """
    size = len(dbz)
    ray, work, sums = np.zeros((_FITTED + 1, size)), np.empty((kalman.ROWS, size)), np.empty((3, 4))
    zdr_variance = profiles.smooth_moments(dbz, zdr, kinds, ray[_DBZ], ray[_ZDR])
    profiles.bridge(dbz, kinds, step_km, ray[_DBZ])
    profiles.phase_noise(phase, ray[_NOISE])

    alpha, beta = math.exp(learnt[LOG_ALPHA] * free_alpha), math.exp(learnt[LOG_BETA] * free_beta)
    rough, last = 0.0, -1
    for gate in range(size):
        work[kalman.TEACHES, gate] = kinds[gate] == PHASED and zones[gate] == RAIN
        work[kalman.LEAP_VARIANCE, gate] = 0.2 * step_km if last >= 0 and kinds[gate] != PHASED else 0.0
        last = gate if kinds[gate] == PHASED else last
        rough += trend[gate] - trend[max(gate - 1, 0)] if zones[gate] != ICE and dbz[gate] > 15 else 0.0
        found[PIA, gate] = rough * alpha * table[TYPICAL_ROW, ALPHA]
        found[PIDA, gate] = rough * beta * table[TYPICAL_ROW, BETA]
        ray[_FITTED, gate], ray[_FOUND, gate] = trend[gate], -1.0
    start, start_variance = float(trend[0]), 1e4
    if not math.isnan(offset_deg):
        away = (offset_deg - start + 180) % 360 - 180
        start, start_variance = start + away, _OFFSET_SD_DEG**2 + max(abs(away) - 12, 0.0) ** 2

    memory, scale, more_beta = math.exp(-step_km / _LOCAL_KM), 1.0, 1.0
    shift = charged = rise = certainty = beta_certainty = 0.0
    last_db = np.inf
    for turn in range(_ROUNDS + 1):
        done = turn == _ROUNDS or (turn > 1 and abs(found[PIA, size - 1] - last_db) < _SETTLED_DB)
        last_db = found[PIA, size - 1]
        score, information, excess_db, light_km = profiles.zdr_shortfall(
            ray[_DBZ], ray[_ZDR], found[PIA], found[PIDA], kinds, zones, table, step_km, tilt, learnt[ZDR_OFFSET_DB]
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
            for gate in range(size):
                found[PIDA, gate] *= change
                found[PIA, gate] *= max(more, 1.0) if free_alpha else 1.0
        if done:
            break
        _predict(dbz, kinds, zones, table, step_km, tilt, zdr_variance, learnt, scale, found, ray, work)
        rise = _observe(phase, kinds, tilt, found, ray, work)
        kalman.forward(work, memory, start, start_variance, sums)
        trust, before = 1 / (1 + sums[0, 0] * (_SYSTEMATIC_DEG / (rise + 1e-3)) ** 2), scale
        scale, certainty = lessons.believed(trust * sums[0, 3], trust * sums[0, 0], before, _RAY_SD, 0.2)
        scale = min(scale, 50.0)
        change = scale / before
        shift = kalman.backward(work, memory, change - 1, start_variance)
        total, level = 0.0, start + shift
        for gate in range(size):
            total += ray[_PREDICTED, gate] * change + ray[_SPREAD, gate] * work[kalman.WANDER, gate]
            level += work[kalman.LEAP, gate]
            ray[_RISE, gate], ray[_FITTED, gate] = total, level + tilt * total
        factor = beta * more_beta
        charged = _integrate(kinds, zones, last, table, step_km, tilt, change, scale, alpha, factor, ray, found)

    lessons.learn_scale(learnt, scale, certainty)
    lessons.learn_beta(learnt, more_beta, beta_certainty)
    if free_alpha:
        lessons.learn_alpha(learnt, sums, rise * rise / (rise * rise + 100))
    lost = found[PIA, size - 1] + found[LOSS, size - 1] * step_km
    return start + shift, lost / charged if charged > 0.5 else alpha * table[TYPICAL_ROW, ALPHA]

