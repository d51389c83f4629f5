"""The steps of a time series, by the clocks of a zone."""

import math
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo

import numpy as np

from ..errors import InputError
from ..statistics import Doubles

MAX_STEPS = 2_000_000
_DAY_S = 86_400
_UNITS_S = {"s|secs?|seconds?": 1, "m|mins?|minutes?": 60, "h|hrs?|hours?": 3_600, "d|days?": _DAY_S}


def parse_duration(text: str, option: str) -> float:
    """In whole seconds."""
    found = re.fullmatch(r"(\d{1,6}(?:[.,]\d{1,6})?)? ?([a-z]+)", text.strip().lower())
    unit_s = next((size for names, size in _UNITS_S.items() if found and re.fullmatch(names, found[2])), 0)
    seconds = round(float((found[1] or "1").replace(",", ".")) * unit_s) if found else 0
    if not 1 <= seconds <= 366 * _DAY_S:
        raise InputError(
            f"{option} can't be {text[:40]!r}; give 1s to 366d, with its unit, as in 15min, 1h or 1d"
        )
    return seconds


@dataclass(frozen=True)
class Steps:
    """Days run from midnight to midnight. Shorter steps keep their length when the clocks change."""

    length_s: float
    zone: tzinfo = UTC

    def edges(self, start: float, end: float) -> Doubles:
        """Those two, and the edges between them."""
        if (end - start) / self.length_s > MAX_STEPS:
            raise InputError(f"the period has over {MAX_STEPS:,} steps; shorten it, or give a longer --step")
        first = datetime.fromtimestamp(start, self.zone)
        if self.length_s % _DAY_S:
            offset_s = ((first.utcoffset() or timedelta()) - (first.dst() or timedelta())).total_seconds()
            low, high = (math.ceil((each + offset_s) / self.length_s) for each in (start, end))
            edges = np.arange(low, high) * float(self.length_s) - offset_s
        else:
            days = range(first.toordinal(), datetime.fromtimestamp(end, self.zone).toordinal() + 1)
            # Weeks start on Monday.
            kept = (date.fromordinal(day) for day in days if (day - 1) % (self.length_s // _DAY_S) == 0)
            edges = np.array([datetime.combine(day, time(), self.zone).timestamp() for day in kept])
        return np.concatenate([[start], edges[(edges > start) & (edges < end)], [end]])
