"""One shower, as loggers and spreadsheets write it."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from xpoldaq.archive.gauges.dialect import Dialect, parse_tip
from xpoldaq.archive.gauges.tables import read_gauges
from xpoldaq.processing.errors import InputError

# Tips of 0.254 mm in each quarter of an hour, from 22:00 UTC to 02:00.
TIPS = [0, 0, 1, 3, 7, 2, 0, 0, 4, 4, 1, 0, 0, 0, 2, 0]
START = datetime(2024, 5, 17, 22, tzinfo=UTC)
HOURS = START.timestamp() + 3600 * np.arange(5)
HOURLY_MM = 0.254 * np.array([4, 9, 9, 2])
CHICAGO = ZoneInfo("America/Chicago")


def lines(form, shift_h=0, start=START):
    """`t` is the interval's end, `s` its start, `n` its tips and `total` those so far."""
    rows = []
    for index, tips in enumerate(TIPS):
        end = start + timedelta(minutes=15 * (index + 1), hours=shift_h)
        total = 40 + sum(TIPS[: index + 1])
        mm = f"{0.254 * tips:.3f}"
        known = {"t": end, "s": end - timedelta(minutes=15), "i": index, "n": tips, "total": total, "mm": mm}
        known |= {"comma": mm.replace(".", ","), "inch": tips / 100, "rate": 1.016 * tips}
        known |= {"unix": int(end.timestamp()), "serial": f"{end.timestamp() / 86400 + 25569:.8f}"}
        rows.append(form.format(**known))
    return "\n".join(rows) + "\n"


def each_tip(form, shift_h=0):
    moments = [
        START + timedelta(minutes=15 * index, seconds=37 + 11 * tip * (tip + 3) + 9 * index, hours=shift_h)
        for index, tips in enumerate(TIPS)
        for tip in range(tips)
    ]
    return "".join(form.format(t=moment, i=count) + "\n" for count, moment in enumerate(moments, 1))


