"""Width, ρhv and ZDR of weak, narrow echo, from correlations that hold no noise.

The width comes from H at two lags, and ρhv and ZDR from all three correlations at one PRI. A gate's
neighbours decide whether these would do better than the plain estimates, since choosing by its own errors
would bias it.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..compiled import given, kernel, scalar, written
from ..flags import Flag
from ..lanes import (
    WIDTH,
    above,
    abs2,
    anywhere,
    at_least,
    at_most,
    conj,
    decibels,
    fetch,
    if_at_least,
    load,
    log,
    padded,
    put,
    scratch,
    spread,
    sqrt,
    store,
    take,
)
from ..setup import SPECTRAL_MODES, Complexes, Floats
from ..values import Covariances, Ray
from .pattern import Indices, Plan, far_pairs
from .pulses import Pulses
from .tiles import read_tile, tile_lanes, tile_rows

_NEIGHBOURS = 3
_MULTI_LAG = int(Flag.MULTI_LAG)
# Each bound is about where the two estimators' errors are equal. benchmarks/dirty_signals.py compares them.
_HIGHEST_SNR, _HIGHEST_ZDR_SNR = 10**1.2, 10**0.7
# For the width, by whether the mode has spectra and two PRIs, which both make the plain estimate better.
_WIDTH_SNR_DB = {(False, False): 12, (True, False): 8, (False, True): 4.5, (True, True): 3.5}
_MOST_LOST, _LEAST_FAR = 0.7, 0.4
_LEAST_FOR_RHOHV, _LEAST_FOR_ZDR = 0.8, 0.93
_FOR_WIDTH, _FOR_RHOHV, _FOR_ZDR = range(3)


@dataclass(frozen=True)
class _Lags:
    # The later pulse of each pair at the first PRI, at the second, and at the far lag, which spans three
    # pulses.
    later: Indices
    edges: Indices
    far_s: float
    far_pairs: int


@lru_cache(maxsize=32)
def _lags(plan: Plan) -> _Lags:
    far, far_s = far_pairs(plan.times_s)
    sets = [np.flatnonzero(plan.pairing == 0), np.flatnonzero(plan.pairing == 1), far]
    return _Lags(np.concatenate(sets), np.cumsum([0, *map(len, sets)]), far_s, len(far))


def refine_weak_echo(
    ray: Ray, measured: Covariances, pulses: Pulses, *, noise_measured: bool
) -> Floats | None:
    """Returns 1 at the gates whose width was replaced and, in the next row, whose ρhv was.

    A noise that is only the calibration's may be off, which the plain ZDR suffers most from.
    """
    setup, plan, lag = ray.setup, pulses.plan, measured.lags[0]
    if min(lag.pairs or 0, setup.gates) < WIDTH:
        return None
    lags, chosen = _lags(plan), np.empty((3, padded(setup.gates)), np.float32)
    # With gaps, the lags have fewer products than the powers have samples, and lose their lead.
    polarimetric = pulses.polarimetric and len(lags.later) - lags.far_pairs >= 0.8 * len(plan.pulses)
    spectral, dual = setup.pulsing.mode in SPECTRAL_MODES, len(measured.lags) == 2
    least = _LEAST_FAR ** ((lag.pri_s / lags.far_s) ** 2)
    most_lost = _MOST_LOST * (2 * lag.pri_s / lags.far_s) / (4 if spectral and dual else 1)
    bounds = least, most_lost, 10 ** (_WIDTH_SNR_DB[spectral, dual] / 10)
    least_for_zdr = _LEAST_FOR_ZDR if noise_measured else _LEAST_FOR_RHOHV
    noise_mw = 10 ** (setup.calibration.of("h")[1] / 10)
    fields = ray.fields
    seen = lag.power, lag.product, fields["FLAGS"], 1 / noise_mw
    if not _choose(*seen, *bounds, least_for_zdr, polarimetric, setup.stride, chosen):
        return None
    to_m_s = setup.site.wavelength_m / (4 * math.pi) * math.sqrt(2 / (lags.far_s**2 - lag.pri_s**2))
    zdr, rhohv = (fields[name] if polarimetric else fields["WRADH"].copy() for name in ("ZDR", "RHOHV"))
    zdr_db = setup.calibration.zdr_db if polarimetric else 0.0
    samples = pulses.h, pulses.v, pulses.first_gate, pulses.rows, pulses.turns, lags.later, lags.edges
    _estimate(*samples, chosen, to_m_s, zdr_db, fields["WRADH"], rhohv, zdr, fields["FLAGS"])
    return chosen


@kernel(
    given("float32"),
    given("complex64"),
    given("float32"),
    *5 * [scalar("float64")],
    scalar("boolean"),
    scalar("int64"),
    written("float32", 2),
)
def _choose(
    power: Floats,
    product: Complexes,
    flags: Floats,
    scale: float,
    least: float,
    most_lost: float,
    width_snr: float,
    least_for_zdr: float,
    polarimetric: bool,
    stride: int,
    chosen: Floats,
) -> bool:
    """Only gates with no flag take part. `least` is the correlation at one PRI that the far lag needs."""
    gates, margin, found = len(power), _NEIGHBOURS * stride, False
    rows = np.zeros((3, chosen.shape[1] + 2 * margin), np.float32)
    for gate in range(0, gates, WIDTH):
        snr = take(power, gate) * scale - 1
        weak = above(0.5, take(flags, gate)) * above(4 * _HIGHEST_SNR, snr)
        store(rows, 0, margin + gate, weak)
        store(rows, 1, margin + gate, if_at_least(weak, 1, snr, 0))
        store(rows, 2, margin + gate, if_at_least(weak, 1, sqrt(abs2(take(product, gate) * scale)), 0))
    rows[:, margin + gates :] = 0
    for gate in range(0, gates, WIDTH):
        count, signal, coherent = spread(0.0), spread(0.0), spread(0.0)
        for each in range(2 * _NEIGHBOURS + 1):
            at = gate + each * stride
            count, signal, coherent = (
                count + load(rows, 0, at),
                signal + load(rows, 1, at),
                coherent + load(rows, 2, at),
            )
        weak = load(rows, 0, margin + gate) * above(count * _HIGHEST_SNR, signal)
        width = (
            weak
            * above(coherent, signal * least)
            * above(count * most_lost, signal - coherent)
            * above(count * width_snr * (most_lost > 0), signal)
        )
        rhohv = weak * above(coherent, signal * _LEAST_FOR_RHOHV) * polarimetric
        store(chosen, _FOR_WIDTH, gate, width)
        store(chosen, _FOR_RHOHV, gate, rhohv)
        zdr = above(coherent, signal * least_for_zdr) * above(count * _HIGHEST_ZDR_SNR, signal)
        store(chosen, _FOR_ZDR, gate, rhohv * zdr)
        found |= anywhere(width + rhohv)
    return found


@kernel(
    *2 * [given("complex64", 2)],
    scalar("int64"),
    given("int64"),
    given("complex64"),
    *2 * [given("int64")],
    given("float32", 2),
    *2 * [scalar("float64")],
    *4 * [written("float32")],
)
def _estimate(
    h: Complexes,
    v: Complexes,
    first_gate: int,
    rows: Indices,
    turns: Complexes,
    later: Indices,
    edges: Indices,
    chosen: Floats,
    to_m_s: float,
    zdr_db: float,
    width: Floats,
    rhohv: Floats,
    zdr: Floats,
    flags: Floats,
) -> None:
    lanes, apart = tile_lanes(2 * len(rows)), tile_rows(len(rows))
    samples, gates, count = scratch(lanes * apart, 4 * WIDTH), np.empty(chosen.shape[1] // WIDTH, np.int64), 0
    for start in range(0, len(width), WIDTH):
        gates[count] = gate = min(start, len(width) - WIDTH)
        count += anywhere(load(chosen, _FOR_WIDTH, gate) + load(chosen, _FOR_RHOHV, gate))
    for place in range(count):
        gate, top = gates[place], place % lanes * apart
        if top == 0:
            columns = gates[place : min(place + lanes, count)] + first_gate
            read_tile(h, rows, turns, columns, samples, 0)
            read_tile(v, rows, turns, columns, samples, 2 * WIDTH)
        for_width, for_rhohv = load(chosen, _FOR_WIDTH, gate), load(chosen, _FOR_RHOHV, gate)
        near = size_h = size_v = size_cross = spread(0.0)
        for pri in range(2):
            of_h = of_v = ahead = behind = spread(0j)
            for pair in range(np.uint64(edges[pri]), np.uint64(edges[pri + 1])):
                step = top + later[pair]
                x, y = fetch(samples, step, 0), fetch(samples, step, 2 * WIDTH)
                x0, y0 = conj(fetch(samples, step - 1, 0)), conj(fetch(samples, step - 1, 2 * WIDTH))
                of_h, of_v, ahead, behind = of_h + x * x0, of_v + y * y0, ahead + y * x0, behind + x * y0
            size_h, size_v = size_h + sqrt(abs2(of_h)), size_v + sqrt(abs2(of_v))
            size_cross += (sqrt(abs2(ahead)) + sqrt(abs2(behind))) * 0.5
            if pri == 0:
                near = size_h * (1 / edges[1])
        far = spread(0j)
        for pair in range(np.uint64(edges[2]), np.uint64(edges[3])):
            far += fetch(samples, top + later[pair], 0) * conj(fetch(samples, top + later[pair] - 2, 0))

        # Adding the old value's product with zero keeps a censored gate censored.
        found = sqrt(at_least(log(near * (edges[3] - edges[2]) / sqrt(abs2(far))), 0)) * to_m_s
        put(width, gate, if_at_least(for_width, 1, found + take(width, gate) * 0, take(width, gate)))
        found = at_most(size_cross / (sqrt(size_h) * sqrt(size_v)), 1)
        put(rhohv, gate, if_at_least(for_rhohv, 1, found + take(rhohv, gate) * 0, take(rhohv, gate)))
        found = decibels(size_h / size_v) + zdr_db + take(zdr, gate) * 0
        put(zdr, gate, if_at_least(load(chosen, _FOR_ZDR, gate), 1, found, take(zdr, gate)))
        put(flags, gate, if_at_least(for_width + for_rhohv, 1, _MULTI_LAG, take(flags, gate)))
