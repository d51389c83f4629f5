"""Taking the second trip out of the first, or finding that it can't be.

Runs of evenly spaced pulses are notched. Pairs and triples have no spectrum to notch, so there the pulses
that the second trip reaches are left out.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...flags import Flag
from ...setup import Floats
from ..pairs import CROSS, PEAK_H, POWER_H, POWER_V, PRODUCT, SECOND_TRIP
from ..pattern import Indices
from ..pulses import Pulses, Sums
from .notch import interleaving, notch
from .trip_detection import FEWEST_FOLLOWERS

_REMOVED, _REMAINS = np.int32(Flag.SECOND_TRIP_REMOVED), np.int32(Flag.SECOND_TRIP_REMAINS)
# A second trip with less of the power than this was a false alarm, or does no harm.
_HARMLESS = 0.15
# Nothing is known of a first trip that is this much weaker, or that shows less coherence than this.
_DEEPEST, _LEAST_COHERENCE = 10**3.5, 0.6


def mend(
    batch: Pulses, sums: Sums, columns: Indices, disturbed: Floats, noise_mw: float
) -> tuple[NDArray[np.int32], Floats]:
    """Rewrite those columns of `sums` from the batch, which has their samples, and return their flags and
    the share of their samples that still counts.

    `disturbed` is the share of each one's samples that earlier steps took, which smears the second trip.
    """
    count, before = len(columns), sums.powers[POWER_H, columns]
    in_groups = interleaving(batch.times_s.tobytes(), batch.setup.pulsing.pri_us)
    found, kept = _leave_out(batch, count, noise_mw) if in_groups else notch(batch, count)
    powers, products = found.powers[:, :count], found.products[:, :count]
    after = powers[POWER_H]
    signal, trip = after - noise_mw, before - after
    doubtful = trip > _DEEPEST * after
    if not in_groups:
        incoherent = np.abs(products[PRODUCT]) < _LEAST_COHERENCE * signal
        doubtful |= (trip * disturbed > _HARMLESS * after) | (incoherent & (trip > _HARMLESS * before))
    remains = (kept == 0) | (doubtful & (signal > noise_mw))
    removed = ~remains & (trip > _HARMLESS * before)
    sums.powers[:PEAK_H, columns[removed]] = powers[:PEAK_H, removed]
    sums.products[:SECOND_TRIP, columns[removed]] = products[:SECOND_TRIP, removed]
    flags: NDArray[np.int32] = remains * _REMAINS | removed * _REMOVED
    return flags, np.where(removed, kept, 1)


def _leave_out(batch: Pulses, gates: int, noise_mw: float) -> tuple[Sums, Floats]:
    """Keep the pulses after the longest interval, whose second trip is furthest, or else the weakest."""
    plan, sums = batch.plan, batch.sums()
    kinds = [kind for kind in (0, 2, 1) if plan.followers[kind] >= FEWEST_FOLLOWERS] or [1]
    # What the first pulse follows is not known, nor, in the plan of a DC filter, any interval's first.
    known = np.ones(len(batch.h), np.bool_)
    known[0 if batch.stretch else plan.edges[:-1]] = False
    shares = np.array([known & (plan.pairing == kind - 1) for kind in kinds], np.float32)
    counts = np.maximum(shares.sum(axis=1, keepdims=True), 1)
    h, v = batch.h[:, :gates], batch.v[:, :gates]
    power_h, power_v, cross = (
        shares / counts @ each for each in (np.abs(h) ** 2, np.abs(v) ** 2, v * h.conj())
    )
    chosen, columns = np.argmax(power_h <= 1.5 * power_h.min(axis=0), axis=0), np.arange(gates)
    power, kept = power_h[chosen, columns], counts[chosen, 0] / len(h)
    # After a PRI, even the weakest pulses may have a second trip. It shows as coherence with the pulse
    # before, or as a lack of it with their own.
    incoherent = np.abs(sums.products[PRODUCT, :gates]) < 0.45 * (power - noise_mw)
    for place, kind in enumerate(kinds):
        if kind:
            limit = max(0.35 * math.sqrt(batch.trip_pairs[kind - 1]), 2.5) * power
            folded = np.abs(sums.products[SECOND_TRIP + kind - 1, :gates]) > limit
            kept[(chosen == place) & (folded | incoherent)] = 0
    # The pairs still have the second trip in them, as noise.
    sums.products[PRODUCT : PRODUCT + 2, :gates] *= sums.powers[POWER_H, :gates] < 4 * power
    sums.powers[POWER_H, :gates], sums.powers[POWER_V, :gates] = power, power_v[chosen, columns]
    sums.products[CROSS, :gates] = cross[chosen, columns]
    return sums, kept
