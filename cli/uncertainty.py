"""xpol uncertainty"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from
from .report import AsJson, PlotFile, check_number, check_plot, report, table

if TYPE_CHECKING:
    from ..processing.uncertainty.budget import Outcome
    from ..processing.uncertainty.point import Errors

app = typer.Typer(no_args_is_help=True, help="Measure or reckon the radar's errors.", rich_markup_mode=None)

# Past this difference from the Monte Carlo result, the linear one misleads.
_AGREEMENT = 0.1


@app.command()
def point(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="FILE [FILE]", help="A fixed beam in rain: two dwell times, or I/Q alone."),
    ],
    ratio: Annotated[
        float | None, typer.Option(min=2, max=1_000, metavar="M", help="The long dwell over the short one.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The total, sampling and system error of each moment, by the point-mode method."""
    settings = settings_from(config, overrides)
    check_plot(plot)
    check_number("--ratio", ratio)
    if len(paths) > 2:
        raise InputError(f"{len(paths)} files were given; give two, or one of I/Q")
    from msgspec.structs import asdict

    from ..chain.point_mode import from_one_recording, from_two_files
    from ..processing.fields import FIELDS
    from ..processing.uncertainty.point import MOMENTS

    found = (
        from_two_files(paths, settings, ratio) if paths[1:] else from_one_recording(paths[0], settings, ratio)
    )
    if plot:
        from ..archive.charts.uncertainty import draw_point

        draw_point(plot, found.moments, (found.short_dwell_s, found.long_dwell_s))
    rows: list[tuple[str, ...]] = [
        ("", "width", "pairs", "total", "total", "sampling", "sampling", "system", "95% interval"),
        ("", "m/s", "long", "short", "long", "short", "long", "", ""),
    ]
    lines = {}
    for name, moment in found.moments.items():
        label = f"{name}, {FIELDS[name].units}".replace("dBZ", "dB").removesuffix(", 1")
        for index, each in enumerate(moment.classes):
            rows.append(_row("" if index else label, "{:g}–{:g}".format(*each.width_m_s), each, name))
        rows.append(_row("", "all", moment.overall, name))
        if moment.overall.system is not None:
            lines[f"uncertainty.{MOMENTS[name][0]}"] = float(f"{moment.overall.system:.2g}")
    dwells = (
        f"Dwells of {found.short_dwell_s:.3g} s and {found.long_dwell_s:.3g} s, a ratio of {found.ratio:.3g}."
    )
    unresolved = "" if lines else "\n\nNo system error is resolved. A longer dwell resolves a smaller one."
    report(asdict(found), f"{dwells}\n\n{table(rows, 2)}{unresolved}", lines, as_json=as_json)


def _row(label: str, widths: str, errors: "Errors", name: str) -> tuple[str, ...]:
    def shown(value: float | None) -> str:
        return "not resolved" if value is None else f"{value:.{5 if name == 'RHOHV' else 3}f}"

    values = errors.total_short, errors.total_long, errors.sampling_short, errors.sampling_long, errors.system
    return (
        label,
        widths,
        f"{errors.pairs_long:,}",
        *map(shown, values),
        "–".join(map(shown, errors.system_interval)),
    )


def evaluated(path: Path) -> "Outcome":
    from ..config.documents import read_document
    from ..processing.uncertainty.budget import Budget, evaluate

    given = read_document(path, Budget)
    try:
        return evaluate(given)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@app.command()
def budget(
    path: Annotated[Path, typer.Argument(metavar="BUDGET.toml", help="The terms and their correlations.")],
    as_json: AsJson = False,
    plot: PlotFile = None,
) -> None:
    """The systematic error of the radar constant, of Z and of the rain rate."""
    from msgspec.structs import asdict

    from ..daemon.logs import configure_logs

    configure_logs()
    check_plot(plot)
    found = evaluated(path)
    totals = {"constant": found.constant, "Z": found.reflectivity, "rate": found.rate}
    if plot:
        from ..archive.charts.uncertainty import draw_budget

        draw_budget(plot, totals)
    terms = [("share of the variance", "relative", *totals)]
    for name, size in found.terms.items():
        shares = (f"{each.shares[name]:.1%}" if name in each.shares else "" for each in totals.values())
        terms.append((name, f"{size:.4f}", *shares))
    results = [("standard uncertainty", "relative", "dB", "Monte Carlo", "dB", "95% of true/stated")]
    for name, each in totals.items():
        linear = f"{each.relative:.4f}", f"{each.db:.2f}"
        drawn = f"{each.monte_carlo_relative:.4f}", f"{each.monte_carlo_db:.2f}"
        results.append((name, *linear, *drawn, "{:.2f}–{:.2f}".format(*each.monte_carlo_interval)))
    text = (
        f"{table(terms)}\n\n{table(results)}\n\nThe rate is {found.rate_mm_h:.2f} mm/h, at {found.dbz:g} dBZ."
    )
    if skewed := [
        name
        for name, each in totals.items()
        if abs(each.monte_carlo_relative - each.relative) > _AGREEMENT * each.relative + 1e-4
    ]:
        text += (
            f"\nMonte Carlo and the linear result differ by over {_AGREEMENT:.0%} for: {', '.join(skewed)}. "
            "Quote the interval."
        )
    lines = {
        "uncertainty.systematic_dbzh_db": round(found.reflectivity.db, 2),
        "uncertainty.systematic_rate_percent": round(100 * found.rate.relative, 1),
    }
    report(asdict(found), text, lines, as_json=as_json)
