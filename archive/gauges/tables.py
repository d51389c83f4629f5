"""Gauge tables, long or wide, as records of rain."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TypeVar

import numpy as np
import structlog
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.rainfall.gauge import Record
from ...processing.statistics import Doubles
from ...processing.text import clean_name
from . import labels, readings
from .columns import Columns, find_columns, names_over
from .dialect import TIPS, UNITS, Dialect
from .layout import Layout, find_layout
from .numbers import Unreadable, read_amounts
from .sites import Site, site_of
from .stamps import DAY_S, BadStamp, is_date, read_stamps, to_unix
from .table import Row, read_rows

log = structlog.get_logger()

MAX_GAUGES = 5_000
Said = TypeVar("Said")


@dataclass
class Gauge:
    # What the table may call it, the likeliest first.
    names: list[str]
    record: Record
    # How its numbers were taken, such as "running totals in mm".
    read_as: str
    # Where the table itself gives it.
    site: Site | None = None


def read_gauges(path: Path, dialect: Dialect, known: Collection[str] = ()) -> list[Gauge]:
    """`known` has the keys of the names of the gauges that have a position."""
    table = find_layout(path, read_rows(path, dialect.encoding))
    columns = find_columns(path, table, dialect, known)
    return list(_Reader(path, table, columns, dialect).gauges())


class _Reader:
    def __init__(self, path: Path, table: Layout, columns: Columns, dialect: Dialect) -> None:
        self._path, self._table, self._columns, self._dialect = path, table, columns, dialect
        self._rows, texts = self._dated_rows()
        with self._blaming(self._rows):
            self._stamps = [read_stamps(each, dialect.date_order) for each in texts]
        heading = " ".join(table.labels[column] for column in table.clocks[0].columns)
        stated: tzinfo | None = labels.zone_in(heading) or labels.zone_above(table.lines_above)
        self._zone = self._settled(stated, dialect.zone, "--gauge-zone")
        self._stamp = self._settled(labels.end_of_interval(heading), dialect.stamp, "--stamp")

    def gauges(self) -> Iterator[Gauge]:
        columns, groups = self._columns, dict[str, list[int]]()
        name = ""
        for index, row in enumerate(self._rows):
            # A name may be written only on its gauge's first row.
            name = (row.at(columns.gauge[0]) if columns.gauge else "") or name
            groups.setdefault(name, []).append(index)
        if len(groups) * len(columns.rain) > MAX_GAUGES:
            raise InputError(f"{self._path} has more than {MAX_GAUGES:,} gauges; keep those near the radars")
        for members in groups.values():
            rows = [self._rows[index] for index in members]
            with self._blaming(rows):
                times = [
                    to_unix(each.local_s[members], each.offset_s[members], self._zone)
                    for each in self._stamps
                ]
            for column in columns.rain or [None]:
                names = self._names(rows[0], column)
                record, read_as = self._record(names[0], rows, times, column)
                yield Gauge(names, record, read_as, site_of(self._path, rows[0], names, columns.other))

    def _dated_rows(self) -> tuple[list[Row], list[list[str]]]:
        """Without remarks, and without the sums under the table."""
        table, other = self._table, self._columns.other
        rows = table.rows
        if "variable" in other:
            rows = [row for row in rows if labels.of_rain(row.at(other["variable"]))] or rows
        texts = [[clock.text(row) for row in rows] for clock in table.clocks]
        last = next((at for at in reversed(range(len(rows))) if is_date(texts[0][at])), len(rows) - 1)
        kept = [
            at
            for at, (row, text) in enumerate(zip(rows, texts[0], strict=True))
            if (at <= last or re.match(r"\d+[-/.]\d", text))
            and (
                text[:1].isdigit()
                or is_date(text)
                or (any(map(row.at, self._columns.rain)) and not text[:1].isalpha())
            )
        ]
        if not kept:
            raise InputError(f"{self._path} has no rows with a date; write each like 2026-05-17 14:05")
        zones = [row.at(other["zone"]) if "zone" in other else "" for row in rows]
        return [rows[at] for at in kept], [
            [f"{each[at]} {zones[at]}" if zones[at] else each[at] for at in kept] for each in texts
        ]

    @contextmanager
    def _blaming(self, rows: Sequence[Row]) -> Iterator[None]:
        try:
            yield
        except BadStamp as error:
            raise InputError(f"{self._path}, line {rows[error.index].line}: {error}") from None

    def _settled(self, stated: Said | None, given: Said | None, option: str) -> Said | None:
        """The options hold for all the tables, and so give way to one that speaks for itself."""
        if stated and given and stated != given:
            log.warning(
                f"the table says otherwise, so {option} isn't used", file=str(self._path), says=str(stated)
            )
        return stated or given

    def _names(self, row: Row, column: int | None) -> list[str]:
        table, columns = self._table, self._columns
        heading = "" if column is None else table.headings[column]
        if len(columns.rain) > 1:
            assert column is not None
            over = dict(zip(columns.rain, names_over(table, columns.rain), strict=False))
            names = [over.get(column, ""), labels.gauge_in(heading), heading, f"column {column + 1}"]
            names = [f"{row.at(columns.gauge[0])} {heading}"] if columns.gauge else names
        else:
            logger = [table.above[0].at(1)] if table.above and table.above[0].cells[0] == "TOA5" else []
            names = [*map(row.at, columns.gauge), *logger, *labels.gauge_above(table.lines_above)]
            own = labels.gauge_in(heading)
            names += [self._path.stem, own] if labels.of_rain(heading) else [own, self._path.stem]
            names += [heading, *re.findall(r"S/N: (\d+)", heading)]
        return list(dict.fromkeys(filter(None, map(clean_name, names)))) or ["gauge"]

    def _amounts(self, rows: list[Row], column: int | None) -> tuple[Doubles, NDArray[np.bool_], str]:
        """Each row's number, whether it counts as a reading, and the unit."""
        if column is None:
            return np.ones(len(rows)), np.ones(len(rows), bool), TIPS
        cells, other = [row.at(column) for row in rows], self._columns.other
        try:
            values, units = read_amounts(cells, self._dialect.missing)
        except Unreadable as error:
            raise InputError(
                f"{self._path}, line {rows[cells.index(error.cell)].line}: {error}; mend it, or if it stands "
                f"for no value, give --missing {error.cell[:40]!r}"
            ) from None
        units |= (
            {row.at(other["unit"]) for row in rows if row.at(other["unit"])} if "unit" in other else set()
        )
        stated = {labels.unit_in(f"({each})") for each in units}
        if len(stated) > 1:
            raise InputError(f"{self._path} has one gauge in {' and '.join(sorted(units))}; keep to one unit")
        label, dialect = self._table.labels[column], self._dialect
        said = next(iter(stated), None) or labels.unit_in(label) or labels.unit_above(self._table.lines_above)
        # A heading such as "Event" may stand over depths.
        unit = dialect.unit if said == TIPS and not dialect.tip_mm else None
        unit = (
            unit
            or self._settled(said, dialect.unit if said != TIPS else None, "--unit")
            or (dialect.tip_mm and TIPS)
        )
        if not unit:
            raise InputError(
                f"{self._path}: the column {label[:60] or column + 1!r} names no unit; give --unit mm or "
                "--unit in, or for counts of tips, their size, as in --tip 0.2mm"
            )
        filled = np.array([bool(cell) for cell in cells])
        # Mostly empty, it shares the table with something that is logged more often.
        counted = filled if filled.mean() <= 0.5 else np.ones_like(filled)
        return np.array([values[cell] for cell in cells]), counted, unit

    def _record(
        self, name: str, rows: list[Row], times: list[Doubles], column: int | None
    ) -> tuple[Record, str]:
        values, counted, unit = self._amounts(rows, column)
        if unit == TIPS and not self._dialect.tip_mm:
            raise InputError(f"{self._path} counts tips; give their size, as in --tip 0.2mm or --tip 0.01in")
        values = values * (UNITS.get(unit) or self._dialect.tip_mm or 1.0)
        order = np.flatnonzero(counted)[:: 1 if times[0][0] <= times[0][-1] else -1]
        order = order[np.argsort(times[0][order], kind="stable")]
        if not (values[order] >= 0).any():
            return Record(*np.empty((3, 0))), "no values"
        kind = self._kind(name, times, order, values, column, unit)
        absurd = 0
        if kind == "events":
            record = readings.of_events(times[-1][order], values[order])
        elif kind == "running":
            record, absurd = readings.of_running(times[-1][order], values[order], times[-1].max())
        else:
            order = self._without_repeats(name, rows, times[0], values, order)
            start, end = self._intervals(name, rows, times, order)
            record, absurd = readings.of_depths(
                start, end, values[order] * ((end - start) / 3600 if "/" in unit else 1)
            )
        if absurd:
            log.warning(
                "depths past any rain on record are taken as missing",
                file=str(self._path),
                gauge=name,
                rows=absurd,
            )
        what = {"running": "running totals", "depths": "rates" if "/" in unit else "depths"}.get(kind, kind)
        return record, f"{what} in {unit}" + (f" of {self._dialect.tip_mm:g} mm" if unit == TIPS else "")

    def _kind(
        self,
        name: str,
        times: list[Doubles],
        order: NDArray[np.intp],
        values: Doubles,
        column: int | None,
        unit: str,
    ) -> str:
        if column is None or "/" in unit:
            return "events" if column is None else "depths"
        hint = "depths" if times[1:] else labels.summing(self._table.labels[column])
        try:
            return self._dialect.values or (
                "depths" if times[1:] else readings.kind_of(times[0][order], values[order], hint)
            )
        except InputError as error:
            raise InputError(f"{self._path}, gauge {name}: {error}") from None

    def _without_repeats(
        self, name: str, rows: list[Row], time: Doubles, values: Doubles, order: NDArray[np.intp]
    ) -> NDArray[np.intp]:
        again = np.flatnonzero(np.diff(time[order]) == 0)
        for first, second in zip(order[again], order[again + 1], strict=True):
            if not np.array_equal(values[first], values[second], equal_nan=True):
                raise InputError(
                    f"{self._path}, lines {rows[first].line} and {rows[second].line}: {name} has two values "
                    "for one time; keep one, or if the clocks went back, give --gauge-zone a name such as "
                    "America/Chicago"
                )
        return np.delete(order, again + 1)

    def _intervals(
        self, name: str, rows: list[Row], times: list[Doubles], order: NDArray[np.intp]
    ) -> tuple[Doubles, Doubles]:
        if times[1:]:
            start, end = times[0][order], times[1][order]
            # With one date for both, an interval may end on the next day.
            end = np.where((end <= start) & (end > start - DAY_S), end + DAY_S, end)
            if (wrong := order[(end <= start) | (end > np.append(start[1:], np.inf))]).size:
                raise InputError(
                    f"{self._path}, line {rows[wrong[0]].line}: it ends before it starts, or after the next "
                    "row does; mend its times"
                )
            return start, end
        daily = self._stamps[0].dates_only
        if len(order) < 2 and not daily:
            raise InputError(
                f"{self._path}: {name} has one row, whose interval isn't known; add the row before it"
            )
        return readings.intervals(times[0][order], self._stamp or ("start" if daily else "end"), DAY_S)
