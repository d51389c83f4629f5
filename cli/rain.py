"""xpol rain"""

from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..processing.errors import InputError
from . import archive_filters as by
from . import rain_options as of
from .options import ConfigFile, Overrides, settings_from, stoppable
from .report import AsJson, PlotFile, check_number, check_plot

if TYPE_CHECKING:
    from ..config.dates import Period

# It bridges one lost scan of five minutes.
_MAX_GAP = "11min"
_MAX_HEIGHT_KM = 4.0
_MIN_COVERAGE = 0.9

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Rainfall: its total, over basins, and against gauges."
)


@app.command()
@stoppable()
def accumulate(
    paths: of.Inputs,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.nc", help="The CF netCDF file to write.")
    ],
    since: by.Since = None,
    until: by.Until = None,
    during: by.During = None,
    zone: by.Zone = "UTC",
    max_gap: of.MaxGap = _MAX_GAP,
    max_height: of.MaxHeight = _MAX_HEIGHT_KM,
    min_coverage: of.MinCoverage = _MIN_COVERAGE,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """A map of the rain that fell in a period, and of how much of the period was seen."""
    settings = settings_from(config, overrides)
    period, place, limits = _checked(
        since, until, during, zone, max_gap, max_height, min_coverage, plot, paths
    )
    if output.suffix.lower() not in (".nc", ".nc4", ".cdf"):
        raise InputError(f"{output}: an accumulation is netCDF; name it .nc, and give --plot for a picture")
    from ..archive.accumulation import is_accumulation, write_accumulation
    from ..archive.provenance import Provenance
    from ..archive.targets import check_target
    from ..chain import rainfall
    from ..chain.rainfall_frames import Limits, Rainfall
    from .progress import progress_bar
    from .rain_report import print_accumulation

    check_target(output, paths)
    among_inputs = any(output.resolve().is_relative_to(each.resolve()) for each in paths)
    if among_inputs and output.exists() and not is_accumulation(output):
        raise InputError(f"{output} is an input; name another output")
    rain = Rainfall(paths, settings, period, Limits(*limits))
    with progress_bar(output.name) as advance:
        found = rainfall.accumulate(rain, min_coverage, advance)
    write_accumulation(
        output,
        found,
        Provenance.of(
            f"xpol rain accumulate --max-gap {limits[0]}s --max-height {max_height:g}", settings
        ).attributes(),
    )
    if plot:
        from ..archive.charts.maps import draw_accumulation, usual_planes
        from ..archive.charts.panels import Look

        draw_accumulation(plot, found, usual_planes(found), Look())
    print_accumulation(output, found, rain.account(), place, as_json=as_json)


