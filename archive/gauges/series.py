"""One gauge's cells as its record: their unit, their kind, and the interval of each."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import structlog
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.rainfall.gauge import Record
from ...processing.statistics import Doubles
from . import labels, readings
from .dialect import TIPS, UNITS, Dialect, settled
from .numbers import Unreadable, read_amounts
from .stamps import DAY_S

log = structlog.get_logger()

Order = NDArray[np.intp]
_NOTHING = Record(*np.empty((3, 0)))


@dataclass
class Series:
    path: Path
    name: str
    lines: list[int]
    # Each row's time, or its start and its end.
    times: list[Doubles]
    dates_only: bool
    # None where each row is a tip.
    cells: list[str] | None
    label: str
    # Those of a column of units, and that of the lines above the table.
    units: set[str]
    unit_above: str | None
    dialect: Dialect

    def read(self) -> tuple[Record, str]:
        """Also how the numbers were taken."""
        values, order = self._values(), self._order()
        if not (values[order] >= 0).any():
            return _NOTHING, "no values"
        unit = self._unit()
        values = values * (UNITS.get(unit) or self.dialect.tip_mm or 1.0)
        if (per_s := labels.per_s(self.label)) and unit in ("mm", "cm", "in") and not self.dialect.values:
            values, unit = values * 3600 / per_s, f"{unit}/{per_s:g} s"
        time, absurd = self.times[0], 0
        kind = "rates" if "/" in unit else self._kind(time[order], values[order])
        if kind == "events":
            record = readings.of_events(time[order], values[order])
        elif kind == "running":
            record, absurd = readings.of_running(time[order], values[order], time.max())
        else:
            order = self._without_repeats(values, order)
            if len(order) < 2 and not (self.dates_only or self.times[1:]):
                return _NOTHING, "one row, of no known interval"
            start, end = self._intervals(order)
            hours = (end - start) / 3600 if kind == "rates" else 1
            record, absurd = readings.of_depths(start, end, values[order] * hours)
        if absurd:
            where = {"file": str(self.path), "gauge": self.name, "rows": absurd}
            log.warning("depths past any rain on record are taken as missing", **where)
        size = f" of {self.dialect.tip_mm:g} mm" if unit == TIPS else ""
        return record, f"{kind.replace('running', 'running totals')}, {unit}{size}"

    def _values(self) -> Doubles:
        if self.cells is None:
            if len(self.lines) > 2 and readings.is_even(np.sort(self.times[0]), 0.9):
                raise InputError(
                    f"{self.path} has even times, but no column of rain; add it, or give --column"
                )
            return np.ones(len(self.lines))
        try:
            values, units = read_amounts(self.cells, self.dialect.missing)
        except Unreadable as error:
            raise InputError(
                f"{self.path}, line {self.lines[self.cells.index(error.cell)]}: {error}; mend it, or if it "
                f"stands for no value, give --missing {error.cell[:40]!r}"
            ) from None
        self.units |= units
        return np.array([values[cell] for cell in self.cells])

    def _order(self) -> Order:
        """The rows that are readings, by time."""
        time = self.times[0]
        filled = np.array([bool(cell) for cell in self.cells or ["tip"] * len(time)])
        # A column that is mostly empty shares the table with something that is logged more often.
        rows = np.flatnonzero(filled | (filled.mean() > 0.5))[:: 1 if time[0] <= time[-1] else -1]
        return rows[np.argsort(time[rows], kind="stable")]

    def _unit(self) -> str:
        given, tip_mm = self.dialect.unit, self.dialect.tip_mm
        stated = {labels.unit_in(f"({each})") for each in self.units}
        if len(stated) > 1:
            raise InputError(
                f"{self.path} has {self.name} in {' and '.join(sorted(self.units))}; keep to one"
            )
        said = next(iter(stated), None) or labels.unit_in(self.label) or self.unit_above
        if said == TIPS or self.cells is None:
            # A heading such as "Event" may stand over depths.
            if unit := TIPS if tip_mm else self.cells and given:
                return unit
            raise InputError(f"{self.path} counts tips; give their size, as in --tip 0.2mm or --tip 0.01in")
        if said and "/" not in said and labels.of_rate(self.label) and not labels.per_s(self.label):
            if given:
                return given
            raise InputError(
                f"{self.path}: {self.label[:60]!r} is a rate in a unit of depth; give, say, --unit {said}/h"
            )
        if unit := settled(self.path, said, given, "--unit") or (TIPS if tip_mm else None):
            return unit
        raise InputError(
            f"{self.path}: its column of rain{self.label and f', {self.label[:60]!r},'} names no unit; give "
            "--unit mm or --unit in, or for counts of tips, their size, as in --tip 0.2mm"
        )

    def _kind(self, time: Doubles, values: Doubles) -> str:
        if self.cells is None:
            return "events"
        if self.dialect.values or self.times[1:]:
            return self.dialect.values or "depths"
        try:
            kind, span_s = (
                readings.kind_of(time, values, labels.summing(self.label)),
                labels.span_s(self.label),
            )
            if (
                kind == "depths"
                and span_s
                and len(time) > 2
                and span_s > 1.5 * np.median(np.diff(time))
                and (values > 0).any()
            ):
                raise InputError(
                    f"{self.label[:60]!r} covers more than the time between rows, so its sums may overlap; "
                    "choose another --column, or give --values depths or --values running"
                )
            return kind
        except InputError as error:
            raise InputError(f"{self.path}, gauge {self.name}: {error}") from None

    def _without_repeats(self, values: Doubles, order: Order) -> Order:
        again = np.flatnonzero(np.diff(self.times[0][order]) == 0)
        for first, second in zip(order[again], order[again + 1], strict=True):
            if values[first] != values[second] and not np.isnan(values[[first, second]]).all():
                raise InputError(
                    f"{self.path}, lines {self.lines[first]} and {self.lines[second]}: {self.name} has two "
                    "values for one time; keep one, or name each row's gauge in a column headed station, or "
                    "if the clocks went back, give --gauge-zone a name such as America/Chicago"
                )
        return np.delete(order, again + 1)

    def _intervals(self, order: Order) -> tuple[Doubles, Doubles]:
        if not self.times[1:]:
            stamp = self.dialect.stamp or ("start" if self.dates_only else "end")
            return readings.intervals(self.times[0][order], stamp, DAY_S)
        start, end = self.times[0][order], self.times[1][order]
        # With one date for both, an interval may end on the next day.
        end = np.where((end <= start) & (end > start - DAY_S), end + DAY_S, end)
        if (wrong := order[(end <= start) | (end > np.append(start[1:], np.inf))]).size:
            raise InputError(
                f"{self.path}, line {self.lines[wrong[0]]}: it ends before it starts, or after the next row "
                "starts; mend its times"
            )
        return start, end
