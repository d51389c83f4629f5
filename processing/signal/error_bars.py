"""One standard deviation of each moment, from the gate's own SNR, width and ρhv."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..lanes import (
    WIDTH,
    above,
    at_least,
    at_most,
    fabs,
    if_at_least,
    largest,
    load,
    log,
    put,
    ramp,
    scratch,
    spread,
    sqrt,
    store,
    take,
)
from ..setup import Floats
from ..values import Covariances, Ray
from .sampling import (
    COLUMNS,
    LAG_WIDTH_SQUARED,
    NODES,
    PAIR_VELOCITY,
    PAIR_WIDTH_SQUARED,
    POWER,
    VELOCITY,
    WIDTH_SQUARED,
    Sampling,
    variances,
)

MOMENTS = ("DBZH", "VRADH", "WRADH", "ZDR", "PHIDP", "RHOHV")
_DB = 10 / math.log(10)


class Treatment(NamedTuple):
    """What each gate's estimates had to work with. Each array may be empty, where all gates are plain."""

    # How much the clutter filter's loss was made up by, and the share of the samples that hits and second
    # trip left.
    gain: Floats
    kept: Floats
    # 1 where the width, and where ρhv, came from the multi-lag estimators.
    lag_width: Floats
    lag_rhohv: Floats


PLAIN = Treatment(*4 * [np.zeros(0, np.float32)])


def add_error_bars(
    ray: Ray, measured: Covariances, sampling: Sampling, treatment: Treatment, system: tuple[float, ...]
) -> None:
    """`system` is the radar's own error in each of MOMENTS, which adds to the sampling error."""
    fields, names = ray.fields, [name for name in MOMENTS if name in ray.fields]
    planes = np.empty((len(MOMENTS), ray.gates), np.float32)
    noise_h, noise_v = (10 ** ((each or 0.0) / 10) for each in (ray.noise_h_dbm, ray.noise_v_dbm))
    _bars(
        measured.power_h,
        measured.power_h if measured.power_v is None else measured.power_v,
        fields["DBZH"],
        fields["WRADH"],
        fields["SQIH"],
        fields.get("RHOHV", fields["DBZH"]),
        fields["VRADH"],
        treatment.gain,
        treatment.kept,
        treatment.lag_width,
        treatment.lag_rhohv,
        np.square(system, dtype=np.float32),
        *variances(sampling),
        noise_h,
        noise_v,
        1 - measured.noise_removed,
        1 - measured.misfires / measured.pulses,
        sampling.wavelength_m / (4e-6 * math.pi * sampling.pri_us[0]),
        planes,
    )
    fields |= {f"{name}_SD": planes[row] for row, name in enumerate(names)}


@helper
def _look_up(table: Floats, step: float, width: Any, first: int, found: Floats) -> None:
    """The columns from `first` on at each gate's width, between the two nearest nodes."""
    place = at_most(sqrt(width) * (1 / step), NODES - 1)
    low = np.uint64(-largest(if_at_least(place, 0, 0 - place, 1 - NODES)))
    high = np.uint64(min(largest(if_at_least(place, 0, place, 0)) + 2, NODES))
    for node in range(low, high):
        store(found, COLUMNS + node, 0, at_least(1 - fabs(place - node), 0))
    for column in range(np.uint64(first), np.uint64(COLUMNS), np.uint64(3)):
        a = b = c = spread(0.0)
        for node in range(low, high):
            weight = load(found, COLUMNS + node, 0)
            a += weight * table[node, column]
            b += weight * table[node, column + np.uint64(1)]
            c += weight * table[node, column + np.uint64(2)]
        store(found, column, 0, a)
        store(found, column + 1, 0, b)
        store(found, column + 2, 0, c)


@helper
def _variance(found: Floats, column: int, noise: Any) -> Any:
    """`noise` is one over the SNR."""
    return load(found, column, 0) + noise * (load(found, column + 1, 0) + noise * load(found, column + 2, 0))


@helper
def _given(values: Floats, gate: int, plain: float) -> Any:
    return take(values, gate) if len(values) else spread(plain)


@helper
def _square_variance(found: Floats, noise: Any, by_pairs: Any, by_lags: Any) -> Any:
    plain = if_at_least(
        by_pairs, 1, _variance(found, PAIR_WIDTH_SQUARED, noise), _variance(found, WIDTH_SQUARED, noise)
    )
    return if_at_least(by_lags, 1, _variance(found, LAG_WIDTH_SQUARED, noise), plain)


