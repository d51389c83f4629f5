"""The drift of Z, from strong ground clutter against what it was when it was first seen."""

import numpy as np

from ..flags import Flag, flagged
from ..planes import Planes
from ..setup import Floats
from ..statistics import Estimate, Mask, inliers, sliced_mean
from ..sweep_finder import PPI, SECTOR
from ..values import Ray

FURTHEST_M = 10_000.0
_VISITS = 8
_MAX_MAPS = 8
_HIGHEST_DEG = 4.0
_LEAST_DBZ, _MOST_SCATTER_DB = 35.0, 2.0
_ABOVE_WEATHER_DB, _STILL_M_S, _MOST_PIA_DB = 10.0, 0.5, 0.3
# Rays that follow sooner are of the same pass.
_REVISIT_S = 3.0
_LEAST_GATES = 30
# A map's rows. The first three are sums over an azimuth's visits, while its reference is being learnt.
_SEEN, _SUM, _SQUARES, _VISITED, _REFERENCE = range(5)


def may_see_clutter(ray: Ray) -> bool:
    low = ray.elevation <= _HIGHEST_DEG and ray.sweep_mode in (PPI, SECTOR) and not ray.transition
    return low and "DBZH" in ray and ray.first_gate_m < FURTHEST_M


class ClutterWatch:
    """`maps` has one of [row, degree of azimuth, gate] for each way of scanning."""

    def __init__(self, maps: dict[str, Floats]) -> None:
        self.maps = maps
        # Counts the azimuths whose reference has been set.
        self.learnt = 0
        self._visited_s: dict[str, dict[int, float]] = {}
        self._changes: dict[tuple[str, int], Floats] = {}

    def add(self, planes: Planes, dbzh_removed_db: float = 0.0) -> None:
        setup, site = planes.setup, planes.setup.site
        # The GPS position wanders, so a move of under a kilometre or so goes unnoticed.
        place = " ".join(f"{each or 0:.2f}" for each in (site.latitude, site.longitude))
        gating = f"{len(planes.range_m)} {setup.first_gate_m:.0f} {setup.gate_spacing_m:.1f}"
        for ray, dbz in zip(planes.rays, _clutter_dbz(planes) + np.float32(dbzh_removed_db), strict=True):
            name = f"{place} {gating} {setup.pulsing.pulse_length_m or 0:.0f} {round(2 * ray.elevation)}"
            cells, degree = self._map(name, len(dbz)), int(ray.azimuth) % 360
            visited_s = self._visited_s.setdefault(name, {})
            if abs(ray.time - visited_s.get(degree, -np.inf)) < _REVISIT_S:
                continue
            visited_s[degree] = ray.time
            if cells[_VISITED, degree, 0] < 2 * _VISITS:
                self._learn(cells[:, degree], dbz)
            else:
                change = dbz - cells[_REFERENCE, degree]
                self._changes[name, degree] = change[np.isfinite(change)]

    def drift(self) -> Estimate | None:
        """From each azimuth's latest visit since the last result."""
        if sum(map(len, self._changes.values())) < _LEAST_GATES:
            return None
        changes = np.concatenate([*self._changes.values()])
        azimuth = np.repeat([degree for _, degree in self._changes], [*map(len, self._changes.values())])
        kept = inliers(changes, 0.3)
        found = sliced_mean(changes[kept], np.ones(kept.sum()), [azimuth[kept] // 3])
        if found:
            self._changes = {}
        return found

    def forget_changes(self) -> None:
        self._changes = {}

    def _map(self, name: str, gates: int) -> Floats:
        cells = self.maps.pop(name, None)
        if cells is None or cells.shape != (5, 360, gates):
            cells = np.zeros((5, 360, gates), np.float32)
        self.maps[name] = cells
        if len(self.maps) > _MAX_MAPS:
            # A lost reference takes its drift with it, so of the others the one that has learnt least goes.
            emptiest = min(list(self.maps)[:-1], key=lambda each: np.nansum(self.maps[each][_VISITED, :, 0]))
            del self.maps[emptiest]
            self._visited_s.pop(emptiest, None)
        return cells

    def _learn(self, cells: Floats, dbz: Floats) -> None:
        """The gates are chosen in some visits and measured in as many more, as the chosen were lucky ones."""
        known = np.nan_to_num(dbz)
        cells[:_REFERENCE] += (np.isfinite(dbz), known, known**2, np.ones_like(dbz))
        if cells[_VISITED, 0] % _VISITS:
            return
        mean, squares = cells[[_SUM, _SQUARES]] / np.maximum(cells[_SEEN], 1)
        kept = (cells[_SEEN] >= _VISITS - 1) & np.isfinite(cells[_REFERENCE])
        if cells[_VISITED, 0] == _VISITS:
            kept &= (squares - mean**2 <= _MOST_SCATTER_DB**2) & (mean >= _LEAST_DBZ)
        cells[_REFERENCE], cells[:_VISITED] = np.where(kept, mean, np.nan), 0
        if kept.any():
            self.learnt += 1
        else:
            # Rain may have hidden it.
            cells[:] = 0


def _clutter_dbz(planes: Planes) -> Floats:
    """NaN unless the clutter is well above any weather, and not behind rain."""
    from_ground: Mask = abs(planes.get("VRADH", np.nan)) < _STILL_M_S
    from_ground &= planes.get("WRADH", np.nan) < _STILL_M_S
    total = planes["DBTH" if "DBTH" in planes else "DBZH"]
    from_ground |= ~(planes["DBZH"] > total - _ABOVE_WEATHER_DB)
    unsaturated = ~flagged(planes.get("FLAGS", 0), Flag.SATURATED)
    return np.where(from_ground & unsaturated & ~(planes.get("PIA", 0) > _MOST_PIA_DB), total, np.nan)
