"""Pulse patterns: the times of each mode's pulses, and what a run of times allows to be paired."""

import math
from collections import deque
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..setup import Floats, Mode, Pulsing

Times = NDArray[np.float64]
Indices = NDArray[np.int64]

# Two intervals this close are the same PRI.
PRI_TOLERANCE = 0.01
# Past this ratio a second PRI extends the Nyquist velocity too little to be meant for it.
_MAX_STAGGER = 1.9
_DEFAULT_FFT_LENGTH = 64
MIN_FFT_LENGTH = 4
UNPAIRED = -1
_recent: deque[tuple[object, Times, tuple[bytes, tuple[float, ...]]]] = deque(maxlen=16)


@dataclass(frozen=True, eq=False)
class Plan:
    """The work of one dwell, as the kernels take it."""

    # The pulses that fired, in order.
    pulses: Indices
    # For each of those: which PRI separates it from the one before, or UNPAIRED.
    pairing: Indices
    # Where each interval of the clutter filter starts in `pulses`, and where the last one ends.
    edges: Indices
    # For each of `pulses`: its role, a row of `role_pairs`, which has the PRI before it and the PRI after.
    roles: Indices
    role_pairs: Indices
    # One over the number of pulses, then one over the number of pairs at each PRI. NaN if there are none.
    weights: Floats
    # For each of `pulses`: its time, and that time about its interval's centre, scaled to a unit vector.
    times_s: Times
    slopes: Floats
    # How many of `pulses` follow a gap, the first PRI and the second.
    followers: Indices

    def blocks(self, pri: int, length: int) -> Indices:
        """Starts, in `pulses`, of evenly spaced blocks that cover each run and overlap by about half."""
        return block_starts(self.pairing == pri, length)


