"""From measured ΦDP to propagation phase: pick the rain, unfold, smooth, and take off the system offset."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, scalar
from ..geometry import wrap_deg
from ..setup import Floats

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]
Doubles = NDArray[np.float64]

_MIN_RHOHV = 0.85
_MIN_SNR_DB = 3.0
# RMS step of ΦDP between neighbouring gates, over a window of gates. Noise gives about 100°, rain a few.
_MAX_TEXTURE_DEG = 20.0
_TEXTURE_GATES = 3
# Echo shorter than this is speckle or clutter.
_MIN_RUN_GATES = 7
_MIN_RUN_M = 750.0
# A stretch of echo whose phase is this far off the trend of the rest is not rain.
_OUTLIER_DEG = 25.0
# Across a gap, the phase can rise this fast only where there is this much echo.
_FASTEST_DEG_PER_M = 0.025
_RAIN_DBZ = 20.0
_HEAVY_DBZ = 33.0
_SMOOTHING_M = 2000.0


@dataclass
class PhaseProfile:
    # The gates whose phase was used.
    rain: Mask
    # Unfolded, never falling, held across gaps and beyond both ends. The system offset is still in it.
    phase_deg: Floats
    # The phase where the rain starts, and that gate.
    start_deg: float
    start_gate: int
    # How far the phase's scatter alone could have lifted it.
    noise_rise_deg: float


def phase_profile(fields: Mapping[str, Floats], gate_spacing_m: float) -> PhaseProfile | None:
    """None if the ray has no rain with a usable phase."""
    phase = np.ascontiguousarray(fields["PHIDP"], dtype=np.float32)
    usable = np.isfinite(phase)
    if "DBZH" in fields:
        usable &= np.isfinite(fields["DBZH"])
    for name, least in (("RHOHV", _MIN_RHOHV), ("SNRH", _MIN_SNR_DB)):
        if name in fields:
            usable &= ~(fields[name] < least)
    min_run = max(_MIN_RUN_GATES, round(_MIN_RUN_M / gate_spacing_m))
    gates = _steady_gates(phase, usable, min_run)
    if not gates.size:
        return None

    half = max(3, round(_SMOOTHING_M / gate_spacing_m / 2))
    echo = fields["DBZH"] >= _RAIN_DBZ if "DBZH" in fields else np.ones(len(phase), np.bool_)
    gates = gates[_connected(phase, gates, np.cumsum(echo) * (gate_spacing_m * _FASTEST_DEG_PER_M))]
    unfolded = _unfold(phase[gates])
    trend = _rising_median(unfolded)
    close = np.abs(unfolded - trend) <= _OUTLIER_DEG
    gates, unfolded = gates[close], unfolded[close]
    fitted = _rising_mean(_local_lines(gates, unfolded, half))

    rain = np.zeros(len(phase), np.bool_)
    rain[gates] = True
    held = fitted[np.maximum(np.cumsum(rain) - 1, 0)].astype(np.float32)
    scatter_deg = float(np.sqrt(np.mean((unfolded - fitted) ** 2)))
    # Heavy rain turns the phase from its first gate. In weaker echo, a slope there is clutter or noise.
    heavy = "DBZH" in fields and np.median(fields["DBZH"][gates[:half]]) >= _HEAVY_DBZ
    start_deg = float(fitted[0] if heavy else np.median(unfolded[: 2 * half]))
    return PhaseProfile(rain, held, start_deg, int(gates[0]), 1 + 1.5 * scatter_deg)


class SystemPhase:
    """The system offset, as the circular median of the phase at which recent rays' rain starts."""

    def __init__(self) -> None:
        self._starts: deque[float] = deque(maxlen=180)
        self.offset_deg: float | None = None

    def update(self, profile: PhaseProfile) -> float:
        self._starts.append(profile.start_deg)
        starts = np.array(self._starts)
        radians = np.radians(starts)
        centre = float(np.degrees(np.arctan2(np.sin(radians).sum(), np.cos(radians).sum())))
        self.offset_deg = wrap_deg(centre + float(np.median(wrap_deg(starts - centre))))
        return self.offset_deg


def propagation_phase(profile: PhaseProfile, offset_deg: float) -> Floats:
    """Zero up to the first rain, and never negative."""
    start = float(profile.phase_deg[0])
    phase: Floats = np.maximum(profile.phase_deg + (wrap_deg(start - offset_deg) - start), 0)
    phase[: profile.start_gate] = 0
    return phase


@helper
def _wrap(angle: float) -> float:
    return float(angle - 360.0 * np.rint(angle / 360.0))


@kernel(given("float32"), given("boolean"), scalar("int64"))
def _steady_gates(phase: Floats, usable: Mask, min_run: int) -> Indices:
    """Usable gates of low texture, in runs of at least `min_run`. A run may skip single gates."""
    size = len(phase)
    squares, steps = np.zeros(size + 1), np.zeros(size + 1)
    for gate in range(size):
        paired = gate > 0 and usable[gate] and usable[gate - 1]
        squares[gate + 1] = squares[gate] + (_wrap(phase[gate] - phase[gate - 1]) ** 2 if paired else 0.0)
        steps[gate + 1] = steps[gate] + paired
    chosen = np.empty(size, np.int64)
    count = kept = 0
    for gate in range(size):
        low, high = max(gate - _TEXTURE_GATES + 1, 0), min(gate + _TEXTURE_GATES + 1, size)
        seen = steps[high] - steps[low]
        if usable[gate] and seen >= 2 and squares[high] - squares[low] <= seen * _MAX_TEXTURE_DEG**2:
            if count > kept and gate - chosen[count - 1] > 2:
                if count - kept >= min_run:
                    kept = count
                count = kept
            chosen[count] = gate
            count += 1
    return chosen[: count if count - kept >= min_run else kept].copy()