@kernel(*12 * [given("float32")], given("float32", 2), *6 * [scalar("float64")], written("float32", 2))
def _bars(
    power_h: Floats,
    power_v: Floats,
    dbz: Floats,
    widths: Floats,
    sqi: Floats,
    rhohv: Floats,
    velocity: Floats,
    gains: Floats,
    kepts: Floats,
    lag_width: Floats,
    lag_rhohv: Floats,
    system: Floats,
    table: Floats,
    step: float,
    noise_h_mw: float,
    noise_v_mw: float,
    noise_left: float,
    fired: float,
    m_s_a_radian: float,
    planes: Floats,
) -> None:
    found = scratch(COLUMNS + NODES, WIDTH)
    of_dbz, of_velocity, of_width, of_zdr, of_phidp, of_rhohv = (
        planes[0],
        planes[1],
        planes[2],
        planes[3],
        planes[4],
        planes[5],
    )
    for gate in range(0, len(dbz), WIDTH):
        gain, kept = _given(gains, gate, 1.0), _given(kepts, gate, 1.0) * fired
        by_pairs, by_lags = (
            at_least(above(gain, 1), above(fired * 0.9999, kept)),
            _given(lag_width, gate, 0.0),
        )
        # One over each channel's SNR, before the filter's loss was made up.
        h = gain / (take(power_h, gate) * (1 / noise_h_mw) - noise_left)
        v = gain / (take(power_v, gate) * (1 / noise_v_mw) - noise_left)
        # The restoring leans on what is usual, so it adds less scatter than its gain would.
        gain = at_most(gain, 1.8)
        # Where the width is censored, the coherence still says roughly what it is.
        correlation = at_most(at_least(take(sqi, gate), 0.1) * (1 + h), 1)
        rough = sqrt(log(correlation) * -2) * m_s_a_radian
        own = if_at_least(take(widths, gate), 0, take(widths, gate), rough)
        # A width that is lost in its own error is taken to be as large as that error.
        _look_up(table, step, own, WIDTH_SQUARED, found)
        square_sd = sqrt(_square_variance(found, h, by_pairs, by_lags) / kept)
        width = sqrt(sqrt(own * own * own * own + square_sd * square_sd * 0.5))
        _look_up(table, step, width, 0, found)

        each, fading = load(found, POWER + 2, 0) / kept, load(found, POWER, 0)
        fading = at_most(fading * gain + each * (1 - kept), 1)
        # The logarithm of a mean of few independent samples scatters more than the first order says.
        few = 1 + fading * 0.6
        noisy_h, noisy_v = each * h * (2 + h), each * v * (2 + v)
        blank = take(dbz, gate) * 0
        put(of_dbz, gate, sqrt((fading * sqrt(gain) + noisy_h) * few * _DB**2 + system[0]) + blank)

        tapering = at_most(gain, 1.25) / kept
        moving = if_at_least(by_pairs, 1, _variance(found, PAIR_VELOCITY, h), _variance(found, VELOCITY, h))
        put(of_velocity, gate, sqrt(moving * tapering + system[1]) + take(velocity, gate) * 0)
        square_sd = sqrt(_square_variance(found, h, by_pairs, by_lags) * tapering)
        spreads = (sqrt(width * width + square_sd) - sqrt(at_least(width * width - square_sd, 0))) * 0.5
        put(of_width, gate, sqrt(spreads * spreads + system[2]) + take(widths, gate) * 0)

        rho = at_least(take(rhohv, gate), 0.05)
        unlike = (1 - rho * rho) * few * few
        put(of_zdr, gate, sqrt((2 * unlike * fading + (noisy_h + noisy_v) * few * few) * _DB**2 + system[3]))
        turning = (unlike * fading + each * (h + v + h * v) * few * few) / (2 * rho * rho)
        put(of_phidp, gate, sqrt(at_most(turning, math.pi**2 / 3) * (180 / math.pi) ** 2 + system[4]))
        lagged = if_at_least(
            _given(lag_rhohv, gate, 0.0), 1, 0.6 / at_least(correlation * correlation * correlation, 0.4), 1
        )
        noisy = (1 - rho * rho) * (h + v) * 0.5 + (rho * rho * (h * h + v * v) * 0.25 + h * v * 0.5) * lagged
        scatter = unlike * (1 - rho * rho) * fading * (0.5 / few) + each * noisy
        # ρhv stops at 1, which narrows its scatter there.
        scatter *= 1 - 0.4 * ramp((1 - rho) / sqrt(scatter), 2, 0)
        put(of_rhohv, gate, sqrt(scatter + system[5]))
