"""From a Dwell to clean Covariances.

One pass sums every gate, and shows which may be dirty. Only those are read again, in batches, and lose their
interference, their clutter and their second trip, in that order.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...flags import Flag
from ...setup import Floats
from ...values import Covariances, Dwell
from ..censor import saturated_samples
from ..covariances import from_sums
from ..pairs import PEAK_H, PEAK_V, POWER_H, PRODUCT, UNFILTERED_H
from ..pattern import Indices
from ..pulses import Pulses, Sums, prepare
from . import detection, interference, regression, restoration, trip_detection, trip_removal
from .batch import batches, gather
from .regression import Basis, Removed

Mask = NDArray[np.bool_]

_FILTERED, _REPAIRED = np.int32(Flag.CLUTTER_FILTERED), np.int32(Flag.INTERFERENCE_REPAIRED)
_TRIP_REMOVED, _TRIP_REMAINS = np.int32(Flag.SECOND_TRIP_REMOVED), np.int32(Flag.SECOND_TRIP_REMAINS)
_ROUNDS = 4
# A second trip with less of the power than this was a false alarm, or does no harm.
_LEAST_TRIP = 0.15
# Nothing is known of a first trip that is this much weaker, or that shows less coherence than this.
_DEEPEST_TRIP, _TRIP_COHERENCE = 10**3.5, 0.6


@dataclass(frozen=True)
class Recipe:
    clutter: Literal["none", "dc", "regression", "auto"]
    clutter_width_m_s: float
    max_suppression_db: float
    interference: bool
    second_trip: bool
    pulse_power: bool


@dataclass
class Cleaned:
    """`measured` is whole only after `restore`, which needs the noise that can now be found in it."""

    measured: Covariances
    pulses: Pulses
    sums: Sums
    recipe: Recipe
    fit: Basis | None
    noise_mw: tuple[float, float]
    hit: Mask
    filtered: list[tuple[Indices, Removed]] = field(default_factory=list)

    @property
    def flags(self) -> NDArray[np.int32]:
        assert self.measured.flags is not None
        return self.measured.flags

    def restore(self, noise_dbm: tuple[float, float]) -> None:
        if self.fit and self.filtered:
            gates = np.concatenate([gates for gates, _ in self.filtered])
            removed = Removed.joined([removed for _, removed in self.filtered])
            known = _milliwatts(noise_dbm), self.recipe.max_suppression_db
            restoration.restore(self.measured, self.pulses, self.sums, self.fit, gates, removed, *known)


def clean(dwell: Dwell, recipe: Recipe, noise_dbm: tuple[float, float]) -> Cleaned:
    """The noise of H and V need only be roughly right."""
    setup, gates, dc_filter = dwell.setup, dwell.setup.gates, recipe.clutter == "dc"
    width_hz = stretch = None
    if recipe.clutter in ("auto", "regression"):
        width_hz = regression.clutter_width_hz(recipe.clutter_width_m_s, setup.site, dwell.beam)
        stretch = regression.stretch(dwell.pulse_times_s, width_hz)
    pulses = prepare(dwell, pulse_power=recipe.pulse_power, stretch=stretch)
    sums, count = pulses.sums(dc_filter=dc_filter), len(pulses.rows)
    measured = from_sums(pulses, sums, dwell.beam, dc_filter=dc_filter)
    work = Cleaned(measured, pulses, sums, recipe, None, _milliwatts(noise_dbm), np.zeros(count, np.bool_))
    if count < 2:
        return work

    nowhere = np.zeros(gates, np.bool_)
    cluttered, thresholds = nowhere, np.zeros(gates, np.float32)
    filtering = recipe.clutter != "none"
    if recipe.clutter == "regression":
        cluttered = ~nowhere
    elif width_hz and (filtering := count >= detection.FEWEST_PULSES):
        cluttered, thresholds = detection.survey(pulses, sums, work.noise_mw, width_hz)
    spiky = interference.suspects(sums, gates, count) if recipe.interference else nowhere
    folded = _second_trips(pulses, sums, gates, setup.stride) if recipe.second_trip else nowhere
    peaks = sums.powers[PEAK_H : PEAK_V + 1, :gates].copy()

    dirty = np.flatnonzero(cluttered | spiky | folded)
    if dirty.size and filtering:
        work.fit = regression.basis(pulses.plan, width_hz)
    for chosen in batches(dirty, count):
        _clean_batch(work, chosen, thresholds[chosen], spiky[chosen], folded[chosen])
    measured.interference = int(np.count_nonzero(work.hit))
    if setup.calibration.saturation_dbm is not None:
        work.flags[saturated_samples(measured, peaks, dc_filter=dc_filter)] |= np.int32(Flag.SATURATED)
    return work


def _milliwatts(levels_dbm: tuple[float, float]) -> tuple[float, float]:
    return 10 ** (levels_dbm[0] / 10), 10 ** (levels_dbm[1] / 10)


def _second_trips(pulses: Pulses, sums: Sums, gates: int, stride: int) -> Mask:
    interleaved = trip_removal.interleaved(pulses.times_s, pulses.setup.pulsing.pri_us)
    return trip_detection.suspects(pulses, sums, gates, stride=stride, interleaved=interleaved)


def _clean_batch(work: Cleaned, gates: Indices, thresholds: Floats, spiky: Mask, folded: Mask) -> None:
    recipe, count = work.recipe, len(gates)
    batch, hits = gather(work.pulses, gates), None
    if spiky.any() and (found := interference.Hits.none(batch, count)).find(batch, spiky):
        hits = found
        hits.bridge(batch)
    if recipe.clutter == "auto":
        thresholds = np.where(spiky, np.float32(detection.NEUTRAL), thresholds)
    removed = (
        regression.regress(batch, work.fit, thresholds, sum(work.noise_mw))
        if work.fit
        else Removed.nothing(count)
    )
    filtered = removed.order > 0
    sums, repairs = hits.sums_without(batch) if hits else (batch.sums(), np.zeros(count, np.float32))
    if work.fit and recipe.interference:
        # Clutter can hide a hit, and a hit spoils the clutter's fit.
        hidden = filtered & interference.suspects(sums, count, len(batch.h))
        if hidden.any() and (found := hits or interference.Hits.none(batch, count)).find(batch, hidden):
            hits = found
        if hits and hits.where[:, :count][:, filtered].any():
            batch, removed = _filter_around(hits, work, gates, work.fit, thresholds)
            sums, repairs = hits.sums_without(batch)
            filtered = removed.order > 0

    flags = (repairs > 0) * _REPAIRED
    if hits:
        work.hit |= hits.where.any(axis=1)
    if recipe.second_trip:
        folded = (folded & (flags == 0) & ~filtered) | _second_trips(batch, sums, count, stride=0)
        if (among := np.flatnonzero(folded)).size:
            disturbed = (removed.order[among] * (len(batch.plan.edges) - 1) + repairs[among]) / len(batch.h)
            flags[among] |= _remove_second_trip(
                gather(batch, among), sums, among, disturbed, work.noise_mw[0]
            )
    sums.powers[UNFILTERED_H, :count] = sums.powers[POWER_H, :count] + removed.power_h
    work.sums.powers[:PEAK_H, gates] = sums.powers[:PEAK_H, :count]
    work.sums.products[: PRODUCT + 2, gates] = sums.products[: PRODUCT + 2, :count]
    if recipe.clutter != "dc" and filtered.any():
        flags |= filtered * _FILTERED
        work.filtered.append((gates[filtered], removed.at(filtered)))
    work.flags[gates] = flags


def _filter_around(
    hits: interference.Hits, work: Cleaned, gates: Indices, fit: Basis, thresholds: Floats
) -> tuple[Pulses, Removed]:
    """Each round fits the clutter without the hits that are known, which may change its order and show more."""
    whole, columns = gather(work.pulses, gates), np.arange(len(gates))
    hits.bridge(whole)
    for rounds_left in reversed(range(_ROUNDS)):
        batch = gather(whole, columns)
        removed = regression.regress(batch, fit, thresholds, sum(work.noise_mw))
        if rounds_left:
            hits.find(batch, removed.order > 0)
            hits.fit_around(whole, batch, fit.vectors, removed.order)
    return batch, removed


def _remove_second_trip(
    batch: Pulses, sums: Sums, among: Indices, disturbed: Floats, noise_mw: float
) -> NDArray[np.int32]:
    """Mend those columns of `sums`, and return their flags.

    `disturbed` is the share of each one's samples that earlier steps took, which smears the second trip.
    """
    count, before = len(among), sums.powers[POWER_H, among]
    outcome = trip_removal.remove(batch, count)
    powers, products = outcome.sums.powers[:, :count], outcome.sums.products[:, :count]
    after = powers[POWER_H]
    signal, trip = after - noise_mw, before - after
    doubtful = trip > _DEEPEST_TRIP * after
    if outcome.notched:
        incoherent = np.abs(products[PRODUCT]) < _TRIP_COHERENCE * signal
        doubtful |= (trip * disturbed > 0.15 * after) | (incoherent & (trip > 3 * after))
    remains = (outcome.kept == 0) | (doubtful & (signal > noise_mw))
    removed = ~remains & (trip > _LEAST_TRIP * before)
    sums.powers[:PEAK_H, among[removed]] = powers[:PEAK_H, removed]
    sums.products[: PRODUCT + 2, among[removed]] = products[: PRODUCT + 2, removed]
    flags: NDArray[np.int32] = remains * _TRIP_REMAINS | removed * _TRIP_REMOVED
    return flags
