"""From a Dwell to clean Covariances.

One pass sums every gate, and shows which may be dirty. Only those are read again, in batches, and lose their
interference, their clutter and their second trip, in that order.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...compiled import given, kernel, scalar, written
from ...flags import Flag
from ...setup import Complexes, Floats
from ...values import Dwell
from ..censor import saturated_samples
from ..covariances import add_spectra, from_sums
from ..error_bars import PLAIN
from ..pairs import PEAK_H, POWER_H, SECOND_TRIP, UNFILTERED_H
from ..pattern import Indices
from ..pulses import Pulses, prepare
from . import regression, restoration, trip_removal
from .batch import batch_gates, gather
from .interference import Hits
from .notch import interleaving
from .regression import ORDER, REMOVED_H, Basis, Removed
from .survey import FEWEST_PULSES, Doubts, Search, survey

_FILTERED, _REPAIRED, _SATURATED = (
    np.int32(each) for each in (Flag.CLUTTER_FILTERED, Flag.INTERFERENCE_REPAIRED, Flag.SATURATED)
)
_ROUNDS = 4


@dataclass(frozen=True)
class Recipe:
    clutter: Literal["none", "dc", "regression", "auto"]
    clutter_width_m_s: float
    max_suppression_db: float
    interference: bool
    second_trip: bool
    pulse_power: bool


class Cleaning:
    """Of one dwell. `measured` is whole only after `restore`, which needs the noise found in it."""

    def __init__(self, dwell: Dwell, recipe: Recipe, noise_dbm: tuple[float, float]) -> None:
        """The noise of H and V need only be roughly right."""
        setup, dc_filter = dwell.setup, recipe.clutter == "dc"
        width_hz = stretch = None
        if recipe.clutter in ("auto", "regression"):
            width_hz = regression.clutter_width_hz(recipe.clutter_width_m_s, setup.site, dwell.beam)
            stretch = regression.stretch(dwell.pulse_times_s, width_hz)
        self.pulses = pulses = prepare(dwell, pulse_power=recipe.pulse_power, stretch=stretch)
        self._sums = sums = pulses.sums(dc_filter=dc_filter)
        self.measured = from_sums(pulses, sums, dwell.beam, dc_filter=dc_filter)
        self._recipe, self._noise_mw, self._flags = (
            recipe,
            _milliwatts(noise_dbm),
            np.zeros(setup.gates, np.int32),
        )
        self.measured.flags = self._flags
        self._fit: Basis | None = None
        # As error_bars.Treatment has them.
        self.gain, self.kept = PLAIN.gain, PLAIN.kept
        if len(pulses.rows) >= 2:
            self._clean(width_hz)
        if setup.calibration.saturation_dbm is not None:
            self._flags[saturated_samples(self.measured, sums, dc_filter=dc_filter)] |= _SATURATED
        add_spectra(self.measured, pulses, sums)

    def restore(self, noise_dbm: tuple[float, float]) -> None:
        """With the ray's own noise, in place of the rough one."""
        if self._fit and self._recipe.clutter != "dc":
            noise_mw, work = _milliwatts(noise_dbm), (self.pulses, self._sums, self._fit, self._removed)
            more_mw = noise_mw[0] - self._noise_mw[0], noise_mw[1] - self._noise_mw[1]
            if (gates := restoration.return_noise(*work, more_mw)).size:
                self.gain = restoration.return_weather(
                    self.measured, *work, gates, noise_mw, self._recipe.max_suppression_db
                )

    def _clean(self, width_hz: float | None) -> None:
        pulses, setup, recipe, count = self.pulses, self.pulses.setup, self._recipe, len(self.pulses.rows)
        detecting = recipe.clutter == "auto" and count >= FEWEST_PULSES
        others = (
            recipe.interference,
            recipe.second_trip,
            interleaving(pulses.times_s.tobytes(), setup.pulsing.pri_us),
        )
        search = Search(
            (width_hz or 0.0) * detecting,
            recipe.clutter == "regression",
            *others,
            recipe.clutter == "dc",
            setup.stride,
        )
        doubts = survey(pulses, self._sums, setup.gates, self._noise_mw, search)
        if not doubts.gates.size:
            return
        if detecting or recipe.clutter in ("dc", "regression"):
            self._fit = regression.basis(pulses.plan, width_hz)
        self._removed, self._hit = Removed.nothing(setup.gates), set[int]()
        again, size = Search(0.0, False, *others, False, 0), batch_gates(count)
        # A gate with samples that are not numbers gives none, quietly.
        with np.errstate(all="ignore"):
            for start in range(0, len(doubts.gates), size):
                self._clean_batch(doubts.part(slice(start, start + size)), again)
        self.measured.interference = len(self._hit)
        if self._fit and recipe.clutter != "dc":
            restoration.return_noise(pulses, self._sums, self._fit, self._removed, self._noise_mw)

    def _clean_batch(self, doubts: Doubts, again: Search) -> None:
        gates, count = doubts.gates, len(doubts.gates)
        batch = gather(self.pulses, gates)
        hits = Hits(batch, count)
        if hits.find(batch, doubts.spiky):
            hits.bridge(batch)
        removed = self._regress(batch, doubts.thresholds)
        sums = hits.sums_without(batch)
        # Clutter can hide a hit or a second trip, and a hit spoils the clutter's fit.
        later = survey(batch, sums, count, self._noise_mw, again)
        if later.gates.size:
            hidden = np.zeros(count, np.bool_)
            hidden[later.gates[later.spiky]] = True
            hits.find(batch, hidden & (removed.order > 0))
        if hits and (hits.counts() * removed.order).any():
            batch, removed = self._refit(batch, removed, hits, doubts)
            sums = hits.sums_without(batch)
            later = survey(batch, sums, count, self._noise_mw, again)

        if hits:
            self._flags[gates[hits.counts() > 0]] = _REPAIRED
            self._hit.update(hits.pulses())
            self._keep(gates, 1 - hits.counts() / len(batch.h))
        if later.gates.size or np.count_nonzero(doubts.folded):
            taken = removed.order * (len(batch.plan.edges) - 1) + hits.counts()
            folded = doubts.folded & (taken == 0)
            folded[later.gates[later.folded]] = True
            if (among := np.flatnonzero(folded)).size:
                known = taken[among] / len(batch.h), self._noise_mw[0]
                flags, kept = trip_removal.mend(gather(batch, among), sums, among, *known)
                self._flags[gates[among]] |= flags
                self._keep(gates[among], kept)
        flag = 0 if self._recipe.clutter == "dc" else int(_FILTERED)
        whole = self._sums.powers, self._sums.products, self._removed.planes, self._removed.cross, self._flags
        _put_back(gates, sums.powers, sums.products, removed.planes, removed.cross, flag, *whole)

    def _keep(self, gates: Indices, shares: Floats) -> None:
        if not self.kept.size:
            self.kept = np.ones(len(self._flags), np.float32)
        self.kept[gates] *= shares

    def _regress(self, batch: Pulses, thresholds: Floats) -> Removed:
        if self._fit is None:
            return Removed.nothing(len(thresholds))
        return regression.regress(batch, self._fit, thresholds, sum(self._noise_mw))

    def _refit(self, batch: Pulses, removed: Removed, hits: Hits, doubts: Doubts) -> tuple[Pulses, Removed]:
        """Where few gates were hit, the others keep the fit that they have."""
        hits.find(batch, (removed.order > 0) & (hits.counts() == 0))
        columns = np.flatnonzero(hits.counts() * removed.order)
        if len(columns) > len(doubts.gates) // 4:
            return self._filter_around(hits, doubts)
        few = Hits(gather(batch, columns), len(columns))
        few.copy_from(hits, columns, slice(len(columns)))
        again, taken = self._filter_around(few, doubts.part(columns))
        hits.copy_from(few, slice(len(columns)), columns)
        batch.h[:, columns], batch.v[:, columns] = again.h[:, : len(columns)], again.v[:, : len(columns)]
        removed.planes[:, columns], removed.cross[columns] = taken
        return batch, removed

    def _filter_around(self, hits: Hits, doubts: Doubts) -> tuple[Pulses, Removed]:
        """Each round fits the clutter without the known hits, which may show more of them."""
        assert self._fit is not None
        whole, columns = gather(self.pulses, doubts.gates), np.arange(len(doubts.gates))
        hits.bridge(whole)
        for rounds_left in reversed(range(_ROUNDS)):
            batch = gather(whole, columns)
            removed = self._regress(batch, doubts.thresholds)
            if rounds_left:
                hits.find(batch, removed.order > 0)
                hits.fit_around(whole, batch, self._fit.vectors, removed.order)
        return batch, removed


