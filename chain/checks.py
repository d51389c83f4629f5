"""The self-checks: published rays in, findings and the corrections that they call for out."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from msgspec import Struct

from ..config.settings import Settings
from ..processing.calibration import clutter, consistency
from ..processing.calibration.birdbath import TOP_M, Birdbath, is_vertical
from ..processing.errors import InputError
from ..processing.geometry import wrap_deg
from ..processing.planes import batches
from ..processing.setup import Floats
from ..processing.statistics import Estimate
from ..processing.values import Ray

# By the radar's clock.
_EVERY_S, _PATHS_S, _PAUSE_S = 60.0, 1_800.0, 30.0
_MAX_PATHS = 20_000
# A finding corrects nothing if its standard error or its size is past these.
_TRUSTED_DB = {"birdbath": (0.1, 4.0), "consistency": (0.75, 6.0)}

Basis = tuple[float | None, ...]


class Finding(Struct, frozen=True):
    """The bias is measured minus true under the settings, before any correction that a check made."""

    check: str
    time: float
    bias_db: float
    standard_error_db: float
    samples: int
    system_phidp_deg: float | None = None


class Correction(Struct, frozen=True):
    dbzh_db: float = 0.0
    zdr_db: float = 0.0


class Memory(Struct):
    """What outlasts a restart. Each finding has the settings that it is true of."""

    latest: dict[str, tuple[Basis, Finding]] = {}
    trusted: dict[str, tuple[Basis, Finding]] = {}

    def findings(self, settings: Settings) -> dict[str, Finding]:
        return _holding(self.latest, settings)

    def correction(self, settings: Settings) -> Correction:
        found, wanted = _holding(self.trusted, settings), settings.checks
        dbzh, zdr = (
            found[name].bias_db if name in found and allowed else 0.0
            for name, allowed in (("consistency", wanted.correct_dbzh), ("birdbath", wanted.correct_zdr))
        )
        return Correction(dbzh, zdr)

    def noting(self, finding: Finding, settings: Settings) -> "Memory":
        most_error_db, most_db = _TRUSTED_DB.get(finding.check, (-1.0, -1.0))
        entry = {finding.check: (_basis(finding.check, settings), finding)}
        sound = finding.standard_error_db <= most_error_db and abs(finding.bias_db) <= most_db
        return Memory(self.latest | entry, self.trusted | entry if sound else self.trusted)


def _basis(check: str, settings: Settings) -> Basis:
    given = settings.calibration
    dbzh, zdr = (given.dbzh_bias_db,), (given.constant_v_db, given.zdr_bias_db)
    return given.constant_h_db, *{"birdbath": zdr, "clutter": dbzh}.get(check, dbzh + zdr)


def _holding(entries: dict[str, tuple[Basis, Finding]], settings: Settings) -> dict[str, Finding]:
    if not settings.checks.enabled:
        return {}
    return {name: finding for name, (basis, finding) in entries.items() if basis == _basis(name, settings)}


class SelfChecks:
    """It takes rays in order. `memory` is replaced and never changed, so another thread may read it."""

    def __init__(self, memory: Memory | None = None, maps: dict[str, Floats] | None = None) -> None:
        self.memory, self.clutter = memory or Memory(), clutter.ClutterWatch(maps or {})
        self._settings = Settings()
        self._turn: list[Ray] = []
        self._birdbath, self._turned_deg = Birdbath(), 0.0
        self._last: Ray | None = None
        self._paths, self._new_paths = np.zeros((0, 3)), False
        self._reported_s = {"consistency": -np.inf, "clutter": -np.inf}

    def add(self, rays: Sequence[Ray], settings: Settings, applied: Correction) -> None:
        """`applied` is the correction that these rays have had."""
        if _basis("consistency", settings) != _basis("consistency", self._settings):
            self._birdbath, self._turned_deg, self._paths = Birdbath(), 0.0, self._paths[:0]
            self.clutter.forget_changes()
        self._settings = settings
        self._follow_turn(rays, applied.zdr_db)
        offset = _holding(self.memory.trusted, settings).get("birdbath")
        for planes in batches(filter(consistency.may_have_path, rays)):
            paths = consistency.path_biases(planes, offset.bias_db - applied.zdr_db if offset else 0.0)
            paths[:, 2] += applied.dbzh_db
            self._paths = np.r_[self._paths, paths][-_MAX_PATHS:]
            self._new_paths |= bool(len(paths))
        for planes in batches(filter(clutter.may_see_clutter, rays), up_to_m=clutter.FURTHEST_M):
            self.clutter.add(planes, applied.dbzh_db)
        self._report(_EVERY_S)

    def finish(self) -> None:
        """No rays are coming for now."""
        self._end_turn()
        self._report(0.0)

    def _follow_turn(self, rays: Sequence[Ray], zdr_db: float) -> None:
        for ray in rays:
            last, vertical = self._last, is_vertical(ray)
            if last is not None and is_vertical(last):
                self._turned_deg += wrap_deg(ray.azimuth - last.azimuth)
                if not vertical or abs(ray.time - last.time) > _PAUSE_S or abs(self._turned_deg) >= 360:
                    self._gather(zdr_db)
                    self._end_turn()
            if vertical:
                self._turn.append(ray)
            self._last = ray
        self._gather(zdr_db)

    def _gather(self, zdr_db: float) -> None:
        for planes in batches(self._turn, up_to_m=TOP_M):
            self._birdbath.add(planes, zdr_db)
        self._turn = []

    def _end_turn(self) -> None:
        # A turn in dry weather, or part of one, finds nothing.
        with suppress(InputError):
            found = self._birdbath.result()
            estimate = Estimate(found.zdr_offset_db, found.standard_error_db, found.samples)
            self._note("birdbath", estimate, found.system_phidp_deg)
        self._birdbath, self._turned_deg = Birdbath(), 0.0

    def _report(self, every_s: float) -> None:
        if self._last is None:
            return
        due = {name for name, then in self._reported_s.items() if abs(self._last.time - then) >= every_s}
        if "consistency" in due and self._new_paths:
            self._paths = self._paths[abs(self._paths[:, 0] - self._last.time) < _PATHS_S]
            self._new_paths = False
            self._note("consistency", consistency.reflectivity_bias(self._paths))
        if "clutter" in due:
            self._note("clutter", self.clutter.drift())

    def _note(self, check: str, found: Estimate | None, phase_deg: float | None = None) -> None:
        if found and self._last:
            figures = round(found.value, 3), round(found.standard_error, 3), found.samples
            finding = Finding(check, self._last.time, *figures, phase_deg and round(phase_deg, 2))
            self.memory = self.memory.noting(finding, self._settings)
            if check in self._reported_s:
                self._reported_s[check] = finding.time
