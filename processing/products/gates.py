"""What each gate holds, and the phase of those that hold rain, unfolded."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag
from ..setup import Floats
from .rising import Doubles, rising_median

Kinds = NDArray[np.int8]
Indices = NDArray[np.int64]

# No echo, or only that of insects and the like.
DRY = 0
# Clutter or second trip hides whatever rain there is.
HIDDEN = 1
# An echo that may be rain, hail or clutter.
DOUBTFUL = 2
# Weather whose phase is of no use.
ECHO = 3
# Weather whose phase is used.
PHASED = 4

_SPOILT = int(Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS | Flag.SATURATED)
_NOT_WEATHER, _WEAK = int(Flag.NON_WEATHER), int(Flag.WEAK)
# An echo of this strength could hide rain that matters.
_RAIN_DBZ = 20.0
_MAX_DBZ = 150.0
_HOLE_DBZ, _WIDEST_HOLE_M = 30.0, 6500.0
_INSECT_ZDR_DB = 4.0
_NOISE_RHOHV, _CLUTTER_RHOHV, _PHASE_RHOHV, _WEATHER_RHOHV = 0.5, 0.7, 0.85, 0.95
_MIN_SNR_DB = 3.0
# RMS step of ΦDP between neighbouring gates, over a window of gates. Noise gives about 100°, rain a few.
_MAX_TEXTURE_DEG = 20.0
_TEXTURE_GATES = 3
# Echo shorter than this is speckle or clutter.
_MIN_RUN_GATES = 3
_MIN_RUN_M = 750.0
# A stretch of echo whose phase is this far off the trend of the rest is not rain.
_OUTLIER_DEG = 25.0
# The phase can rise this fast, but only through an echo of rain's strength.
_FASTEST_DEG_PER_M = 0.025


class Gates(NamedTuple):
    kinds: Kinds
    # NaN but at the PHASED gates. The system offset is still in it.
    unfolded: Floats
    # A rough fit to that which never falls, at every gate.
    trend: Floats
    # How many are PHASED.
    phased: int


def sort_gates(
    dbz: Floats,
    unfiltered_dbz: Floats,
    zdr: Floats,
    rhohv: Floats,
    snr_db: Floats,
    flags: Floats,
    phase: Floats,
    spacing_m: float,
) -> Gates:
    """A field that the radar lacks is all NaN."""
    found = np.empty(len(dbz), np.int8), np.empty_like(dbz), np.empty_like(dbz)
    return Gates(*found, _sort(dbz, unfiltered_dbz, zdr, rhohv, snr_db, flags, phase, spacing_m, *found))


@helper
def _wrap(angle: float) -> float:
    return float(angle - 360.0 * np.rint(angle / 360.0))


@helper
def _largest_step_deg(spacing_m: float) -> float:
    """Across a long gate, heavy rain itself makes a large step."""
    return max(_MAX_TEXTURE_DEG, min(0.04 * spacing_m, 45.0))


@helper
def _kind(dbz: float, unfiltered_dbz: float, zdr: float, rhohv: float, snr_db: float, flags: float) -> int:
    bits = int(flags) if flags > 0 else 0
    if bits & _SPOILT:
        return HIDDEN
    if not abs(dbz) < _MAX_DBZ:
        return HIDDEN if unfiltered_dbz >= _RAIN_DBZ and not bits & _WEAK else DRY
    if snr_db < 0 and not rhohv >= _CLUTTER_RHOHV:
        # Noise, in a file that censors nothing.
        return DRY
    if bits & _NOT_WEATHER or rhohv < _NOISE_RHOHV:
        return HIDDEN if dbz >= _RAIN_DBZ else DRY
    if dbz >= _RAIN_DBZ:
        if rhohv < _CLUTTER_RHOHV:
            return HIDDEN
    elif zdr > _INSECT_ZDR_DB and not rhohv >= _WEATHER_RHOHV:
        return DRY
    return DOUBTFUL if rhohv < _WEATHER_RHOHV else ECHO


@helper
def _steady(phase: Floats, usable: NDArray[np.bool_], spacing_m: float, chosen: Indices) -> int:
    """Choose the usable gates of low texture that form long runs. A run may skip single gates.

    Afterwards `usable` marks those whose phase is ragged.
    """
    size, min_run = len(phase), max(_MIN_RUN_GATES, round(_MIN_RUN_M / spacing_m))
    most = _largest_step_deg(spacing_m) ** 2
    # Each gate's step from the last, with room for the window at both ends. Float32 loops are vectorised.
    squares, steps = (
        np.zeros(size + 2 * _TEXTURE_GATES, np.float32),
        np.zeros(size + 2 * _TEXTURE_GATES, np.float32),
    )
    for gate in range(size - 1):
        paired = usable[gate] & usable[gate + 1]
        squares[gate + _TEXTURE_GATES] = _wrap(phase[gate + 1] - phase[gate]) ** 2 if paired else 0.0
        steps[gate + _TEXTURE_GATES] = paired
    for gate in range(size):
        total = seen = np.float32(0)
        for step in range(2 * _TEXTURE_GATES):
            total, seen = total + squares[gate + step], seen + steps[gate + step]
        squares[gate], steps[gate] = total, seen
    count = kept = 0
    for gate in range(size):
        judged, ragged = usable[gate] and steps[gate] >= 2, squares[gate] > steps[gate] * most
        usable[gate] = judged and ragged
        if judged and not ragged:
            if count > kept and gate - chosen[count - 1] > 2:
                if count - kept >= min_run:
                    kept = count
                count = kept
            chosen[count] = gate
            count += 1
    return count if count - kept >= min_run else kept


@helper
def _can_follow(phase: Floats, gates: Indices, before: int, after: int, allowed_deg: Doubles) -> bool:
    """Whether propagation could take the phase from gates[before] to gates[after]."""
    # Gates at the edge of a gap are often spoilt, so most of several pairs decide.
    votes = 0
    for step in range(5):
        early, late = gates[max(before - step, 0)], gates[min(after + step, len(gates) - 1)]
        leap = _wrap(phase[late] - phase[early])
        votes += -_OUTLIER_DEG <= leap <= _OUTLIER_DEG + allowed_deg[late] - allowed_deg[early]
    return votes >= 3


@helper
def _drop_strays(phase: Floats, gates: Indices, allowed_deg: Doubles) -> int:
    """Cut the gates where the phase leaps across a gap. Keep the longest piece, and those that continue it.

    The others are clutter or second trip. `allowed_deg` is the most that it can have risen by each gate.
    """
    cuts, keep = np.zeros(len(gates) + 1, np.int64), np.zeros(len(gates), np.bool_)
    pieces = longest = 0
    for index in range(1, len(gates) + 1):
        if index == len(gates) or (
            gates[index] - gates[index - 1] > 2
            and not _can_follow(phase, gates, index - 1, index, allowed_deg)
        ):
            cuts[pieces + 1] = index
            if index - cuts[pieces] > cuts[longest + 1] - cuts[longest]:
                longest = pieces
            pieces += 1
    first, last, keep[longest] = cuts[longest], cuts[longest + 1] - 1, True
    for piece in range(longest + 1, pieces):
        if _can_follow(phase, gates, last, cuts[piece], allowed_deg):
            keep[piece], last = True, cuts[piece + 1] - 1
    for piece in range(longest - 1, -1, -1):
        if _can_follow(phase, gates, cuts[piece + 1] - 1, first, allowed_deg):
            keep[piece], first = True, cuts[piece]
    count = 0
    for piece in range(pieces):
        if keep[piece]:
            for index in range(cuts[piece], cuts[piece + 1]):
                gates[count] = gates[index]
                count += 1
    return count


@helper
def _unfold(phase: Floats, gates: Indices, spacing_m: float) -> Doubles:
    """Put each value on the turn nearest to a running mean. A step counts only so far, so that a stray
    patch can't drag the mean round the circle."""
    unfolded, east, north = np.empty(len(gates)), 0.0, 0.0
    for index in range(min(len(gates), max(3, int(2000 / spacing_m)), 20)):
        angle = math.radians(phase[gates[index]])
        east, north = east + math.sin(angle), north + math.cos(angle)
    level, gain = math.degrees(math.atan2(east, north)), min(max(spacing_m / 500, 0.2), 1.0)
    most, turns_deg = 1.5 * _largest_step_deg(spacing_m), 0.0
    for index in range(len(gates)):
        step = phase[gates[index]] + turns_deg - level
        if abs(step) > 180:
            turns_deg, step = turns_deg + _wrap(step) - step, _wrap(step)
        unfolded[index] = level + step
        level += gain * min(max(step, -most), most)
    return unfolded