def _milliwatts(levels_dbm: tuple[float, float]) -> tuple[float, float]:
    return 10 ** (levels_dbm[0] / 10), 10 ** (levels_dbm[1] / 10)


@kernel(
    given("int64"),
    given("float32", 2),
    given("complex64", 2),
    given("float32", 2),
    given("complex64"),
    scalar("int64"),
    written("float32", 2),
    written("complex64", 2),
    written("float32", 2),
    written("complex64"),
    written("int32"),
)
def _put_back(
    gates: Indices,
    powers: Floats,
    products: Complexes,
    removed: Floats,
    removed_cross: Complexes,
    filtered_flag: int,
    all_powers: Floats,
    all_products: Complexes,
    all_removed: Floats,
    all_cross: Complexes,
    flags: NDArray[np.int32],
) -> None:
    """From a batch's columns to their gates."""
    for column, gate in enumerate(gates):
        for row in range(PEAK_H):
            all_powers[row, gate] = powers[row, column]
        for row in range(SECOND_TRIP):
            all_products[row, gate] = products[row, column]
        for row in range(len(removed)):
            all_removed[row, gate] = removed[row, column]
        all_powers[UNFILTERED_H, gate] = powers[POWER_H, column] + removed[REMOVED_H, column]
        all_cross[gate] = removed_cross[column]
        if removed[ORDER, column]:
            flags[gate] |= filtered_flag
