"""The hub's grid. Rain is added up on it, so it changes only to take in a new radar."""

from collections.abc import Sequence

import numpy as np
import structlog

from ...chain.mosaic import grid_from
from ...config import network
from ...processing.network.grid import EARTH, Circle, Grid, bounds_of
from ...processing.network.mosaic import Mosaic, Status
from ...processing.network.view import View

log = structlog.get_logger()

# A radar further than this from every other has a wrong position, and must not make the grid vast.
_FURTHEST_M = 1_000_000.0
_MOST_GROWN_CELLS = 4_000_000


class Area:
    def __init__(self, settings: network.Mosaic, last: Mosaic | None = None) -> None:
        """`last` is the mosaic that an earlier run ended with."""
        self._settings = settings
        self.grid: Grid | None = grid_from(settings, ()) if settings.bounds_m else None
        self._covered: np.ndarray | None = None
        self._tried: set[Circle] = set()
        self._inherited = False
        if last and not self.grid:
            crs, spacing_m = last.grid.crs, last.grid.spacing_m
            if (settings.crs or crs, settings.spacing_m or spacing_m) == (crs, spacing_m):
                self.grid, self._inherited = last.grid, True

    @property
    def in_use(self) -> bool:
        """Whether there has been a mosaic on it."""
        return self._covered is not None

    def take_in(self, circles: Sequence[Circle]) -> None:
        if self._settings.bounds_m or not (new := [each for each in circles if each not in self._tried]):
            return
        self._tried = set(circles)
        if self._inherited and self.grid and not any(self.grid.cell_of(*each[:2]) for each in circles):
            # The network has moved since the last run.
            self.grid = None
        self._inherited, before = False, self.grid
        if self.grid is None:
            self.grid = grid_from(self._settings, _neighbours(new))
        for circle in new:
            self.grid = _grown(self.grid, circle)
        if self.grid != before:
            grid, self._covered = self.grid, None
            log.info("the grid is set", crs=grid.crs, bounds_m=list(grid.bounds_m), spacing_m=grid.spacing_m)

    def note(self, views: Sequence[View]) -> None:
        assert self.grid
        if self._covered is None:
            self._covered = np.zeros(self.grid.shape, np.bool_)
        for view in views:
            self._covered[view.window] |= view.status > np.uint8(Status.OUTSIDE)

    def mark(self, mosaic: Mosaic) -> None:
        """What a radar that has dropped out used to see is unseen, and not outside the network."""
        assert self._covered is not None
        np.maximum(mosaic.status, self._covered * np.uint8(Status.UNSEEN), out=mosaic.status)


def _neighbours(circles: Sequence[Circle]) -> list[Circle]:
    """The radar with the most others near it, and those."""
    groups = [[b for b in circles if EARTH.inv(a[1], a[0], b[1], b[0])[2] <= _FURTHEST_M] for a in circles]
    return max(groups, key=len)


def _grown(grid: Grid, circle: Circle) -> Grid:
    """By whole cells, so that those it has stay where they are. Less than one is not worth a new grid."""
    beyond = (np.array(bounds_of(grid.crs, circle)) - grid.bounds_m) * (-1, -1, 1, 1) / grid.spacing_m
    if (beyond <= 1).all():
        return grid
    west, south, east, north = np.maximum(np.ceil(beyond), 0).tolist()
    cells = (grid.columns + west + east) * (grid.rows + south + north)
    # Written so that a radar which the projection can't map fails it too.
    if not cells <= _MOST_GROWN_CELLS:
        log.warning(
            "a radar lies far off the grid; check its position, or set mosaic.bounds_m", at=circle[:2]
        )
        return grid
    bounds_m = np.array(grid.bounds_m) + np.array([-west, -south, east, north]) * grid.spacing_m
    return Grid.within(grid.crs, bounds_m.tolist(), grid.spacing_m)
