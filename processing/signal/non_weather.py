"""Flagging echo that is not weather, from moments alone: a low ρhv, and texture along the ray."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar
from ..flags import Flag
from ..lanes import (
    WIDTH,
    above,
    at_most,
    fabs,
    if_at_least,
    load,
    padded,
    put,
    ramp,
    rint,
    spread,
    store,
    take,
)
from ..setup import Floats, Setup

_STEPS = 2
_FIELDS = ("DBZH", "PHIDP", "ZDR", "RHOHV", "SNRH", "FLAGS")
_ABSENT = np.zeros(0, np.float32)
_NON_WEATHER = int(Flag.NON_WEATHER)
_DBZH, _PHIDP, _ZDR, _RHOHV, _SNRH = range(5)


def flag_non_weather(fields: Mapping[str, Floats], setup: Setup) -> Floats:
    """The ray's FLAGS, with NON_WEATHER judged anew."""
    # Rain's own reflectivity changes by more between gates that are far apart.
    coarseness = min(max(setup.gate_spacing_m / 250, 1) ** 0.3, 1.6)
    dbz, phidp, zdr, rhohv, snr, flags = (
        np.ascontiguousarray(fields.get(name, _ABSENT), np.float32) for name in _FIELDS
    )
    return _flag(dbz, phidp, zdr, rhohv, snr, flags, setup.gates, setup.stride, coarseness)


@helper
def _texture(rows: Floats, row: int, at: int, stride: int, period: float, most: float) -> Any:
    """The mean step between the gates around one, with no step counting for more than `most`."""
    summed, count = spread(0.0), spread(0.0)
    for each in range(-_STEPS, _STEPS):
        step = load(rows, row, at + (each + 1) * stride) - load(rows, row, at + each * stride)
        step = at_most(fabs(step - period * rint(step * (1 / period))), most)
        summed, count = summed + if_at_least(step, 0, step, 0), count + if_at_least(step, 0, 1, 0)
    return summed / count


@helper
def _judge(rows: Floats, stride: int, coarseness: float, found: Floats) -> None:
    """Each sign scores from 0 to 1. Their weighted mean decides, over those that the gate has."""
    for gate in range(0, len(found), WIDTH):
        at = _STEPS * stride + gate
        # Noise roughens weak rain, and lowers a ρhv that wasn't corrected for it.
        weak = if_at_least(load(rows, _SNRH, at), -100, ramp(load(rows, _SNRH, at), 12, 0), 0)
        rough = 1 / (1 + weak)
        rough_z = _texture(rows, _DBZH, at, stride, 1e6, 20.0) * (1 / coarseness)
        signs = (
            (ramp(load(rows, _RHOHV, at) + weak * 0.2, 0.92, 0.72), 1.0),
            (ramp(_texture(rows, _PHIDP, at, stride, 360.0, 45.0) * rough, 6, 18), 1.0),
            (ramp(_texture(rows, _ZDR, at, stride, 1e6, 5.0) * rough, 0.9, 2.2), 0.7),
            (ramp(rough_z, 4, 10), 0.3),
        )
        score, weights = spread(0.0), spread(0.0)
        for sign, weight in signs:
            score, weights = (
                score + if_at_least(sign, 0, sign * weight, 0),
                weights + if_at_least(sign, 0, weight, 0),
            )
        # Reflectivity alone must be very rough.
        verdict = if_at_least(weights, 0.5, above(score, weights * 0.5), above(rough_z, 11))
        # ρhv is the gate's own, so it decides when it is plain: at the edge of rain, and in an even swarm.
        rhohv = load(rows, _RHOHV, at)
        swarm = above(0.7, rhohv) * above(load(rows, _SNRH, at), 10)
        verdict = (verdict + swarm) * (1 - above(rhohv, 0.97) * above(weights * 0.6, score))
        put(found, gate, if_at_least(load(rows, _DBZH, at), -np.inf, verdict, 0))


@kernel(*6 * [given("float32")], *2 * [scalar("int64")], scalar("float64"))
def _flag(
    dbz: Floats,
    phidp: Floats,
    zdr: Floats,
    rhohv: Floats,
    snr: Floats,
    flags: Floats,
    gates: int,
    stride: int,
    coarseness: float,
) -> Floats:
    """A field that is absent is empty."""
    margin, found = _STEPS * stride, np.empty(gates, np.float32)
    rows = np.full((5, padded(gates) + 2 * margin), np.nan, np.float32)
    for row, values in enumerate((dbz, phidp, zdr, rhohv, snr)):
        count = min(len(values), gates)
        for gate in range(0, count, WIDTH):
            store(rows, row, margin + gate, take(values, gate))
        rows[row, margin + count :] = np.nan
    _judge(rows, stride, coarseness, found)
    for gate in range(gates):
        before = np.int32(flags[gate]) if gate < len(flags) and 0 <= flags[gate] < 1 << 24 else 0
        found[gate] = before & ~_NON_WEATHER | _NON_WEATHER * (found[gate] > 0)
    return found