@app.command()
def basins(
    paths: of.Inputs,
    basin_file: of.BasinFile,
    crs: of.Crs = None,
    name_field: of.NameField = None,
    merge: of.Merge = False,
    step: Annotated[
        str | None, typer.Option(metavar="TIME", help="Give a series, such as 15min, 1h or 1d.")
    ] = None,
    since: by.Since = None,
    until: by.Until = None,
    during: by.During = None,
    zone: by.Zone = "UTC",
    max_gap: of.MaxGap = _MAX_GAP,
    max_height: of.MaxHeight = _MAX_HEIGHT_KM,
    min_coverage: of.MinCoverage = _MIN_COVERAGE,
    as_csv: of.AsCsv = False,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The mean rainfall of each basin, in all and step by step."""
    settings, form = settings_from(config, overrides), _form(as_csv, as_json)
    period, place, limits = _checked(
        since, until, during, zone, max_gap, max_height, min_coverage, plot, [*paths, basin_file]
    )
    if plot and not step:
        raise InputError("--plot draws a series; give --step too, such as 15min")
    from ..archive.basins import read_basins
    from ..processing.rainfall.steps import Steps, parse_duration

    steps = Steps(parse_duration(step, "--step"), place) if step else None
    outlines = read_basins(basin_file, crs, name_field, merge=merge)
    from ..chain import rainfall
    from ..chain.rainfall_frames import Limits, Rainfall
    from .progress import progress_bar
    from .rain_report import print_basins

    rain = Rainfall(paths, settings, period, Limits(*limits))
    with progress_bar(basin_file.name) as advance:
        found = rainfall.over_basins(rain, outlines, steps, min_coverage, advance)
    if plot:
        from ..archive.charts.rainfall import MOST_PANELS, draw_basins

        series = {
            each.name: [row[2] for row in found.series(at)] for at, each in enumerate(outlines[:MOST_PANELS])
        }
        draw_basins(plot, found.edges, series, len(outlines), place)
    print_basins(found, rain.account(), place, form)


@app.command()
def gauges(
    paths: of.Inputs,
    tables: of.GaugeFiles,
    sites: of.SiteFile = None,
    crs: of.Crs = None,
    step: Annotated[str, typer.Option(metavar="TIME", help="Compare totals over this long.")] = "1h",
    window: of.Window = 200,
    gauge_zone: of.GaugeZone = None,
    unit: of.GaugeUnit = None,
    tip: of.Tip = None,
    date_order: of.DateOrder = None,
    values: of.Values = None,
    stamp: of.Stamp = None,
    columns: of.Columns = None,
    missing: of.Missing = None,
    encoding: of.Encoding = None,
    since: by.Since = None,
    until: by.Until = None,
    during: by.During = None,
    zone: by.Zone = "UTC",
    max_gap: of.MaxGap = _MAX_GAP,
    max_height: of.MaxHeight = _MAX_HEIGHT_KM,
    min_coverage: of.MinCoverage = _MIN_COVERAGE,
    as_csv: of.AsCsv = False,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The radars' rain against that of gauges, with bias and RMSE."""
    settings, form = settings_from(config, overrides), _form(as_csv, as_json)
    inputs = [*paths, *tables, *filter(None, [sites])]
    period, place, limits = _checked(
        since, until, during, zone, max_gap, max_height, min_coverage, plot, inputs
    )
    check_number("--window", window)
    from ..archive.gauges.dialect import Dialect, parse_tip
    from ..archive.gauges.network import read_network
    from ..config.dates import parse_zone
    from ..processing.rainfall.steps import Steps, parse_duration

    steps = Steps(parse_duration(step, "--step"), place)
    dialect = Dialect(
        unit=unit and unit.value,
        tip_mm=parse_tip(tip) if tip else None,
        zone=parse_zone(gauge_zone, name="--gauge-zone") if gauge_zone else None,
        date_order=date_order,
        values=values,
        stamp=stamp,
        columns=tuple(columns or ()),
        missing=tuple(missing or ()),
        encoding=encoding,
    )
    placed, notes = read_network(tables, sites, crs, dialect)
    from ..chain import rainfall
    from ..chain.rainfall_frames import Limits, Rainfall
    from .progress import progress_bar
    from .rain_report import print_gauges

    rain = Rainfall(paths, settings, period, Limits(*limits))
    with progress_bar("gauges") as advance:
        found, overall = rainfall.against_gauges(rain, placed, period, steps, window, min_coverage, advance)
    account = rain.account()
    account.left_out += notes
    if plot:
        from ..archive.charts.rainfall import draw_gauges

        pairs = {each.site.names[0]: each.pairs for each in found}
        draw_gauges(plot, pairs, overall, (account.start, account.end), place)
    print_gauges(found, overall, account, place, form)


def _form(as_csv: bool, as_json: bool) -> str:
    if as_csv and as_json:
        raise InputError("--csv and --json don't go together; give one")
    return "csv" if as_csv else "json" if as_json else "table"


def _checked(
    since: str | None,
    until: str | None,
    during: str | None,
    zone: str,
    max_gap: str,
    max_height: float,
    min_coverage: float,
    plot: Path | None,
    inputs: list[Path],
) -> tuple["Period", tzinfo, tuple[float, float]]:
    """The options that all three take: the period, its zone, and the limits in seconds and metres."""
    check_number("--min-coverage", min_coverage)
    check_number("--max-height", max_height)
    check_plot(plot)
    from ..archive.targets import check_target
    from ..config.dates import parse_zone
    from ..processing.rainfall.steps import parse_duration

    if plot:
        check_target(plot, inputs)
    if (max_gap_s := parse_duration(max_gap, "--max-gap")) > 3_600:
        raise InputError(f"--max-gap can't be {max_gap!r}: rain changes too fast; give 1h at most")
    return (
        by.filters_from(since, until, during, zone).period,
        parse_zone(zone, name="--zone"),
        (max_gap_s, 1000 * max_height),
    )
