"""Times and periods as people type them. Results are Unix seconds, and text with no zone is in `zone`."""

import calendar
import re
import time
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from dateutil.relativedelta import relativedelta

from ..processing.errors import InputError

_FORMS = "write it like 2026-05-17 14:00, 17 May 2026, 2026-05, yesterday or 3 days ago"
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_WEEKDAY = r"\b(mon|tue(s)?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b\.?"
_UNITS = {
    spelling: unit
    for unit, short in {
        "second": "s sec secs",
        "minute": "min mins",
        "hour": "h hr hrs",
        "day": "d",
        "week": "w",
        "month": "",
        "year": "y yr yrs",
    }.items()
    for spelling in (unit, f"{unit}s", *short.split())
}
# Hours east of Greenwich. CST, IST, BST and the like mean several zones each, so they are refused.
_ZONES = {"z": 0, "utc": 0, "ut": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_ZONES |= {"jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "hst": -10}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_OFFSET = r"(?:utc|gmt)? ?([+-])(\d{1,2})(?::?([0-5]\d))?"
_CLOCK = (
    r"(?:(?<=\d)[t_]|(?<![\d:])(?:at )?)(?P<hour>\d{1,2})(?:h\b|h(?=z)|(?=:| ?[ap]\.?m\b))"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?)?(?: ?(?P<half>[ap])\.?m\b\.?)?"
)
_COMPACT = (
    r"(\d{4})-?(\d\d)-?(\d\d)[t_ -]?(\d\d)(?:(\d\d)(\d\d(?:\.\d+)?)?)?(?= ?(?:[a-z+-]|$))(?! ?[ap]\.?m\b)"
)


class Period(NamedTuple):
    """From `start` up to, but not including, `end`. An open side is infinite."""

    start: float = float("-inf")
    end: float = float("inf")


@dataclass
class _Reading:
    """The period that some text names, and the moment within it, if it names one."""

    start: datetime
    end: datetime
    moment: datetime | None = None
    # "day" or "year", if the text leaves that out.
    lacks: str = ""


class _Unclear(Exception):
    pass


def parse_time(text: str, *, name: str = "the time", zone: tzinfo = UTC, now: float | None = None) -> float:
    """The moment, or the start of the day, month or year. `name` is what an error calls the text."""
    reading = _checked(text, name, zone, now)
    return (reading.moment or reading.start).timestamp()


def parse_end(text: str, *, name: str = "the time", zone: tzinfo = UTC, now: float | None = None) -> float:
    """The moment, or the end of the day, month or year: "to 17 May" includes that day."""
    reading = _checked(text, name, zone, now)
    return (reading.moment or reading.end).timestamp()


def parse_period(
    text: str, *, name: str = "the period", zone: tzinfo = UTC, now: float | None = None
) -> Period:
    """All of what is named, such as a month or "last 3 days", or "A to B"."""
    sides = re.split(r"\s+(?:to|until|[-–])\s+|\.\.|/(?=\d{4}-\d\d)", text[:200], flags=re.IGNORECASE)
    if len(sides) != 2:
        reading = _checked(text, name, zone, now)
        return Period(reading.start.timestamp(), reading.end.timestamp())
    # A zone that is named once is meant for both ends.
    zones = [_checked(side, name, zone, now).start.tzinfo for side in sides]
    zone = next((each for each in zones if each and each is not zone), zone)
    return _between((sides[0], name), (sides[1], name), zone, now, f"{name} {text!r}")


def period_between(
    since: str | None, until: str | None, *, zone: tzinfo = UTC, now: float | None = None
) -> Period:
    """From the options --from and --to, either of which may be absent."""
    if since is None:
        return Period() if until is None else Period(end=parse_end(until, name="--to", zone=zone, now=now))
    if until is None:
        return Period(parse_time(since, name="--from", zone=zone, now=now))
    return _between((since, "--from"), (until, "--to"), zone, now, f"--from {since!r} --to {until!r}")


def parse_zone(text: str, *, name: str = "the zone") -> tzinfo:
    """UTC, an offset such as +02:00 or UTC-5, an abbreviation, or a name such as America/Chicago."""
    try:
        return _zone(text.strip().lower())
    except _Unclear as error:
        raise InputError(f"{name} {text[:80]!r}: {error}") from None


def iso_time(seconds: float, zone: tzinfo = UTC, timespec: str = "seconds") -> str:
    return datetime.fromtimestamp(seconds, zone).isoformat(timespec=timespec).replace("+00:00", "Z")


def _between(
    since: tuple[str, str], until: tuple[str, str], zone: tzinfo, now: float | None, what: str
) -> Period:
    """Each end is its text and its name. One that leaves out its day or its year takes the other's."""
    first, last = _checked(*since, zone, now), _checked(*until, zone, now)
    if last.lacks == "day" and first.moment:
        for days in (1, 0):
            day = first.start + timedelta(days=days)
            that = _checked(*until, day.tzinfo or zone, day.timestamp())
            last = that if days or that.start > first.start else last
    elif last.lacks == "year":
        eve = first.start + relativedelta(years=1, days=-1)
        last = _checked(*until, zone, eve.timestamp())
        # "17 May to May", or a typing slip in "17 May to 15 May", is not a year.
        if (last.start.month, last.start.year) == (first.start.month, first.start.year + 1):
            last = _checked(*until, zone, first.start.timestamp())
    elif first.lacks == "year":
        first = _checked(*since, zone, last.end.timestamp() - 1)
    start, end = (first.moment or first.start).timestamp(), (last.moment or last.end).timestamp()
    if end <= start:
        raise InputError(f"{what}: it doesn't end after it starts; give the earlier time first")
    return Period(start, end)


def _checked(text: str, name: str, zone: tzinfo, now: float | None) -> _Reading:
    try:
        if len(text) > 200:
            raise _Unclear(f"it is too long; {_FORMS}")
        plain = " ".join(text.lower().replace("−", "-").strip("\"' \t\ufeff").split())
        reading = _read(plain, zone, time.time() if now is None else now)
        if not 1900 <= reading.start.year <= 2261:
            raise _Unclear("it is not within the years 1900 to 2261; check the year")
        return reading
    except _Unclear as error:
        raise InputError(f"{name} {text[:80]!r}: {error}") from None
    except (ValueError, OverflowError, OSError) as error:
        raise InputError(f"{name} {text[:80]!r}: there is no such time ({error}); {_FORMS}") from None


def _zone(word: str) -> tzinfo:
    if word in _ZONES:
        return timezone(timedelta(hours=_ZONES[word]))
    if (offset := re.fullmatch(_OFFSET, word)) and int(offset[2]) <= 14:
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-size if offset[1] == "-" else size)
    for key in available_timezones() if "/" in word else ():
        if key.lower() == word:
            return ZoneInfo(key)
    raise _Unclear(
        f"{word.upper()[:40]} is no zone, or means several; give an offset such as -06:00, or a name such as "
        "America/Chicago"
    )


