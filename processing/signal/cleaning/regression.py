"""The regression filter: H and V lose the same lowest polynomials in the true pulse times.

A gate's order is the number of polynomials that it loses. A long dwell is filtered in stretches.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ...compiled import given, helper, kernel, scalar, written
from ...lanes import (
    WIDTH,
    above,
    abs2,
    anywhere,
    at_least,
    at_most,
    conj,
    if_at_least,
    load,
    put,
    scratch,
    spread,
    store,
    take,
)
from ...setup import Beam, Complexes, Floats, Site
from ..pattern import Indices, Plan, Times
from ..pulses import Pulses
from .projection import CHUNK, H, V, energy, in_chunks, project, room_for_terms, scale, subtract

ORDER, REMOVED_H, REMOVED_V = range(3)
_HIGHEST_ORDER = 20
# No weather radar turns faster. Such a rate is a leap of its angles.
_FASTEST_DEG_S = 60.0
_LONGEST_STRETCH, _SHORTEST_STRETCH = 256, 16
# A polynomial goes if the clutter that it should hold is this share of all that would be left.
_RESIDUE = 0.004
# Or if it and the next stand this far above the four after them, as under clutter that is wider than was set.
_STEP, _AHEAD = 12.0, 6
# Rain is taken to be at least this many times as wide as clutter.
_RAIN_WIDTHS = 4.0
# Narrow rain has nothing beside it. So a peak beside a broad echo need stand only this high to be clutter.
BESIDE_ECHO, _DEEP = 10**1.2, 10**3.2


@dataclass(frozen=True, eq=False)
class Basis:
    # [pulse, polynomial], orthonormal in each stretch.
    vectors: Floats
    highest_order: int
    # Of typical clutter: each polynomial's energy over that of the one before, and of the one before that.
    decay: Floats
    # How many polynomials hold most of it, and the first that holds next to none.
    clutter_terms: int
    floor_term: int
    # How far the narrowest rain's first polynomials stand above the four from there, and above the next four.
    rain_steps: tuple[float, float]


class Removed(NamedTuple):
    """For each gate. The powers and the cross-correlation are means over the dwell."""

    # Rows: the order, H's power and V's.
    planes: Floats
    cross: Complexes

    @classmethod
    def nothing(cls, gates: int) -> "Removed":
        return cls(np.zeros((3, gates), np.float32), np.zeros(gates, np.complex64))

    @property
    def order(self) -> Floats:
        found: Floats = self.planes[ORDER]
        return found


def clutter_width_hz(width_m_s: float, site: Site, beam: Beam) -> float:
    """The clutter's own width, and what the antenna's motion adds, in steps that keep the caches small."""
    rate_deg_s = math.hypot(
        (beam.azimuth_rate or 0.0) * math.cos(math.radians(beam.elevation)), beam.elevation_rate or 0.0
    )
    motion_hz = rate_deg_s * math.sqrt(math.log(2)) / (math.pi * (site.beamwidth_deg or 1.0))
    width_hz = math.hypot(
        2 * width_m_s / site.wavelength_m, motion_hz if rate_deg_s <= _FASTEST_DEG_S else 0.0
    )
    return float(2 ** (round(4 * math.log2(width_hz)) / 4))


def stretch(times_s: Times, width_hz: float) -> int:
    """Pulses that share one fit. The order that clutter needs grows with their duration."""
    count = len(times_s)
    fits = max(math.ceil(count / _LONGEST_STRETCH), math.ceil((times_s[-1] - times_s[0]) * width_hz))
    return math.ceil(count / min(fits, max(count // _SHORTEST_STRETCH, 1)))


def polynomials(times_s: Times, count: int) -> Times:
    """Zero where there are too few pulses for them."""
    scaled = 2 * (times_s - times_s[0]) / max(times_s[-1] - times_s[0], 1e-12) - 1
    vectors = np.linalg.qr(np.polynomial.chebyshev.chebvander(scaled, min(count, len(times_s)) - 1))[0]
    return np.pad(vectors, ((0, 0), (0, count - vectors.shape[1])))


def highest_order(pulses: int) -> int:
    return min(max(pulses // 3, 1), _HIGHEST_ORDER)


@lru_cache(maxsize=32)
def basis(plan: Plan, width_hz: float | None) -> Basis:
    """With no width, it is the DC filter's."""
    stretches = [plan.times_s[start:end] for start, end in pairwise(plan.edges)]
    longest = max(stretches, key=len)
    highest = 1 if width_hz is None else highest_order(len(longest))
    vectors = in_chunks(np.concatenate([polynomials(each, highest + _AHEAD + 2) for each in stretches]))
    decay = np.zeros((2, vectors.shape[1]), np.float32)
    if width_hz is None:
        return Basis(vectors, highest, decay, 1, 1, (0.0, 0.0))
    terms = polynomials(longest, vectors.shape[1])

    def shares_of(width_hz: float) -> Times:
        correlation = np.exp(-2 * (np.pi * width_hz * (longest[:, None] - longest)) ** 2)
        found: Times = np.sum(terms * (correlation @ terms), axis=0) / len(longest)
        return np.maximum(found, 1e-13)

    shares, rain = shares_of(width_hz), shares_of(_RAIN_WIDTHS * width_hz)
    for back in (1, 2):
        decay[back - 1, back:] = shares[back:] / shares[:-back] * (shares[back:] > 1e-13)
    most, floor = (min(int(np.sum(np.cumsum(shares) < each)) + 1, highest) for each in (0.93, 0.998))
    near, far = (float(rain[:most].mean() / rain[first : first + 4].mean()) for first in (floor, floor + 4))
    return Basis(vectors, highest, decay, most, floor, (near, far))


