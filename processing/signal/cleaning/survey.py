"""Which gates' sums show that they may be dirty."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...compiled import given, kernel, scalar
from ...setup import Complexes, Floats
from ..pattern import Indices
from ..pulses import Pulses, Sums
from .detection import NEUTRAL, find_clutter
from .interference import find_spikes
from .trip_detection import find_second_trip

Mask = NDArray[np.bool_]

# Fewer show neither clutter nor interference.
FEWEST_PULSES = 8


class Search(NamedTuple):
    """What to look for."""

    # Clutter of this width, unless it is zero.
    clutter_hz: float
    every_gate: bool
    interference: bool
    second_trip: bool
    # As notch.interleaving gives it.
    interleaving: float
    dc_filter: bool
    # From a gate to the neighbours that have a say. Zero judges each gate alone.
    stride: int


class Doubts(NamedTuple):
    gates: Indices
    # For each of those: its threshold for `regress`, and whether it may have interference or a second trip.
    thresholds: Floats
    spiky: Mask
    folded: Mask

    def part(self, which: slice | Indices) -> "Doubts":
        return Doubts(self.gates[which], self.thresholds[which], self.spiky[which], self.folded[which])


def survey(pulses: Pulses, sums: Sums, gates: int, noise_mw: tuple[float, float], search: Search) -> Doubts:
    plan = pulses.plan
    step_rad = 2e-6 * math.pi * search.clutter_hz * pulses.setup.pulsing.pri_us[0]
    found = _survey(
        sums.powers,
        sums.products,
        plan.followers,
        pulses.trip_pairs,
        len(plan.edges) - 1,
        gates,
        *noise_mw,
        step_rad,
        pulses.polarimetric,
        search.every_gate,
        search.interference,
        search.second_trip,
        search.dc_filter,
        search.interleaving,
        search.stride,
    )
    return Doubts(*found)


@kernel(
    given("float32", 2),
    given("complex64", 2),
    given("int64"),
    given("float32"),
    *2 * [scalar("int64")],
    *3 * [scalar("float64")],
    *5 * [scalar("boolean")],
    scalar("float64"),
    scalar("int64"),
)
def _survey(
    powers: Floats,
    products: Complexes,
    followers: Indices,
    trip_pairs: Floats,
    stretches: int,
    gates: int,
    noise_h: float,
    noise_v: float,
    clutter_step_rad: float,
    polarimetric: bool,
    every_gate: bool,
    interference: bool,
    second_trip: bool,
    dc_filter: bool,
    interleaving: float,
    stride: int,
) -> tuple[Indices, Floats, Mask, Mask]:
    pulses, rows = followers[0] + followers[1] + followers[2], np.zeros((4, gates), np.float32)
    cluttered, thresholds, spiky, folded = rows[0], rows[1], rows[2], rows[3]
    if clutter_step_rad:
        noise = noise_h, noise_v
        find_clutter(
            powers,
            products,
            *noise,
            clutter_step_rad,
            pulses,
            stretches,
            stride,
            polarimetric,
            cluttered,
            thresholds,
        )
    if interference and pulses >= FEWEST_PULSES:
        find_spikes(powers, products, noise_h + noise_v, pulses, dc_filter, spiky)
    if second_trip:
        find_second_trip(powers, products, followers, trip_pairs, interleaving, dc_filter, stride, folded)

    chosen, marks, count = np.empty(gates, np.int64), np.empty((2, gates), np.bool_), 0
    for gate in range(gates):
        if every_gate or cluttered[gate] + spiky[gate] + folded[gate] > 0:
            chosen[count], marks[0, count], marks[1, count] = gate, spiky[gate] > 0, folded[gate] > 0
            thresholds[count] = NEUTRAL if clutter_step_rad and spiky[gate] > 0 else thresholds[gate]
            count += 1
    return chosen[:count], thresholds[:count], marks[0][:count], marks[1][:count]