def _read(text: str, zone: tzinfo, now: float) -> _Reading:
    if re.fullmatch(r"@\d+(\.\d+)?|1[0-8]\d{8}(\.\d+)?", text):
        return _at(datetime.fromtimestamp(float(text.lstrip("@")), UTC), "second")
    if compact := re.match(_COMPACT, text):
        year, month, day, hour, minute, second = compact.groups()
        clock = ":".join(filter(None, (hour, minute, second))) if minute else f"{hour}h"
        text = f"{year}-{month}-{day} {clock}{text[compact.end() :]}"
    if named := re.search(r"[ \[(]([a-z]+/[a-z_/+-]+\d*|utc|gmt)[\])]?$", text):
        zone, text = _zone(named[1]), text[: named.start()].strip()
    if relative := _relative(text, datetime.fromtimestamp(now, zone)):
        return relative
    if re.fullmatch(r"\d+ ?h", text):
        raise _Unclear(f"it could be a time of day or a length; write 'last {text}', or a time such as 14:00")
    found = re.search(_CLOCK, text)
    if not found:
        return _date(text, zone, now)
    before, after = text[: found.start()], text[found.end() :].strip()
    stated = re.match(rf"({_OFFSET}|z|[a-z]{{1,4}}t|utc)\b", after)
    if stated and stated[1] not in ("oct", "sept", "sat"):
        zone, after = _zone(stated[1]), after[stated.end() :]
    words = f"{before} {after}".strip(" ,").removeprefix("on ").removeprefix("the ")
    day = _relative(words or "today", datetime.fromtimestamp(now, zone)) or _date(words, zone, now)
    if day.start + relativedelta(days=1) != day.end:
        raise _Unclear(f"it has a time of day, but no day; {_FORMS}")
    return replace(_on_day(day.start, found), lacks=day.lacks if words else "day")


def _on_day(day: datetime, clock: re.Match[str]) -> _Reading:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if clock["half"] and 1 <= hour <= 12:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    elif clock["half"] or minute > 59 or second >= 61 or (hour, minute, second) > (24, 0, 0):
        raise _Unclear("there is no such time of day; write it like 14:00 or 2:00 pm")
    moment = day + timedelta(hours=hour, minutes=minute, seconds=second)
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise _Unclear("the clocks changed then, so it came twice or never; give an offset, such as +01:00")
    return _at(moment, "second" if clock["second"] else "minute" if clock["minute"] else "hour")