def regress(batch: Pulses, fit: Basis, thresholds: Floats, noise_mw: float) -> Removed:
    """Filter the batch in place, at the gates whose clutter stands `thresholds` times above the spectrum
    beside it. The noise is that of both channels together."""
    planes, cross = np.empty((3, len(thresholds)), np.float32), np.empty(len(thresholds), np.complex64)
    terms = fit.highest_order, fit.clutter_terms, fit.floor_term, noise_mw, *fit.rain_steps
    _regress(batch.h, batch.v, batch.plan.edges, fit.vectors, fit.decay, *terms, thresholds, planes, cross)
    return Removed(planes, cross)


@helper
def _mean(energies: Floats, first: int, count: int) -> Any:
    found = spread(0.0)
    for term in range(first, first + count):
        found += load(energies, term, 0)
    return found * (1 / count)


@helper
def _has_clutter(
    energies: Floats,
    clutter_terms: int,
    floor_term: int,
    whole: Any,
    pulses: int,
    noise: float,
    near_step: float,
    far_step: float,
    threshold: Any,
) -> Any:
    peak, near = _mean(energies, 0, clutter_terms), _mean(energies, floor_term, 4)
    far, tail_term = _mean(energies, floor_term + 4, 4), min(floor_term + 8, pulses // 2)
    beyond = whole - _mean(energies, 0, tail_term) * tail_term
    # Too few pulses have no polynomials beyond those of slow rain.
    echo = above(beyond, 3 * noise) * (pulses >= 16)
    # A floor 30 dB down may be the transmitter's phase noise, unless the gate is unlike rain anyway.
    broad = echo * at_least(above(beyond, whole * 1e-3), above(BESIDE_ECHO, threshold))
    beside = broad * above(peak, near * at_most(threshold, BESIDE_ECHO))
    # In a short dwell rain also fits the first polynomials, so a lone peak must fall off faster than rain's.
    steep = above(peak, (near - 1.5 * far) * near_step * at_least(threshold * (1 / 16), 0.5))
    alone = above(peak, near * threshold) * steep
    # Clutter that is wider than was set reaches the near polynomials, but not the far ones.
    body = _mean(energies, 0, floor_term) * (floor_term / clutter_terms)
    deep = above(body, far * if_at_least(echo, 1, _DEEP, at_least(threshold * threshold, far_step)))
    return at_most(beside + alone + deep + above(1e-9, threshold), 1) * above(whole, 0)


@kernel(
    *2 * [written("complex64", 2)],
    given("int64"),
    *2 * [given("float32", 2)],
    *3 * [scalar("int64")],
    *3 * [scalar("float64")],
    given("float32"),
    written("float32", 2),
    written("complex64"),
)
def _regress(
    h: Complexes,
    v: Complexes,
    edges: Indices,
    vectors: Floats,
    decay: Floats,
    highest: int,
    clutter_terms: int,
    floor_term: int,
    noise_mw: float,
    near_step: float,
    far_step: float,
    thresholds: Floats,
    planes: Floats,
    crosses: Complexes,
) -> None:
    size, stretches, rows = vectors.shape[1], len(edges) - 1, np.arange(len(h))
    terms, energies = room_for_terms(stretches * size), scratch(size, WIDTH)
    orders, powers_h, powers_v = planes[ORDER], planes[REMOVED_H], planes[REMOVED_V]
    for column in range(0, len(thresholds), WIDTH):
        whole, left, going, order = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        known = used = 0
        while used < highest:
            # Coefficients are worked out only as far as the choice needs them.
            while known < max(used + _AHEAD * (used > 0), floor_term + 8):
                for each in range(stretches):
                    span = edges[each], edges[each + 1]
                    whole += project(h, v, column, rows, span, vectors, known, terms, each * size + known)
                for term in range(known, known + CHUNK):
                    found = spread(0.0)
                    for each in range(stretches):
                        found += energy(terms, each * size + term)
                    store(energies, term, 0, found)
                known += CHUNK
            if used == 0:
                limits = len(h) // stretches, noise_mw * len(h), near_step, far_step, take(thresholds, column)
                going = _has_clutter(energies, clutter_terms, floor_term, whole, *limits)
                left = whole - load(energies, 0, 0)
            else:
                left -= load(energies, used, 0)
                # Under 65 dB of clutter, what is left is lost in the rounding.
                matters = at_least(left, whole * 3e-7) * _RESIDUE
                expected = at_least(
                    load(energies, used - 1, 0) * decay[0, used],
                    load(energies, max(used - 2, 0), 0) * decay[1, used],
                )
                seen = _mean(energies, used, 2)
                # Among the clutter's own polynomials, those after may be clutter too, and the last may have
                # faded.
                floor = _mean(energies, used + 2 if used >= clutter_terms else floor_term + 2, 4)
                stands = above(seen, at_least(floor * _STEP, matters))
                going *= at_least(above(expected, matters), stands)
            if not anywhere(going):
                break
            order += going
            used += 1

        power_h, power_v, cross = spread(0.0), spread(0.0), spread(0j)
        for each in range(stretches):
            span = edges[each], edges[each + 1]
            for first in range(0, used, CHUNK):
                at = each * size + first
                for term in range(CHUNK):
                    scale(terms, at + term, above(order, first + term))
                    x, y = load(terms, at + term, H), load(terms, at + term, V)
                    power_h, power_v, cross = power_h + abs2(x), power_v + abs2(y), cross + y * conj(x)
                subtract(h, H, column, rows, span, vectors, first, terms, at)
                subtract(v, V, column, rows, span, vectors, first, terms, at)
        put(orders, column, order)
        put(powers_h, column, power_h * (1 / len(h)))
        put(powers_v, column, power_v * (1 / len(h)))
        put(crosses, column, cross * (1 / len(h)))
