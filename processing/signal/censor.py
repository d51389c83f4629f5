"""The last word on each gate: saturation, speckle, and blanking what its flags say can't be trusted."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag
from ..setup import Floats
from ..values import Covariances, Ray
from .pairs import PEAK_H, PEAK_V
from .pattern import Indices
from .pulses import Sums

_SPOILED = int(Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS)
_EMPTY = _SPOILED | int(Flag.WEAK)
_SPECKLE, _SECOND_TRIP, _SATURATED = (
    int(Flag.SPECKLE),
    int(Flag.SECOND_TRIP_REMOVED),
    np.int32(Flag.SATURATED),
)
# DBTH, the SNRs, SQIH and CCORH stay, to show what was there.
_BLANKED = ("DBZH", "DBZV", "ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH")
_SPECKLE_GATES = 2
_FILTERED, _CLUTTER, _NON_WEATHER = (
    int(Flag.CLUTTER_FILTERED),
    int(Flag.CLUTTER_REMAINS),
    int(Flag.NON_WEATHER),
)
# Speed plus width. No weather that has passed the filter is as still as the first.
_STILL_M_S, _SWAYING_M_S = 0.35, 1.0
_RAGGED_DEG = 35.0
_ABSENT = np.zeros(0, np.float32)


def saturated_samples(measured: Covariances, sums: Sums, *, dc_filter: bool) -> NDArray[np.bool_]:
    """Where a sample of either channel reached the limit, unless that was a hit and has been repaired."""
    assert measured.unfiltered_power_h is not None
    limit, mean = _limit_mw(measured), measured.unfiltered_power_h
    if measured.power_v is not None:
        mean = np.maximum(mean, measured.power_v)
    # Under the DC filter the peaks are taken from the first sample, and say little of the level.
    found: NDArray[np.bool_] = (
        mean >= limit / 4
        if dc_filter
        else (sums.powers[PEAK_H : PEAK_V + 1, : len(mean)].max(axis=0) >= 0.9 * limit) & (mean >= limit / 15)
    )
    return found


def saturated_means(measured: Covariances) -> NDArray[np.int32]:
    """Flags for the radar's own covariances. 6 dB below the limit, one sample of rain in fifty is past it."""
    power = measured.power_h if measured.power_v is None else np.maximum(measured.power_h, measured.power_v)
    flags: NDArray[np.int32] = (power >= _limit_mw(measured) / 4) * _SATURATED
    return flags


def _limit_mw(measured: Covariances) -> float:
    limit_dbm = measured.setup.calibration.saturation_dbm
    return np.inf if limit_dbm is None else 10 ** (limit_dbm / 10)


def censor(ray: Ray, *, despeckle: bool, find_clutter: bool) -> None:
    """With `find_clutter`, still echo that is not weather counts as clutter, filtered or not."""
    blank = _judge(
        ray["FLAGS"],
        ray.fields.get("PHIDP", _ABSENT),
        ray["VRADH"],
        ray["WRADH"],
        find_clutter,
        _SPECKLE_GATES * despeckle,
    )
    for name in _BLANKED if blank.size else ():
        if name in ray:
            ray[name][blank] = np.nan


@helper
def _ragged(phidp: Floats, gate: int) -> bool:
    """Whether ΦDP leaps to both sides, as it does over the ground and not in a melting layer."""
    for beside in (gate - 1, gate + 1):
        if 0 <= beside < len(phidp) and 180 - abs(abs(phidp[beside] - phidp[gate]) - 180) < _RAGGED_DEG:
            return False
    return True


@kernel(written("float32"), *2 * [given("float32")], written("float32"), scalar("boolean"), scalar("int64"))
def _judge(
    flags: Floats, phidp: Floats, velocity: Floats, width: Floats, find_clutter: bool, speckle_gates: int
) -> Indices:
    """The gates to blank. Speckle is an echo of up to `speckle_gates` with two empty gates on each side."""
    bits, blank = np.empty(len(flags), np.int32), np.empty(len(flags), np.int64)
    for gate in range(len(flags)):
        own, motion = np.int32(flags[gate]), abs(velocity[gate]) + width[gate]
        remains = bool(own & _FILTERED) and motion < _STILL_M_S
        if own & _NON_WEATHER and (own & _FILTERED or (find_clutter and motion < _SWAYING_M_S)):
            remains = remains or _ragged(phidp, gate)
        bits[gate] = own | _CLUTTER * remains
        if own & _SECOND_TRIP:
            width[gate] = np.nan
    run = clear = count = 0
    for gate in range(len(bits) - 1):
        if not bits[gate] & _EMPTY:
            run += 1
            continue
        if run:
            if run <= speckle_gates and clear >= 2 and bits[gate + 1] & _EMPTY:
                for each in range(gate - run, gate):
                    bits[each] |= _SPECKLE
            run = clear = 0
        clear += 1
    for gate in range(len(bits)):
        flags[gate], blank[count] = bits[gate], gate
        count += bits[gate] & (_SPOILED | _SPECKLE) != 0
    return blank[:count]
