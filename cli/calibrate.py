"""xpol calibrate"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from
from .report import AsJson, PlotFile, check_number, check_plot, report, table

app = typer.Typer(no_args_is_help=True, help="Measure the radar's calibration.", rich_markup_mode=None)


class Method(StrEnum):
    GATES = "gates"
    VOLUMES = "volumes"
    BOX = "box"


@app.command()
def constant(
    path: Annotated[Path, typer.Argument(metavar="TEST.toml", help="The transceiver test's figures.")],
    budget: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An uncertainty budget, for the standard error.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
) -> None:
    """The radar constant of each channel, from a transceiver test."""
    from msgspec.structs import astuple

    from ..config.documents import read_document
    from ..daemon.logs import configure_logs
    from ..processing.calibration.constant import Transceiver, radar_constant
    from .uncertainty import evaluated

    configure_logs()
    check_plot(plot)
    test = read_document(path, Transceiver)
    found = {name: radar_constant(test, each) for name, each in (("h", test.h), ("v", test.v)) if each}
    error_db = evaluated(budget).constant.db if budget else None
    if plot:
        from ..archive.charts.calibration import draw_constants

        draw_constants(plot, found, error_db)
    rows = [(name.upper(), *(f"{db:.2f}" for db in astuple(each))) for name, each in found.items()]
    text = table([("dB", "before losses", "losses", "constant"), *rows])
    if error_db is not None:
        text += f"\n\nThe budget gives each a standard error of {error_db:.2f} dB."
    lines = {f"calibration.constant_{name}_db": round(each.constant_db, 2) for name, each in found.items()}
    report({**found, "standard_error_db": error_db}, text, lines, as_json=as_json)


@app.command()
def birdbath(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Moments or I/Q with whole turns of a vertical beam."),
    ],
    min_range: Annotated[
        float, typer.Option(min=0, max=12_000, metavar="M", help="The nearest gate.")
    ] = 1_000,
    max_range: Annotated[float, typer.Option(min=0, max=12_000, metavar="M", help="The furthest.")] = 12_000,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The ZDR offset and the system phase, from a vertical beam in rain or dry snow."""
    settings = settings_from(config, overrides)
    check_plot(plot)
    if not min_range < max_range:
        raise InputError(f"--min-range, {min_range:g} m, is not below --max-range, {max_range:g} m; lower it")
    from msgspec.structs import asdict

    from ..chain.birdbath import measure_offset
    from ..chain.readings import bias_removed, files_in

    files = list(dict.fromkeys(each for path in paths for each in files_in(path)))
    removed_db = bias_removed(files, settings, "zdr_bias_db")
    found, by_file = measure_offset(files, settings, min_range, max_range)
    if plot:
        from ..archive.charts.calibration import draw_birdbath

        draw_birdbath(plot, found)
    rows = [
        ("ZDR offset", f"{found.zdr_offset_db:+.3f} ± {found.standard_error_db:.3f} dB, measured minus true")
    ]
    lines = {"calibration.zdr_bias_db": round(removed_db + found.zdr_offset_db, 2)}
    if found.system_phidp_deg is not None:
        rows.append(("system phase", f"{found.system_phidp_deg:+.2f} ± {found.system_phidp_error_deg:.2f}°"))
        lines["calibration.system_phidp_deg"] = round(found.system_phidp_deg, 1)
    rows += [
        (
            "with azimuth",
            f"±{found.once_a_turn_db:.3f} dB once a turn, ±{found.twice_a_turn_db:.3f} dB twice",
        ),
        ("gates", f"{found.samples:,}"),
    ]
    if len(files) > 1:
        shown = {name: f"{db:+.3f} dB" for name, db in by_file.items()}
        rows += [(str(each), shown.get(str(each), "too little by itself")) for each in files]
    text = table(rows, 2) + _already(removed_db)
    report({**asdict(found), "by_file": by_file}, text, lines, as_json=as_json)


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="One radar's file, or a folder of them.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The other's, from the same time.")],
    method: Annotated[
        Method | None, typer.Option(help="The default is gates for radars at one place, and else volumes.")
    ] = None,
    time_constant: Annotated[
        float, typer.Option(min=1, max=86_400, metavar="S", help="A pair this far apart in time counts 1/e.")
    ] = 120,
    max_pia: Annotated[
        float | None, typer.Option(min=0.01, metavar="DB", help="The most loss in rain on either path.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The bias of A's reflectivity against B's. The settings are A's: B is taken as its files describe it."""
    settings = settings_from(config, overrides)
    check_plot(plot)
    check_number("--time-constant", time_constant)
    check_number("--max-pia", max_pia)
    from msgspec.structs import asdict

    from ..chain.comparison import compare_files
    from ..chain.readings import bias_removed, files_in

    removed_db = bias_removed(files_in(first), settings, "dbzh_bias_db")
    found, evidence = compare_files(
        first, second, settings, method.value if method else None, time_constant, max_pia
    )
    if plot:
        from ..archive.charts.calibration import draw_comparison

        draw_comparison(plot, found, evidence, (first.name, second.name))
    how = {"gates": "pairs of gates", "volumes": "common volumes", "box": "gates in the box"}[found.method]
    rows = [
        ("A minus B", f"{found.bias_db:+.3f} ± {found.standard_error_db:.3f} dB in {found.field}"),
        ("from", f"{found.samples:,} {how}"),
        ("distance", f"{found.distance_m / 1000:,.2f} km"),
    ]
    if found.slope is not None:
        line = f"A = {found.slope:.3f}·B {found.intercept_db:+.2f} dB, correlation {found.correlation:.3f}"
        rows.append(("orthogonal line", line))
    lines = {"calibration.dbzh_bias_db": round(removed_db + found.bias_db, 2)}
    lead = "For A's settings, if B is right"
    report(asdict(found), table(rows, 2) + _already(removed_db), lines, as_json=as_json, lead=lead)


def _already(removed_db: float) -> str:
    return f"\n\nThe data were already without {removed_db:+g} dB, which the setting includes." * bool(
        removed_db
    )
