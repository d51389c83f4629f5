"""From one gauge's times and numbers to its record: depths, rates, running totals or tips."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.rainfall.gauge import Record
from ...processing.spacing import GAP_STEPS, usual_steps
from ...processing.statistics import Doubles

_HOUR_S = 3_600.0
# A weighing gauge's total sinks this much by evaporation and noise. It may start again with this much.
_SINKS_MM, _AFTER_RESET_MM = 2.0, 5.0
# So many readings that never fall are no storm's depths.
_TELLING_ROWS = 12
_DROPOUT_ROWS = 6
# No rain gives the very same depth for longer.
_STEADY_S = 6 * _HOUR_S


def kind_of(time: Doubles, values: Doubles, hint: str | None) -> str:
    """depths, running or events. `hint` is what the heading says."""
    time, values = time[values >= 0], values[values >= 0]
    if hint == "running" or len(values) < 3:
        return "running" if hint == "running" else "depths"
    if _one_size(values) and (values > 0).mean() > 0.5 and not is_even(time, 0.5):
        return "events"
    if hint != "depths" and (running := _runs(time, values, hint is not None)) is not False:
        if running is None:
            raise InputError(
                "its numbers could be running totals, or each interval's own; give --values running or "
                "--values depths"
            )
        return "running"
    if values.all() and not is_even(time, 0.8):
        raise InputError(
            "it has no dry rows, and its times are uneven; give --values events if the time between rows was "
            "dry, or --values depths if it is missing"
        )
    return "depths"


def _runs(time: Doubles, values: Doubles, hinted: bool) -> bool | None:
    """Whether they are running totals, or None if that can't be told."""
    change = np.diff(values)
    # Noise on a large total is no fall.
    falling = change < -0.01 * values[:-1]
    rises, falls, holds = (change > 0).sum(), falling.sum(), (change == 0) & (values[1:] > 0)
    first, after = np.flatnonzero(np.diff(np.pad(holds, 1))).reshape(-1, 2).T
    rests = ((time[after] - time[first] > _STEADY_S) & (after - first >= 5)).any()
    if not falls:
        if rises >= 3 and _one_size(change) and not is_even(time, 0.5):
            # A row for each tip.
            return True
        if rises >= (2 if hinted else 3) and len(values) >= _TELLING_ROWS / (1 + hinted):
            return True
        likely = rises >= (2 if hinted else 4) or (
            rises and holds.sum() >= (2 if rises > 1 else 4 if values[0] else np.inf)
        )
        return None if likely or rests or (hinted and holds.any()) else False
    if (values[1:][falling] <= values[:-1][falling] / 2).mean() < 0.9:
        return None if rests and rises > falls else False
    held_high = holds & (values[1:] > 2.5 * np.abs(change[change != 0]).min())
    if rests or (rises >= 3 * falls and (held_high.sum() >= 4 * falls or (hinted and rises >= 8 * falls))):
        return True if hinted and rises > falls else None
    return False


def is_even(time: Doubles, share: float) -> bool:
    """Whether at least that share of the steps are the usual one."""
    steps = np.diff(time)
    usual = np.quantile(steps, 0.5, method="lower")
    return bool(usual > 0 and (np.abs(steps - usual) <= 0.05 * usual).mean() >= share)


def _one_size(amounts: Doubles) -> bool:
    """Whether nearly all that aren't 0 are one tip."""
    wet = amounts[amounts > 0]
    return bool(wet.size and (wet < 1.2 * wet.min()).mean() >= 0.8)


def of_depths(start: Doubles, end: Doubles, depth_mm: Doubles) -> tuple[Record, int]:
    """Also how many depths were past any rain on record, by Jennings's envelope of 422·hours^0.475 mm."""
    absurd = depth_mm > 422 * (np.maximum(end - start, 60) / _HOUR_S) ** 0.475
    known = (depth_mm >= 0) & ~absurd
    return Record(start[known], end[known], depth_mm[known]), int(absurd.sum())


def intervals(time: Doubles, stamp: str, otherwise_s: float) -> tuple[Doubles, Doubles]:
    """Each row reaches to its neighbour, but for where rows are missing."""
    steps = np.diff(time)
    usual = usual_steps(steps, otherwise_s)
    if stamp == "start":
        joined = steps <= GAP_STEPS * usual[:-1]
        return time, np.where(np.append(joined, False), np.roll(time, -1), time + usual)
    joined = steps <= GAP_STEPS * usual[1:]
    return np.where(np.append(False, joined), np.roll(time, 1), time - usual), time


def of_events(time: Doubles, depth_mm: Doubles) -> Record:
    """The logger is taken to have run through the hours of its first and last rows."""
    first, last = (np.ceil(time[0] / _HOUR_S) - 1) * _HOUR_S, np.ceil(time[-1] / _HOUR_S) * _HOUR_S
    end, depth_mm = np.append(time, last), np.append(depth_mm, 0)
    known = depth_mm >= 0
    return Record(np.append(first, time)[known], end[known], depth_mm[known], events=True)


def _dropouts(total_mm: Doubles) -> NDArray[np.bool_]:
    """Zeros from which a total leaps back. Taken for a reset, they would make all of it rain."""
    found = np.zeros(len(total_mm), np.bool_)
    for first, after in np.flatnonzero(np.diff(np.pad(total_mm == 0, 1))).reshape(-1, 2):
        if first and after < len(total_mm):
            before, rise = total_mm[first - 1], total_mm[after] - total_mm[first - 1]
            brief = after - first <= _DROPOUT_ROWS
            back = before > _AFTER_RESET_MM and -_SINKS_MM <= rise <= before / 2
            found[first:after] = (brief and back) or (
                rise == 0 and before > (1 if brief else _AFTER_RESET_MM)
            )
    return found


def of_running(time: Doubles, total_mm: Doubles, logged_until: float) -> tuple[Record, int]:
    """A total carries its rain across missing rows. `logged_until` is when the table ends."""
    time, total_mm = time[total_mm >= 0], total_mm[total_mm >= 0]
    sound = ~_dropouts(total_mm)
    time, total_mm = time[sound], total_mm[sound]
    depth_mm, highest = np.zeros(max(len(time) - 1, 0)), total_mm[0] if len(time) else 0.0
    for index, total in enumerate(total_mm[1:].tolist()):
        if total <= highest / 2 and total <= _AFTER_RESET_MM:
            depth_mm[index], highest = total, total
        elif total < highest - _SINKS_MM:
            # It was emptied, and what fell meanwhile is lost.
            depth_mm[index], highest = np.nan, total
        elif total > highest:
            depth_mm[index], highest = total - highest, total
    record, absurd = of_depths(time[:-1], time[1:], depth_mm)
    if len(time) <= 2 or is_even(time, 0.8) or not _one_size(depth_mm):
        return record, absurd
    # It has a row for each tip, so it was dry after the last.
    after = Record(time[-1:], np.array([logged_until]), np.zeros(1), events=True)
    return replace(record, events=True).joined(after), absurd