def block_starts(paired: NDArray[np.bool_], length: int, *, overlapping: bool = True) -> Indices:
    starts: list[int] = []
    for first, count in runs(paired):
        spare = count + 1 - length
        if spare >= 0 and overlapping:
            steps = round(2 * spare / length)
            starts += [first - 1 + spare * step // max(steps, 1) for step in range(steps + 1)]
        elif spare >= 0:
            starts += range(first - 1, first + spare, length)
    return np.array(starts, dtype=np.int64)


def far_pairs(times_s: Times) -> tuple[Indices, float]:
    """The pulses that are the shortest common time after the one but last before them, and that time."""
    spans = times_s[2:] - times_s[:-2]
    for span in np.sort(spans)[[0, len(spans) // 8, len(spans) // 3]] if spans.size else ():
        if (found := np.flatnonzero(matches(spans, span))).size >= max(len(spans) / 4, 4):
            return found + 2, float(span)
    return np.zeros(0, np.int64), math.inf


@lru_cache(maxsize=16)
def steady(times: bytes, pulsing: Pulsing) -> tuple[bytes, tuple[float, ...]]:
    """The times and PRIs of a recent pattern that is this one but for jitter or a few lost pulses.

    Tables that are slow to make then serve again.
    """
    times_s, kind = np.frombuffer(times), (pulsing.mode, pulsing.fft_length, len(pulsing.pri_us))
    marks = np.array([*pulsing.pri_us, times_s[-1] - times_s[0], len(times_s)])
    tolerances = np.array([*(PRI_TOLERANCE for _ in pulsing.pri_us), 0.05, 0.1])
    for known_kind, known, pattern in tuple(_recent):
        if known_kind == kind and (np.abs(marks - known) <= tolerances * known).all():
            return pattern
    _recent.appendleft((kind, marks, (times, pulsing.pri_us)))
    return times, pulsing.pri_us


def forget() -> None:
    """So that a file's values don't depend on the patterns of the files before it."""
    _recent.clear()
    steady.cache_clear()


def plan_dwell(
    times_s: Times, fired: NDArray[np.bool_], pulsing: Pulsing, stretch: int | None = None
) -> Plan:
    """The intervals are the DC filter's, unless `stretch` gives the regression filter's, in pulses."""
    interval = stretch or pulsing.filter_pulses or len(times_s)
    return _plan(times_s.tobytes(), fired.tobytes(), pulsing.pri_us, interval, stretch is None)


@lru_cache(maxsize=64)
def _plan(times: bytes, fired: bytes, pri_us: tuple[float, ...], interval: int, cut: bool) -> Plan:
    pulses = np.flatnonzero(np.frombuffer(fired, dtype=np.bool_))
    times_s = np.frombuffer(times)[pulses]
    pairing = pairing_of(times_s, pri_us)
    starts = np.flatnonzero(np.diff(pulses // interval, prepend=-1))
    if cut:
        # Pulses on either side of an edge lose different means, so they make no pair.
        pairing[starts] = UNPAIRED
    # The first pulse is unpaired, which also suits what follows the last.
    codes, roles = np.unique(3 * pairing + np.roll(pairing, -1) + 4, return_inverse=True)
    followers = np.bincount(pairing + 1, minlength=3)
    counts = [len(pulses), *followers[1 : 1 + len(pri_us)].tolist()]
    weights = np.array([1 / count if count else np.nan for count in counts], np.float32)
    role_pairs = np.column_stack(np.divmod(codes, 3)) - 1
    edges = np.append(starts, len(pulses))
    return Plan(
        pulses, pairing, edges, roles, role_pairs, weights, times_s, _slopes(times_s, edges), followers
    )


def pairing_of(times_s: Times, pri_us: tuple[float, ...]) -> Indices:
    """Which PRI separates each pulse from the one before, or UNPAIRED."""
    intervals_us = np.diff(times_s, prepend=-np.inf) * 1e6
    pairing = np.full(len(times_s), UNPAIRED)
    for index, pri in enumerate(pri_us):
        pairing[matches(intervals_us, pri)] = index
    return pairing


def _slopes(times_s: Times, edges: Indices) -> Floats:
    sizes = np.diff(edges)
    centred = times_s - np.repeat(np.add.reduceat(times_s, edges[:-1]) / sizes, sizes)
    lengths = np.sqrt(np.repeat(np.add.reduceat(centred**2, edges[:-1]), sizes))
    slopes: Floats = (centred / np.maximum(lengths, 1e-12)).astype(np.float32)
    return slopes


def matches(intervals: Times, pri: float | Times) -> NDArray[np.bool_]:
    return np.abs(intervals - pri) <= PRI_TOLERANCE * pri


def runs(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Start and length of each run of True."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return [(start, end - start) for start, end in zip(changes[::2], changes[1::2], strict=True)]


def longest_block(times_s: Times, pri_us: tuple[float, ...]) -> int:
    """The most pulses in a row that every one of these PRIs offers."""
    intervals_us = np.diff(times_s) * 1e6
    return min(max((count for _, count in runs(matches(intervals_us, pri))), default=0) for pri in pri_us) + 1


def default_fft_length(times_s: Times, pri_us: tuple[float, ...]) -> int:
    return min(longest_block(times_s, pri_us), _DEFAULT_FFT_LENGTH) // 2 * 2


def find_pris(times_s: Times, declared_us: tuple[float, ...] = ()) -> tuple[float, ...]:
    """The one or two PRIs of a run of pulses, the shorter first.

    Times alone can't tell pairs with a short gap between them from a staggered PRI. There, what the
    source declares decides.
    """
    intervals_us = np.diff(times_s) * 1e6
    found: list[tuple[float, int]] = []
    rest = np.sort(intervals_us[intervals_us > 0])
    while rest.size:
        count = int(np.searchsorted(rest, rest[0] * (1 + PRI_TOLERANCE), side="right"))
        found.append((round(float(rest[count // 2]), 3), count))
        rest = rest[count:]
    if not found:
        raise InputError("a ray needs at least two pulses with times that increase")
    most = max(count for _, count in found)
    common = [pri for pri, count in found if 4 * count >= most]
    stated = [pri for pri in common if any(abs(pri - each) <= PRI_TOLERANCE * each for each in declared_us)]
    if len(stated) == 2:
        return tuple(stated)
    first = stated[0] if stated else common[0]
    others = [pri for pri in common if first < pri <= _MAX_STAGGER * first]
    if not others:
        return (first,)
    only_a_gap = len(declared_us) == 1 and stated and len(common) == 2
    if only_a_gap and longest_block(times_s, (others[0],)) == 2:
        return (first,)
    return (first, others[0])


def unfolds(short: float, long: float) -> bool:
    """Unless their difference is shorter than the first, two PRIs can unfold nothing."""
    return short < long < 2 * short


def nyquist_m_s(wavelength_m: float, short_s: float, long_s: float) -> float:
    return wavelength_m / 4 / (long_s - short_s if unfolds(short_s, long_s) else short_s)


def mode_shown(times_s: Times, pri_us: tuple[float, ...]) -> Mode:
    """Evenly spaced pulses suit PP as well as FFT, and get PP."""
    if len(pri_us) == 1:
        return "pp"
    return "fft2" if longest_block(times_s, pri_us) >= 2 * MIN_FFT_LENGTH else "dpp"