@helper
def _can_follow(phase: Floats, gates: Indices, before: int, after: int, allowed_deg: Doubles) -> bool:
    """Whether propagation could take the phase from gates[before] to gates[after]."""
    leap = 0.0
    for step in range(3):
        leap += (
            _wrap(phase[gates[min(after + step, len(gates) - 1)]] - phase[gates[max(before - step, 0)]]) / 3
        )
    return bool(
        -_OUTLIER_DEG <= leap <= _OUTLIER_DEG + allowed_deg[gates[after]] - allowed_deg[gates[before]]
    )


@kernel(given("float32"), given("int64"), given("float64"))
def _connected(phase: Floats, gates: Indices, allowed_deg: Doubles) -> Mask:
    """Cut the gates where the phase leaps across a gap. Keep the longest piece, and those that continue it.

    The others are clutter or second trip. `allowed_deg` is the most that it can have risen by each gate.
    """
    cuts = [0]
    for index in range(1, len(gates)):
        if gates[index] - gates[index - 1] > 2 and not _can_follow(
            phase, gates, index - 1, index, allowed_deg
        ):
            cuts.append(index)
    cuts.append(len(gates))
    longest = int(np.argmax(np.diff(np.array(cuts))))
    first, last = cuts[longest], cuts[longest + 1] - 1
    keep = np.zeros(len(gates), np.bool_)
    keep[first : last + 1] = True
    for piece in range(longest + 1, len(cuts) - 1):
        if _can_follow(phase, gates, last, cuts[piece], allowed_deg):
            keep[cuts[piece] : cuts[piece + 1]] = True
            last = cuts[piece + 1] - 1
    for piece in range(longest - 1, -1, -1):
        if _can_follow(phase, gates, cuts[piece + 1] - 1, first, allowed_deg):
            keep[cuts[piece] : cuts[piece + 1]] = True
            first = cuts[piece]
    return keep


@kernel(given("float32"))
def _unfold(phase: Floats) -> Doubles:
    """Put each value on the turn nearest to a running mean. A step counts for at most 30°, so that a
    stray patch can't drag the mean round the circle."""
    unfolded = np.empty(len(phase))
    head = np.radians(phase[:40].astype(np.float64))
    level = np.degrees(np.arctan2(np.sin(head).sum(), np.cos(head).sum()))
    for index in range(len(phase)):
        step = _wrap(phase[index] - level)
        unfolded[index] = level + step
        level += 0.2 * min(max(step, -30.0), 30.0)
    return unfolded


@kernel(given("int64"), given("float64"), scalar("int64"))
def _local_lines(gates: Indices, phase: Doubles, half: int) -> Doubles:
    """A straight line through the values within `half` gates of each. Unlike a mean, it keeps a slope at
    the ends of the rain. The slope is shrunk a little, or a few noisy gates would give a wild one."""
    smooth = np.empty(len(phase))
    low = high = 0
    n = x = xx = y = xy = 0.0
    for index in range(len(phase)):
        while high < len(phase) and gates[high] <= gates[index] + half:
            at, value = float(gates[high]), phase[high]
            n, x, xx, y, xy = n + 1, x + at, xx + at * at, y + value, xy + at * value
            high += 1
        while gates[low] < gates[index] - half:
            at, value = float(gates[low]), phase[low]
            n, x, xx, y, xy = n - 1, x - at, xx - at * at, y - value, xy - at * value
            low += 1
        slope = (xy - x * y / n) / (xx - x * x / n + half**3 / 100)
        smooth[index] = y / n + slope * (gates[index] - x / n)
    return smooth


@kernel(given("float64"))
def _rising_mean(values: Doubles) -> Doubles:
    """The least-squares fit that never falls, by pooling adjacent violators."""
    means, ends = np.empty(len(values)), np.zeros(len(values) + 1, np.int64)
    pools = 0
    for index in range(len(values)):
        mean, size = values[index], 1
        while pools and means[pools - 1] > mean:
            pools -= 1
            other = ends[pools + 1] - ends[pools]
            mean = (mean * size + means[pools] * other) / (size + other)
            size += other
        means[pools], ends[pools + 1] = mean, index + 1
        pools += 1
    fitted = np.empty(len(values))
    for pool in range(pools):
        fitted[ends[pool] : ends[pool + 1]] = means[pool]
    return fitted


@kernel(given("float64"))
def _rising_median(values: Doubles) -> Doubles:
    """The least-absolute fit that never falls, which stray values don't pull. It halves the range of
    levels again and again, each time finding the best place for the fit to cross the middle."""
    fitted = np.empty(len(values))
    pending = [(0, len(values), values.min(), values.max())]
    while pending:
        start, end, low, high = pending.pop()
        middle = (low + high) / 2
        if high - low < 1.0:
            fitted[start:end] = middle
            continue
        cross, cost, least = start, 0, 0
        for index in range(start, end):
            cost += 1 if values[index] > middle else -1
            if cost < least:
                cross, least = index + 1, cost
        if cross > start:
            pending.append((start, cross, low, middle))
        if end > cross:
            pending.append((cross, end, middle, high))
    return fitted
