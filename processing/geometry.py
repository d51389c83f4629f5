"""Angles, wavelengths and the height of the beam."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

SPEED_OF_LIGHT_M_S = 299_792_458.0
# The 4/3 earth of standard refraction.
EFFECTIVE_EARTH_RADIUS_M = 6_371_000.0 * 4 / 3

Angle = TypeVar("Angle", float, NDArray[Any])


def wrap_deg(angle: Angle) -> Angle:
    """The same angle in −180..180."""
    wrapped: Angle = (angle + 180.0) % 360.0 - 180.0
    return wrapped


def frequency_ghz(wavelength_m: float) -> float:
    return SPEED_OF_LIGHT_M_S / wavelength_m / 1e9


def wavelength_m(frequency_ghz: float) -> float:
    return SPEED_OF_LIGHT_M_S / frequency_ghz / 1e9


def beam_height_m(range_m: NDArray[np.floating[Any]], elevation_deg: float) -> NDArray[np.floating[Any]]:
    """Height of the beam's centre above the antenna: r·sin ε + (r·cos ε)²/2R."""
    elevation = np.radians(elevation_deg)
    sine, cosine = float(np.sin(elevation)), float(np.cos(elevation))
    return range_m * (sine + range_m * (cosine * cosine / (2 * EFFECTIVE_EARTH_RADIUS_M)))
