"""The steps of one round of the default method, whose gates are blocks. For use inside kernels."""

import math

import numpy as np

from ..compiled import helper
from ..setup import Floats
from . import drop_size, kalman, lessons
from .drop_size import ALPHA, BETA, DELTA_DEG, LOG_KDP_OVER_Z, NEPERS_PER_DB, SWING, TYPICAL_ROW
from .gates import DRY, ECHO, PHASED, Kinds
from .lessons import LOG_ALPHA, LOG_SCALE, TILT
from .melting import ICE, MELTING, RAIN
from .rising import Doubles, rising_mean

# The rows of the result. PHASE, PIA and PIDA are two-way, to each gate's centre. LOSS and
# DIFFERENTIAL are one-way, in dB/km. LIKELY_ZDR is the drops' own, seen from the side.
PHASE, KDP, PIA, PIDA, LOSS, DIFFERENTIAL, LIKELY_ZDR = range(7)
ROWS = 7
# The rows of `ray`. Steps are the two-way phase across a gate, as a level beam would see it: predicted,
# its uncertainty, the most that the echo could give, and found.
DBZ, ZDR, NOISE, PREDICTED, SPREAD, MOST, FOUND, _ALPHA, _BETA, _SWING, RISE, FITTED = range(12)

# Over a few km, KDP may differ from the prediction by this share,
_LOCAL_SD = 0.12
# and by this many °/km where nothing is predicted: in rain, and in snow and ice.
_RAIN_SD_DEG_KM, _ICE_SD_DEG_KM = 0.03, 0.1


@helper
def predict(
    dbz: Floats,
    filled: Floats,
    kinds: Kinds,
    zones: Kinds,
    table: Doubles,
    step_km: float,
    tilt: float,
    zdr_variance: float,
    free_beta: bool,
    learnt: Doubles,
    scale: float,
    found: Floats,
    ray: Doubles,
    work: Doubles,
) -> None:
    """Each gate's step, α and β. δ is left in the MEASURED row."""
    log_scale = learnt[LOG_SCALE] + math.log(2 * step_km * scale)
    dbz_bias_db, zdr_bias_db = lessons.biases_db(learnt)
    hailed = False
    for gate in range(len(dbz)):
        step = spread = most = delta = size_db = 0.0
        if kinds[gate] != DRY:
            rain, level = zones[gate] == RAIN, ray[DBZ, gate] + found[PIA, gate]
            zdr = (ray[ZDR, gate] + found[PIDA, gate] - zdr_bias_db) / tilt if zones[gate] != ICE else np.nan
            variance = (zdr_variance + 0.015 + 0.01 * found[PIDA, gate] ** 2) / (tilt * tilt)
            zdr, variance, hail_db = drop_size.likely_zdr(table, level - dbz_bias_db, zdr, variance)
            row, size_db = drop_size.row_of_zdr(zdr), zdr - 1.5
            power = NEPERS_PER_DB * min(level - hail_db, 65.0) + table[row, LOG_KDP_OVER_Z]
            step = most = filled[gate] * math.exp(power + learnt[TILT] * size_db + log_scale)
            if hail_db > 0:
                hailed |= hail_db > 3
                most *= math.exp(0.3 * NEPERS_PER_DB * min(hail_db, 25.0))
            if kinds[gate] < ECHO:
                # If the phase rises across it, the echo was rain or hail after all.
                own = min(dbz[gate], 55.0) if dbz[gate] > -99 else 35.0
                most *= math.exp(0.8 * NEPERS_PER_DB * min(max(own - ray[DBZ, gate], 0.0), 60.0))
            spread = most * math.sqrt(_LOCAL_SD**2 + 0.35 * variance)
            spread += 2 * step_km * filled[gate] * (_RAIN_SD_DEG_KM if rain else _ICE_SD_DEG_KM)
            # Where the last round's phase overruled the prediction, it may do so further.
            if ray[FOUND, gate] >= 0:
                spread = math.sqrt(spread * spread + 0.25 * (ray[FOUND, gate] - step) ** 2)
            found[LIKELY_ZDR, gate] = zdr
            # What moves α moves β too, but less.
            moved = math.exp(learnt[LOG_ALPHA] * table[row, SWING] / 3)
            ray[_ALPHA, gate], ray[_SWING, gate] = table[row, ALPHA] * moved**3, table[row, SWING]
            ray[_BETA, gate] = table[row, BETA] * (moved**2 if free_beta else 1.0)
            delta = table[row, DELTA_DEG] * tilt if zones[gate] != ICE else 0.0
        ray[PREDICTED, gate], ray[SPREAD, gate], ray[MOST, gate] = step, spread, most
        # Only plain rain shows how the radar and the model differ.
        work[kalman.TEACHES, gate] = kinds[gate] == PHASED and zones[gate] == RAIN and not hailed
        work[kalman.MEASURED, gate], work[kalman.SIZE, gate] = delta, size_db


