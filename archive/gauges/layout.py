"""Where a gauge table's parts are: the lines above it, its headings, its rows, and the columns of time."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from pathlib import Path

from ...processing.errors import InputError
from . import labels
from .stamps import DAY_S, from_count, has_clock, is_clock, is_date
from .table import Row, words

_SAMPLE_ROWS = 500
# Of units, and of how a logger worked each value out.
_ROWS_UNDER_HEADINGS = 3


@dataclass
class Clock:
    """A time that is in one column or several."""

    columns: list[int]
    text: Callable[[Row], str]


@dataclass
class Layout:
    above: list[Row]
    # Each column's heading, and the same with the rows under it.
    headings: list[str]
    labels: list[str]
    rows: list[Row]
    # One, or the start and the end.
    clocks: list[Clock]

    @property
    def lines_above(self) -> list[str]:
        return ["\t".join(row.cells) for row in self.above]

    def sample(self, column: int) -> list[str]:
        """Cells that aren't empty, from all along the table."""
        cells = [cell for row in self.rows if (cell := row.at(column))]
        return cells[:: len(cells) // _SAMPLE_ROWS + 1]


def find_layout(path: Path, rows: list[Row]) -> Layout:
    head = rows[:_SAMPLE_ROWS]
    top, first = _by_parts(head) or _by_dates(head) or _by_counts(head) or (None, -1)
    if first < 0:
        raise InputError(
            f"{path} has no rows with a date; give each row one, such as 2026-05-17 14:05, under a heading"
        )
    body = [row for row in rows[first:] if not row.cells[0].startswith(("#", "//"))]
    width = max((len(row.cells) for row in body), default=0)
    under = (
        []
        if top is None
        else [row.cells for row in rows[top:first] if row is rows[top] or row.cells[0][:1] != "#"]
    )
    if under:
        under[0] = _headings(under[0], rows[first])
        # As where files were joined.
        repeats = [row.cells for row in rows[:first]]
        body = [row for row in body if row.cells not in repeats]
        if width > len(under[0]) and (long := [row for row in body if _spills(row, len(under[0]))]):
            raise InputError(
                f"{path}, line {long[0].line}: it has more cells than there are headings; if the decimal "
                "mark is a comma, save the table with semicolons between its cells"
            )
    width = max([width, *map(len, under)])
    columns = [[Row(0, cells).at(column) for cells in under] for column in range(width)]
    found = Layout(
        rows[: first if top is None else top],
        [next(iter(each), "") for each in columns],
        [" ".join(filter(None, each)) for each in columns],
        body,
        [],
    )
    found.clocks = _clocks(found)
    if not found.clocks:
        raise InputError(f"{path}: no column holds dates all the way down; write them like 2026-05-17 14:05")
    return found


def _spills(row: Row, width: int) -> bool:
    return len(row.cells) > width and all(cell.isdigit() for cell in row.cells[-2:])


def _headings(cells: list[str], row: Row) -> list[str]:
    cells = [re.sub(r"^#+ *(?=[^#])", "", cells[0]), *cells[1:]]
    if len(cells) > len(row.cells) and cells[0] == "#" and is_date(row.cells[0]):
        return cells[1:]
    for column, cell in enumerate(row.cells[:-1] if len(cells) < len(row.cells) else ()):
        # Between spaces, one heading may stand over a date and a time.
        if (
            is_date(cell)
            and is_clock(row.cells[column + 1])
            and not labels.of_time(Row(0, cells).at(column + 1))
        ):
            return [*cells[: column + 1], "time", *cells[column + 1 :]]
    return cells


def _by_dates(rows: list[Row]) -> tuple[int | None, int] | None:
    """The row of headings, if there is one, and the first of the table's own."""
    dated = [next((at for at, cell in enumerate(row.cells[:12]) if is_date(cell)), None) for row in rows]
    counts = Counter(each for each in reversed(dated) if each is not None)
    if not counts:
        return None
    column = counts.most_common(1)[0][0]
    ours = [index for index, each in enumerate(dated) if each == column and rows[index].cells[0][:1] != "#"]
    if not ours:
        return None
    # A title may hold a date too, but the table's rows come together, and are as wide as each other.
    least = min(Counter(len(rows[index].cells) for index in ours).most_common(1)[0][0], 2)
    runs = [a for a, b in pairwise(ours) if b == a + 1 and len(rows[a].cells) >= least]
    first = next(iter(runs), ours[-1])
    for index in ours:
        near = range(index - 1, max(index - 2 - _ROWS_UNDER_HEADINGS, -1), -1)
        for top in near:
            if top in ours:
                break
            if _heads(rows[top], column, least):
                return top, index
        if index > first + 3:
            break
    wide_enough = first and len(rows[first - 1].cells) >= max(least, column + 1)
    return first - 1 if wide_enough else None, first


def _heads(row: Row, column: int, least: int) -> bool:
    heading = row.at(column + (row.cells[0] == "#" and not column))
    # TS is the unit under Campbell's TIMESTAMP.
    return (
        len(row.cells) >= least and labels.of_time(heading) and heading != "TS" and not is_date(row.cells[-1])
    )


def _first_under(rows: list[Row], top: int, column: int, fits: Callable[[str], object]) -> int | None:
    below = range(top + 1, min(top + 2 + _ROWS_UNDER_HEADINGS, len(rows)))
    return next((index for index in below if fits(rows[index].at(column))), None)


def _by_parts(rows: list[Row]) -> tuple[int, int] | None:
    for top, row in enumerate(rows[:100]):
        parts = [labels.part_of_time(cell) for cell in row.cells[:12]]
        if "year" in parts and ("day" in parts or "yday" in parts):
            first = _first_under(rows, top, parts.index("year"), str.isdigit)
            return (top, first) if first else None
    return None


def _by_counts(rows: list[Row]) -> tuple[int, int] | None:
    for top, row in enumerate(rows[:100]):
        for column, cell in enumerate(row.cells[:12]):
            if labels.of_time(cell) and (first := _first_under(rows, top, column, from_count)):
                return top, first
    return None


def _clocks(table: Layout) -> list[Clock]:
    head = table.rows[:: len(table.rows) // _SAMPLE_ROWS + 1]

    def mostly(column: int, fits: Callable[[str], object]) -> bool:
        cells = [cell for row in head if re.search(r"\d", cell := row.at(column))]
        return sum(bool(fits(cell)) for cell in cells) > len(cells) / 2

    every = range(len(table.labels))
    parts = {labels.part_of_time(table.headings[column]): column for column in reversed(every)}
    if "year" in parts and ({"month", "day"} <= set(parts) or "yday" in parts):
        return [_in_parts({part: column for part, column in parts.items() if part})]
    dates = [column for column in every if mostly(column, is_date)]
    # A serial number may look like 20240517.
    dates = [column for column in dates if labels.of_time(table.labels[column])] or dates
    if not dates:
        dates = [each for each in every if labels.of_time(table.labels[each]) and mostly(each, from_count)][
            :1
        ]
    times = [column for column in every if mostly(column, is_clock)]
    times = times or [
        parts[part]
        for part in ("clock", "hour")
        if part in parts and mostly(parts[part], lambda cell: not is_date(cell))
    ]
    times = [column for column in times if column not in dates]
    found = []
    for column in dates:
        timed = any(has_clock(_written(row.at(column))) for row in head)
        if timed or not times:
            found.append(_alone(column))
            continue
        for other in times if len(dates) == 1 else [min(times, key=lambda each: abs(each - column - 0.9))]:
            found.append(_date_and_time(column, other, parts.get("minute"), other == parts.get("hour")))
    ends = {
        labels.end_of_interval(" ".join(table.headings[at] for at in each.columns)): each for each in found
    }
    if "start" in ends and "end" in ends:
        return [ends["start"], ends["end"]]
    # Of a local time and UTC side by side, the one whose zone is known.
    return sorted(found, key=lambda each: labels.zone_in(table.labels[each.columns[-1]]) is None)[:1]


def _written(cell: str) -> str:
    return from_count(cell) or cell


def _alone(column: int) -> Clock:
    return Clock([column], lambda row: _written(row.at(column)))


def _time_of_day(cell: str, minute: str, *, hours: bool) -> str:
    if re.fullmatch(r"0[.,]\d{3,}", cell):
        # A spreadsheet's share of a day.
        return str(timedelta(seconds=round(float(cell.replace(",", ".")) * DAY_S)))
    if cell.isdigit() and len(cell) <= 2 and hours:
        return f"{cell}:{minute or 0:0>2}"
    return cell.zfill(4 if len(cell) <= 4 else 6) if cell.isdigit() else cell


def _date_and_time(date: int, time: int, minute: int | None, hours: bool) -> Clock:
    last = ""

    def text(row: Row) -> str:
        nonlocal last
        if not row.at(time):
            return _written(row.at(date))
        # A date may be written only on its day's first row.
        last = re.sub(r"[ T]0?0:00(:00)?$", "", _written(row.at(date))) or last
        return f"{last} {_time_of_day(row.at(time), '' if minute is None else row.at(minute), hours=hours)}"

    return Clock([date, time, *([] if minute is None else [minute])], text)


def _in_parts(columns: dict[str, int]) -> Clock:
    def text(row: Row) -> str:
        cells = {part: row.at(column) for part, column in columns.items()}
        day = f"{cells['yday']:0>3}" if "yday" in cells else f"{words(cells['month'])}-{cells['day']}"
        year = f"20{cells['year']}" if len(cells["year"]) == 2 else cells["year"]
        clock = _time_of_day(
            cells.get("hour") or cells.get("clock", ""), cells.get("minute", ""), hours="hour" in cells
        )
        return f"{year}-{day} {clock}" + (f":{cells['second']:0>2}" if "second" in cells else "")

    return Clock(list(columns.values()), text)
