"""Each ray's noise, from its gates without echo.

Noise is incoherent from pulse to pulse and between the channels, and no echo is both. That test doesn't look
at the power, so it biases nothing, and a ray that is full of even rain is not taken for a noisy one.
"""

import math
from collections import deque
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar
from ..flags import Flag
from ..lanes import WIDTH, above, abs2, if_at_least, load, only, padded, spread, sqrt, store, take, total
from ..setup import Complexes, Floats
from ..values import Covariances, NoiseMemory

_ALTERED = int(Flag.SECOND_TRIP_REMOVED | Flag.SECOND_TRIP_REMAINS | Flag.SATURATED)
# Scores are squared correlations over what noise gives them: for one gate, then over a window of gates.
_GATE, _MEAN, _SUMMED, _HALF_WINDOW = 7.0, 1.7, 4.0, 6
_FEWEST_GATES, _FEWEST_SAMPLES = 12, 1_000
_RAYS_KEPT = 63
# How far one ray's noise usually is from the running value.
_WANDER_DB = 0.1
# With one channel, a greater rise is more likely to be a wide echo.
_LONE_RISE_DB = 4.0


def measure(measured: Covariances) -> tuple[tuple[float, float], float] | None:
    """The noise of H and V in dBm, and its standard error in dB. None if too few gates are free of echo."""
    lag, polarimetric = measured.lags[0], measured.power_v is not None
    pulses = float(measured.pulses - measured.misfires) * (1 - measured.noise_removed)
    if lag.pairs is None and lag.spectrum is not None and measured.tapered:
        # The radar's window halves the independent samples.
        pulses /= 2
    pairs = pulses / (1 + len(measured.lags)) if lag.pairs is None else lag.pairs
    if min(pairs, pulses) < 2:
        return None
    h, v, gates = _quiet_means(
        measured.power_h,
        measured.power_h if measured.power_v is None else measured.power_v,
        np.zeros(len(lag.product), np.complex64) if measured.cross is None else measured.cross,
        lag.product,
        lag.power,
        np.zeros(len(lag.power), np.int32) if measured.flags is None else measured.flags,
        pulses,
        pairs,
        measured.noise_removed / (1 - measured.noise_removed),
        measured.setup.stride,
        polarimetric,
    )
    samples = gates * pulses / measured.setup.stride
    if gates < _FEWEST_GATES or samples < _FEWEST_SAMPLES or not h * v > 0:
        return None
    left_db = 10 * math.log10(1 - measured.noise_removed)
    return (10 * math.log10(h) - left_db, 10 * math.log10(v) - left_db), 10 / math.log(10) / math.sqrt(
        samples
    )


class NoiseTracker:
    """The running value is the median of recent rays' noise, which a ray at the sun doesn't move."""

    def __init__(self) -> None:
        self._nominal_dbm = self._running_dbm = (math.nan, math.nan)
        self._recent: deque[tuple[float, float]] = deque(maxlen=_RAYS_KEPT)

    def running(self, nominal_dbm: tuple[float, float]) -> tuple[float, float]:
        """It starts from the calibration's noise, and again whenever that changes."""
        if nominal_dbm != self._nominal_dbm:
            self._nominal_dbm = self._running_dbm = nominal_dbm
            self._recent.clear()
        return self._running_dbm

    @property
    def memory(self) -> NoiseMemory | None:
        return NoiseMemory(self._nominal_dbm, tuple(self._recent)) if self._recent else None

    def resume(self, memory: NoiseMemory) -> None:
        self._nominal_dbm, self._recent = memory.nominal, deque(memory.recent, _RAYS_KEPT)
        self._settle()

    def _settle(self) -> None:
        h, v = zip(*self._recent or [self._nominal_dbm], strict=True)
        self._running_dbm = median(h), median(v)

    def update(self, measured: Covariances, gain_db: float = 0.0) -> tuple[float, float]:
        """The noise to use for this ray. `gain_db` is how far processing has raised the receiver's."""
        if (found := measure(measured)) is None:
            return self._running_dbm
        own, error_db = (found[0][0] - gain_db, found[0][1] - gain_db), found[1]
        if measured.power_v is None and own[0] > self._running_dbm[0] + _LONE_RISE_DB:
            return self._running_dbm
        running, spread_db = self._running_dbm, math.hypot(error_db, _WANDER_DB)
        steady = self._recent and max(abs(own[0] - running[0]), abs(own[1] - running[1])) < 3 * spread_db
        trust = (error_db / spread_db) ** 2 if steady else 0.0
        self._recent.append(own)
        self._settle()
        return own[0] + trust * (running[0] - own[0]), own[1] + trust * (running[1] - own[1])


