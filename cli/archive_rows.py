"""A search's rows as a table, CSV or JSON. The last two are written as they come, at any length."""

import csv
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, tzinfo
from typing import Any

import msgspec

from ..config.dates import iso_time
from .report import table

Row = Mapping[str, Any]

_TIMES = {"start_s": "start", "end_s": "end", "peak_time_s": "peak_time"}
# For each kind of row, the table's headings with the column and the format of each.
_TABLES: dict[str, dict[str, tuple[str, str]]] = {
    "files": {
        "start": ("start_s", "%Y-%m-%d %H:%M:%S"),
        "radar": ("radar", ""),
        "kind": ("kind", ""),
        "scan": ("scan", ""),
        "mode": ("mode", ""),
        "angle": ("fixed_angle_deg", ".1f"),
        "rays": ("rays", ","),
        "dBZ": ("peak_dbz", ".1f"),
        "mm/h": ("peak_mm_h", ".1f"),
    },
    "events": {
        "start": ("start_s", "%Y-%m-%d %H:%M"),
        "end": ("end_s", "%Y-%m-%d %H:%M"),
        "radar": ("radar", ""),
        "minutes": ("minutes", ",.1f"),
        "dBZ": ("peak_dbz", ".1f"),
        "mm/h": ("peak_mm_h", ".1f"),
        "peak at": ("peak_time_s", "%H:%M"),
        "azimuth": ("peak_azimuth_deg", ".0f"),
        "km": ("peak_range_km", ".1f"),
        "cover %": ("cover_percent", ".0f"),
        "files": ("files", ","),
    },
    "means": {
        "start": ("start_s", "%Y-%m-%d %H:%M"),
        "radar": ("radar", ""),
        "km": ("max_range_km", ".1f"),
        "files": ("files", ","),
        "dBZ": ("peak_dbz", ".1f"),
        "mm/h": ("peak_mm_h", ".1f"),
        **{f"ZH {n}": (f"mean_zh_bin{n}_avg", ".1f") for n in range(1, 6)},
        **{f"ZDR {n}": (f"mean_zdr_bin{n}_avg", ".2f") for n in range(1, 6)},
    },
}
_TEXT_COLUMNS = {"files": 5, "events": 3, "means": 2}
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[\s"]*[-=+@＝＋－＠])""")


def printable(text: object) -> str:
    """A name from a file must not steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def print_table(kind: str, rows: Sequence[Row], zone: tzinfo, matches: int) -> None:
    def cell(row: Row, name: str, form: str) -> str:
        value = row[name]
        if value is None:
            return "-"
        return printable(format(datetime.fromtimestamp(value, zone) if name in _TIMES else value, form))

    columns = _TABLES[kind]
    head = [f"start ({zone})", *list(columns)[1:]]
    cells = [head, *([cell(row, *each) for each in columns.values()] for row in rows)]
    lines = table(cells, _TEXT_COLUMNS[kind]).split("\n")
    if kind == "files":
        paths = ["file", *(printable(row["path"]) for row in rows)]
        lines = [f"{line}  {path}" for line, path in zip(lines, paths, strict=True)]
    if matches > len(rows):
        lines.append(f"These are the first {len(rows):,} of {matches:,}. For more, add --limit N or --csv.")
    print("\n".join(lines))


def print_nothing(kind: str, radars: Sequence[tuple[str, float, float]], zone: tzinfo) -> None:
    print(f"No {kind} match. The catalogue {'has:' if radars else 'is empty.'}")
    for radar, *starts in radars:
        first, last = (f"{datetime.fromtimestamp(each, zone):%Y-%m-%d %H:%M}" for each in starts)
        print(f"  {printable(radar)}, from {first} to {last} ({zone})")


def print_csv(columns: Iterable[str], rows: Iterable[Row], zone: tzinfo) -> None:
    writer = csv.writer(sys.stdout)
    writer.writerow(_TIMES.get(name, name) for name in columns)
    writer.writerows(map(_inert, row.values()) for row in _dated(rows, zone))


def print_json(kind: str, rows: Iterable[Row], zone: tzinfo, matches: int) -> None:
    print(f'{{"matches":{matches},"{kind}":[', end="")
    for index, row in enumerate(_dated(rows, zone)):
        print("," * bool(index), msgspec.json.encode(row).decode(), sep="", end="")
    print("]}")


def _dated(rows: Iterable[Row], zone: tzinfo) -> Iterator[Row]:
    for row in rows:
        yield {
            _TIMES.get(name, name): iso_time(value, zone) if name in _TIMES and value is not None else value
            for name, value in row.items()
        }


def _inert(value: Any) -> Any:
    """A spreadsheet runs text that starts like a formula. Where it splits at ; or a tab, any piece may."""
    if not isinstance(value, str):
        return int(value) if isinstance(value, bool) else value
    return _FORMULA.sub(r"\1'", value)
