"""The sampling variance of each estimator, by perturbation, at the true pulse times.

To first order an estimator's error is x*·G·x, with x a gate's samples. For Gaussian samples of covariance
R + I/s, with s the SNR, its variance is tr(GRGR) + 2·tr(GRG)/s + tr(GG)/s². The three traces depend only on
the width, and are tabulated against it.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..setup import Floats
from .pattern import Indices, Times, block_starts, far_pairs, pairing_of, unfolds
from .spectra import window

NODES = 20
# The table's columns, three traces from each: the power; the velocity by the mode's own estimator and by
# pulse pair; and the width's square by the same two and by two lags.
POWER, VELOCITY, PAIR_VELOCITY, WIDTH_SQUARED, PAIR_WIDTH_SQUARED, LAG_WIDTH_SQUARED, COLUMNS = range(
    0, 21, 3
)
# A longer dwell is judged by two pieces this long, and longer blocks by shorter ones.
_PIECE, _LONGEST_BLOCK = 128, 64
# The widest spectrum, in radians a pulse. Past it nothing is left of the coherence.
_WIDEST_RAD = 2.0


class Sampling(NamedTuple):
    """How a dwell's covariances were estimated."""

    times: bytes
    pri_us: tuple[float, ...]
    wavelength_m: float
    fft_length: int | None
    # The radar's own processor keeps its pairs and blocks within groups of this many pulses. Zero is ours.
    group_pulses: int = 0
    tapered: bool = True
    summed_powers: bool = False


class Variances(NamedTuple):
    # [node, column], in (m/s)² and (m/s)⁴. Node k is at a width of (k·step)².
    table: Floats
    step: float


class _Pattern(NamedTuple):
    """Some of the dwell's pulses, with each PRI's pairs and blocks among them."""

    times_s: Times
    later: list[Indices]
    starts: list[Indices]
    length: int
    # Their share of the dwell's pulses, and of its blocks' pulses.
    share: float
    block_share: float


