"""Rain and gas coefficients for each radar band. docs/methods.md gives their sources."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Coefficients:
    # Two-way loss of Z_H, and of ZDR, for each degree of ΦDP.
    alpha_db_per_deg: float
    beta_db_per_deg: float
    # One-way attenuation in ordinary rain: A (dB/km) = a·Z^b.
    a: float
    b: float
    # Two-way, at sea level.
    gas_db_per_km: float


# By the band's edges in GHz.
_BANDS = {
    (2.0, 4.0): Coefficients(0.02, 0.003, 1.5e-5, 0.65, 0.014),
    (4.0, 8.0): Coefficients(0.08, 0.02, 2.0e-5, 0.78, 0.017),
    (8.0, 12.0): Coefficients(0.233, 0.033, 1.5e-4, 0.76, 0.024),
}


def coefficients(frequency_ghz: float | None) -> Coefficients | None:
    """None outside S, C and X band."""
    for (low, high), found in _BANDS.items():
        if frequency_ghz is not None and low <= frequency_ghz < high:
            return found
    return None
