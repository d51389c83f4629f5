"""Which gates have echo from beyond the unambiguous range.

Such an echo is coherent with the pulse before. Where the pulses come in pairs or triples there is too little
of that coherence to see, but the echo then reaches a gate only after some of the intervals.
"""

import math
from typing import Any

import numpy as np

from ...compiled import helper
from ...lanes import WIDTH, above, abs2, at_least, load, log, put, spread, sqrt, store, take
from ...setup import Complexes, Floats
from ..pairs import FOLLOWERS, POWER_H, SECOND_TRIP, SLOW_H
from ..pattern import Indices

# Each statistic is complex, with unit variance where there is no second trip. Noise passes this about once
# in a million.
_PLAIN = 14.0
# A gate that shows this much is taken if it and these neighbours on either side, summed, show plainly.
_FAINT, _NEIGHBOURS = 2.0, 3
FEWEST_FOLLOWERS = 8


@helper
def _judge(scores: Complexes, stride: int, found: Floats) -> None:
    margin = _NEIGHBOURS * stride
    for gate in range(0, len(found), WIDTH):
        own, summed = abs2(load(scores, 0, margin + gate)), spread(0j)
        for each in range(2 * _NEIGHBOURS + 1 if stride else 0):
            summed += load(scores, 0, gate + each * stride)
        together = above(abs2(summed), _PLAIN * (2 * _NEIGHBOURS + 1)) * above(own, _FAINT)
        put(found, gate, take(found, gate) + above(own, _PLAIN) + together)


@helper
def _mean_power(powers: Floats, followers: Indices, kind: int, gate: int) -> Any:
    return at_least(load(powers, FOLLOWERS + kind, gate) * (1 / followers[kind]), 2e-38)


@helper
def find_second_trip(
    powers: Floats,
    products: Complexes,
    followers: Indices,
    trip_pairs: Floats,
    interleaving: float,
    dc_filter: bool,
    stride: int,
    found: Floats,
) -> None:
    """Add 1 or more at the suspect gates. A `stride` of zero judges each gate alone."""
    margin = _NEIGHBOURS * stride
    scores = np.zeros((1, powers.shape[1] + 2 * margin), np.complex64)
    for pri in range(2):
        if trip_pairs[pri]:
            for gate in range(0, len(found), WIDTH):
                power = _mean_power(powers, followers, 1 + pri, gate)
                if dc_filter:
                    # The products are then of each sample less the first, which adds to their scatter.
                    power *= sqrt(1 + 2 * load(powers, SLOW_H, gate) / load(powers, POWER_H, gate))
                store(scores, 0, margin + gate, load(products, SECOND_TRIP + pri, gate) / power)
            _judge(scores, stride, found)
    for one, other in ((0, 1), (0, 2), (1, 2)):
        if interleaving and min(followers[one], followers[other]) >= FEWEST_FOLLOWERS:
            # A real score needs a variance of a half to pass as seldom as a complex one. Pulses in a row fade
            # together.
            scale = 1 / math.sqrt(2 * interleaving * (1 / followers[one] + 1 / followers[other])) + 0j
            for gate in range(0, len(found), WIDTH):
                ratio = _mean_power(powers, followers, one, gate) / _mean_power(
                    powers, followers, other, gate
                )
                store(scores, 0, margin + gate, log(ratio) * scale)
            _judge(scores, stride, found)