@lru_cache(maxsize=16)
def variances(sampling: Sampling) -> Variances:
    pattern = _pattern(sampling)
    pris_s = [pri * 1e-6 for pri in sampling.pri_us[: len(pattern.later)]]
    scale = sampling.wavelength_m / (4 * math.pi)
    step = math.sqrt(_WIDEST_RAD * scale / pris_s[0]) / (NODES - 1)
    apart_s = (pattern.times_s[:, None] - pattern.times_s).astype(np.float32)
    far, far_s = far_pairs(pattern.times_s)
    table = np.zeros((NODES, COLUMNS // 3, 3), np.float32)
    # Two PRIs add their phases, and their variances, before those are scaled.
    scales = np.array([scale / sum(pris_s), scale**2 / sum(each**2 for each in pris_s)])[:, None, None]
    for node, row in enumerate(table):
        rate = (node * step) ** 2 / scale
        radians = [rate * pri_s for pri_s in pris_s]
        # Numbers too small for float32 would make the products crawl.
        correlation = np.exp(np.maximum(-0.5 * (apart_s * rate) ** 2, -20))
        row[POWER // 3] = _traces(_power(pattern, sampling), correlation) * pattern.share
        forms = sum(
            _pulse_pair(pattern, *each, sampling.summed_powers)
            for each in zip(pattern.later, radians, strict=True)
        )
        traces = [_traces(form, correlation) * pattern.share for form in scales * forms]
        row[PAIR_VELOCITY // 3], row[PAIR_WIDTH_SQUARED // 3] = traces
        if pattern.length:
            forms = sum(
                _spectral(pattern, *each, sampling.tapered)
                for each in zip(pattern.starts, radians, strict=True)
            )
            traces = [_traces(form, correlation) * pattern.block_share for form in scales * forms]
        row[VELOCITY // 3], row[WIDTH_SQUARED // 3] = traces
        if far.size and far_s > pris_s[0]:
            form = _size(pattern, pattern.later[0], 1, radians[0]) - _size(pattern, far, 2, rate * far_s)
            form *= 2 * scale**2 / (far_s**2 - pris_s[0] ** 2)
            row[LAG_WIDTH_SQUARED // 3] = _traces(form, correlation) * pattern.share
    return Variances(table.reshape(NODES, -1), step)


def _pattern(sampling: Sampling) -> _Pattern:
    times_s, pri_us, group = np.frombuffer(sampling.times), sampling.pri_us, sampling.group_pulses
    pri_us = pri_us if unfolds(pri_us[0], pri_us[-1]) else pri_us[:1]
    pairing = pairing_of(times_s, pri_us)
    if group:
        pairing[::group] = -1
    chosen = np.arange(min(len(times_s), 2 * _PIECE))
    if len(chosen) < len(times_s) and (second := int(np.argmax(pairing == 1)) - 1) > _PIECE:
        chosen = np.union1d(chosen[:_PIECE], np.arange(second, min(second + _PIECE, len(times_s))))
    own = np.where(np.diff(chosen, prepend=-2) == 1, pairing[chosen], -1)

    def blocks(pairing: Indices, length: int) -> list[Indices]:
        return [block_starts(pairing == pri, length, overlapping=not group) for pri in range(len(pri_us))]

    length, starts, block_share = 0, [], 1.0
    whole = blocks(pairing, sampling.fft_length) if sampling.fft_length else []
    if sampling.fft_length and all(each.size for each in whole):
        length = (
            sampling.fft_length if len(chosen) == len(times_s) else min(sampling.fft_length, _LONGEST_BLOCK)
        )
        starts = blocks(own, length)
        block_share = length * sum(map(len, starts)) / (sampling.fft_length * sum(map(len, whole)))
        length *= all(each.size for each in starts)
    later = [np.flatnonzero(own == pri) for pri in range(len(pri_us))]
    return _Pattern(times_s[chosen], later, starts, length, len(chosen) / len(times_s), block_share)


def _traces(form: Floats, correlation: Floats) -> Floats:
    """A phase's form is j times an antisymmetric one, which only changes the sign of the first trace."""
    form = form.astype(np.float32)
    product = form @ correlation
    return np.array([abs(np.sum(product * product.T)), 2 * np.sum(product * form), np.sum(form * form)])


def _power(pattern: _Pattern, sampling: Sampling) -> Floats:
    weights = np.ones(len(pattern.times_s))
    if sampling.group_pulses and pattern.length:
        # The radar's powers are the sums of its spectra.
        weights[:] = 0
        for start in np.concatenate(pattern.starts):
            weights[start : start + pattern.length] += window(pattern.length, sampling.tapered) ** 2
    return np.diag(weights / weights.sum())


def _product(pattern: _Pattern, later: Indices, back: int, radians: float) -> Floats:
    """Of a lag's product, over its mean. `radians` is the width at that lag."""
    form = np.zeros((len(pattern.times_s),) * 2)
    form[later, later - back] = math.exp(min(radians**2 / 2, 4)) / max(len(later), 1)
    return form


def _size(pattern: _Pattern, later: Indices, back: int, radians: float) -> Floats:
    form = _product(pattern, later, back, radians)
    return (form + form.T) / 2


def _pulse_pair(pattern: _Pattern, later: Indices, radians: float, summed_powers: bool) -> Floats:
    """The forms of the phase step, and of its variance, 2·ln(S/|R|)."""
    form, count = _product(pattern, later, 1, radians), len(pattern.times_s)
    weights = np.ones(count) if summed_powers else np.bincount(np.r_[later, later - 1], minlength=count)
    return np.array([(form - form.T) / 2, 2 * np.diag(weights / max(weights.sum(), 1)) - form - form.T])


def _spectral(pattern: _Pattern, starts: Indices, radians: float, tapered: bool) -> Floats:
    """The same for the moments of a spectrum, which sum its bins as far as spectral_moments does."""
    length, taper = pattern.length, window(pattern.length, tapered).astype(float)
    # Finer than the bins, as the peak may lie anywhere among them.
    away = (np.arange(4 * length) + 0.5) * (np.pi / (2 * length)) - np.pi
    apart = np.arange(length)[:, None] - np.arange(length)
    # The window widens the spectrum, and noise the rough width that sets the reach.
    seen = math.hypot(radians, 2 * math.pi / length / math.sqrt(3))
    away = away[np.abs(away) <= max(4 * math.hypot(seen, 0.33), math.pi / 2)]
    waves = np.exp(1j * np.arange(1 - length, length)[:, None] * away)
    weights = np.outer(taper, taper)
    shape = np.bincount(
        (apart + length - 1).ravel(), (weights * np.exp(-0.5 * (radians * apart) ** 2)).ravel()
    )
    spectrum = shape @ waves.real / np.sum(shape @ waves.real)
    # The sums are centred on the circular mean, whose own error moves power from one end of them to the
    # other.
    first = away + len(away) * spectrum[0] * np.sin(away) / float(spectrum @ np.cos(away))
    second = away**2 - float(spectrum @ away**2)
    blocks = (
        weights * each[apart + length - 1] / (4 * len(starts))
        for each in (waves.imag @ first, waves.real @ second)
    )
    forms = np.zeros((2, len(pattern.times_s), len(pattern.times_s)))
    for form, block in zip(forms, blocks, strict=True):
        for start in starts:
            form[start : start + length, start : start + length] += block
    return forms
