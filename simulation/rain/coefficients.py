"""The fits behind processing/products/bands.py."""

import dataclasses

import numpy as np

from ...processing.products.bands import DBZ_NODES, ZDR_NODES_DB, Coefficients
from .drops import Doubles, normalised_gamma
from .scattering import Rain, Scattering, scatter

# The other shapes are left for judging the result.
FITTED_SHAPES = ("thurai", "beard_chuang")
_TEMPERATURES_C = (10.0, 20.0)
_SPECTRA = 6000


def derive(frequency_ghz: float, gas_db_per_km: float) -> Coefficients:
    """From normalised-gamma rain of 0.1 to 200 mm/h, with D0 1.35 ± 0.45 mm, log10 Nw 3.7 ± 0.4, μ 0 to 6."""
    rain, higher = _ensemble(frequency_ghz), _ensemble(1.05 * frequency_ghz)
    z, kdp, loss = 10 ** (rain.dbz / 10), rain.kdp_deg_km, rain.ah_db_km
    # Weights that favour the rain which attenuates, without leaving the fit to a few cloudbursts.
    weights = np.sqrt(rain.rate_mm_h)
    alpha, beta = _per_degree(rain)
    alpha_exponent, beta_exponent = np.log(_per_degree(higher) / (alpha, beta)) / np.log(1.05)
    usual_zdr = _curve(rain.dbz, rain.zdr_db, DBZ_NODES)
    spread = abs(rain.zdr_db - np.interp(rain.dbz, DBZ_NODES, usual_zdr)) * np.sqrt(np.pi / 2)
    a, b = _power_law(z, loss, weights)
    return Coefficients(
        frequency_ghz=frequency_ghz,
        alpha_db_per_deg=_figures(alpha),
        beta_db_per_deg=_figures(beta),
        a=a,
        b=b,
        gas_db_per_km=gas_db_per_km,
        alpha_exponent=_figures(alpha_exponent),
        beta_exponent=_figures(beta_exponent),
        rate_from_kdp=_power_law(kdp, rain.rate_mm_h, rain.rate_mm_h),
        rate_from_loss=_power_law(loss, rain.rate_mm_h, weights),
        rate_from_kdp_and_zdr=_sized_law(rain),
        kdp_over_z_db=_curve(rain.zdr_db, 10 * np.log10(kdp / z), ZDR_NODES_DB),
        alphas=_rounded(np.exp(_curve(rain.zdr_db, np.log(np.minimum(loss / kdp, 2 * alpha)), ZDR_NODES_DB))),
        betas=_curve(rain.zdr_db, rain.adp_db_km / kdp, ZDR_NODES_DB),
        deltas_deg=_rounded(np.round(_curve(rain.zdr_db, rain.delta_deg, ZDR_NODES_DB), 2) + 0.0),
        usual_zdr_db=usual_zdr,
        zdr_spread_db=_curve(rain.dbz, spread, DBZ_NODES),
    )


def _ensemble(frequency_ghz: float) -> Rain:
    rng = np.random.default_rng(0)
    spectra = normalised_gamma(
        0.5 + abs(rng.normal(0.85, 0.45, _SPECTRA)),
        rng.normal(3.7, 0.4, _SPECTRA),
        rng.uniform(0, 6, _SPECTRA),
    )
    parts = [
        dataclasses.astuple(scatter(spectra, Scattering(frequency_ghz, temperature_c, shape)))
        for shape in FITTED_SHAPES
        for temperature_c in _TEMPERATURES_C
    ]
    rain = Rain(*np.concatenate(parts, axis=1))
    kept = (rain.rate_mm_h >= 0.1) & (rain.rate_mm_h <= 200)
    return Rain(*(each[kept] for each in dataclasses.astuple(rain)))


def _per_degree(rain: Rain) -> Doubles:
    """α and β of a path through all of it."""
    ratios: Doubles = np.array([rain.ah_db_km.sum(), rain.adp_db_km.sum()]) / rain.kdp_deg_km.sum()
    return ratios


def _power_law(x: Doubles, y: Doubles, weights: Doubles) -> tuple[float, float]:
    """The exponent is fitted to the logarithms, and the factor then keeps the total of y."""
    exponent = round(float(np.polyfit(np.log(x), np.log(y), 1, w=np.sqrt(weights))[0]), 3)
    return _figures(y.sum() / (x**exponent).sum()), exponent


def _sized_law(rain: Rain) -> tuple[float, float, float]:
    """R against KDP and ZDR, in the rain whose KDP can be measured."""
    kept = (rain.rate_mm_h > 4) & (rain.zdr_db < 3)
    rate, kdp, zdr = rain.rate_mm_h[kept], rain.kdp_deg_km[kept], rain.zdr_db[kept]
    terms = np.column_stack([np.ones(len(rate)), np.log10(kdp), zdr]) * np.sqrt(rate)[:, None]
    _, exponent, per_db = _rounded(np.linalg.lstsq(terms, np.log10(rate) * np.sqrt(rate))[0])
    return _figures(rate.sum() / (kdp**exponent * 10 ** (per_db * zdr)).sum()), exponent, per_db


def _curve(x: Doubles, y: Doubles, nodes: tuple[float, ...]) -> tuple[float, ...]:
    """Straight pieces between the nodes. Where there is no rain to fit, the line runs on."""
    hats = np.array([np.interp(x, nodes, unit) for unit in np.eye(len(nodes))]).T
    bends = (
        np.diff(np.diff(np.eye(len(nodes)), axis=0) / np.diff(nodes)[:, None], axis=0) * np.ptp(nodes) / 10
    )
    values = np.linalg.lstsq(np.vstack([hats, bends]), np.concatenate([y, np.zeros(len(bends))]))[0]
    return _rounded(values)


def _rounded(values: Doubles) -> tuple[float, ...]:
    return tuple(map(_figures, values))


def _figures(value: float) -> float:
    return float(f"{value:.3g}")
