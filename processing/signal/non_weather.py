"""Flagging echo that is not weather, from moments alone: a low ρhv, and texture along the ray."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..flags import Flag, with_flag
from ..lanes import WIDTH, above, at_most, fabs, if_at_least, load, padded, put, ramp, rint, spread
from ..setup import Floats, Setup

_STEPS = 2
_FIELDS = ("DBZH", "PHIDP", "ZDR", "RHOHV", "SNRH")
_DBZH, _PHIDP, _ZDR, _RHOHV, _SNRH = range(5)


def flag_non_weather(fields: Mapping[str, Floats], setup: Setup) -> Floats:
    """The ray's FLAGS, with NON_WEATHER judged anew."""
    margin = _STEPS * setup.stride
    rows = np.full((len(_FIELDS), padded(setup.gates) + 2 * margin), np.nan, np.float32)
    for row, name in zip(rows, _FIELDS, strict=True):
        if name in fields:
            row[margin : margin + setup.gates] = fields[name]
    found = np.empty(setup.gates, np.float32)
    # Rain's own reflectivity changes by more between gates that are far apart.
    _judge(rows, setup.stride, min(max(setup.gate_spacing_m / 250, 1) ** 0.3, 1.6), found)
    flags = fields["FLAGS"] if "FLAGS" in fields else np.zeros(setup.gates, np.float32)
    return with_flag(flags, Flag.NON_WEATHER, found > 0)


@helper
def _texture(rows: Floats, row: int, at: int, stride: int, period: float, most: float) -> Any:
    """The mean step between gates, on the smoother side of each. So the edge of rain is as smooth as the rest."""
    least = spread(np.nan)
    for side in (-stride, stride):
        summed, count = spread(0.0), spread(0.0)
        for each in range(_STEPS):
            step = load(rows, row, at + (each + 1) * side) - load(rows, row, at + each * side)
            step = at_most(fabs(step - period * rint(step * (1 / period))), most)
            summed, count = summed + if_at_least(step, 0, step, 0), count + if_at_least(step, 0, 1, 0)
        mean = summed / count
        least = if_at_least(mean, least, least, if_at_least(mean, 0, mean, least))
    return least


@kernel(given("float32", 2), scalar("int64"), scalar("float64"), written("float32"))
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
            (ramp(_texture(rows, _PHIDP, at, stride, 360.0, 60.0) * rough, 7, 22), 1.0),
            (ramp(_texture(rows, _ZDR, at, stride, 1e6, 6.0) * rough, 1, 2.6), 0.7),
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
        put(found, gate, if_at_least(load(rows, _DBZH, at), -np.inf, verdict, 0))