def _at(moment: datetime, unit: str) -> _Reading:
    return _Reading(moment, _shifted(moment, unit, 1), moment)


def _shifted(moment: datetime, unit: str, count: float) -> datetime:
    """Days and longer follow the calendar. Hours and shorter are elapsed time, whatever the clocks do."""
    step = relativedelta(**{f"{unit}s": count})  # type: ignore[arg-type]
    if unit in ("second", "minute", "hour"):
        return (moment.astimezone(UTC) + step).astimezone(moment.tzinfo)
    return moment + step


def _whole(moment: datetime, unit: str) -> _Reading:
    """The calendar's hour, day, week, month or year that holds the moment. Weeks start on Monday."""
    floors = {"microsecond": 0, "second": 0, "minute": 0, "hour": 0, "day": 1, "month": 1, "year": 0}
    smaller = list(floors)[: list(floors).index("day" if unit == "week" else unit)]
    start = moment.replace(**{name: floors[name] for name in smaller})  # type: ignore[arg-type]
    start -= timedelta(days=start.weekday() if unit == "week" else 0)
    return _Reading(start, _shifted(start, unit, 1))


def _relative(text: str, now: datetime) -> _Reading | None:
    if text == "now":
        return _at(now, "second")
    if text in ("yesterday", "today", "tomorrow"):
        return _whole(_shifted(now, "day", {"yesterday": -1, "today": 0, "tomorrow": 1}[text]), "day")
    found = re.fullmatch(r"(?:the )?(this |last |past )?(\d{1,6}(?:\.\d+)? ?|an? )?([a-z]+)( ago)?", text)
    if not found or found[3] not in _UNITS or bool(found[1]) == bool(found[4]):
        return None
    unit, count = _UNITS[found[3]], float(found[2]) if found[2] and found[2][0].isdigit() else 1.0
    then = _shifted(now, unit, -count)
    if found[4]:
        whole = _whole(then, unit)
        return _Reading(whole.start, whole.end, then)
    if found[1] == "this ":
        return None if found[2] else _whole(now, unit)
    if found[2] or found[1] == "past " or unit in ("second", "minute", "hour", "day"):
        return _Reading(then, now)
    return _whole(then, unit)


def _date(text: str, zone: tzinfo, now: float) -> _Reading:
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b|" + _WEEKDAY, " ", text).strip(" ,")
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"[0-9]+|[a-z]+", text)
    shape = "".join("Y" if re.fullmatch(r"\d{4}", part) else "n" if part.isdigit() else "M" for part in parts)
    if not re.fullmatch(r"[0-9a-z ,./-]+", text) or any(len(part) == 3 and part.isdigit() for part in parts):
        shape = ""
    numbers = [int(part) if part.isdigit() else _month(part) for part in parts]
    if shape in ("nnn", "nMn", "Mnn"):
        raise _Unclear("its year is not plain; write all four digits, as in 2026-05-17")
    if shape == "nnY":
        a, b, year = numbers
        # Those who write dots all put the day first.
        if a != b and 1 <= min(a, b) <= max(a, b) <= 12 and "." not in text:
            raise _Unclear(
                f"it could be {a} {calendar.month_name[b]} or {b} {calendar.month_name[a]}; "
                f"write {year}-{b:02}-{a:02} or {year}-{a:02}-{b:02}"
            )
        shape = "MnY" if b > 12 and "." not in text else "nMY"
    shape = {"Ynn": "YMn", "Yn": "YM", "nY": "MY"}.get(shape, shape)
    if shape not in ("Y", "YM", "MY", "YMn", "nMY", "MnY", "M", "nM", "Mn"):
        raise _Unclear(f"it is not a time that xpol reads; {_FORMS}")
    given = dict(zip(shape, numbers, strict=True))
    month, day, today = given.get("M", 1), given.get("n", 1), datetime.fromtimestamp(now, zone)
    # With no year, it is the latest that has begun.
    year = given.get("Y", today.year - ((month, day) > (today.month, today.day)))
    while "Y" not in given and (month, day) == (2, 29) and not calendar.isleap(year):
        year -= 1
    unit = "day" if "n" in given else "month" if "M" in given else "year"
    return replace(
        _whole(datetime(year, month, day, tzinfo=zone), unit), lacks="" if "Y" in given else "year"
    )


def _month(word: str) -> int:
    for number, name in enumerate(_MONTHS, 1):
        if len(word) >= 3 and name.startswith(word):
            return number
    raise _Unclear(f"it is not a time that xpol reads; {_FORMS}")