@kernel(*[given("float32")] * 7, scalar("float64"), written("int8"), written("float32"), written("float32"))
def _sort(
    dbz: Floats,
    unfiltered_dbz: Floats,
    zdr: Floats,
    rhohv: Floats,
    snr_db: Floats,
    flags: Floats,
    phase: Floats,
    spacing_m: float,
    kinds: Kinds,
    unfolded: Floats,
    trend: Floats,
) -> int:
    size = len(dbz)
    usable, allowed_deg, gates = np.empty(size, np.bool_), np.empty(size), np.empty(size, np.int64)
    allowed, strong = 0.0, -1
    for gate in range(size):
        kinds[gate] = _kind(
            dbz[gate], unfiltered_dbz[gate], zdr[gate], rhohv[gate], snr_db[gate], flags[gate]
        )
        if kinds[gate] != DRY:
            # Rain doesn't stop and start so abruptly. The file's writer censored the gates between.
            if strong >= 0 and dbz[gate] >= _HOLE_DBZ - 10 and (gate - strong) * spacing_m <= _WIDEST_HOLE_M:
                for between in range(strong + 1, gate):
                    kinds[between] = HIDDEN
            strong = gate if dbz[gate] >= _HOLE_DBZ else -1
        elif dbz[gate] > -_MAX_DBZ:
            strong = -1
    for gate in range(size):
        kind = kinds[gate]
        usable[gate] = (
            kind >= DOUBTFUL
            and abs(phase[gate]) < 1e4
            and not (rhohv[gate] < _PHASE_RHOHV or snr_db[gate] < _MIN_SNR_DB)
        )
        if kind == HIDDEN or dbz[gate] >= _RAIN_DBZ:
            allowed += _FASTEST_DEG_PER_M * spacing_m
        allowed_deg[gate], unfolded[gate], trend[gate] = allowed, np.nan, 0.0
    count = _steady(phase, usable, spacing_m, gates)
    if not count:
        return 0
    # The radar's phase works, so a ragged patch may be clutter. So may a steady one, until it proves to
    # continue the rest.
    for gate in range(size):
        kinds[gate] = DOUBTFUL if usable[gate] else kinds[gate]
    for index in range(count):
        kinds[gates[index]] = DOUBTFUL
    count = _drop_strays(phase, gates[:count], allowed_deg)
    values = _unfold(phase, gates[:count], spacing_m)
    # A value in every 200 m or so is enough for the trend. A rising fit starts at any low outlier.
    every = max(min(int(250 / spacing_m), count // 16), 1)
    taken = np.empty(-(-count // every))
    for index in range(len(taken)):
        taken[index] = values[index * every]
    rough, skip = rising_median(taken, len(taken), 2.0), min(len(taken) // 4, int(500 / spacing_m / every))
    phased = filled = 0
    for at in range(len(taken)):
        level = rough[max(at, skip)]
        end = min(at * every + every, count)
        for index in range(at * every, end):
            if abs(values[index] - rough[at]) <= _OUTLIER_DEG:
                kinds[gates[index]], unfolded[gates[index]] = PHASED, values[index]
                phased += 1
        until = gates[end - 1] + 1 if end < count else size
        for gate in range(filled, until):
            trend[gate] = level
        filled = until
    return phased
