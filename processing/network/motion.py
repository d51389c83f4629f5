"""How the rain drifts, and moving a radar's view to where its rain is at the mosaic's time."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..setup import Floats
from .grid import Grid
from .view import View

_PIXELS_A_SIDE = 160
_FASTEST_M_S = 45.0
# Pictures are compared if they are this far apart: enough to have moved, and not to have changed.
_APART_S = (80.0, 900.0)
# Weaker echo, and none, count as this.
_FLOOR_DBZ = 10.0
_LEAST_WET_PIXELS, _LEAST_CORRELATION = 100, 0.7
_KEPT_S = 900.0

Velocity = tuple[float, float]


class _Picture(NamedTuple):
    time: float
    # What two pictures must share.
    frame: tuple[object, ...]
    pixel_m: float
    # NaN where it is unseen.
    dbz: Floats


class Motion:
    """One velocity for the whole network. Each radar is matched with itself, so no bias or clock comes in."""

    def __init__(self) -> None:
        self._pictures: dict[str, _Picture] = {}
        self._found: deque[tuple[float, Velocity]] = deque(maxlen=16)

    def update(self, views: Sequence[View], grid: Grid, time: float) -> Velocity | None:
        """Towards x and y in m/s, or None if the rain doesn't show it."""
        for view in views:
            before = self._pictures.get(view.source.radar)
            if not view.status.size or (before and 0 <= view.time - before.time < _APART_S[0]):
                continue
            after = self._pictures[view.source.radar] = _picture(view, grid)
            if before and before.frame == after.frame and (velocity := _drift(before, after)):
                self._found.append((time, velocity))
        recent = [velocity for when, velocity in self._found if abs(time - when) <= _KEPT_S]
        if not recent:
            return None
        along_x, along_y = np.median(recent, axis=0).tolist()
        return along_x, along_y


def _picture(view: View, grid: Grid) -> _Picture:
    every = max(round(max(view.status.shape) / _PIXELS_A_SIDE), 1)
    rows, columns = (side // every for side in view.status.shape)
    dbz = np.where(view.seen, np.fmax(view.dbz, np.float32(_FLOOR_DBZ)), np.float32("nan"))
    blocks = dbz[: rows * every, : columns * every].reshape(rows, every, columns, every)
    return _Picture(view.time, (grid, view.window), every * grid.spacing_m, blocks.mean(axis=(1, 3)))


def _drift(before: _Picture, after: _Picture) -> Velocity | None:
    """The shift with the least mean square difference, over the pixels that both pictures see."""
    apart_s, wet = after.time - before.time, min((each.dbz > _FLOOR_DBZ).sum() for each in (before, after))
    reach = min(math.ceil(_FASTEST_M_S * apart_s / after.pixel_m) + 1, min(after.dbz.shape) // 3)
    if not _APART_S[0] <= apart_s <= _APART_S[1] or wet < _LEAST_WET_PIXELS or reach < 2:
        return None
    size = [fft.next_fast_len(side + reach, real=True) for side in after.dbz.shape]
    old, new = (
        [
            fft.rfft2(np.nan_to_num(each.dbz.astype(np.float64) ** power * np.isfinite(each.dbz)), size)
            for power in range(3)
        ]
        for each in (before, after)
    )
    lags = np.ix_(*2 * [np.arange(-reach, reach + 1)])
    count = fft.irfft2(new[0] * old[0].conj(), size)[lags]
    squares = new[2] * old[0].conj() + new[0] * old[2].conj() - 2 * new[1] * old[1].conj()
    miss = fft.irfft2(squares, size)[lags] / np.maximum(count, 1)
    miss[count < count.max() / 3] = np.inf
    row, column = (int(each) for each in np.unravel_index(miss.argmin(), miss.shape))
    around = miss[row - 1 : row + 2, column - 1 : column + 2]
    likeness = 1 - miss[row, column] / (2 * np.nanvar(after.dbz) + 1e-3)
    # Even rain matches itself at any shift.
    if around.shape != (3, 3) or not 1e-3 < np.ptp(around) < np.inf or likeness < _LEAST_CORRELATION:
        return None
    down, across = (_vertex(*each) + at - reach for each, at in ((around[:, 1], row), (around[1], column)))
    return across * after.pixel_m / apart_s, -down * after.pixel_m / apart_s


def _vertex(left: float, middle: float, right: float) -> float:
    return float((left - right) / (2 * (left + right - 2 * middle) + 1e-12))


def moved(view: View, grid: Grid, velocity: Velocity, time: float) -> View:
    """By whole cells. What the radar couldn't see moves too."""
    down, across = (
        round(speed * (time - view.time) / grid.spacing_m) for speed in (-velocity[1], velocity[0])
    )
    if not (down or across):
        return view
    window, kept = [], []
    for part, shift, count in zip(view.window, (down, across), grid.shape, strict=True):
        start, stop = (min(max(edge + shift, 0), count) for edge in (part.start, part.stop))
        first = max(start - shift - part.start, 0)
        window.append(slice(start, stop))
        kept.append(slice(first, first + stop - start))

    def cut(values: NDArray[Any]) -> NDArray[Any]:
        return np.ascontiguousarray(values[*kept])

    fields, plane = {name: cut(values) for name, values in view.fields.items()}, view.plane
    planes = cache(lambda name: cut(plane(name)))
    return replace(view, window=(window[0], window[1]), status=cut(view.status), fields=fields, plane=planes)
