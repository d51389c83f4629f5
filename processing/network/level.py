"""Finding the radars that read higher or lower than the rest of their network."""

import math
from collections.abc import Sequence
from dataclasses import replace

import msgspec
import numpy as np

from ..statistics import Doubles
from .grid import Grid
from .other_fields import is_reflectivity
from .view import View

# Rain that is fit to compare, behind no more than this loss.
_RAIN_DBZ, _MOST_LOSS_DB, _MOST_BLOCKED = (15.0, 50.0), 6.0, 0.1
_BLOCKED_DB = 5.0
_SAMPLES_A_SIDE, _LEAST_SAMPLES, _ROUNDS = 28, 20, 6
# Good radars differ by the first. From the second on, a bias is taken out whole.
_HARMLESS_DB, _CERTAIN_DB = 0.75, 1.5
# Two radars that differ can't tell which is right.
_LEAST_RADARS = 3


def levelled(views: Sequence[View], grid: Grid) -> list[View]:
    """The same views, but that one which is out of line has its bias taken from Z and from its rain."""
    if len(views) < _LEAST_RADARS:
        return list(views)
    samples = _Samples(views, grid)
    biases = samples.biases(samples.take([view.dbz for view in views]))
    shares = np.clip((abs(biases) - _HARMLESS_DB) / (_CERTAIN_DB - _HARMLESS_DB), 0, 1)
    if not shares.any():
        return list(views)
    # Rain from KDP or from the loss has no bias of Z in it, so the rain's own is measured.
    rates = samples.take([view.fields.get("RATE", view.dbz * np.nan) for view in views])
    of_rain = samples.biases(10 * np.log10(np.maximum(rates, 1e-3)))
    of_rain = of_rain.clip(np.minimum(biases, 0), np.maximum(biases, 0))
    return [
        _without(view, float(share * bias), float(share * rain)) if share else view
        for view, share, bias, rain in zip(views, shares, biases, of_rain, strict=True)
    ]


def _without(view: View, bias_db: float, rain_db: float) -> View:
    fields = {
        name: values - np.float32(bias_db) if is_reflectivity(name) else values
        for name, values in view.fields.items()
    }
    if "RATE" in fields:
        fields["RATE"] = fields["RATE"] * np.float32(10 ** (-rain_db / 10))
    source = msgspec.structs.replace(view.source, bias_removed_db=round(bias_db, 2))
    return replace(view, fields=fields, source=source)


class _Samples:
    """The cells of a coarse lattice in which a radar has rain, end to end for all radars."""

    def __init__(self, views: Sequence[View], grid: Grid) -> None:
        every = max(round(math.sqrt(np.median([view.status.size for view in views])) / _SAMPLES_A_SIDE), 1)
        self._picks, cells = [], []
        for view in views:
            top, left = (part.start for part in view.window)
            lattice = slice(-top % every, None, every), slice(-left % every, None, every)
            fit = (view.pia_db[lattice] <= _MOST_LOSS_DB) & (view.blocked[lattice] <= _MOST_BLOCKED)
            rows, columns = np.nonzero(fit & np.isfinite(view.dbz[lattice]))
            rows, columns = rows * every + lattice[0].start, columns * every + lattice[1].start
            self._picks.append((rows, columns))
            cells.append((rows + top) * grid.columns + columns + left)
        self._count = len(views)
        self._radar = np.repeat(np.arange(len(views)), [len(each) for each in cells])
        self._cell = np.unique(np.concatenate(cells), return_inverse=True)[1]
        dbz, seen_by = self.take([view.dbz for view in views]), np.bincount(self._cell)[self._cell]
        # The mean decides, since a limit on each radar's own value would hide part of its bias.
        level = np.bincount(self._cell, dbz)[self._cell] / seen_by
        self._fit = (seen_by > 1) & (level >= _RAIN_DBZ[0]) & (level <= _RAIN_DBZ[1])

    def take(self, planes: Sequence[np.ndarray]) -> Doubles:
        return np.concatenate([plane[at] for plane, at in zip(planes, self._picks, strict=True)], dtype="f8")

    def biases(self, values: Doubles) -> Doubles:
        """Each radar's median difference from the others, with the middle radar's taken as none."""
        fit = self._fit & np.isfinite(values)
        fit &= np.bincount(self._cell, fit)[self._cell] > 1
        radar, cell, values = self._radar[fit], self._cell[fit], values[fit]
        counts = np.bincount(radar, minlength=self._count)
        known, found = counts >= _LEAST_SAMPLES, np.zeros(self._count)
        if known.sum() < _LEAST_RADARS:
            return found
        spans = [(end - count, count) for end, count in zip(np.cumsum(counts), counts, strict=True)]
        sound = np.ones(len(values))
        for done in range(_ROUNDS):
            own = values - found[radar]
            if done >= _ROUNDS // 2:
                # A blocked radar is no yardstick for the others.
                highest = np.full(cell.max() + 1, -np.inf)
                np.maximum.at(highest, cell, own)
                sound = np.where(own < highest[cell] - _BLOCKED_DB, 1e-3, 1)
            others = np.bincount(cell, sound)[cell] - sound
            miss = own - (np.bincount(cell, sound * own)[cell] - sound * own) / others
            for index in np.flatnonzero(known).tolist():
                start, count = spans[index]
                # Short of the whole step, or two radars that see only each other would swap places for ever.
                found[index] += 0.75 * np.partition(miss[start : start + count], count // 2)[count // 2]
        found -= np.median(found[known])
        return found * known
