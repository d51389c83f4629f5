"""The fields that ride along with the reflectivity, over the same gates of weather."""

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..fields import FIELDS
from ..lanes import WIDTH, decibels, fabs, if_at_least, put, take
from ..products.drop_size import NEPERS_PER_DB
from ..setup import Floats
from .resample import Resampler
from .workspace import workspace

_PLAIN, _POWER, _RATIO = range(3)
_MOST_DB, _MOST_PLAIN = 150.0, 1e3


def is_reflectivity(name: str) -> bool:
    return name in FIELDS and FIELDS[name].units == "dBZ"


def other_field(name: str, plane: Floats, polar: Floats, cells: Resampler, dbz: Floats) -> Floats:
    """A reflectivity is averaged as power, ZDR as the ratio of two powers, and the rest as they are.

    `polar` has where it is seen and the lead's power, and room in its last two planes.
    """
    kind = _POWER if is_reflectivity(name) else _RATIO if name in ("ZDR", "ZDR_CORR") else _PLAIN
    seen, power, above, below = polar[0], polar[1], polar[-2], polar[-1]
    if kind != _PLAIN:
        with np.errstate(over="ignore"):
            np.exp(np.multiply(plane, np.float32(NEPERS_PER_DB), out=above), out=above)
    _split(kind, *(each.ravel() for each in (plane, seen, power, above, below)))
    means, found = workspace("cells", 3, dbz.size), np.empty_like(dbz)
    cells.means(seen, above, below, means)
    _divide(kind, means[0], means[1], dbz.ravel(), found.ravel())
    return found


@kernel(scalar("int64"), *3 * [given("float32")], *2 * [written("float32")])
def _split(kind: int, plane: Floats, seen: Floats, power: Floats, above: Floats, below: Floats) -> None:
    """Two planes whose means have the field as their ratio. For decibels, `above` comes as their power."""
    most = _MOST_PLAIN if kind == _PLAIN else _MOST_DB
    for gate in range(0, len(plane), WIDTH):
        value, weather, linear = take(plane, gate), take(power, gate), take(above, gate)
        valid = if_at_least(most, fabs(value), if_at_least(weather, 1e-30, 1, 0), 0)
        top, bottom = value, valid
        if kind == _POWER:
            top, bottom = linear, take(seen, gate)
        elif kind == _RATIO:
            top, bottom = weather, if_at_least(valid, 1, weather / linear, 0)
        put(above, gate, if_at_least(valid, 1, top, 0))
        put(below, gate, bottom)


@kernel(scalar("int64"), *3 * [given("float32")], written("float32"))
def _divide(kind: int, above: Floats, below: Floats, dbz: Floats, found: Floats) -> None:
    for cell in range(0, len(found), WIDTH):
        ratio, lead = take(above, cell) / take(below, cell), take(dbz, cell)
        put(found, cell, if_at_least(lead, lead, ratio if kind == _PLAIN else decibels(ratio), np.nan))