ISO = "{t:%Y-%m-%dT%H:%MZ}"
PLAIN = "time,rain_mm\n" + lines(ISO + ",{mm}")
TOA5 = (
    '"TOA5","ICY01","CR1000","1234","CR1000.Std.32","CPU:rain.CR1","5555","Table15"\n'
    '"TIMESTAMP","RECORD","BattV_Min","AirTC_Avg","Rain_mm_Tot"\n"TS","RN","Volts","Deg C","mm"\n'
    '"","","Min","Avg","Tot"\n' + lines('"{t:%Y-%m-%d %H:%M:%S}",{i},12.8,"NAN",{mm}', -5)
)
HOBO = (
    '"Plot Title: ICY01"\n"#","Date Time, GMT-05:00","Temp, °F (LGR S/N: 20240517, SEN S/N: 20240517)",'
    '"Event, units (LGR S/N: 20240517, SEN S/N: 20240517)","Coupler Attached (LGR S/N: 20240517)",'
    '"End Of File (LGR S/N: 20240517)"\n1,05/17/24 04:10:00 PM,71.2,0.00,,\n2,05/17/24 05:00:00 PM,70.1,,,\n'
    + each_tip("{i},{t:%m/%d/%y %I:%M:%S %p},,{i}.00,,", -5)
    + "90,05/17/24 10:30:00 PM,66.0,,Logged,\n91,05/17/24 10:30:09 PM,,,,Logged\n"
)
UTC_ZONE, TIP = {"zone": UTC}, {"tip_mm": 0.254}
FORMS = {
    "plain": (PLAIN, {}),
    "utf-16 with tabs": (PLAIN.replace(",", "\t").encode("utf-16"), {}),
    "German": (
        (
            "Messstelle: Köln\nExportiert: 20.05.2024 09:00\n;;\nDatum;Uhrzeit (MESZ);Niederschlag in mm\n"
            + lines("{t:%d.%m.%Y;%H:%M};{comma}\n;;", 2)
            + "Summe;;6,096\n"
        ).encode("cp1252"),
        {},
    ),
    "sep line, quoted commas": ('sep=,\r\nDate,"Rain (mm)"\r\n' + lines(ISO + ',"{comma}"\r'), {}),
    "TOA5": (TOA5, {"zone": CHICAGO}),
    "HOBO": (HOBO, TIP),
    "tips' times alone": ("Tip time (UTC)\n" + each_tip("{t:%Y-%m-%d %H:%M:%S}"), TIP),
    "a depth at each tip": ("time,rain (in)\n" + each_tip("{t:%Y-%m-%d %H:%M:%S}Z,0.01"), {}),
    "counts": ("timestamp,tips\n" + lines(ISO + ",{n}"), TIP),
    "running": ("time,Rain (tips)\n2024-05-17T22:00Z,40\n" + lines(ISO + ",{total}"), TIP),
    "inches, American": (
        "Date,Time,Precip_in\n" + lines("{t:%-m/%-d/%Y,%-I:%M %p},{inch}", -5),
        {"zone": CHICAGO},
    ),
    "French": ("Date;Heure (UTC);Pluie (mm)\n" + lines("{t:%d mai %Y;%Hh%M};{comma}"), {}),
    "rates": ("time,intensity [mm/h]\n" + lines(ISO + ",{rate}"), {}),
    "units under the headings": ("time,rain\nUTC,mm\n" + lines("{t:%Y/%m/%d %H:%M},{mm}"), {}),
    "all said above": (
        "Units: inches\nTime zone: UTC-5\ndate,value\n" + lines("{t:%d-%b-%y %H:%M},{inch}", -5),
        {},
    ),
    "spaces": ("# time  rain (mm)\n" + lines("{t:%Y-%m-%d %H:%M}   {comma}"), UTC_ZONE),
    "no headings": (lines("{t:%Y%m%d%H%M}|{mm}"), {"unit": "mm", **UTC_ZONE}),
    "month names": ("time;rain mm\n" + lines("{t:%a, %B %d, %Y %H:%M} GMT;{mm}"), {}),
    "in parts": ("Year,Month,Day,Hour,Minute,PRCP (mm)\n" + lines("{t:%Y,%-m,%-d,%-H,%-M},{mm}"), UTC_ZONE),
    "day of the year": ("year,doy,hhmm,rain_mm\n" + lines("{t:%Y,%j,%-H%M},{mm}"), UTC_ZONE),
    "Unix": ("epoch,rain_mm\n" + lines("{unix},{mm}"), {}),
    "a spreadsheet's serial days": ("Date,Rain (mm)\n" + lines("{serial},{mm}"), UTC_ZONE),
    "serial days and times": (
        "Date,Time,Rain (mm)\n"
        + lines("{serial:.5},0{serial},{mm}").replace(",045429", ",0").replace(",045430", ",0"),
        UTC_ZONE,
    ),
    "starts": ("Start time (UTC),rain_mm\n" + lines("{s:%F %R},{mm}"), {}),
    "starts by option": ("time,rain_mm\n" + lines("{s:%F %R}Z,{mm}"), {"stamp": "start"}),
    "both ends": ("date,from,to,rain_mm\n" + lines("{s:%F,%R},{t:%R},{mm}"), UTC_ZONE),
    "24:00": (PLAIN.replace("05-18T00:00", "05-17T24:00"), {}),
    "newest first": ("time,rain_mm\n" + "\n".join(reversed(PLAIN.split()[1:])), {}),
    "two downloads joined": (PLAIN + PLAIN, {}),
    "units in the cells": ("time,rain\n" + lines(ISO + ",{mm} mm"), {}),
    "a data frame's index": (",time,rain_mm\n" + lines("{i},{t:%F %T}+00:00,{mm}"), {}),
    "among other weather": (
        "Date Time (UTC),Temp (C),Rain rate (mm/h),Rain (mm),Rain flag,Cumulative rain (mm)\n"
        + lines("{t:%F %R},11.5,99,{mm},1,{total}"),
        {},
    ),
    "USGS": (
        "# retrieved: 2024-05-20 10:00:00 "
        "-04:00\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t44_00045\t44_00045_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\n" + lines("USGS\t05454500\t{t:%F %R}\tCDT\t{inch}\tP", -5),
        {"unit": "in"},
    ),
    "DWD": (
        "STATIONS_ID;MESS_DATUM;  QN;RWS_DAU_10;RWS_10;RWS_IND_10;eor\n"
        + lines("        603;{t:%Y%m%d%H%M};    3;  10;   {mm};   1;eor"),
        {"unit": "mm", **UTC_ZONE},
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(content, known=(), **options):
        path = tmp_path / "gauge.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_gauges(path, Dialect(**options), known)

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_hours(read, form):
    content, options = FORMS[form]
    (gauge,) = read(content, **options)
    assert gauge.record.between(HOURS) == pytest.approx(HOURLY_MM)


@pytest.mark.parametrize(
    "content",
    [
        "time,Rain North (mm),Rain South (in)\n" + lines(ISO + ",{mm},{inch}"),
        "Rainfall in mm\ntime,North,South,Temperature\n" + lines(ISO + ",{mm},{mm},12"),
        "time,North (mm),South (mm)\n" + lines(ISO + ",{mm},{mm}"),
        "time,North,South\n,mm,in\n" + lines(ISO + ",{mm},{inch}"),
        ",North,South\ntime,rain (mm),rain (mm)\n" + lines(ISO + ",{mm},{mm}"),
        "station,time,value,unit\n" + lines("North," + ISO + ",{mm},mm\nSouth," + ISO + ",{inch},in"),
        "time,where,mm\n" + lines(ISO + ",North,{mm}") + lines(ISO + ",South,{mm}"),
        "site,time,variable,value,unit\n"
        + lines(
            "".join(f"{name},{ISO},rain,{{mm}},mm\n{name},{ISO},air,9,C\n" for name in ("North", "South"))
        ),
    ],
    ids=range(8),
)
def test_long_and_wide_tables(read, content):
    gauges = read(content, known={"north", "south"})
    assert [gauge.names[0] for gauge in gauges] == ["North", "South"]
    for gauge in gauges:
        assert gauge.record.between(HOURS) == pytest.approx(HOURLY_MM)


def test_a_logger_names_its_gauge(read):
    assert read(TOA5, zone=UTC)[0].names[0] == read(HOBO, **TIP)[0].names[0] == "ICY01"


@pytest.mark.parametrize(
    "mark", ["", "NA", "NaN", "-9999", "-99.9", "999.9", "7999", "--", "#N/A", "#DIV/0!", "M", "880", None]
)
def test_a_missing_reading_is_not_dry(read, mark):
    row = "2024-05-17T23:15Z,1.778\n"
    (gauge,) = read(PLAIN.replace(row, "" if mark is None else row.replace("1.778", mark)))
    assert gauge.record.between(HOURS) == pytest.approx(HOURLY_MM * [1, np.nan, 1, 1], nan_ok=True)
    # The rest of that hour is still compared.
    assert (gauge.record.edges_near(HOURS) - HOURS[0]).tolist() == [0, 3600, 4500, 7200, 10800, 14400]


MAY_6 = START - timedelta(days=11)
RISING = "time,rain_mm\n" + "".join(
    f"2024-05-17T0{hour}:00Z,{mm}\n" for hour, mm in enumerate((1, 1, 2, 3, 3))
)
RESTING = "time,rain_mm\n" + "".join(
    f"2024-05-17T{hour:02}:00Z,{0.2 * (3 < hour < 20)}\n" for hour in range(24)
)
SPARSE = "".join(row + "\n" for row in PLAIN.split() if not row.endswith("0.000"))


@pytest.mark.parametrize(
    ("content", "option", "settled"),
    [
        (PLAIN.replace("rain_mm", "rain"), "--unit mm or --unit in", {"unit": "mm"}),
        (PLAIN.replace("Z", ""), "line 2: its time names no zone.*--gauge-zone", UTC_ZONE),
        ("time,rain_mm\n" + lines("{t:%F %R} CST,{mm}", -5), "--gauge-zone", {"zone": CHICAGO}),
        ("time,tips\n" + lines(ISO + ",{n}"), "--tip 0.2mm", TIP),
        (PLAIN.replace("0.000", "dry", 1), "line 2: 'dry' is no number.*--missing", None),
        (SPARSE, "--values events", {"values": "events"}),
        (
            "time,rain mm,precip mm\n" + lines(ISO + ",{mm},1"),
            "--column 'rain mm' or",
            {"columns": ("Rain_mm",)},
        ),
        (RESTING, "--values running or --values depths", None),
        (RISING, "--values running or --values depths", None),
        ("time,rain_mm\n" + lines(ISO + ",{comma}"), "line 2: it has more cells.*semicolons", None),
        (PLAIN + "2024-05-17T23:15Z,9\n", "lines 6 and 18: gauge has two values", None),
        (PLAIN.replace("17T23:15", "37T23:15"), "line 6: '2024-05-37' is no date", None),
        (PLAIN.replace("T23:15", "T25:15"), "line 6: .* no such time of day", None),
        ("time,rain_mm\n", "no rows with a date", None),
        (b"PK\x03\x04....", "save its table as CSV", None),
    ],
    ids=range(15),
)
def test_what_is_unclear_names_its_mend(read, content, option, settled):
    with pytest.raises(InputError, match=rf"gauge\.csv.*{option}"):
        read(content)
    if settled:
        assert read(content, **settled)[0].record.between(HOURS) == pytest.approx(HOURLY_MM)


def test_day_and_month_are_never_guessed(read):
    content = "time,rain_mm\n" + lines("{t:%m/%d/%Y %R}Z,{mm}", start=MAY_6)
    with pytest.raises(InputError, match=r"line 2: '05/06/2024' could be 5 June or 6 May; give --date-order"):
        read(content)
    assert read(content, date_order="mdy")[0].record.between(HOURS - 11 * 86400) == pytest.approx(HOURLY_MM)
    assert read(content.replace("time", "time (MM/DD/YYYY)"))[0].record.start[0] == HOURS[0] - 11 * 86400
    assert read(content, date_order="dmy")[0].record.start[0] == HOURS[0] + 19 * 86400


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_comes_twice(read, order):
    start = datetime(2024, 11, 3, 5, tzinfo=UTC)
    moments = [(start + timedelta(minutes=15 * n)).astimezone(CHICAGO) for n in range(1, 17)]
    rows = [f"{moment:%F %R},{0.254 * tips}" for moment, tips in zip(moments, TIPS, strict=True)]
    (gauge,) = read("\n".join(["time,rain_mm", *rows[::order]]), zone=CHICAGO)
    assert gauge.record.between(HOURS - HOURS[0] + start.timestamp()) == pytest.approx(HOURLY_MM)
    with pytest.raises(InputError, match=r"line 3: the clocks of America/Chicago skipped.*fixed offset"):
        read("time,rain_mm\n2024-03-10 01:30,0\n2024-03-10 02:30,1\n", zone=CHICAGO)


def test_a_running_total_through_noise_a_gap_a_reset_and_an_emptying(read):
    totals = [100, 100.5, 100.48, 100.5, "NAN", 103.5, 0, 1, 400, 401, 80, 82]
    rows = "".join(f"2024-05-17 {hour:02}:00Z,{mm}\n" for hour, mm in enumerate(totals))
    (gauge,) = read("time,cumulative (mm)\n" + rows.replace(",400", ",900").replace(",401", ",901"))
    edges = gauge.record.edges_near(HOURS[0] - 22 * 3600 + 3600 * np.arange(12.0))
    assert np.diff(edges).tolist() == [3600] * 3 + [7200] + [3600] * 6
    expected = [0.5, 0, 0, 3, 0, 1, np.nan, 1, np.nan, 2]
    assert gauge.record.between(edges) == pytest.approx(expected, nan_ok=True)


def test_a_date_alone_is_that_whole_day(read):
    (gauge,) = read("date,rain (mm)\n2024-05-17,T\n2024-05-18,12.5\n2024-05-19,3\n", zone=CHICAGO)
    midnight = datetime(2024, 5, 17, tzinfo=CHICAGO).timestamp()
    assert gauge.record.between(midnight + 86400 * np.arange(4)).tolist() == [0, 12.5, 3]


def test_hours_alone_and_a_gauge_called_by_number(read):
    rows = "".join(f"#2,2024-05-17,{hour},{mm}\n" for hour, mm in ((22, 7), (23, 1), (24, 0)))
    (gauge,) = read("gauge,date,time,rain_mm\n# moved in May\n" + rows, zone=UTC)
    assert (gauge.names, gauge.record.between(HOURS[:3]).tolist()) == (["#2"], [1, 0])


def test_downloads_that_overlap_count_once(read):
    rows = PLAIN.split()
    early, late = (read("\n".join(each))[0].record for each in (rows[:12], rows[:1] + rows[7:]))
    assert late.joined(early).between(HOURS) == pytest.approx(HOURLY_MM)


def test_a_tip_needs_its_unit():
    assert [parse_tip(text) for text in ("0,2 mm", "0.01in", '.01"')] == pytest.approx([0.2, 0.254, 0.254])
    with pytest.raises(InputError, match=r"0\.2mm or 0\.01in"):
        parse_tip("0.2")


@given(st.sampled_from(sorted(FORMS)), st.data())
def test_a_damaged_table_is_read_or_refused(tmp_path_factory, form, data):
    content, options = FORMS[form]
    raw = bytearray(content if isinstance(content, bytes) else content.encode())
    for _ in range(3):
        at = data.draw(st.integers(0, len(raw)))
        raw[at : at + data.draw(st.integers(0, 40))] = data.draw(
            st.text('019,;:-/". \nTe#²', max_size=4)
        ).encode()
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes(raw)
    try:
        gauges = read_gauges(path, Dialect(**options))
    except InputError as error:
        assert "damaged.csv" in str(error)  # noqa: PT017
        return
    for record in (gauge.record for gauge in gauges):
        assert (record.depth_mm >= 0).all()
        assert (record.start[1:] >= record.end[:-1]).all()


def total_of(folder, heading, values, **options):
    """Of rows ten minutes apart."""
    rows = (f"{START + timedelta(minutes=10 * at):%Y-%m-%dT%H:%MZ},{each}" for at, each in enumerate(values))
    (folder / "A.csv").write_text("\n".join([f"time,{heading}", *rows]))
    (gauge,) = read_gauges(folder / "A.csv", Dialect(**options), {})
    return gauge.record.depth_mm.sum()


SHOWER = np.array([0, 1, 3, 0, 2, 6, 0, 0])


@pytest.mark.parametrize(
    ("heading", "values", "options", "total_mm"),
    [
        ("Rain intensity (mm/min)", SHOWER / 10, {}, 12),
        ("Rain rate (mm/day)", SHOWER * 144, {}, 12),
        ("Rain (mm/10min)", SHOWER, {}, 12),
        ("Rain (mm/10)", SHOWER * 10, {}, 12),
        ("Rain rate (mm)", SHOWER * 6, {"unit": "mm/h"}, 12),
        ("Cumulative rain (mm)", [45.2] * 5 + [0] + [45.2] * 5, {}, 0),
        ("Cumulative rain (mm)", [30, 31, 34, 0, 0, 42, 42], {}, 12),
        ("Cumulative rain (mm)", [30, 31, 34, 0, 0, 2, 8], {}, 12),
    ],
)
def test_other_rates_and_a_total_that_drops_out(tmp_path, heading, values, options, total_mm):
    assert total_of(tmp_path, heading, values, **options) == pytest.approx(total_mm)


@pytest.mark.parametrize(
    ("heading", "values", "option"),
    [
        ("Rain rate (mm)", SHOWER * 6, "--unit mm/h"),
        ("Accumulated precip (mm)", [45.2] * 24, "--values running"),
        ("Hourly Rain(mm)", np.convolve(SHOWER, np.ones(6)), "--column"),
    ],
)
def test_numbers_that_may_not_be_depths_are_not_added_up(tmp_path, heading, values, option):
    with pytest.raises(InputError, match=option):
        total_of(tmp_path, heading, values)
