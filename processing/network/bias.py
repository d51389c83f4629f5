"""The bias between two radars where their views overlap, its course over time, and each radar's own."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..calibration.echoes import GRADIENT_DB_M, RAIN_DBZ
from ..statistics import Doubles, Estimate, sliced_mean
from .grid import Grid
from .view import View

# Neighbouring cells share their gates, so one is taken in this distance.
_APART_M = 500.0
_LEAST_SAMPLES = 50
_MOST_LOSS_DB, _MOST_BLOCKED, _MOST_HEIGHT_M = 3.0, 0.1, 1_000.0
# The share of the two paths' difference in loss by which its correction may be wrong.
_LOSS_DOUBT = 0.15
# A cell counts for half if the beams differ this much in width or in height.
_UNLIKE_M = 300.0
# A difference this far from the usual one is blockage or clutter, and no bias.
_OUTLIER_DB = 5.0
# Comparisons within this time see the same rain, and share their errors.
_ALIKE_S = 600.0

Pair = tuple[str, str]


def compare_views(a: View, b: View, grid: Grid) -> Estimate | None:
    """A minus B, in moderate rain behind little loss. None if they share too little of that."""
    every = max(round(_APART_M / grid.spacing_m), 1)
    shared = [(max(p.start, q.start), min(p.stop, q.stop)) for p, q in zip(a.window, b.window, strict=True)]
    if any(start >= stop for start, stop in shared):
        return None
    in_a, in_b = (
        tuple(
            slice(low - own.start, high - own.start, every)
            for (low, high), own in zip(shared, view.window, strict=True)
        )
        for view in (a, b)
    )
    # The mean of the two decides, since a limit on either would pull the bias towards zero.
    level, above_m = (a.dbz[in_a] + b.dbz[in_b]) / 2, a.height_m[in_a] - b.height_m[in_b]
    fit = (level >= RAIN_DBZ[0]) & (level <= RAIN_DBZ[1]) & (abs(above_m) <= _MOST_HEIGHT_M)
    for view, cells in ((a, in_a), (b, in_b)):
        fit &= (view.pia_db[cells] <= _MOST_LOSS_DB) & (view.blocked[cells] <= _MOST_BLOCKED)
    if np.count_nonzero(fit) < _LEAST_SAMPLES:
        return None
    above_m, wider_m = above_m[fit], (a.beam_m[in_a] - b.beam_m[in_b])[fit]
    differences = (a.dbz[in_a] - b.dbz[in_b])[fit].astype(np.float64)
    weights = _biweights(differences) / (1 + (above_m / _UNLIKE_M) ** 2 + (wider_m / _UNLIKE_M) ** 2)
    kept = weights > 0
    places = [each[kept] for each in np.nonzero(fit)]
    if kept.sum() < _LEAST_SAMPLES or not (found := sliced_mean(differences[kept], weights[kept], places)):
        return None
    unequal_db = np.average((a.pia_db[in_a] - b.pia_db[in_b])[fit], weights=weights)
    doubts = _LOSS_DOUBT * unequal_db, GRADIENT_DB_M * np.average(above_m, weights=weights)
    return Estimate(found.value, math.hypot(found.standard_error, *doubts), found.samples)


def _biweights(values: Doubles) -> Doubles:
    """Tukey's, about the commonest value. A blocked sector may be half of an overlap, and take the median."""
    ordered = np.sort(values)
    reach = np.searchsorted(ordered, ordered + _OUTLIER_DB / 2) - np.arange(len(ordered))
    centre = float(ordered[reach.argmax() + reach.max() // 2])
    for _ in range(4):
        weights: Doubles = np.maximum(1 - ((values - centre) / _OUTLIER_DB) ** 2, 0) ** 2
        centre = float(np.average(values, weights=weights))
    return weights


@dataclass
class Track:
    """One pair's comparisons, the older ones fading. Without rain, it stands."""

    time: float = -math.inf
    samples: int = 0
    bias_db: float = 0.0
    _weight: float = 0.0
    _variance: float = 0.0
    _scatter: float = 0.0
    _span_s: float = 0.0

    def add(self, found: Estimate, time: float, memory_s: float) -> None:
        gap_s = abs(time - self.time)
        kept, variance = math.exp(-gap_s / memory_s), max(found.standard_error, 0.05) ** 2
        self._weight = self._weight * kept + 1 / variance
        share, miss = 1 / variance / self._weight, found.value - self.bias_db
        self.bias_db += share * miss
        self._variance += share * (variance - self._variance)
        self._scatter = (1 - share) * (self._scatter + share * miss * miss)
        self._span_s = (self._span_s + min(gap_s, _ALIKE_S)) * kept
        self.time, self.samples = time, self.samples + found.samples

    @property
    def standard_error_db(self) -> float:
        return math.sqrt(self._variance + self._scatter / (1 + self._span_s / _ALIKE_S))


def own_biases(pairs: Mapping[Pair, Track]) -> dict[str, float]:
    """The radars' biases that best explain their pairs', with the middle radar's taken as none.

    A radar has one only among three or more that pairs link, as two can't tell which of them is wrong.
    """
    groups: list[set[str]] = []
    for pair in pairs:
        joined = set(pair).union(*(each for each in groups if each & set(pair)))
        groups = [*(each for each in groups if not each & joined), joined]
    found: dict[str, float] = {}
    for names in (sorted(each) for each in groups if len(each) >= 3):
        own = {pair: track for pair, track in pairs.items() if pair[0] in names}
        design = np.array([[(name == a) - (name == b) for name in names] for a, b in own], float)
        values, errors = np.array([(track.bias_db, track.standard_error_db) for track in own.values()]).T
        miss = np.zeros(len(own))
        for _ in range(8):
            # A pair that the others contradict loses its weight.
            scale = 1 / np.sqrt(errors**2 + 0.04 + miss**2)
            biases = np.linalg.lstsq(design * scale[:, None], values * scale)[0]
            miss = values - design @ biases
        found |= dict(zip(names, (biases - np.median(biases)).tolist(), strict=True))
    return found
