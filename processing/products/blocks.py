"""Between gates and the blocks of them that the default method works on.

It can resolve nothing finer than a block, and so its cost goes with the ray's length and not with its gates.
"""

from typing import NamedTuple

import numpy as np

from ..compiled import given, helper, kernel, scalar, written
from ..setup import Floats
from .gates import DRY, ECHO, HIDDEN, PHASED, Gates, Kinds
from .melting import ICE
from .rounds import DIFFERENTIAL, KDP, LIKELY_ZDR, LOSS, PHASE, PIA, PIDA

_BLOCK_M = 300.0
DBZ, ZDR, UNFOLDED, TREND, FILLED = range(5)
KINDS, ZONES = range(2)


class Blocks(NamedTuple):
    # The gates in each.
    length: int
    # Rows DBZ, ZDR, UNFOLDED, TREND and FILLED (the share with echo), and rows KINDS and ZONES.
    values: Floats
    classes: Kinds


def gather(dbz: Floats, zdr: Floats, gates: Gates, zones: Kinds, spacing_m: float) -> Blocks:
    length = max(int(_BLOCK_M / spacing_m + 0.25), 1)
    count = -(-len(dbz) // length)
    found = Blocks(length, np.empty((5, count), np.float32), np.empty((2, count), np.int8))
    _gather(dbz, zdr, gates.unfolded, gates.trend, gates.kinds, zones, *found)
    return found


@kernel(
    *[given("float32")] * 4, *[given("int8")] * 2, scalar("int64"), written("float32", 2), written("int8", 2)
)
def _gather(
    dbz: Floats,
    zdr: Floats,
    unfolded: Floats,
    trend: Floats,
    kinds: Kinds,
    zones: Kinds,
    length: int,
    values: Floats,
    classes: Kinds,
) -> None:
    """A block is of the best kind among its gates, and has the means of the gates of that kind."""
    for block in range(values.shape[1]):
        start, end = block * length, min(block * length + length, len(dbz))
        best = echoes = 0
        for gate in range(start, end):
            best, echoes = max(best, kinds[gate]), echoes + (kinds[gate] != DRY)
        z = size = phase = zs = sizes = phases = 0.0
        for gate in range(start, end):
            if kinds[gate] >= min(best, ECHO):
                z, zs = z + dbz[gate], zs + 1
                if abs(zdr[gate]) < 20:
                    size, sizes = size + zdr[gate], sizes + 1
            if kinds[gate] == PHASED:
                phase, phases = phase + unfolded[gate], phases + 1
        values[FILLED, block] = echoes / length
        values[DBZ, block], values[ZDR, block] = z / zs, size / sizes
        values[UNFOLDED, block], values[TREND, block] = phase / phases, trend[(start + end) // 2]
        classes[KINDS, block], classes[ZONES, block] = best, zones[(start + end) // 2]


@helper
def _parabola(before: float, after: float) -> tuple[float, float]:
    """The slope and bend of the curve with these means round one of 1, flattened to stay positive."""
    slope, bend = (after - before) / 2, (after + before) / 2 - 1
    share = 1 / max(1.01 * (abs(slope) / 2 + abs(bend) / 6), 1.0)
    return share * slope, share * bend


@kernel(
    *[given("float32", 2)] * 2,
    *[given("int8")] * 2,
    scalar("int64"),
    scalar("float64"),
    written("float32", 2),
)
def spread(
    coarse: Floats, values: Floats, kinds: Kinds, zones: Kinds, length: int, step_km: float, found: Floats
) -> None:
    """Share each block's KDP and losses among its gates. `coarse` and `found` have the rows of `rounds`."""
    blocks = coarse.shape[1]
    phase = pia = pida = 0.0
    for block in range(blocks):
        start, end = block * length, min(block * length + length, len(kinds))
        echoes = wet = 0
        for gate in range(start, end):
            echoes, wet = echoes + (kinds[gate] != DRY), wet + (kinds[gate] != DRY and zones[gate] != ICE)
        before = block - 1 if block > 0 and values[FILLED, block - 1] == 1 else block
        after = block + 1 if block + 1 < blocks and values[FILLED, block + 1] == 1 else block
        kdp, loss, differential = coarse[KDP, block], coarse[LOSS, block], coarse[DIFFERENTIAL, block]
        slope = bend = 0.0
        if wet == length and kdp > 1e-6:
            slope, bend = _parabola(coarse[KDP, before] / kdp, coarse[KDP, after] / kdp)
        for gate in range(start, end):
            place = (gate - start + 0.5) / length - 0.5
            shape = 1 + slope * place + bend * (place * place - (1 - 1 / length**2) / 12)
            of_phase = shape * length / echoes if kinds[gate] != DRY else 0.0
            of_loss = shape * length / wet if kinds[gate] != DRY and zones[gate] != ICE else 0.0
            # Half of the two-way sum across the gate.
            turned, lost, unequal = (
                step_km * kdp * of_phase,
                step_km * loss * of_loss,
                step_km * differential * of_loss,
            )
            found[KDP, gate] = kdp * of_phase if kinds[gate] > HIDDEN else np.nan
            found[LOSS, gate], found[LIKELY_ZDR, gate] = loss * of_loss, coarse[LIKELY_ZDR, block]
            found[PHASE, gate], found[PIA, gate], found[PIDA, gate] = (
                phase + turned,
                pia + lost,
                pida + unequal,
            )
            phase, pia, pida = phase + 2 * turned, pia + 2 * lost, pida + 2 * unequal
