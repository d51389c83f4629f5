"""The hub's mosaic for one time, and what it learns from making it."""

from collections.abc import Sequence
from itertools import combinations

import structlog

from ...config.settings import Settings
from ...processing.network.bias import Pair, Track, compare_views, own_biases
from ...processing.network.kept import forget_unused
from ...processing.network.merge import merge_views
from ...processing.network.mosaic import Mosaic
from ...processing.network.motion import Motion, Velocity, moved
from ...processing.network.view import View, view_of
from ...stream.mosaics import PairStatus
from .area import Area
from .radar import Radar

log = structlog.get_logger()

# Sweeps further apart than this are not compared, unless the rain's motion is known and allowed for.
_SAME_RAIN_S, _SAME_MOVED_RAIN_S = 120.0, 300.0


class Merger:
    """One thread calls it. What other threads read is replaced whole, and never changed."""

    def __init__(self, settings: Settings, area: Area) -> None:
        self._settings, self._area, self._motion = settings, area, Motion()
        self._views: list[View] = []
        self._tracks: dict[Pair, Track] = {}
        self._compared: dict[Pair, tuple[float, float]] = {}
        self.velocity: Velocity | None = None
        self.pairs: list[PairStatus] = []
        self.biases: dict[str, float] = {}

    def make(self, radars: Sequence[Radar], time: float) -> Mosaic | None:
        """None until some radar has given a sweep. After that there is always a mosaic, if only of unseen."""
        tilts = {radar: radar.tilts_at(time) for radar in radars}
        if not (any(tilts.values()) or self._area.in_use):
            return None
        self._area.take_in([circle for radar in radars if (circle := radar.circle)])
        grid, wanted = self._area.grid, self._settings.mosaic
        views: list[View] = []
        assert grid
        for radar, own in tilts.items():
            merged = False
            try:
                if own and (view := view_of(own, grid, wanted.fields)).status.any():
                    views, merged = [*views, view], True
            except Exception:
                # One radar's absurd numbers must not cost the others their mosaic.
                log.exception("a radar's sweeps can't be put on the grid", radar=radar.name)
            if radar.merged and not merged:
                log.warning("a radar has dropped out of the mosaic", radar=radar.name)
            elif merged and not radar.merged:
                log.info("a radar is in the mosaic", radar=radar.name)
            radar.merged, radar.off_grid = merged, bool(own) and not merged
        forget_unused()
        self._area.note(views)
        if self._settings.hub.follow_motion:
            self.velocity = self._motion.update(views, grid, time)
        self._views = [moved(view, grid, self.velocity, time) for view in views] if self.velocity else views
        mosaic = merge_views(self._views, grid, wanted.method, time)
        self._area.mark(mosaic)
        return mosaic

    def compare(self, mosaic: Mosaic) -> None:
        """Each pair that has a new sweep. This comes after the mosaic has gone out."""
        views, self._views = sorted(self._views, key=lambda view: view.source.radar), []
        for a, b in combinations(views, 2):
            pair, times = (a.source.radar, b.source.radar), (a.time, b.time)
            apart = abs(a.time - b.time) > (_SAME_MOVED_RAIN_S if self.velocity else _SAME_RAIN_S)
            if apart or self._compared.get(pair) == times:
                continue
            self._compared[pair] = times
            if found := compare_views(a, b, mosaic.grid):
                self._tracks.setdefault(pair, Track()).add(
                    found, mosaic.time, self._settings.hub.bias_memory_s
                )
        self.pairs = [
            PairStatus(
                pair, round(each.bias_db, 3), round(each.standard_error_db, 3), each.samples, each.time
            )
            for pair, each in sorted(self._tracks.items())
        ]
        self.biases = {name: round(bias, 3) for name, bias in own_biases(self._tracks).items()}
