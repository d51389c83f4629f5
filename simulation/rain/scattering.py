"""What a level beam sees of a spectrum of upright drops (thesis 2.2.6 and eq. 2.6 to 2.8)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...archive.cache import cached
from ...processing.errors import InputError
from ...processing.extras import from_extra
from ...processing.geometry import wavelength_m
from .drops import DIAMETERS_MM, SHAPES, STEP_MM, Doubles, axis_ratio, rain_rate_mm_h, refractive_index

_K_SQUARED = 0.93


@dataclass(frozen=True)
class Scattering:
    frequency_ghz: float = 9.41
    temperature_c: float = 10.0
    shape: str = "thurai"

    def __post_init__(self) -> None:
        if self.shape not in SHAPES:
            raise InputError(f"there is no drop shape {self.shape!r}; choose one of {', '.join(SHAPES)}")
        if not (1 <= self.frequency_ghz <= 15 and -10 <= self.temperature_c <= 40):
            raise InputError(
                f"rain can't be simulated at {self.frequency_ghz:g} GHz and {self.temperature_c:g} °C; "
                "keep within 1 to 15 GHz and −10 to 40 °C"
            )


@dataclass
class Rain:
    """Intrinsic values. Attenuation is one-way."""

    dbz: Doubles
    zdr_db: Doubles
    kdp_deg_km: Doubles
    delta_deg: Doubles
    rhohv: Doubles
    ah_db_km: Doubles
    adp_db_km: Doubles
    rate_mm_h: Doubles


def scatter(spectra: Doubles, how: Scattering) -> Rain:
    """`spectra` is [..., diameter], in drops for each m³ and mm. Where it is empty, the ratios are NaN."""
    back_h, back_v, ahead_h, ahead_v = _amplitudes_mm(how)
    wavelength_mm = 1e3 * wavelength_m(how.frequency_ghz)

    def total(each_drop: Doubles) -> Doubles:
        return spectra @ (each_drop * STEP_MM)

    power_h, power_v, product = total(abs(back_h) ** 2), total(abs(back_v) ** 2), back_h * back_v.conj()
    cross = total(product.real) + 1j * total(product.imag)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Rain(
            dbz=10 * np.log10(4 * wavelength_mm**4 / (np.pi**4 * _K_SQUARED) * power_h),
            zdr_db=10 * np.log10(power_h / power_v),
            kdp_deg_km=np.degrees(1e-3 * wavelength_mm * total((ahead_h - ahead_v).real)),
            delta_deg=np.degrees(np.angle(cross)),
            rhohv=abs(cross) / np.sqrt(power_h * power_v),
            ah_db_km=8.686e-3 * wavelength_mm * total(ahead_h.imag),
            adp_db_km=8.686e-3 * wavelength_mm * total((ahead_h - ahead_v).imag),
            rate_mm_h=rain_rate_mm_h(spectra),
        )


@lru_cache(maxsize=64)
def _amplitudes_mm(how: Scattering) -> NDArray[np.complex128]:
    """Rows: H and V backwards, then H and V forwards."""
    wavelength_mm = 1e3 * wavelength_m(how.frequency_ghz)
    index, ratios = (
        refractive_index(how.frequency_ghz, how.temperature_c),
        axis_ratio(how.shape, DIAMETERS_MM),
    )

    def solve() -> NDArray[np.complex128]:
        rustmatrix = from_extra("rustmatrix", "study", "scattering by T-matrix")
        columns = []
        for diameter_mm, ratio in zip(DIAMETERS_MM, ratios, strict=True):
            drop = rustmatrix.Scatterer(
                radius=diameter_mm / 2, wavelength=wavelength_mm, m=index, axis_ratio=1 / ratio
            )
            drop.set_geometry((90.0, 90.0, 0.0, 180.0, 0.0, 0.0))
            back = drop.get_S()
            drop.set_geometry((90.0, 90.0, 0.0, 0.0, 0.0, 0.0))
            ahead = drop.get_S()
            # The solver's H axis turns round with the wave.
            columns.append((-back[1, 1], back[0, 0], ahead[1, 1], ahead[0, 0]))
        return np.array(columns).T

    return cached("scattering", (wavelength_mm, index, DIAMETERS_MM.tolist(), ratios.tolist()), solve)
