"""A column of times. The whole column settles what one cell can't: the order of day and month, and the hour
that comes twice when the clocks go back."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from functools import lru_cache

import numpy as np

from ...config.dates import parse_zone
from ...processing.errors import InputError
from ...processing.statistics import Doubles
from .table import words

DAY_S = 86_400
_EPOCH = datetime(1970, 1, 1)
# How their names start in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = (
    *("jan|ene|gen|jaen", "fe[bv]", "m(ar|rz|rt|aa|aer)", "a[pvb]r", "m(ay|ai|ei|ag)", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "se[pt]", "o[cktu]t", "nov", "de[cz]|dic"),
)
_NAME = r"[^\W\d_]{3,10}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)|\d{4}年\d\d?月\d\d?日|\d{4}-\d{3}"
    rf"|{_DAY}[-/ ]?(?:de )?{_NAME}[-/, ]*(?:de )?(?:\d{{4}}|\d\d)|{_NAME}[- ]{_DAY}[-, ]+(?:\d{{4}}|\d\d)"
    rf"|\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?|(?:19|20)\d\d[01]\d[0-3]\d"
)
_CLOCK = (
    r"(?:(?P<h>\d\d?)(?:[:.h](?P<m>\d\d)(?:[:.](?P<s>\d\d(?:[.,]\d+)?))?)?|(?P<packed>\d{4}|\d{6}))"
    r"(?: ?(?P<half>[ap])(?:\.? ?m\.?)?| ?uhr| ?h)?"
)
_ZONE = r"z|(?:utc|gmt)? ?[+-]\d\d?(?::?\d\d)?|[a-z]{1,4}[tz]|utc"
_STAMP = re.compile(
    rf"'?(?:[^\W\d]{{2,10}}\.?,? )??(?P<date>{_DATE})"
    rf"(?:(?:[t_:-]|,? +(?:at )?|(?<=\d{{8}}))(?P<clock>{_CLOCK}))?"
    rf" ?\(?(?P<zone>{_ZONE})?\)?"
)
_TIME_OF_DAY = re.compile(rf"{_CLOCK} ?(?:{_ZONE})?")
_CTIME = re.compile(r"[a-z]{3} ([a-z]{3}) +(\d\d?) (\d\d:\d\d:\d\d)( [a-z]{3,4})? (\d{4})")
_ALIASES = {"mez": "cet", "mesz": "cest"}


@dataclass
class Stamps:
    """Seconds since 1970 on the table's own clock, and that clock's offset where a cell states it."""

    local_s: Doubles
    offset_s: Doubles
    dates_only: bool


class BadStamp(InputError):
    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _match(cell: str) -> re.Match[str] | None:
    text = " ".join(cell[:80].lower().replace("−", "-").split())
    if ctime := _CTIME.fullmatch(text):
        text = ctime.expand(r"\2 \1 \5 \3\4")
    return _STAMP.fullmatch(text)


def is_date(cell: str) -> bool:
    """With a time of day or without."""
    found = _match(cell)
    return found is not None and any(_day(found["date"], order) for order in ("dmy", "mdy", "ymd"))


def has_clock(cell: str) -> bool:
    """Other than the midnight that a spreadsheet adds to a date."""
    found = _match(cell)
    return bool(found and found["clock"] and re.search("[1-9]", found["clock"]))


def is_clock(cell: str) -> bool:
    return ":" in cell and _TIME_OF_DAY.fullmatch(cell[:40].lower()) is not None


def from_count(cell: str) -> str | None:
    """Unix seconds or milliseconds, or a spreadsheet's count of days, written out."""
    if re.fullmatch(r"1\d{9}(\d{3}|[.,]\d+)?", cell):
        seconds = float(cell.replace(",", "."))
        return f"{_EPOCH + timedelta(seconds=seconds / 1000 if seconds > 1e11 else seconds)}z"
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell):
        seconds = round((float(cell.replace(",", ".")) - 25_569) * DAY_S)
        return str(_EPOCH + timedelta(seconds=seconds))
    return None


@lru_cache(maxsize=64)
def zone_named(text: str) -> tzinfo | None:
    try:
        return parse_zone(_ALIASES.get(text.lower(), text))
    except InputError:
        return None


def read_stamps(cells: Sequence[str], order: str | None) -> Stamps:
    days: dict[str, int] = {}
    which, clock_s, offset_s = (
        np.empty(len(cells), np.intp),
        np.zeros(len(cells)),
        np.full(len(cells), np.nan),
    )
    timed = False
    for index, cell in enumerate(cells):
        if not (found := _match(cell)):
            raise BadStamp(index, f"{cell[:40]!r} is no date and time; write it like 2026-05-17 14:05")
        which[index] = days.setdefault(found["date"], len(days))
        if found["clock"]:
            timed, clock_s[index] = True, _seconds(*found.group("h", "m", "s", "packed", "half"))
        if found["zone"] and (zone := zone_named(found["zone"])):
            offset_s[index] = (zone.utcoffset(None) or timedelta()).total_seconds()
    if (wrong := np.flatnonzero(np.isnan(clock_s))).size:
        raise BadStamp(wrong[0], f"{cells[wrong[0]]!r} has no such time of day; write it like 14:05")
    try:
        starts = np.array([(day - _EPOCH.date()).days for day in _days(list(days), order)], np.float64)
    except BadStamp as error:
        raise BadStamp(int(np.argmax(which == error.index)), str(error)) from None
    return Stamps(starts[which] * DAY_S + clock_s, offset_s, not timed)


