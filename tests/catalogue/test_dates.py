from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xpoldaq.config.dates import iso_time, parse_end, parse_period, parse_time, parse_zone, period_between
from xpoldaq.processing.errors import InputError


def at(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


# A Wednesday.
NOW = at("2026-05-20 09:30")


@pytest.mark.parametrize(
    "text",
    [
        "2026-05-17T14:00:00Z",
        " 2026-05-17  14:00 ",
        "2026/5/17 14:00 UTC",
        "2026-05-17T14",
        "2026-05-17_14:00",
        "2026-05-17 14Z",
        "2026-05-17 1400 UTC",
        "20260517T140000.000Z",
        "202605171400",
        "17 May 2026 14:00",
        "17-MAY-2026 14:00",
        "17May2026 14:00",
        "May 17th, 2026 at 2 pm",
        "2:00 p.m. on the 17th of May 2026",
        "Sun, 17 May 2026 14:00:00 GMT",
        "Sun May 17 16:00:00 CEST 2026",
        "17/05/2026 14:00",
        "5/17/2026 2:00 PM",
        "17.05.2026 14:00",
        "17. May 14:00",
        "2026-05-17T19:30+05:30",
        "2026-05-17 09:00 -0500",
        "2026-05-17 16:00 UTC+2",
        "2026-05-17 9am CDT",
        "2026-05-17 09:00 america/chicago",
        "2026-05-17T16:00+02:00[Europe/Berlin]",
        "3 days ago 14:00",
        "67.5 hours ago",
        "@1779026400",
        "1779026400",
    ],
)
def test_one_moment_in_many_spellings(text):
    assert parse_time(text, now=NOW) == parse_end(text, now=NOW) == at("2026-05-17 14:00")


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2024", "2024-01-01", "2025-01-01"),
        ("2024-02", "2024-02-01", "2024-03-01"),
        ("Sept 2025", "2025-09-01", "2025-10-01"),
        ("june", "2025-06-01", "2025-07-01"),
        ("29 feb", "2024-02-29", "2024-03-01"),
        ("20240229", "2024-02-29", "2024-03-01"),
        ("01.02.2026", "2026-02-01", "2026-02-02"),
        ("02/02/2026", "2026-02-02", "2026-02-03"),
        ("Yesterday", "2026-05-19", "2026-05-20"),
        ("3 days ago", "2026-05-17", "2026-05-18"),
        ("last 6 hours", "2026-05-20 03:30", "2026-05-20 09:30"),
        ("last week", "2026-05-11", "2026-05-18"),
        ("last month", "2026-04-01", "2026-05-01"),
        ("this year", "2026-01-01", "2027-01-01"),
        ("2026051714", "2026-05-17 14:00", "2026-05-17 15:00"),
        ("2026-05-01/2026-05-03", "2026-05-01", "2026-05-04"),
        ("17 May 14:00 CEST to 16:00", "2026-05-17 12:00", "2026-05-17 14:00"),
        ("17 May 14:00 to 16:00 CEST", "2026-05-17 12:00", "2026-05-17 14:00"),
        ("yesterday to 09:00", "2026-05-19", "2026-05-20 09:00"),
        ("17 May 22:00 to 02:00", "2026-05-17 22:00", "2026-05-18 02:00"),
        ("1 May to 3 May 2024", "2024-05-01", "2024-05-04"),
        ("1 May to 31 May", "2026-05-01", "2026-06-01"),
        ("1 May to yesterday", "2026-05-01", "2026-05-20"),
        ("28 Dec to 2 Jan 2025", "2024-12-28", "2025-01-03"),
    ],
)
def test_periods(text, start, end):
    assert parse_period(text, now=NOW) == (at(start), at(end))


def test_from_and_to():
    assert period_between("3 days ago", "2026-05-19", now=NOW) == (at("2026-05-17 09:30"), at("2026-05-20"))
    assert period_between("1 May", "31 May", now=NOW) == (at("2026-05-01"), at("2026-06-01"))
    assert period_between(None, None) == (float("-inf"), float("inf"))
    with pytest.raises(InputError, match="earlier time first"):
        period_between("2026-05-02", "2026-04")


def test_a_day_follows_its_zone_s_clocks():
    start, end = parse_period("2026-03-29", zone=parse_zone("europe/berlin"))
    assert (start, end - start) == (at("2026-03-28 23:00"), 23 * 3600)
    assert iso_time(end, ZoneInfo("Europe/Berlin")) == "2026-03-30T00:00:00+02:00"
    assert parse_time("2026-10-25T02:30+01:00[Europe/Berlin]") == at("2026-10-25 01:30")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("01/02/2026", "1 February or 2 January; write 2026-02-01 or 2026-01-02"),
        ("17/05/26", "all four digits"),
        ("2026-13-05", "no such time"),
        ("30 Feb 2026", "no such time"),
        ("2026-05-17 25:00", "no such time of day"),
        ("2026-05-17 14:00 CST", "means several"),
        ("2026-05-17 14:00 Mars/Olympus", "no zone"),
        ("2026-10-25 02:30 Europe/Berlin", "clocks changed"),
        ("2026-03-29 02:30 Europe/Berlin", "clocks changed"),
        ("May 2026 14:00", "no day"),
        ("1066", "check the year"),
        ("", "not a time"),
        ("24h", "last 24h"),
        ("soon", "not a time"),
        ("1" * 10_000, "too long"),
    ],
    ids=lambda each: each[:30],
)
def test_what_is_unclear_is_refused_with_the_mend(text, said):
    with pytest.raises(InputError, match=f"^--from .*{said}"):
        parse_time(text, name="--from")


@given(
    st.datetimes(datetime(1971, 1, 1), datetime(2200, 1, 1)),
    st.integers(-48, 56),
    st.sampled_from(["%Y-%m-%dT%H:%M:%S%z", "%a, %d %b %Y %H:%M:%S %z", "%B %d, %Y %I:%M:%S %p %z"]),
)
def test_what_strftime_writes_is_read_back(moment, quarters, form):
    moment = moment.replace(microsecond=0, tzinfo=timezone(timedelta(minutes=15 * quarters)))
    assert parse_time(moment.strftime(form)) == moment.timestamp()


WORDS = "2026 05 17 99999 0 1.5 - / : . + T Z may ago last days months pm to utc ² @ 14:00".split()  # noqa: SIM905


@given(st.lists(st.sampled_from([*WORDS, " ", " ", " "]), max_size=9).map("".join) | st.text(max_size=12))
def test_any_text_gives_a_period_or_a_message(text):
    with suppress(InputError):
        start, end = parse_period(text, now=NOW)
        assert start <= end
