"""Where a gauge table's parts are: the lines above it, its headings, and its rows."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from ...processing.errors import InputError
from . import labels
from .clocks import Clock, find_clocks
from .stamps import from_count, is_clock, is_date
from .table import Row

_SAMPLE_ROWS = 500
# Of units, and of how a logger worked each value out.
_ROWS_UNDER_HEADINGS = 3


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
    body = [row for row in rows[first:] if not row.is_remark]
    width = max((len(row.cells) for row in body), default=0)
    under = (
        [] if top is None else [row.cells for row in rows[top:first] if row is rows[top] or not row.is_remark]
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
    found.clocks = find_clocks(found.headings, found.labels, body[:: len(body) // _SAMPLE_ROWS + 1])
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
    ours = [index for index, each in enumerate(dated) if each == column and not rows[index].is_remark]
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
