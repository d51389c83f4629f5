"""Functions of lanes, good to float32's precision. NaN stays NaN."""

import math
from typing import Any

from ..compiled import helper
from .arithmetic import abs2, at_least, at_most, fabs, if_at_least, imag, real, split_float, sqrt, total

_SMALLEST, _LARGEST = 1.2e-38, 3.4e38


@helper
def above(x: Any, limit: Any) -> Any:
    """1 where x > limit, and 0 elsewhere, as where either is NaN."""
    return if_at_least(limit, x, 0, if_at_least(x, limit, 1, 0))


@helper
def anywhere(ones: Any) -> bool:
    return bool(total(ones) > 0)


@helper
def ramp(x: Any, start: float, end: float) -> Any:
    """From 0 at `start` to 1 at `end`, and level beyond them."""
    return at_most(at_least((x - start) * (1 / (end - start)), 0), 1)


@helper
def unit(z: Any) -> Any:
    return z / sqrt(abs2(z))


@helper
def log(x: Any) -> Any:
    """NaN unless x is positive and finite. It sums the series of 2·artanh((m − 1)/(m + 1))."""
    parts = split_float(x)
    s = (real(parts) - 1) / (real(parts) + 1)
    z = s * s
    result = s * (2 + z * (2 / 3 + z * (2 / 5 + z * (2 / 7 + z * (2 / 9))))) + imag(parts) * math.log(2)
    return if_at_least(x, _SMALLEST, if_at_least(_LARGEST, x, result, math.nan), math.nan)


@helper
def decibels(ratio: Any) -> Any:
    return log(ratio) * (10 / math.log(10))


@helper
def phase(z: Any) -> Any:
    """In −π..π, and NaN for zero. It folds z to within π/8 of the real axis, and sums arctan's series."""
    x, y = fabs(real(z)), fabs(imag(z))
    t = if_at_least(x, y, y, x) / if_at_least(x, y, x, y)
    edge = math.tan(math.pi / 8)
    u = if_at_least(t, edge, (t - 1) / (t + 1), t)
    w = u * u
    tail = 1 / 9 - w * (1 / 11 - w * (1 / 13 - w * (1 / 15)))
    angle = u * (1 - w * (1 / 3 - w * (1 / 5 - w * (1 / 7 - w * tail)))) + if_at_least(
        t, edge, math.pi / 4, 0
    )
    angle = if_at_least(x, y, angle, math.pi / 2 - angle)
    angle = if_at_least(real(z), 0, angle, math.pi - angle)
    return if_at_least(imag(z), 0, angle, 0 - angle)


@helper
def phasor(radians: Any) -> Any:
    """exp(j·x) for x in −π..π, to 1e-5. It sums the series for a quarter of the angle, and squares twice."""
    x = radians * 0.25
    w = x * x
    z = (
        1
        - w * (1 / 2 - w * (1 / 24 - w * (1 / 720)))
        + x * (1 - w * (1 / 6 - w * (1 / 120 - w * (1 / 5040)))) * 1j
    )
    z *= z
    return z * z


@helper
def only(ones: Any, z: Any) -> Any:
    """A complex value where `ones` is 1, and 0 elsewhere, even where the value is NaN."""
    return if_at_least(ones, 1, real(z), 0) + if_at_least(ones, 1, imag(z), 0) * 1j
