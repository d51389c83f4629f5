"""What the regression filter does to weather and to noise, at each of its orders.

The table runs the pulse-pair estimators on the expected covariances of filtered Gaussian spectra, at the true
pulse times. So it also knows of the notches that a pattern with gaps has away from zero velocity.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...lanes import WIDTH
from ...setup import Floats
from ...values import Lag
from ..doppler import pulse_pair
from ..pattern import Indices, Plan, Times, nyquist_m_s, pairing_of
from .regression import Basis, highest_order, polynomials

# Columns of the table, each with one lane for each width: the error that the filter makes in the velocity,
# the width that it leaves, the true width over that, the true power over what it leaves, the sampling
# variance of a velocity or width, and how likely the width is beforehand.
SHIFT, WIDTH_SEEN, WIDTH_RATIO, GAIN, VARIANCE, PRIOR, COLUMNS = range(0, 7 * WIDTH, WIDTH)
_NARROWEST_M_S, _USUAL_M_S, _WIDEST_M_S = 0.3, 1.8, 8.0
_MOST_VELOCITIES = 400


class Response(NamedTuple):
    # A row for each order and, within that, for each velocity.
    table: Floats
    # For each order: by how many rows the filter can have moved a velocity.
    reaches: Indices
    # The phase of each PRI's lag for a velocity of −1 m/s.
    radians_per_m_s: Times
    velocities: int
    first_m_s: float
    step_m_s: float


@lru_cache(maxsize=32)
def noise_taken(plan: Plan, fit: Basis) -> Floats:
    """[what, order]: the share of noise taken from the power, then from each PRI's product and power."""
    vectors = fit.vectors[:, : fit.highest_order]
    shares = [np.mean(vectors**2, axis=0)]
    for pri, weight in enumerate(plan.weights[1:]):
        later = np.flatnonzero(plan.pairing == pri)
        # Across the edge of a stretch, the two pulses have different fits.
        within = later[~np.isin(later, plan.edges)]
        shares.append(np.sum(vectors[within] * vectors[within - 1], axis=0) * weight)
        shares.append(np.sum(vectors[later] ** 2 + vectors[later - 1] ** 2, axis=0) * (weight / 2))
    taken: Floats = np.cumsum(np.pad(shares, ((0, 0), (1, 0))), axis=1, dtype=np.float32)
    return taken


@lru_cache(maxsize=16)
def response(times: bytes, pri_us: tuple[float, ...], wavelength_m: float) -> Response:
    """For the times of one stretch."""
    times_s = np.frombuffer(times)
    pairing, duration_s = pairing_of(times_s, pri_us), float(times_s[-1] - times_s[0])
    pris_s = [pri * 1e-6 for index, pri in enumerate(pri_us) if (pairing == index).any()] or [duration_s]
    nyquist = nyquist_m_s(wavelength_m, pris_s[0], pris_s[-1])
    widest = min(_WIDEST_M_S, wavelength_m / (8 * pris_s[0]))
    widths = np.geomspace(min(_NARROWEST_M_S, widest / 8), widest, WIDTH)
    step = max(wavelength_m / (4 * duration_s), 0.8 * widths[0], 2 * nyquist / _MOST_VELOCITIES)
    step = min(step, nyquist / 16)
    half = math.ceil(nyquist / step)
    # Tones, finer than the dwell resolves and running on past both ends, make up the Gaussian spectra.
    finer = min(math.ceil(step / min(wavelength_m / (3 * duration_s), widths[0])), 8)
    margin = math.ceil(4 * widest / step)
    tones = np.arange(-(half + margin) * finer, (half + margin) * finer + 1) * (step / finer)
    bells = np.exp(-0.5 * (tones[np.abs(tones) < 4 * widest] / widths[:, None]) ** 2)
    bells = (bells / bells.sum(axis=1, keepdims=True)).astype(np.float32)
    first = margin * finer - bells.shape[1] // 2

    def spectra(of_tones: NDArray[Any]) -> NDArray[Any]:
        windows = np.lib.stride_tricks.sliding_window_view(of_tones[:, first:], bells.shape[1], axis=1)
        flat: NDArray[Any] = (np.ascontiguousarray(windows[:, ::finer][:, : 2 * half + 1]) @ bells.T).ravel()
        return flat

    vectors = polynomials(times_s, highest_order(len(times_s))).astype(np.float32)
    angles = np.outer(times_s - times_s[0], tones * (-4 * np.pi / wavelength_m)).astype(np.float32)
    waves = (np.cos(angles) + 1j * np.sin(angles)).astype(np.complex64)
    everyone = np.arange(len(times_s))
    power = np.maximum(spectra(_products(vectors, waves, everyone, everyone).real), 1e-6)
    lags = []
    for pri_s in pris_s:
        later = np.flatnonzero(pairing_of(times_s, (pri_s * 1e6,)) == 0)
        later = later if later.size else everyone[1:]
        ends = np.concatenate([later, later - 1])
        paired = spectra(_products(vectors, waves, ends, ends).real)
        product = _products(vectors, waves, later, later - 1)
        product = spectra(product.real) + 1j * spectra(product.imag)
        lags.append(
            Lag(pri_s, (product / power).astype(np.complex64), (paired / power + 1).astype(np.float32))
        )
    seen = pulse_pair(lags, 1.0, wavelength_m)

    shape = (-1, 2 * half + 1, WIDTH)
    true = np.arange(-half, half + 1)[:, None] * step
    shift = (seen.velocity.reshape(shape) - true + nyquist) % (2 * nyquist) - nyquist
    width = np.maximum(seen.width.reshape(shape), widths / 2)
    variance = (
        wavelength_m * width / (8 * math.sqrt(math.pi) * duration_s) + (step / 2) ** 2 + (widths / 8) ** 2
    )
    prior = np.broadcast_to(np.exp(-0.5 * (np.log(widths / _USUAL_M_S) / 0.8) ** 2), shift.shape)
    table = np.concatenate([shift, width, widths / width, 1 / power.reshape(shape), variance, prior], axis=2)
    # Where the filter leaves nothing, the estimators give nothing. No gate will match such a row.
    table = np.nan_to_num(table.reshape(-1, COLUMNS), nan=1e3).astype(np.float32)
    # Each polynomial widens the notch by about a third of the dwell's resolution, to either side.
    notch = np.arange(vectors.shape[1] + 1) * (wavelength_m / (6 * duration_s))
    reaches = np.ceil((notch + 3 * widths[0]) / step).astype(np.int64) + 1
    return Response(
        table, reaches, 4e-6 * np.pi / wavelength_m * np.array(pri_us), 2 * half + 1, -half * step, step
    )


def _products(vectors: Floats, waves: NDArray[Any], later: Indices, earlier: Indices) -> NDArray[Any]:
    """[order, tone]: mean(y[later]·conj(y[earlier])), with y a tone less its lowest polynomials."""
    terms = vectors.T @ waves
    overlaps = vectors[later].T @ vectors[earlier]
    steps = terms * (np.tril(overlaps) @ terms.conj() - vectors[later].T @ waves[earlier].conj())
    steps += terms.conj() * (np.tril(overlaps.T, -1) @ terms - vectors[earlier].T @ waves[later])
    whole = np.sum(waves[later] * waves[earlier].conj(), axis=0, keepdims=True)
    found: NDArray[Any] = np.cumsum(np.concatenate([whole, steps]), axis=0) / np.float32(len(later))
    return found
