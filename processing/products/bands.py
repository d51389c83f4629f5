"""Rain and gas coefficients for each radar band. simulation/rain/coefficients.py derives those of rain."""

import dataclasses
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

ZDR_NODES_DB = (0.0, 0.3, 0.6, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
DBZ_NODES = (10.0, 20.0, 30.0, 35.0, 40.0, 45.0, 50.0, 60.0)


# Compared and hashed by identity, which is quick. `coefficients` gives one object for the same arguments.
@dataclass(frozen=True, eq=False)
class Coefficients:
    frequency_ghz: float
    # Two-way loss of Z_H, and of ZDR, for each degree of ΦDP.
    alpha_db_per_deg: float
    beta_db_per_deg: float
    # One-way attenuation in ordinary rain: A (dB/km) = a·Z^b.
    a: float
    b: float
    # Two-way, at sea level.
    gas_db_per_km: float
    # Within the band, α and β go as these powers of the frequency.
    alpha_exponent: float
    beta_exponent: float
    # The factor and exponent of R (mm/h) against KDP (°/km), and against A.
    rate_from_kdp: tuple[float, float]
    rate_from_loss: tuple[float, float]
    # c, p and q of R = c·KDP^p·10^(q·ZDR).
    rate_from_kdp_and_zdr: tuple[float, float, float]
    # At each of ZDR_NODES_DB.
    kdp_over_z_db: tuple[float, ...]
    alphas: tuple[float, ...]
    betas: tuple[float, ...]
    deltas_deg: tuple[float, ...]
    # The mean and standard deviation of ZDR at each of DBZ_NODES.
    usual_zdr_db: tuple[float, ...]
    zdr_spread_db: tuple[float, ...]


# By the band's edges in GHz.
BANDS = {
    (2.0, 4.0): Coefficients(
        frequency_ghz=2.8,
        alpha_db_per_deg=0.0175,
        beta_db_per_deg=0.00267,
        a=8.17e-06,
        b=0.693,
        gas_db_per_km=0.014,
        alpha_exponent=1.54,
        beta_exponent=1.72,
        rate_from_kdp=(50.8, 0.824),
        rate_from_loss=(3240.0, 1.012),
        rate_from_kdp_and_zdr=(103.0, 0.954, -0.205),
        kdp_over_z_db=(-44.3, -44.3, -45.3, -46.4, -47.5, -48.5, -49.4, -50.0, -51.2),
        alphas=(0.034, 0.0358, 0.0324, 0.0211, 0.0158, 0.014, 0.013, 0.0129, 0.0125),
        betas=(0.002, 0.00207, 0.00216, 0.00232, 0.0026, 0.00302, 0.00366, 0.00439, 0.00584),
        deltas_deg=(0.0, 0.01, 0.03, 0.05, 0.07, 0.07, 0.04, -0.01, -0.13),
        usual_zdr_db=(0.136, 0.359, 0.671, 0.872, 1.14, 1.39, 1.68, 2.58),
        zdr_spread_db=(0.0483, 0.133, 0.201, 0.221, 0.272, 0.327, 0.337, 0.284),
    ),
    (4.0, 8.0): Coefficients(
        frequency_ghz=5.6,
        alpha_db_per_deg=0.0712,
        beta_db_per_deg=0.0146,
        a=2.07e-05,
        b=0.814,
        gas_db_per_km=0.017,
        alpha_exponent=2.6,
        beta_exponent=2.59,
        rate_from_kdp=(27.2, 0.814),
        rate_from_loss=(266.0, 0.87),
        rate_from_kdp_and_zdr=(42.5, 0.925, -0.136),
        kdp_over_z_db=(-41.2, -41.2, -42.0, -42.8, -43.6, -44.3, -45.1, -45.9, -47.9),
        alphas=(0.147, 0.139, 0.0863, 0.0646, 0.0646, 0.0707, 0.0765, 0.0846, 0.106),
        betas=(0.00407, 0.00478, 0.00569, 0.00782, 0.0122, 0.0167, 0.0211, 0.0255, 0.0368),
        deltas_deg=(0.0, 0.03, 0.06, 0.05, 0.15, 0.88, 2.13, 3.81, 8.8),
        usual_zdr_db=(0.137, 0.361, 0.676, 0.888, 1.2, 1.54, 1.99, 4.0),
        zdr_spread_db=(0.0488, 0.134, 0.205, 0.235, 0.35, 0.501, 0.645, 0.605),
    ),
    (8.0, 12.0): Coefficients(
        frequency_ghz=9.41,
        alpha_db_per_deg=0.259,
        beta_db_per_deg=0.0403,
        a=9.46e-05,
        b=0.818,
        gas_db_per_km=0.024,
        alpha_exponent=2.04,
        beta_exponent=1.25,
        rate_from_kdp=(17.7, 0.835),
        rate_from_loss=(54.7, 0.815),
        rate_from_kdp_and_zdr=(27.8, 0.955, -0.134),
        kdp_over_z_db=(-38.9, -38.6, -39.2, -40.0, -41.3, -42.8, -44.8, -46.8, -49.0),
        alphas=(0.738, 0.323, 0.228, 0.221, 0.235, 0.259, 0.287, 0.304, 0.278),
        betas=(0.00695, 0.0105, 0.0158, 0.0234, 0.0321, 0.041, 0.0502, 0.0601, 0.074),
        deltas_deg=(0.0, 0.05, 0.13, 0.53, 1.63, 3.25, 5.25, 7.18, 10.1),
        usual_zdr_db=(0.14, 0.371, 0.763, 1.05, 1.44, 1.8, 2.18, 2.97),
        zdr_spread_db=(0.0485, 0.147, 0.287, 0.336, 0.401, 0.433, 0.364, 0.177),
    ),
}


@lru_cache(maxsize=16)
def coefficients(
    frequency_ghz: float | None, alpha_db_per_deg: float | None = None, beta_db_per_deg: float | None = None
) -> Coefficients | None:
    """None outside S, C and X band. An α or β that is given holds for drops of every size."""
    for (low, high), band in BANDS.items():
        if frequency_ghz is not None and low <= frequency_ghz < high:
            band = _retuned(band, frequency_ghz)
            if (alpha := alpha_db_per_deg) is not None:
                band = dataclasses.replace(band, alpha_db_per_deg=alpha, alphas=(alpha,) * len(ZDR_NODES_DB))
            if (beta := beta_db_per_deg) is not None:
                band = dataclasses.replace(band, beta_db_per_deg=beta, betas=(beta,) * len(ZDR_NODES_DB))
            return band
    return None


def _retuned(band: Coefficients, frequency_ghz: float) -> Coefficients:
    """KDP is in proportion to the frequency."""
    kdp = frequency_ghz / band.frequency_ghz
    alpha, beta = kdp**band.alpha_exponent, kdp**band.beta_exponent
    (kdp_factor, kdp_exponent), (loss_factor, loss_exponent) = band.rate_from_kdp, band.rate_from_loss
    sized_factor, sized_exponent, per_db = band.rate_from_kdp_and_zdr
    return dataclasses.replace(
        band,
        frequency_ghz=frequency_ghz,
        alpha_db_per_deg=band.alpha_db_per_deg * alpha,
        beta_db_per_deg=band.beta_db_per_deg * beta,
        a=band.a * alpha * kdp,
        rate_from_kdp=(kdp_factor / kdp**kdp_exponent, kdp_exponent),
        rate_from_loss=(loss_factor / (alpha * kdp) ** loss_exponent, loss_exponent),
        rate_from_kdp_and_zdr=(sized_factor / kdp**sized_exponent, sized_exponent, per_db),
        kdp_over_z_db=tuple(each + 10 * float(np.log10(kdp)) for each in band.kdp_over_z_db),
        alphas=tuple(each * alpha for each in band.alphas),
        betas=tuple(each * beta for each in band.betas),
    )
