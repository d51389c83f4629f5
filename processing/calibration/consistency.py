"""The bias of Z, from the rise of ΦDP that Z and ZDR predict along paths through rain."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..planes import Planes
from ..products.bands import coefficients
from ..statistics import Doubles, Estimate, Mask, inliers, running_mean, sliced_mean
from ..values import Ray

# 10·log10(KDP/(Z·f)) against ZDR, with f in GHz, by the band's edges. docs/calibration.md gives the source.
# That of products/bands.py is fitted to a mix of drop shapes, and lies 0.2 to 0.9 dB higher.
_RELATIONS = {
    (2.0, 4.0): (-48.928, -2.099, -0.153, 0.065),
    (4.0, 8.0): (-48.815, -2.049, 0.412, -0.088),
    (8.0, 12.0): (-48.938, -0.339, -0.815, -0.004),
}
_ZDR_DB = (0.2, 3.0)
# A smaller rise is lost in the noise, and a larger one leans too much on the attenuation correction.
_RISE_DEG = (10.0, 40.0)
_HAIL_DBZ = 53.0
# Larger drops add a phase of their own, so a path ends only among smaller ones.
_END_ZDR_DB = 1.3
_STEEPEST_DEG = 6.0
_BELOW_FREEZING_M, _USUAL_TOP_M = 700.0, 2_000.0
_LEAST_RHOHV, _LEAST_SNR_DB = 0.95, 10.0
# Of the mean Z that the rise comes from. Snow is weaker.
_LEAST_DBZ = 30.0
_LEAST_PATHS = 20
# How far the relation moves with the drops' shape. No number of paths reduces it.
_RELATION_ERROR_DB = 0.5
_FIELDS = ("DBZH_CORR", "PIA", "ZDR", "PHIDP_CORR", "RHOHV")


def kdp_over_z(zdr_db: Doubles, frequency_ghz: float) -> Doubles:
    """In °/km for each mm⁶/m³, and NaN outside S, C and X band."""
    terms = next((each for (low, high), each in _RELATIONS.items() if low <= frequency_ghz < high), (np.nan,))
    return np.asarray(frequency_ghz * 10 ** (polyval(np.clip(zdr_db, *_ZDR_DB), terms) / 10))


def may_have_path(ray: Ray) -> bool:
    return (
        ray.elevation <= _STEEPEST_DEG
        and all(name in ray for name in _FIELDS)
        and bool(ray["PHIDP_CORR"][-1] >= _RISE_DEG[0])
    )


def path_biases(planes: Planes, zdr_bias_db: float = 0.0) -> Doubles:
    """The time, the azimuth and the bias in dB of each ray that has a suitable path, as [path, 3]."""
    half, phase = round(250 / planes.setup.gate_spacing_m), planes["PHIDP_CORR"]
    # The products adapt their α and β to Z and ZDR, which would hide part of a bias. The band's own don't.
    band = coefficients(planes.setup.site.frequency_ghz)
    alpha, beta = (band.alpha_db_per_deg, band.beta_db_per_deg) if band else (np.nan, np.nan)
    dbz = planes["DBZH_CORR"] - planes["PIA"] + alpha * phase
    zdr = running_mean(planes["ZDR"] + beta * phase, half, axis=1) - zdr_bias_db
    rain = planes.trusted() & np.isfinite(dbz + zdr) & ~(planes.get("SNRH", np.nan) < _LEAST_SNR_DB)
    rain &= running_mean(planes["RHOHV"], half, axis=1) >= _LEAST_RHOHV
    top_m = np.nan_to_num(planes.freezing_height_m() - _BELOW_FREEZING_M, nan=_USUAL_TOP_M)
    ended = (phase > _RISE_DEG[1]) | (planes.height_m() > top_m)
    ended |= rain & ((dbz > _HAIL_DBZ) | (zdr > _ZDR_DB[1]))
    possible = rain & (zdr < _END_ZDR_DB) & ~np.logical_or.accumulate(ended, axis=1)
    on_path: Mask = np.logical_or.accumulate(possible[:, ::-1], axis=1)[:, ::-1]
    used, steps = on_path & rain, np.diff(phase, axis=1, prepend=np.float32(0))

    rays, count = np.nonzero(used)[0], len(dbz)
    kdp = 10 ** (dbz[used] / 10) * kdp_over_z(zdr[used], planes.setup.site.frequency_ghz or 0.0)
    predicted = np.bincount(rays, kdp, count) * (2 * planes.setup.gate_spacing_m / 1000)
    measured = np.bincount(rays, steps[used], count)
    kept = (measured >= _RISE_DEG[0]) & (measured >= 0.9 * (steps * on_path).sum(axis=1)) & (predicted > 0)
    kept &= np.bincount(rays, kdp * (dbz[used] - _LEAST_DBZ), count) > 0
    bias_db = 10 * np.log10(predicted[kept] / measured[kept])
    return np.column_stack([planes.time[kept], planes.azimuth[kept], bias_db])


def reflectivity_bias(paths: Doubles) -> Estimate | None:
    """Measured minus true. None with too few paths, or if they all cross the same rain."""
    if len(paths) < _LEAST_PATHS:
        return None
    _, azimuth, bias_db = paths[inliers(paths[:, 2], 0.3)].T
    found = sliced_mean(bias_db, np.ones(len(bias_db)), [azimuth // 5])
    if found:
        found.standard_error = math.hypot(found.standard_error, _RELATION_ERROR_DB)
    return found
