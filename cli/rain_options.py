"""The options of xpol rain."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

_TABLES = "Of a gauge table that doesn't say: "


class Unit(StrEnum):
    MM = "mm"
    CM = "cm"
    IN = "in"
    MM_H = "mm/h"
    IN_H = "in/h"


class Order(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class Kind(StrEnum):
    DEPTHS = "depths"
    RUNNING = "running"
    EVENTS = "events"


class End(StrEnum):
    START = "start"
    END = "end"


Inputs = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Sweeps of any radars, or mosaics, or folders of either."),
]
MaxGap = Annotated[str, typer.Option(metavar="TIME", help="A longer pause between sweeps is a gap.")]
MaxHeight = Annotated[
    float, typer.Option(min=0.01, max=100, metavar="KM", help="A beam higher above its radar sees no rain.")
]
MinCoverage = Annotated[
    float, typer.Option(min=0, max=1, metavar="SHARE", help="With less of it seen, a total is missing.")
]
AsCsv = Annotated[bool, typer.Option("--csv", help="Print a row for each step, as CSV.")]
Crs = Annotated[
    str | None, typer.Option("--crs", metavar="CRS", help="The file's coordinate system, such as EPSG:31466.")
]
BasinFile = Annotated[
    Path, typer.Option("--basins", metavar="FILE", help="Polygons, as GeoJSON or a shapefile, zipped or not.")
]
NameField = Annotated[
    str | None, typer.Option(metavar="NAME", help="The property that names them. Those of one name are one.")
]
Merge = Annotated[bool, typer.Option("--merge", help="Take all the polygons as one basin.")]
GaugeFiles = Annotated[
    list[Path],
    typer.Option("--gauges", metavar="FILE", help="A table of rain, or a folder. Repeat it for more."),
]
SiteFile = Annotated[
    Path | None,
    typer.Option(
        "--sites", metavar="FILE", help="The gauges' names and positions: a table, GeoJSON or a shapefile."
    ),
]
Window = Annotated[
    float, typer.Option(min=1, max=20_000, metavar="M", help="The side of the square of radar round a gauge.")
]
GaugeZone = Annotated[str | None, typer.Option(metavar="ZONE", help=f"{_TABLES}its clock, such as -06:00.")]
GaugeUnit = Annotated[Unit | None, typer.Option("--unit", case_sensitive=False, help=f"{_TABLES}its unit.")]
Tip = Annotated[
    str | None, typer.Option(metavar="DEPTH", help="Of a table of tips: one, as 0.2mm or 0.01in.")
]
DateOrder = Annotated[Order | None, typer.Option(case_sensitive=False, help="Of dates such as 05/06/2026.")]
Values = Annotated[
    Kind | None,
    typer.Option(
        case_sensitive=False, help="Each interval's own, running totals, or with dry rows left out."
    ),
]
Stamp = Annotated[
    End | None, typer.Option(case_sensitive=False, help="Which end of its interval a row's time is.")
]
Columns = Annotated[
    list[str] | None, typer.Option("--column", metavar="NAME", help="A column of rain, by heading or number.")
]
Missing = Annotated[
    list[str] | None, typer.Option("--missing", metavar="MARK", help="Another mark for no value.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Of tables in neither Unicode nor Windows-1252.")
]