@lru_cache(maxsize=4096)
def _seconds(h: str | None, m: str | None, s: str | None, packed: str | None, half: str | None) -> float:
    if packed:
        h, m, s = packed[:2], packed[2:4], packed[4:]
    hour, minute, second = int(h or 0), int(m or 0), float((s or "0").replace(",", "."))
    if minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0) or (half == "a" and hour > 12):
        return np.nan
    if half and hour <= 12:
        hour = hour % 12 + (12 if half == "p" else 0)
    return 3600 * hour + 60 * minute + second


def _days(texts: list[str], order: str | None) -> list[date]:
    readings = {each: [_day(text, each) for text in texts] for each in ("dmy", "mdy", "ymd")}
    whole = {each: [day for day in days if day] for each, days in readings.items() if all(days)}
    if order in whole:
        return whole[order]
    if order or not whole:
        best = readings[order] if order else min(readings.values(), key=lambda days: days.count(None))
        wrong = best.index(None)
        mend = f"in the order {order}; check --date-order" if order else "in the others' order; mend it"
        raise BadStamp(wrong, f"{texts[wrong]!r} is no date {mend}")
    if "dmy" in whole and "mdy" in whole:
        for index, (text, one, other) in enumerate(zip(texts, whole["dmy"], whole["mdy"], strict=True)):
            # Those who write dots all put the day first.
            if one != other and "." not in text:
                raise BadStamp(
                    index,
                    f"{text!r} could be {one.day} {one:%B} or {other.day} {other:%B}; "
                    "give --date-order dmy or --date-order mdy",
                )
    return next(iter(whole.values()))


@lru_cache(maxsize=4096)
def _day(text: str, order: str) -> date | None:
    """`order` counts only where the text leaves it open."""
    numbers = re.findall(r"\d+", text)
    names = re.findall(r"[a-z]{3,}", words(text))
    if names:
        month = next((n for n, start in enumerate(_MONTHS, 1) if re.match(start, names[0])), 0)
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[-1]) == 2)
        numbers, order = [numbers[0], str(month), numbers[-1]], "ymd" if year_first else "dmy"
    elif len(numbers) == 1:
        numbers = [text[:4], text[4:6], text[6:]]
    if len(numbers[0]) == 4:
        order = "ymd"
    elif order == "ymd" and len(numbers[-1]) == 4:
        return None
    try:
        if len(numbers) == 2:
            found = datetime.strptime(text, "%Y-%j").date()
        else:
            parts = dict(zip(order, map(int, numbers), strict=True))
            year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
            found = date(year, parts["m"], parts["d"])
    except ValueError:
        return None
    return found if 1900 <= found.year <= 2261 else None


def to_unix(local_s: Doubles, offset_s: Doubles, zone: tzinfo | None) -> Doubles:
    """One gauge's times, in the table's order, which may run backwards."""
    found: Doubles = local_s - offset_s
    bare = np.flatnonzero(np.isnan(offset_s))
    if not bare.size:
        return found
    if zone is None:
        raise BadStamp(
            bare[0],
            "its time names no zone, or one of several meanings; give --gauge-zone, such as UTC, "
            "America/Chicago, or -06:00 for a logger that keeps standard time all year",
        )
    quarters, which = np.unique(local_s[bare] // 900, return_inverse=True)
    moments = [(_EPOCH + timedelta(seconds=900 * each)).replace(tzinfo=zone) for each in quarters.tolist()]
    early, late = (
        np.array([(each.replace(fold=fold).utcoffset() or timedelta()).total_seconds() for each in moments])[
            which
        ]
        for fold in (0, 1)
    )
    if (skipped := bare[early < late]).size:
        raise BadStamp(
            skipped[0],
            f"the clocks of {zone} skipped its time, so the logger doesn't follow them; give --gauge-zone "
            "its fixed offset, such as -06:00",
        )
    found[bare] = local_s[bare] - early
    twice = np.flatnonzero(early > late)[:: 1 if local_s[0] <= local_s[-1] else -1]
    before, again = -np.inf, False
    for at in twice.tolist():
        now = local_s[bare[at]]
        again = now <= before or (again and now - before < DAY_S)
        found[bare[at]], before = now - (late[at] if again else early[at]), now
    return found
