"""Telling echo from dry from unseen, in gates and then in cells."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, kernel, written
from ..flags import Flag
from ..lanes import WIDTH, decibels, put, take
from ..products.drop_size import NEPERS_PER_DB
from ..setup import Floats
from .mosaic import Status

_HIDDEN = int(Flag.UNSEEN | Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS)
_NON_WEATHER = int(Flag.NON_WEATHER)
_OUTSIDE, _UNSEEN, _DRY, _ECHO = map(int, Status)
# Weaker echo that was given no rain is insects or noise.
_RAIN_DBZ = 20.0
_MOST_DBZ, _MOST_MM_H = 150.0, 1e4
# With more of the beam blocked, a gate is unseen.
_BLIND_SHARE = 0.9
# An interpolated trace of an echo, at its edge, is none.
_FAINTEST_Z = 1e-4
_BATCH = 2_048


@kernel(*4 * [given("float32", 2)], given("boolean"), *3 * [written("float32", 2)])
def sort_gates(
    dbz: Floats,
    rate: Floats,
    flags: Floats,
    blocked: Floats,
    measured: NDArray[np.bool_],
    power: Floats,
    seen: Floats,
    rain: Floats,
) -> None:
    """Power is given as its logarithm. It and rain are none but in weather that is seen.

    A field that the radar lacks has no gates.
    """
    zeros, ones = np.zeros(dbz.shape[1], np.float32), np.ones(dbz.shape[1], np.float32)
    zero, single = np.float32(0), np.float32
    for row in range(len(dbz)):
        rates, marks = rate[row] if rate.size else ones, flags[row] if flags.size else zeros
        shares, levels, there = blocked[row] if blocked.size else zeros, dbz[row], measured[row]
        powers, sights, rains = power[row], seen[row], rain[row]
        for gate in range(len(levels)):
            bits, level, fall = (
                np.int32(marks[gate] if marks[gate] > zero else zero),
                levels[gate],
                rates[gate],
            )
            clear = there & (fall >= zero) & (fall < single(_MOST_MM_H)) & (bits & _HIDDEN == 0)
            clear &= (not shares[gate] > single(_BLIND_SHARE)) & (not level > single(_MOST_DBZ))
            weather = (fall > zero) | ((level >= single(_RAIN_DBZ)) & (bits & _NON_WEATHER == 0))
            sights[gate] = clear
            echo = clear & weather & (level > single(-_MOST_DBZ))
            powers[gate] = level * single(NEPERS_PER_DB) if echo else single(-np.inf)
            rains[gate] = fall if clear else zero


@kernel(given("float32"), *2 * [written("float32")], written("uint8"))
def sort_cells(gate: Floats, power: Floats, rain: Floats, status: NDArray[np.uint8]) -> None:
    """Power comes as NaN where it is unseen. It leaves as dBZ, and NaN unless there is echo."""
    missing, zero = np.float32(np.nan), np.float32(0)
    for start in range(0, len(gate), _BATCH):
        part = slice(start, start + _BATCH)
        gates, powers, rains, found = gate[part], power[part], rain[part], status[part]
        for cell in range(len(gates)):
            seen, echo = powers[cell] >= zero, powers[cell] >= np.float32(_FAINTEST_Z)
            found[cell] = _ECHO if echo else _DRY if seen else _UNSEEN if gates[cell] >= zero else _OUTSIDE
            powers[cell] = powers[cell] if echo else missing
            rains[cell] = rains[cell] if echo else zero if seen else missing
        for cell in range(0, len(gates), WIDTH):
            put(powers, cell, decibels(take(powers, cell)))
