"""Which of a table's columns hold rain, and whose it is."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from ...processing.errors import InputError
from . import labels
from .dialect import TIPS, Dialect
from .layout import Layout
from .numbers import is_number, is_value
from .table import name_key, words


@dataclass
class Columns:
    # With none, each row is a tip.
    rain: list[int]
    # In a long table, those that name each row's gauge.
    gauge: list[int]
    # By latitude, longitude, unit, zone and variable.
    other: dict[str, int]


_OTHER = {
    "unit": "units?|einheit",
    "zone": "tz|tz cd|(time ?)?zone",
    "variable": "variable|parameter|element",
}


def find_columns(path: Path, table: Layout, dialect: Dialect, known: Collection[str]) -> Columns:
    """`known` has the keys of the names of the gauges that have a position."""
    timed = {column for clock in table.clocks for column in clock.columns}
    samples = {column: table.sample(column) for column in range(len(table.labels)) if column not in timed}
    other: dict[str, int] = {}
    for column in samples:
        heading = table.headings[column]
        role = next((role for role, pattern in _OTHER.items() if re.fullmatch(pattern, words(heading))), None)
        if (role := role or labels.of_position(heading)) and name_key(heading) not in known:
            other.setdefault(role, column)
    samples = {column: cells for column, cells in samples.items() if column not in other.values()}
    gauge = [
        column
        for column, cells in samples.items()
        if cells and labels.of_gauge(table.headings[column]) and _names(table, column, cells, len(samples))
    ]
    gauge = gauge or [
        column
        for column, cells in samples.items()
        if cells
        and not is_number(cells[0])
        and sum(name_key(cell) in known for cell in cells) > len(cells) / 2
    ]
    numeric = [
        column
        for column, cells in samples.items()
        if column not in gauge and cells and sum(map(is_value, cells)) > len(cells) / 2
    ]
    if dialect.columns:
        return Columns(_chosen(path, table, dialect.columns), gauge, other)
    rain = _rain(table, numeric, known)
    if not rain and any(labels.of_rain(table.labels[column]) for column in samples):
        # So that what is wrong with its cells is said.
        rain = [column for column in samples if labels.of_rain(table.labels[column])][:1]
    is_one_gauge = bool(gauge) or len({labels.gauge_in(table.headings[column]) for column in rain}) == 1
    if len(rain) > 1 and is_one_gauge and not names_over(table, rain):
        best = min(_rank(table.labels[column]) for column in rain)
        rain = [column for column in rain if _rank(table.labels[column]) == best]
        if len(rain) > 1:
            raise InputError(
                f"{path}: several columns could be the rain; give --column {_listed(table, rain)}"
            )
    if not rain and numeric and not dialect.tip_mm:
        raise InputError(
            f"{path}: no heading speaks of rain; give --column {_listed(table, numeric)}, or if each row is "
            "a tip, --tip"
        )
    return Columns(rain, gauge, other)


def names_over(table: Layout, columns: list[int]) -> list[str]:
    """Where the headings are all alike, the gauges may be named in the row above them."""
    names = [table.above[-1].at(column) for column in columns] if table.above else []
    alike = len({table.headings[column] for column in columns}) == 1
    return names if alike and all(names) and len(set(names)) == len(columns) > 1 else []


def _names(table: Layout, column: int, cells: list[str], columns: int) -> bool:
    """A heading such as "gauge" may stand over depths, and "id" over the rows' numbers."""
    if not all(map(is_value, cells)) or not any(map(is_number, cells)):
        return True
    is_count = words(table.headings[column]) == "id" and len(set(cells)) == len(cells)
    return columns > 1 and not is_count and all(cell.isdigit() for cell in cells)


def _rain(table: Layout, numeric: list[int], known: Collection[str]) -> list[int]:
    def is_named(column: int) -> bool:
        heading = table.headings[column]
        return bool(heading) and any(name_key(each) in known for each in (heading, labels.gauge_in(heading)))

    named = [column for column in numeric if is_named(column) and not _is_remark(table, column, known)]
    rest = [column for column in numeric if column in named or not labels.of_other(table.labels[column])]
    # A spreadsheet's or a data frame's own numbering has no heading.
    rest = [column for column in rest if table.headings[column] or not any(table.headings)]
    spoken = [column for column in rest if column in named or labels.of_rain(table.labels[column])]
    with_unit = [column for column in rest if labels.unit_in(table.labels[column])]
    return (
        rest
        if named and not any(labels.of_rain(table.labels[each]) for each in rest)
        else spoken or with_unit or rest
    )


def _is_remark(table: Layout, column: int, known: Collection[str]) -> bool:
    return (
        name_key(table.headings[column]) not in known
        and "(" in table.headings[column]
        and (labels.unit_in(table.labels[column]) is None)
    )


def _rank(label: str) -> tuple[bool, ...]:
    """Of several measures of one gauge's rain, a depth in a known unit is the best."""
    unit = labels.unit_in(label)
    is_rate = "/" in (unit or "") or bool(re.search("rate|intens", words(label)))
    return is_rate, unit is None, unit == TIPS, labels.summing(label) in ("running", "perhaps"), unit != "mm"


def _chosen(path: Path, table: Layout, wanted: Collection[str]) -> list[int]:
    keys = {name_key(each) for each in wanted}
    found = [column for column, heading in enumerate(table.headings) if heading and name_key(heading) in keys]
    found = found or [column for column in range(len(table.headings)) if str(column + 1) in keys]
    if not found:
        every = _listed(table, list(range(len(table.headings))))
        raise InputError(f"{path} has no column {', '.join(map(repr, wanted))[:80]}; give --column {every}")
    return found


def _listed(table: Layout, columns: list[int]) -> str:
    unique = [heading if table.headings.count(heading) == 1 else "" for heading in table.headings]
    return " or ".join(
        repr(unique[column][:80]) if unique[column] else str(column + 1) for column in columns[:12]
    )
