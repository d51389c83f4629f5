"""Raindrops: their shapes, numbers, fall speeds and refractive index. Diameters are of equal volume."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

Doubles = NDArray[np.float64]

STEP_MM = 0.1
DIAMETERS_MM = STEP_MM * (np.arange(80) + 0.5)
# √(surface tension / weight of a unit volume) of water.
_CAPILLARY_MM = 2.73


def _polynomial(*terms: float) -> Callable[[Doubles], Doubles]:
    return lambda diameter_mm: np.asarray(polyval(diameter_mm, terms))


_beard_chuang = _polynomial(1.0048, 5.7e-4, -2.628e-2, 3.682e-3, -1.677e-4)


def _green(diameter_mm: Doubles) -> Doubles:
    """Surface tension balances the water's weight at the drop's equator."""
    ratio = np.linspace(1, 0.3, 1401)
    bond = (ratio**-2 - 2 * ratio ** (-1 / 3) + 1) * ratio ** (-1 / 3)
    return np.interp((diameter_mm / 2 / _CAPILLARY_MM) ** 2, bond, ratio)


def _andsager(diameter_mm: Doubles) -> Doubles:
    """Drops of middling size oscillate, and are rounder on average than at rest."""
    oscillating = (diameter_mm >= 1.1) & (diameter_mm <= 4.4)
    return np.where(
        oscillating, polyval(diameter_mm, (1.012, -1.44e-2, -1.03e-2)), _beard_chuang(diameter_mm)
    )


def _thurai(diameter_mm: Doubles) -> Doubles:
    small = polyval(diameter_mm, (1.173, -0.5165, 0.4698, -0.1317, -8.5e-3))
    large = polyval(diameter_mm, (1.065, -6.25e-2, -3.99e-3, 7.66e-4, -4.095e-5))
    return np.select([diameter_mm < 0.7, diameter_mm < 1.5], [1.0, small], large)


# The thesis names the first four (2.2.3).
SHAPES: dict[str, Callable[[Doubles], Doubles]] = {
    "pruppacher_beard": _polynomial(1.03, -0.062),
    "green": _green,
    "beard_chuang": _beard_chuang,
    "andsager": _andsager,
    "brandes": _polynomial(0.9951, 2.51e-2, -3.644e-2, 5.303e-3, -2.492e-4),
    "thurai": _thurai,
}


def axis_ratio(shape: str, diameter_mm: Doubles) -> Doubles:
    """Height over width."""
    return np.minimum(SHAPES[shape](diameter_mm), 1.0)


def normalised_gamma(median_mm: ArrayLike, log_intercept: ArrayLike, mu: ArrayLike = 3.0) -> Doubles:
    """Drops in each m³ and mm, as [..., diameter], from D0, log10 Nw and μ (thesis eq. 2.1 to 2.3)."""
    d0, log_nw, shape = (np.asarray(each, np.float64)[..., None] for each in (median_mm, log_intercept, mu))
    log_f = math.log(6 / 3.67**4) + (shape + 4) * np.log(3.67 + shape) - np.vectorize(math.lgamma)(shape + 4)
    size = DIAMETERS_MM / d0
    spectra: Doubles = np.exp(log_nw * math.log(10) + log_f + shape * np.log(size) - (3.67 + shape) * size)
    return spectra


def rain_rate_mm_h(spectra: Doubles) -> Doubles:
    """With the fall speed at sea level, 9.65 − 10.3·exp(−0.6·D) m/s."""
    speed_m_s = np.maximum(9.65 - 10.3 * np.exp(-0.6 * DIAMETERS_MM), 0)
    rate: Doubles = spectra @ (6e-4 * np.pi * DIAMETERS_MM**3 * speed_m_s * STEP_MM)
    return rate


def refractive_index(frequency_ghz: float, temperature_c: float) -> complex:
    """Of liquid water, as two Debye relaxations."""
    theta = 300 / (temperature_c + 273.15) - 1
    static, optical = 77.66 + 103.3 * theta, 3.52
    middle, relaxation_ghz = 0.0671 * static, 20.2 - 146.4 * theta + 316 * theta**2
    first = (static - middle) / (1 - 1j * frequency_ghz / relaxation_ghz)
    second = (middle - optical) / (1 - 1j * frequency_ghz / (39.8 * relaxation_ghz))
    return complex((first + second + optical) ** 0.5)
