"""Gauge tables, long or wide, as records of rain."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ...processing.errors import InputError
from ...processing.rainfall.gauge import Record
from ..features import tidy_name
from . import labels
from .columns import Columns, find_columns, names_over
from .dialect import Dialect, settled
from .layout import Layout, find_layout
from .series import Series
from .sites import Site, site_of
from .stamps import BadStamp, is_date, read_stamps, to_unix
from .table import Row, read_rows

MAX_GAUGES = 5_000


@dataclass
class Gauge:
    # What the table may call it, the likeliest first, and whether a column of names leaves no doubt.
    names: list[str]
    named: bool
    record: Record
    # How its numbers were taken, such as "running totals, mm".
    read_as: str
    # Where the table itself gives it.
    site: Site | None = None


def read_gauges(path: Path, dialect: Dialect, known: Collection[str] = ()) -> list[Gauge]:
    """`known` has the keys of the names of the gauges that have a position."""
    table = find_layout(path, read_rows(path, dialect.encoding))
    columns = find_columns(path, table, dialect, known)
    rows, texts = _dated_rows(path, table, columns)
    heading, above = " ".join(table.labels[column] for column in table.clocks[0].columns), table.lines_above
    order = settled(path, labels.date_order_in(heading), dialect.date_order, "--date-order")
    with _blaming(path, rows):
        stamps = [read_stamps(each, order) for each in texts]
    zone = settled(path, labels.zone_in(heading) or labels.zone_above(above), dialect.zone, "--gauge-zone")
    dialect = replace(dialect, stamp=settled(path, labels.end_of_interval(heading), dialect.stamp, "--stamp"))
    unit_above, gauges = labels.unit_above(above), []
    for members in _by_gauge(path, rows, columns):
        own = [rows[index] for index in members]
        with _blaming(path, own):
            times = [to_unix(each.local_s[members], each.offset_s[members], zone) for each in stamps]
        lines = [row.line for row in own]
        units = {row.at(columns.other["unit"]) for row in own} if "unit" in columns.other else set()
        for column in (*columns.rain,) or (None,):
            names = _names(path, table, columns, own[0], column)
            cells, label = (
                (None, "") if column is None else ([row.at(column) for row in own], table.labels[column])
            )
            series = Series(
                path,
                names[0],
                lines,
                times,
                stamps[0].dates_only,
                cells,
                label,
                units - {""},
                unit_above,
                dialect,
            )
            gauges.append(
                Gauge(names, bool(columns.gauge), *series.read(), site_of(path, own[0], names, columns.other))
            )
    return gauges


@contextmanager
def _blaming(path: Path, rows: Sequence[Row]) -> Iterator[None]:
    try:
        yield
    except BadStamp as error:
        raise InputError(f"{path}, line {rows[error.index].line}: {error}") from None


def _dated_rows(path: Path, table: Layout, columns: Columns) -> tuple[list[Row], list[list[str]]]:
    """Without remarks, and without the sums under the table. Also each clock's text in each."""
    rows, other = table.rows, columns.other
    if "variable" in other:
        wet = {name for name in {row.at(other["variable"]) for row in rows} if labels.of_rain(name)}
        rows = [row for row in rows if row.at(other["variable"]) in wet] or rows
    texts = [[clock.text(row) for row in rows] for clock in table.clocks]
    last = next((at for at in reversed(range(len(rows))) if is_date(texts[0][at])), len(rows) - 1)

    def is_reading(at: int, text: str) -> bool:
        if at > last:
            return re.match(r"\d+[-/.]\d", text) is not None
        # One that has rain but no time is kept, to be complained of.
        return text[:1].isdigit() or (
            is_date(text) if text[:1].isalpha() else any(map(rows[at].at, columns.rain))
        )

    kept = [at for at, text in enumerate(texts[0]) if is_reading(at, text)]
    if not kept:
        raise InputError(f"{path} has no rows with a date; write each like 2026-05-17 14:05")
    if "zone" in other:
        zones = [row.at(other["zone"]) for row in rows]
        texts = [[f"{text} {zone}" for text, zone in zip(each, zones, strict=True)] for each in texts]
    return [rows[at] for at in kept], [[each[at] for at in kept] for each in texts]


def _by_gauge(path: Path, rows: list[Row], columns: Columns) -> list[list[int]]:
    groups: dict[str, list[int]] = {}
    name = ""
    for index, row in enumerate(rows):
        # A name may be written only on its gauge's first row.
        name = (row.at(columns.gauge[0]) if columns.gauge else "") or name
        groups.setdefault(name.casefold(), []).append(index)
    if len(groups) * max(len(columns.rain), 1) > MAX_GAUGES:
        raise InputError(f"{path} has more than {MAX_GAUGES:,} gauges; keep those near the radars")
    return list(groups.values())


def _names(path: Path, table: Layout, columns: Columns, row: Row, column: int | None) -> list[str]:
    heading = "" if column is None else table.headings[column]
    own, names = labels.gauge_in(heading), [row.at(each) for each in columns.gauge]
    if column is not None and len(columns.rain) > 1:
        over = dict(zip(columns.rain, names_over(table, columns.rain), strict=False))
        names = (
            [f"{names[0]} {heading}"]
            if names
            else [over.get(column, ""), own, heading, f"column {column + 1}"]
        )
    elif not names:
        names = [table.above[0].at(1)] if table.above and table.above[0].cells[0] == "TOA5" else []
        names += labels.gauge_above(table.lines_above)
        names += [path.stem, own] if labels.of_rain(heading) else [own, path.stem]
        names += [heading, *re.findall(r"S/N: (\d+)", heading)]
    return list(dict.fromkeys(filter(None, map(tidy_name, names)))) or [path.stem]
