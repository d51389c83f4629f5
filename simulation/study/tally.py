"""A mosaic against the truth, as sums that can be added over scenes. Errors are found minus true."""

import math
from dataclasses import dataclass

import numpy as np

from ...processing.network.mosaic import Mosaic, Status
from ...processing.products.drop_size import NEPERS_PER_DB
from ...processing.setup import Floats
from ...processing.statistics import Doubles
from .layout import Layout
from .weather import Indices

# The rows of a tally's sums.
COUNT, SUM, SQUARES = range(3)
# Of its basins' rain: by Z–R from the mosaic's Z and from the true Z; the mosaic's own, and the drops'.
FROM_Z, FROM_TRUE_Z, OWN, TRUE = range(4)

_RINGS, _RING_WIDTHS_KM = 16, (0.5, 1, 2, 2.5, 5, 10, 20, 50)


@dataclass
class Truth:
    """On the grid. Where it is dry, `dbz` is −inf."""

    time: float
    dbz: Floats
    rate_mm_h: Floats


@dataclass
class Tally:
    # Cells with true rain; those of them that have a value; and those within their own error bar.
    cells: Doubles
    # Of the error in dB, as [sum, ring of range] and [sum, scale].
    by_range: Doubles
    by_scale: Doubles
    # The same of the error in mm/h, with a last row for the sum of the true rain.
    rate_by_scale: Doubles
    # Mean mm/h, as [scene, row, basin]. The first is all the basins together.
    basins: Doubles

    def plus(self, earlier: "Tally | None") -> "Tally":
        if earlier is None:
            return self
        return Tally(
            earlier.cells + self.cells,
            earlier.by_range + self.by_range,
            earlier.by_scale + self.by_scale,
            earlier.rate_by_scale + self.rate_by_scale,
            np.concatenate([earlier.basins, self.basins]),
        )


def distances_km(layout: Layout) -> Doubles:
    """As [radar, cell of the basins]."""
    rows, columns = np.nonzero(layout.inside)
    x_m, y_m = layout.grid.x_m[columns], layout.grid.y_m[rows]
    return np.array([np.hypot(x_m - each.x_m, y_m - each.y_m) / 1000 for each in layout.stations])


def ring_km(layout: Layout) -> float:
    reach_km = max(each.setup.range_m.item(-1) for each in layout.stations) / 1000
    return next(width for width in _RING_WIDTHS_KM if width * _RINGS >= reach_km)


def scales(layout: Layout) -> int:
    """How many sizes of square are judged. Each has twice the side of the last, from one cell."""
    return max(int(math.log2(np.count_nonzero(layout.inside) / 4) / 2), 0) + 1


class Judge:
    """Reflectivity is judged in the basins' cells whose true Z is `least_dbz` or more, and rain in all."""

    def __init__(self, layout: Layout, least_dbz: float, zr: tuple[float, float]) -> None:
        self._least_dbz, self._zr, self._scales = least_dbz, zr, scales(layout)
        self._cells = np.flatnonzero(layout.inside)
        self._basins = [np.searchsorted(self._cells, cells) for cells in layout.cells.values()]
        distances = distances_km(layout)
        # A merge's range is that of the nearest radar.
        self._rings = (np.vstack([distances, distances.min(axis=0)]) / ring_km(layout)).astype(np.intp)
        self._rings = np.minimum(self._rings, _RINGS)
        # In this order, each four cells make a square, each four of those a larger one, and so on.
        rows, columns = np.nonzero(layout.inside)
        side = 1 << self._scales - 1
        large = np.unique(rows // side * layout.grid.columns + columns // side, return_inverse=True)[1]
        self._places = large * side**2 + sum(
            (2 * (rows >> bit & 1) + (columns >> bit & 1)) << 2 * bit for bit in range(self._scales - 1)
        )
        self._size = (large.max() + 1) * side**2

    def look_at(self, truth: Truth) -> None:
        self._dbz, self._rate = truth.dbz.take(self._cells), truth.rate_mm_h.take(self._cells)
        self._judged = self._dbz >= self._least_dbz
        self._true_means = self._means(self._from_z(self._dbz)), self._means(self._rate)

    def tally(self, mosaic: Mosaic, radar: int | None) -> Tally:
        dbz, sd_db, rate = (mosaic[name].take(self._cells) for name in ("DBZH_CORR", "DBZH_CORR_SD", "RATE"))
        found, seen = self._judged & np.isfinite(dbz), np.isfinite(rate)
        error_db = (dbz[found] - self._dbz[found]).astype(np.float64)
        rings = self._rings[-1 if radar is None else radar][found]
        within = np.count_nonzero(abs(error_db) <= sd_db[found])
        from_z = np.where(mosaic.status.take(self._cells) == Status.DRY, 0, self._from_z(dbz))
        return Tally(
            np.array([np.count_nonzero(self._judged), len(error_db), within], np.float64),
            np.array([np.bincount(rings, each, _RINGS + 1) for each in (None, error_db, error_db**2)]),
            self._by_scale(self._places[found], error_db),
            self._by_scale(self._places[seen], (rate - self._rate)[seen], self._rate[seen]),
            np.array([[self._means(from_z), self._true_means[0], self._means(rate), self._true_means[1]]]),
        )

    def _from_z(self, dbz: Floats) -> Floats:
        return np.exp((dbz * NEPERS_PER_DB - math.log(self._zr[0])) / self._zr[1])

    def _means(self, rate: Floats) -> list[float]:
        """Over the cells that were seen, as xpol rain takes it."""
        parts = [each[~np.isnan(each)] for each in (rate, *(rate.take(cells) for cells in self._basins))]
        return [float(each.mean()) if each.size else math.nan for each in parts]

    def _by_scale(self, places: Indices, errors: Floats, *others: Floats) -> Doubles:
        """Sums of the means over squares. A square counts if three quarters of it were judged."""
        planes = np.zeros((2 + len(others), self._size), np.float32)
        for plane, values in zip(planes, (1, errors, *others), strict=True):
            plane[places] = values
        found = []
        for scale in range(self._scales):
            if scale:
                planes = planes.reshape(len(planes), -1, 4) @ np.ones(4, np.float32)
            whole = planes[0] >= 0.75 * 4**scale
            means = planes[1:] * (whole / np.maximum(planes[0], 1))
            sums = means.sum(axis=1)
            found.append([np.count_nonzero(whole), sums[0], means[0] @ means[0], *sums[1:]])
        return np.array(found, np.float64).T