@helper
def observe(phase: Floats, kinds: Kinds, tilt: float, found: Floats, ray: Doubles, work: Doubles) -> float:
    """Give the filter the phase less δ, at each gate's far edge. Returns the rise predicted in the rain."""
    rise = seen = swung_db = pia = 0.0
    for gate in range(len(phase)):
        step, delta = tilt * ray[PREDICTED, gate], work[kalman.MEASURED, gate]
        measured = phase[gate] - delta + (tilt * ray[FOUND, gate] if ray[FOUND, gate] >= 0 else step) / 2
        # Doubled, as neighbouring gates' errors are seldom independent. A stray value counts for less.
        noise = 2 * ray[NOISE, gate] + (0.2 * delta) ** 2
        misfit = (measured if ray[FOUND, gate] >= 0 else phase[gate]) - ray[FITTED, gate]
        # In a cloudburst, a large misfit is the last round's fault.
        leeway = 2 * max(step, tilt * ray[FOUND, gate])
        work[kalman.STEP, gate], work[kalman.SPREAD, gate] = step, tilt * ray[SPREAD, gate]
        swung_db, pia = swung_db + (found[PIA, gate] - pia) * ray[_SWING, gate], found[PIA, gate]
        work[kalman.MEASURED, gate], work[kalman.LOSS, gate] = measured, NEPERS_PER_DB * swung_db
        work[kalman.NOISE, gate] = (
            max(noise, misfit * misfit - 3 * noise - leeway * leeway) if kinds[gate] == PHASED else 0.0
        )
        rise += step
        seen = rise if work[kalman.TEACHES, gate] else seen
    return seen


@helper
def integrate(
    kinds: Kinds,
    zones: Kinds,
    last: int,
    table: Doubles,
    step_km: float,
    tilt: float,
    change: float,
    scale: float,
    beta: float,
    ray: Doubles,
    found: Floats,
) -> float:
    """From the rise, made never to fall, to the result. Returns the rise that was charged with a loss."""
    rising_mean(ray[RISE], len(kinds))
    typical_alpha, typical_beta = table[TYPICAL_ROW, ALPHA], table[TYPICAL_ROW, BETA]
    reached = charged = pia = pida = 0.0
    for gate in range(len(kinds)):
        step = max(ray[RISE, gate] - reached, 0.0) if kinds[gate] != DRY else 0.0
        # A phase that the echo can't explain is no loss. Past the last phase, nothing checks a runaway.
        most = 0.0 if zones[gate] == ICE else 5 * change * ray[MOST, gate]
        if zones[gate] == MELTING:
            # A bright band's phase is largely δ, but a cell takes rain to this height.
            most *= min(max((ray[DBZ, gate] + pia - 25) / 15, 0.4), 1.0)
        if gate > last:
            most = min(most, change * ray[PREDICTED, gate] / max(scale, 1.0))
            most = most if pia < found[PIA, last] + 5.0 else 0.0
        wet = min(step, most)
        # Small drops have a large α, but can't be what gave more phase than was predicted.
        expected = min(wet, 1.5 * change * ray[PREDICTED, gate])
        loss = ray[_ALPHA, gate] * expected + min(ray[_ALPHA, gate], typical_alpha) * (wet - expected)
        differential = beta * tilt * ray[_BETA, gate] * wet
        if zones[gate] == MELTING and gate <= last:
            # Wet snow is large and flat, whatever its ZDR.
            differential = max(differential, beta * tilt * typical_beta * step)
        ray[FOUND, gate] = step
        found[KDP, gate] = tilt * step / (2 * step_km)
        found[PIA, gate], found[PIDA, gate] = pia + loss / 2, pida + differential / 2
        found[LOSS, gate], found[DIFFERENTIAL, gate] = loss / (2 * step_km), differential / (2 * step_km)
        reached, charged = reached + step, charged + wet
        pia, pida = pia + loss, pida + differential
    return charged