@helper
def _within(rows: Floats, gates: int, low: float, high: float) -> tuple[float, float, float]:
    """How many of the candidates have H's power in that span, and their mean powers."""
    count, summed_h, summed_v = spread(0.0), spread(0.0), spread(0.0)
    for gate in range(0, gates, WIDTH):
        inside = above(load(rows, 1, gate), low) * above(high, load(rows, 1, gate))
        count, summed_h = count + inside, summed_h + load(rows, 1, gate) * inside
        summed_v += load(rows, 2, gate) * inside
    return total(count), total(summed_h) / total(count), total(summed_v) / total(count)


@kernel(
    *2 * [given("float32")],
    *2 * [given("complex64")],
    given("float32"),
    given("int32"),
    *3 * [scalar("float64")],
    scalar("int64"),
    scalar("boolean"),
)
def _quiet_means(
    power_h: Floats,
    power_v: Floats,
    cross: Complexes,
    product: Complexes,
    paired: Floats,
    flags: NDArray[np.int32],
    pulses: float,
    pairs: float,
    filter_bias: float,
    stride: int,
    polarimetric: bool,
) -> tuple[float, float, float]:
    """The mean power of H and of V at the quiet gates, and how many there are."""
    gates, margin = len(power_h), _HALF_WINDOW * stride
    usable = np.empty(gates, np.float32)
    for gate in range(gates):
        usable[gate] = flags[gate] & _ALTERED == 0
    correlations = np.zeros((2, padded(gates) + 2 * margin), np.complex64)
    rows: NDArray[np.float32] = np.zeros((3, correlations.shape[1]), np.float32)
    for gate in range(0, gates, WIDTH):
        h, v = take(power_h, gate), take(power_v, gate)
        in_time = (take(product, gate) / take(paired, gate) + filter_bias) * math.sqrt(pairs)
        between = take(cross, gate) / (sqrt(h) * sqrt(v)) * math.sqrt(pulses)
        quiet = above(min(_GATE, 0.6 * pairs), abs2(in_time)) * above(min(_GATE, 0.6 * pulses), abs2(between))
        quiet *= above(take(usable, gate), 0)
        store(rows, 0, margin + gate, quiet)
        store(correlations, 0, margin + gate, only(quiet, in_time))
        store(correlations, 1, margin + gate, only(quiet, between))
    rows[0, margin + gates :] = 0
    correlations[:, margin + gates :] = 0

    # Echo that is too weak to show at one gate shows over several.
    for gate in range(0, gates, WIDTH):
        count, quiet = spread(0.0), load(rows, 0, margin + gate)
        for each in range(2 * _HALF_WINDOW + 1):
            count += load(rows, 0, gate + each * stride)
        for kind in range(2):
            summed, scores = spread(0j), spread(0.0)
            for each in range(2 * _HALF_WINDOW + 1):
                summed += load(correlations, kind, gate + each * stride)
                scores += abs2(load(correlations, kind, gate + each * stride))
            quiet *= above(count * _SUMMED, abs2(summed)) * above(count * _MEAN, scores)
        quiet *= above(count, 3.5)
        store(rows, 1, gate, if_at_least(quiet, 1, take(power_h, gate), 0))
        store(rows, 2, gate, if_at_least(quiet, 1, take(power_v, gate), 0))

    # What is left may still be uneven, as with incoherent echo or a blanked receiver. Noise is the lowest
    # level that a good share of those gates have.
    candidates, level, level_v = _within(rows, gates, 0.0, math.inf)
    for _ in range(3):
        found, lower, level_v = _within(rows, gates, 0.0, level)
        level = lower if found > 0.3 * candidates else level
    reach, found = 1 + 3.2 / math.sqrt(pulses) + 3 / pulses, 0.0
    for _ in range(10):
        before = found
        found, level, level_v = _within(rows, gates, level / reach**1.3, level * reach)
        if found == before:
            break
    # If few of the gates are quiet, they are the tail of an echo that is weak or wide.
    # With one channel, a wide echo is as incoherent as noise, and only its unevenness gives it away.
    even = found > 0.5 * candidates or found > 0.25 * gates or polarimetric
    return level, level_v, found if even and found > 0.03 * gates else 0.0
