"""A ray's profiles as the default method wants them, and what they say of ZDR. For use inside kernels."""

import numpy as np

from ..compiled import helper
from ..setup import Floats
from .drop_size import USUAL_ZDR_DB, ZDR_SPREAD_DB, row_of_dbz
from .gates import DOUBTFUL, DRY, ECHO, PHASED, Kinds
from .lessons import ZDR_OFFSET_DB, biases_db
from .melting import ICE, RAIN
from .rising import Doubles
from .smoothing import smooth

# Rain is taken to go on across clutter as long as this.
_BRIDGE_KM = 5.0
# How far rain must go on before its ZDR can differ from the usual in a new way.
_INDEPENDENT_KM = 4.0
# How far one ray's ZDR may differ from the usual, all along it.
_RAY_ZDR_SD_DB = 0.2
# The mean and spread of dry snow's, and the spread of wet snow's.
_SNOW_ZDR_DB, _WET_SNOW_SPREAD_DB = (0.3, 0.5), 1.0


@helper
def smooth_moments(dbz: Floats, zdr: Floats, kinds: Kinds, smooth_dbz: Doubles, smooth_zdr: Doubles) -> float:
    """They are NaN where there is no weather. Returns the variance of the noise that is left in ZDR."""
    weights = np.empty(len(dbz))
    for gate in range(len(dbz)):
        weather = kinds[gate] >= ECHO
        smooth_dbz[gate] = dbz[gate] if weather else np.nan
        smooth_zdr[gate] = zdr[gate] if weather and abs(zdr[gate]) < 20 else np.nan
        weights[gate] = max(dbz[gate] - 10.0, 1.0) ** 2 if weather else 0.0
    smooth(smooth_dbz, weights)
    return smooth(smooth_zdr, weights)


@helper
def bridge(dbz: Floats, kinds: Kinds, step_km: float, smooth_dbz: Doubles) -> None:
    """Give hidden and doubtful gates the rain of their neighbours, but no more than their own echo."""
    size, last = len(dbz), -1
    for gate in range(size + 1):
        if gate < size and DRY < kinds[gate] < ECHO:
            continue
        if gate > last + 1:
            before = smooth_dbz[last] if last >= 0 and kinds[last] >= ECHO else 0.0
            after = smooth_dbz[gate] if gate < size and kinds[gate] >= ECHO else 0.0
            most = np.inf if (gate - last) * step_km < _BRIDGE_KM else 20.0
            for between in range(last + 1, gate):
                level = min(before + (after - before) * (between - last) / (gate - last), most)
                smooth_dbz[between] = min(level, dbz[between]) if kinds[between] == DOUBTFUL else level
        last = gate


@helper
def phase_noise(phase: Floats, variance: Doubles) -> None:
    """The variance of the phase at each gate, from its second differences over some 10 gates."""
    size, total, count = len(phase), 0.0, 0
    bends = np.empty(size)
    for gate in range(size):
        bends[gate] = (
            abs(phase[gate - 1] - 2 * phase[gate] + phase[gate + 1]) if 0 < gate < size - 1 else np.nan
        )
        total, count = total + (bends[gate] if bends[gate] >= 0 else 0.0), count + (bends[gate] >= 0)
    usual = (total + 5.0) / (count + 1)
    level = usual
    for gate in range(size):
        # The phase next to a gap is the less sure.
        bends[gate] = bends[gate] if bends[gate] >= 0 else 1.5 * usual
        level = 0.8 * level + 0.2 * bends[gate]
        variance[gate] = level
    level = usual
    for gate in range(size - 1, -1, -1):
        level = 0.8 * level + 0.2 * bends[gate]
        variance[gate] = 0.25 + np.pi / 12 * ((variance[gate] + level) / 2) ** 2


@helper
def zdr_shortfall(
    dbz: Doubles,
    zdr: Doubles,
    pia: Floats,
    pida: Floats,
    kinds: Kinds,
    zones: Kinds,
    table: Doubles,
    step_km: float,
    tilt: float,
    learnt: Doubles,
) -> tuple[float, float, float, float]:
    """How corrected ZDR compares with the usual for corrected Z.

    Returns the score and information for a relative change of the correction, which a straight line against
    it gives; then the mean excess in light, unattenuated rain, and the length of that rain in km.
    """
    offset_db, dbz_bias_db = learnt[ZDR_OFFSET_DB], biases_db(learnt)[0]
    n = x = xx = y = xy = light = light_y = 0.0
    for gate in range(len(dbz)):
        level, loss = dbz[gate] + pia[gate] - dbz_bias_db, pida[gate]
        if kinds[gate] >= ECHO and level >= 10 and abs(zdr[gate]) < 20:
            row = row_of_dbz(level)
            usual, spread = table[row, USUAL_ZDR_DB], table[row, ZDR_SPREAD_DB]
            if zones[gate] != RAIN:
                usual, spread = _SNOW_ZDR_DB if zones[gate] == ICE else (usual, _WET_SNOW_SPREAD_DB)
            excess, weight = zdr[gate] + loss - tilt * usual, step_km / _INDEPENDENT_KM / spread**2
            if level > 42 and excess < -1 and zdr[gate] + loss > -0.3:
                # Hail has a ZDR near zero of its own.
                continue
            n, x, xx = n + weight, x + weight * loss, xx + weight * loss * loss
            y, xy = y + weight * (excess - offset_db), xy + weight * (excess - offset_db) * loss
            if 15 <= level <= 32 and loss < 0.2 and kinds[gate] == PHASED and zones[gate] == RAIN:
                light, light_y = light + 1, light_y + excess
    n += _RAY_ZDR_SD_DB**-2
    return x * y / n - xy, xx - x * x / n, light_y / max(light, 1.0), light * step_km
