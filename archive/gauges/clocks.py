"""The columns that make up a row's time."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

from . import labels
from .stamps import DAY_S, from_count, has_clock, is_clock, is_date
from .table import Row, words


@dataclass
class Clock:
    """A time that is in one column or several."""

    columns: list[int]
    text: Callable[[Row], str]


def find_clocks(headings: list[str], described: list[str], sample: list[Row]) -> list[Clock]:
    """None, one, or the start and the end. `described` has each heading with the rows under it."""

    def mostly(column: int, fits: Callable[[str], object]) -> bool:
        cells = [cell for row in sample if re.search(r"\d", cell := row.at(column))]
        return sum(bool(fits(cell)) for cell in cells) > len(cells) / 2

    every = range(len(headings))
    parts = {labels.part_of_time(headings[column]): column for column in reversed(every)}
    headed = [column for column in every if labels.of_time(described[column])]
    # Those with a heading first, since a serial number may look like 20240517.
    dates = [column for column in headed if mostly(column, is_date)]
    if not dates and "year" in parts and ({"month", "day"} <= set(parts) or "yday" in parts):
        return [_in_parts({part: column for part, column in parts.items() if part})]
    dates = dates or [column for column in every if mostly(column, is_date)]
    dates = dates or [column for column in headed if mostly(column, from_count)][:1]
    times = [column for column in every if mostly(column, is_clock)]
    times = times or [
        parts[part] for part in ("clock", "hour") if part in parts and mostly(parts[part], bool)
    ]
    times = [column for column in times if column not in dates]
    found = []
    for column in dates:
        if not times or any(has_clock(_written(row.at(column))) for row in sample):
            found.append(_alone(column))
            continue
        # Of several dates, each goes with the time that follows it.
        for other in [min(times, key=lambda each: abs(each - column - 0.9))] if dates[1:] else times:
            # Hours and minutes run together would pass 24 within the hour.
            hours = all(int(cell) <= 24 for row in sample if re.fullmatch(r"\d{1,6}", cell := row.at(other)))
            found.append(_date_and_time(column, other, parts.get("minute"), hours))
    ends = {labels.end_of_interval(" ".join(headings[at] for at in each.columns)): each for each in found}
    if "start" in ends and "end" in ends:
        return [ends["start"], ends["end"]]
    # Of a local time and UTC side by side, the one whose zone is known.
    return sorted(found, key=lambda each: labels.zone_in(described[each.columns[-1]]) is None)[:1]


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
