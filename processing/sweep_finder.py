"""Cutting a stream of rays into sweeps, from the antenna's motion, with no look ahead.

A sweep runs along one axis while the other holds still. It ends on a full turn, a reversal, a stop, a move
of the other axis, a gap in time, or a change of the gates or pulses. What the source says of its scan
(`Beam.scan`) settles what motion can't, and a moment file's own sweeps are kept as they are.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

from msgspec import Struct

from .geometry import wrap_deg
from .limits import MAX_SWEEP_RAYS
from .setup import Beam, Setup
from .values import BETWEEN_SWEEPS, Ray

PPI, SECTOR, RHI, POINTING, VERTICAL = (
    "azimuth_surveillance",
    "sector",
    "rhi",
    "pointing",
    "vertical_pointing",
)
_AZIMUTH, _ELEVATION = 0, 1
_AXES = {PPI: _AZIMUTH, SECTOR: _AZIMUTH, RHI: _ELEVATION}

# Less than this is jitter.
_JITTER_DEG = 0.3
# An axis that is slower than this holds still. It is judged over the last ray, and over a longer trail.
_STILL_DEG_S = 0.25
_TRAIL_S = 0.5
# What follows a full turn and ends within this was only the antenna running on. It gets no SweepEnd.
_OVERLAP_DEG = 15.0
_STOPPED_S = 3.0
_GAP_S = 5.0
_LONGEST_POINTING_S = 60.0
# In azimuth between RHIs, and in elevation between other sweeps. A longer move is a sweep itself.
_LARGEST_STEP_DEG = (20.0, 6.0)


class SweepEnd(Struct, tag=True):
    """A sweep that has ended. Its mode is final: that of its first rays was a forecast."""

    radar: str
    sweep: int
    sweep_mode: str
    fixed_angle: float
    rays: int
    first_sequence: int
    last_sequence: int
    start_time: float
    end_time: float
    # The standard uncertainties that the settings state. No error bar includes them.
    systematic_dbzh_db: float | None = None
    systematic_rate_percent: float | None = None


@dataclass
class _Open:
    """The sweep in progress. Positions are unwrapped, and measured from the first ray."""

    first: Ray
    last: Ray
    after_turn: bool
    rays: int = 1
    axis: int | None = None
    direction: float = 0.0
    position: list[float] = field(default_factory=lambda: [0.0, 0.0])
    total: list[float] = field(default_factory=lambda: [0.0, 0.0])
    # How far along the axis it has come, and when it last made headway.
    furthest: float = 0.0
    headway: tuple[float, float, int] = (0.0, 0.0, 0)

    def mean(self, axis: int) -> float:
        return self.total[axis] / self.rays


class SweepFinder:
    def __init__(self) -> None:
        self._open: _Open | None = None
        self._previous: Ray | None = None
        self._number = 0
        self._trail: deque[Beam] = deque(maxlen=256)
        # How far one axis alone has moved since the last sweep.
        self._stepped_deg = 0.0
        self._in_sectors = False
        self._last_axis = _AZIMUTH
        # Once a source has shown that it numbers its sweeps, a sweep may overlap itself.
        self._numbered = False

    def add(self, ray: Ray) -> tuple[SweepEnd | None, SweepEnd | None]:
        """Label the ray. Returns the sweep that ended before it, and the one that ends with it."""
        previous, self._previous = self._previous, ray
        scan = ray.beam.scan
        joined = previous is not None and _continues(previous, ray)
        if previous is not None and previous.beam.scan.label != scan.label:
            self._numbered = True
        step = _step(previous.beam, ray.beam) if previous is not None and joined else None
        self._extend_trail(previous, ray.beam)

        ended, turned = None, False
        between = scan.mode == BETWEEN_SWEEPS or (scan.transition and not scan.exact)
        if self._open and (between or step is None or not self._extend(self._open, ray, step)):
            false_start = (
                self._open.after_turn and self._open.furthest < _OVERLAP_DEG and len(self._trail) > 1
            )
            turned = self._open.furthest > 340 and step is not None
            ended = self.flush()
            ended = None if false_start else ended
        if self._open is None and not between and (scan.exact or self._may_start(ray.beam, step)):
            self._open = _Open(ray, ray, after_turn=turned and not scan.exact)
            self._stepped_deg = 0.0

        ray.sweep = self._number
        ray.sweep_mode = self._mode(self._open) if self._open else BETWEEN_SWEEPS
        ray.transition = scan.transition or self._open is None
        return ended, self.flush() if scan.last else None

    def flush(self) -> SweepEnd | None:
        """End the sweep in progress, if there is one."""
        sweep, self._open = self._open, None
        if sweep is None:
            return None
        first, scan = sweep.first, sweep.last.beam.scan
        mode = self._mode(sweep)
        if mode in (PPI, SECTOR) and scan.mode not in (PPI, SECTOR) and not scan.exact:
            mode = PPI if sweep.furthest * (1 + 1 / sweep.rays) > 350 else SECTOR
        self._last_axis = _ELEVATION if mode == RHI else _AZIMUTH
        if mode == RHI:
            fixed_angle = (first.azimuth + sweep.mean(_AZIMUTH)) % 360
        else:
            fixed_angle = first.elevation + sweep.mean(_ELEVATION)
        self._number += 1
        return SweepEnd(
            radar=first.radar,
            sweep=self._number - 1,
            sweep_mode=mode,
            fixed_angle=fixed_angle if scan.fixed_angle is None else scan.fixed_angle,
            rays=sweep.rays,
            first_sequence=first.sequence,
            last_sequence=sweep.last.sequence,
            start_time=first.time,
            end_time=sweep.last.time,
        )

    def _extend_trail(self, previous: Ray | None, beam: Beam) -> None:
        trail = self._trail
        if previous is None or not 0 <= beam.time - previous.time <= max(_GAP_S, 5 * beam.dwell_s):
            trail.clear()
        trail.append(beam)
        while len(trail) > 2 and beam.time - trail[1].time >= _TRAIL_S:
            trail.popleft()

    def _extend(self, sweep: _Open, ray: Ray, step: tuple[float, float]) -> bool:
        """Add the ray to the sweep, if it belongs there."""
        position = [sweep.position[axis] + step[axis] for axis in (_AZIMUTH, _ELEVATION)]
        if sweep.rays >= MAX_SWEEP_RAYS:
            return False
        if not ray.beam.scan.exact:
            follow = self._follow_still if sweep.axis is None else self._follow_moving
            if not follow(sweep, ray, position, step):
                return False
        sweep.last, sweep.position = ray, position
        sweep.rays += 1
        sweep.total = [total + part for total, part in zip(sweep.total, position, strict=True)]
        return True

    def _follow_still(self, sweep: _Open, ray: Ray, position: list[float], step: tuple[float, float]) -> bool:
        axis = _AZIMUTH if abs(position[_AZIMUTH]) >= abs(position[_ELEVATION]) else _ELEVATION
        elapsed = ray.time - sweep.first.time
        if abs(position[axis]) <= _JITTER_DEG:
            return elapsed < _LONGEST_POINTING_S
        if ray.beam.scan.mode == POINTING:
            return False
        sudden = sweep.rays >= 8 and abs(step[axis]) > 3 * abs(position[axis]) / sweep.rays
        if (
            sudden
            or abs(position[1 - axis]) > _JITTER_DEG
            or _AXES.get(ray.beam.scan.mode or "", axis) != axis
        ):
            return False
        sweep.axis, sweep.direction = axis, 1.0 if position[axis] > 0 else -1.0
        sweep.furthest = abs(position[axis])
        sweep.headway = (sweep.furthest, elapsed, sweep.rays)
        return True

    def _follow_moving(
        self, sweep: _Open, ray: Ray, position: list[float], step: tuple[float, float]
    ) -> bool:
        axis = _ELEVATION if sweep.axis else _AZIMUTH
        along = position[axis] * sweep.direction
        if abs(position[1 - axis] - sweep.mean(1 - axis)) > _JITTER_DEG:
            return False
        if along < sweep.furthest - _JITTER_DEG:
            self._in_sectors = axis == _AZIMUTH
            return False
        if along > 360 - abs(step[axis]) / 2 and not (self._numbered and along < 400):
            self._in_sectors = False
            return False
        elapsed = ray.time - sweep.first.time
        reached, when, rays = sweep.headway
        if along > reached + _JITTER_DEG:
            sweep.headway = (along, elapsed, sweep.rays)
        # A slow scan has stopped only when it is well overdue at its own pace.
        elif elapsed - when > max(_STOPPED_S, 3 * _JITTER_DEG * when / reached) and sweep.rays - rays > 3:
            return False
        sweep.furthest = max(sweep.furthest, along)
        return True

    def _may_start(self, beam: Beam, step: tuple[float, float] | None) -> bool:
        """Whether the antenna is in a sweep here, or still on its way to one."""
        moving = [axis for axis in (_AZIMUTH, _ELEVATION) if _moves(self._trail, axis)]
        if len(moving) != 1:
            self._stepped_deg = 0.0
            return not moving
        axis = moving[0]
        if beam.scan.mode in (*_AXES, POINTING, VERTICAL):
            return axis == _AXES.get(beam.scan.mode or "", _AZIMUTH) and beam.scan.mode != POINTING
        if step is None or axis == self._last_axis:
            return True
        # Across the last sweep's axis, a short move is only the step to the next sweep.
        self._stepped_deg += abs(step[axis])
        return self._stepped_deg > _LARGEST_STEP_DEG[axis]

    def _mode(self, sweep: _Open) -> str:
        beam = sweep.last.beam
        if beam.scan.exact and beam.scan.mode:
            return beam.scan.mode
        axis = sweep.axis
        if axis is None and sweep.rays < 8:
            # Too early to tell from the angles.
            axis = _AXES.get(beam.scan.mode or "")
            for each in (_AZIMUTH, _ELEVATION):
                if axis is None and _moves([beam], each):
                    axis = each
        if axis == _ELEVATION:
            return RHI
        if abs(beam.elevation - 90) <= 1:
            return VERTICAL
        if axis is None:
            return POINTING
        if beam.scan.mode in (PPI, SECTOR):
            return beam.scan.mode
        return SECTOR if self._in_sectors else PPI


def _moves(trail: Sequence[Beam], axis: int) -> bool:
    """Whether the axis moves at the last of these beams. Jitter can fake any one sign, so all must agree."""
    beam = trail[-1]
    rate = (beam.azimuth_rate, beam.elevation_rate)[axis]
    if len(trail) == 1:
        return rate is not None and abs(rate) * beam.dwell_s > _JITTER_DEG / 6
    # Over the trail it is the way travelled, as the axis may have turned back.
    last_step = _step(trail[-2], beam)[axis] / max(beam.time - trail[-2].time, beam.dwell_s, 1e-3)
    farthest = max(abs(_step(each, beam)[axis]) for each in trail) / max(beam.time - trail[0].time, 1e-3)
    return min(abs(last_step), farthest, math.inf if rate is None else abs(rate)) > _STILL_DEG_S


def _step(before: Beam, after: Beam) -> tuple[float, float]:
    return wrap_deg(after.azimuth - before.azimuth), after.elevation - before.elevation


def _continues(before: Ray, after: Ray) -> bool:
    earlier, later = before.beam, after.beam
    if (earlier.scan.label, earlier.scan.mode) != (later.scan.label, later.scan.mode):
        return False
    if later.scan.exact:
        return True
    longest_s = max(_GAP_S, 5 * later.dwell_s)
    return -1 <= later.time - earlier.time <= longest_s and _layout(before.setup) == _layout(after.setup)


def _layout(setup: Setup) -> tuple[object, ...]:
    # Not the PRIs, which some radars change from ray to ray.
    return setup.gates, setup.first_gate_m, setup.gate_spacing_m, setup.pulsing.mode, setup.site.name
