"""What the hub holds of one radar: its latest sweeps, on the hub's clock."""

import math
import time
from collections import deque
from dataclasses import replace
from itertools import accumulate

import msgspec
import structlog

from ...chain.mosaic import nearest_in_time, unfit
from ...chain.mosaic_input import Corrector
from ...config.settings import Settings
from ...processing.network.grid import Circle
from ...processing.network.tilt import READ, Tilt, circle_of, precedence
from ...processing.setup import Setup
from ...processing.sweep import Sweep
from ...processing.sweep_finder import SweepEnd
from ...processing.values import Ray
from ...stream.gather import Gatherer
from ...stream.mosaics import RadarState, RadarStatus
from .clock import Clock

log = structlog.get_logger()

_MOST_TILTS = 64
# Past this, a radar's highest sweeps go, but the lowest few stay however large they are.
ROOM_BYTES, _LEAST_TILTS = 64 << 20, 8
# A sweep lasts until this many of its radar's usual intervals have brought no other.
_PATIENCE = 2.0
_SILENT_S = 10.0


class Radar:
    """One thread writes it. What other threads read is replaced whole, and never changed."""

    def __init__(self, name: str, site: str, settings: Settings) -> None:
        self.name, self.site, self.run = name, site, ""
        # Of the last mosaic.
        self.merged = self.off_grid = False
        self.linked = True
        self._settings = settings
        # The hub's own [radar], [calibration] and terrain are no one site's.
        self._corrector = Corrector(
            Settings(attenuation=settings.attenuation, phase=settings.phase, rain=settings.rain)
        )
        self._wanted = {*READ, *settings.mosaic.fields}
        self._clock, self._gatherer = Clock(), Gatherer()
        self._tilts: tuple[Tilt, ...] = ()
        self._intervals_s: deque[float] = deque(maxlen=16)
        # When its present run began to arrive. An interval that spans a restart is an outage.
        self._since = 0.0
        self._setup: Setup | None = None
        self._sweeps = self._missed = self._restarts = self._expected = 0
        # When the last ray came, by the monotonic clock, and what its time had to lose.
        self._heard, self._shift_s = -math.inf, 0.0
        self._began, self._unfit = 0.0, ""
        self._offset_s = 0.0
        # The time of the last mosaic.
        self._asked = -math.inf
        # The ends of the sweeps that ran out while the link was down. Its return doesn't bring them back.
        self._lapsed: set[float] = set()

    def add(self, message: Ray | SweepEnd, run: str) -> None:
        if isinstance(message, Ray):
            if "DBZH_CORR" not in message or "RATE" not in message:
                message = self._corrector.correct(message)
            if "DBZH_CORR" in message:
                # Copies, since a ray's fields come in one block, which any of them would keep whole.
                message.fields = {
                    name: message[name].copy() for name in message.fields if name in self._wanted
                }
        # Before the clock hears this ray, which may be the first after a restart.
        if sweep := self._gatherer.add(message):
            self._keep(sweep)
        if isinstance(message, Ray):
            self._hear(message, run, opens=bool(sweep) or not self._began)

    def _hear(self, ray: Ray, run: str, *, opens: bool) -> None:
        if run != self.run:
            self._restarts += bool(self.run)
            self.run, self._expected = run, ray.sequence
            self._since = time.time() if self._restarts else 0.0
            self._clock.restart()
        self._missed += max(ray.sequence - self._expected, 0)
        self._expected, self._setup, self._heard = ray.sequence + 1, ray.setup, time.monotonic()
        self._clock.hear(ray.time + ray.beam.dwell_s / 2, self._heard)
        self._offset_s = self._clock.offset_s
        wrong = abs(self._offset_s) > self._settings.hub.clock_tolerance_s
        if wrong and not self._shift_s:
            log.warning(
                "a radar's clock is wrong, so its rays are timed by their arrival",
                radar=self.name,
                ahead_s=round(self._offset_s, 1),
            )
        self._shift_s = self._offset_s * wrong
        if opens:
            self._began = ray.time - self._shift_s

    def _keep(self, sweep: Sweep) -> None:
        began, self._began = self._began, 0.0
        if reason := unfit(sweep, self._settings.mosaic):
            if reason != self._unfit and not self._tilts:
                log.info("a sweep is left out", radar=self.name, reason=f"it is {reason}")
            self._unfit = reason
            return
        tilt, end = Tilt.of(sweep, self._settings.mosaic.fields), sweep.rays[-1].time - self._shift_s
        # The clock may have jumped during the sweep, and then the two ways to time its start differ.
        start = max(began, end - (tilt.end_time - tilt.start_time))
        setup = msgspec.structs.replace(
            tilt.setup, site=msgspec.structs.replace(tilt.setup.site, name=self.name)
        )
        tilt = replace(tilt, radar=self.name, setup=setup, start_time=min(start, end), end_time=end)
        kept = [each for each in self._tilts if _same_place(each, tilt) and self._fresh(each, end)]
        if repeated := [
            each.end_time for each in kept if each.end_time >= self._since and tilt.repeats(each)
        ]:
            self._intervals_s.append(end - max(repeated))
        self._tilts = _within_room(self._still_wanted([*kept, tilt])[-_MOST_TILTS:])
        self._sweeps, self._unfit = self._sweeps + 1, ""

    def _still_wanted(self, tilts: list[Tilt]) -> list[Tilt]:
        """The latest, and those that suit the mosaics which are still to be made."""
        period_s = self._settings.hub.period_s
        slot = time.time() // period_s * period_s
        # Unless the clock has been set back, a mosaic that was made is not made again.
        owed = [when for when in (slot, slot - period_s) if not -0.5 < (self._asked - when) / period_s < 1.5]
        wanted = {each for when in (None, *owed) for each in nearest_in_time(tilts, when)}
        return [each for each in tilts if each in wanted]

    def _fresh(self, tilt: Tilt, when: float) -> bool:
        return abs(when - tilt.end_time) <= self._settings.mosaic.max_age_s

    def tilts_at(self, when: float) -> list[Tilt]:
        self._asked, usual_s = when, max(self._intervals_s, default=math.inf)
        if self._tilts and not (self._intervals_s or self.linked):
            # It was lost before it had repeated itself.
            usual_s = self._tilts[-1].end_time - self._tilts[0].start_time
        lasts_s = _PATIENCE * usual_s + self._settings.hub.period_s
        old = {each.end_time for each in self._tilts if when - each.end_time > lasts_s}
        if not self.linked:
            self._lapsed = old
        gone = old | self._lapsed
        fresh = [each for each in self._tilts if self._fresh(each, when) and each.end_time not in gone]
        return nearest_in_time(fresh, when)

    @property
    def circle(self) -> Circle | None:
        """Known from its first ray."""
        setup = self._setup
        return circle_of(setup) if setup else None

    def status(self) -> RadarStatus:
        tilts, circle, silent_s = self._tilts, self.circle, time.monotonic() - self._heard
        state: RadarState = "silent" if silent_s > _SILENT_S else "merged" if self.merged else "waiting"
        trouble = None
        if state == "silent":
            trouble = "its rays have stopped; look at the site's own console"
        elif self.off_grid:
            trouble = "it doesn't reach the grid; check its position, and mosaic.bounds_m"
        elif self._unfit and not self.merged:
            trouble = f"its last sweep is {self._unfit}"
        elif tilts and "DBZH_CORR" not in tilts[-1].fields:
            trouble = "it can't be corrected for attenuation; set radar.frequency_ghz at the site"
        elif self._shift_s:
            way = "ahead" if self._shift_s > 0 else "behind"
            trouble = (
                f"its clock is {abs(self._shift_s):,.0f} s {way}, so its rays are timed by their arrival"
            )
        return RadarStatus(
            radar=self.name,
            site=self.site,
            state=state,
            trouble=trouble,
            latitude=circle[0] if circle else None,
            longitude=circle[1] if circle else None,
            sweeps=self._sweeps,
            rays_missed=self._missed,
            restarts=self._restarts,
            sweep_age_s=round(time.time() - tilts[-1].end_time, 1) if tilts else None,
            clock_offset_s=round(self._offset_s, 3),
            retimed=bool(self._shift_s),
        )


def _within_room(tilts: list[Tilt]) -> tuple[Tilt, ...]:
    """In their order, and always with the last, which tells how the radar is doing."""
    ranked = sorted(tilts[:-1], key=precedence)
    sizes = accumulate(each.nbytes for each in ranked)
    count = max(sum(size + tilts[-1].nbytes <= ROOM_BYTES for size in sizes), _LEAST_TILTS)
    return tuple(each for each in tilts if each not in ranked[count:])


def _same_place(one: Tilt, other: Tilt) -> bool:
    """A mobile radar may have moved."""
    return math.dist(one.circle[:2], other.circle[:2]) < 1e-3
