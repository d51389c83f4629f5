"""xpol mosaic"""

from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from, stoppable
from .report import AsJson, PlotFile, check_plot, table

if TYPE_CHECKING:
    from ..chain.mosaic import Merged


@stoppable()
def mosaic(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Each radar's moments or IWRF pulses, or folders of them."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.nc", help="The netCDF file to write.")
    ],
    time: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Take the sweeps nearest to this time, not the latest.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Merge several radars' sweeps on a map grid, and write CF netCDF. [mosaic] sets the method and grid."""
    settings = settings_from(config, overrides)
    check_plot(plot)
    from ..archive.mosaic import write_mosaic
    from ..archive.provenance import Provenance
    from ..archive.targets import check_target
    from ..chain.mosaic import merge_files
    from ..chain.readings import files_in
    from ..config.dates import parse_time
    from .progress import progress_bar

    when = None if time is None else parse_time(time, name="--time")
    paths = list({each.resolve(): each for path in files for each in files_in(path)}.values())
    for target in filter(None, (output, plot)):
        check_target(target, [*paths, *filter(None, [config])])
    if plot and plot.resolve() == output.resolve():
        raise InputError(f"{plot} is both the output and the plot; give them two names")
    with progress_bar("merging") as advance:
        merged = merge_files(paths, settings, when, advance)
        history = " ".join(["xpol mosaic", *(path.name for path in files[:100])])
        write_mosaic(output, merged.mosaic, Provenance.of(history, settings).attributes())
    if plot:
        from ..archive.charts.mosaic import draw_mosaic

        draw_mosaic(plot, merged.mosaic)
    print(_as_json(output, merged) if as_json else _as_text(output, merged))


def _as_json(output: Path, merged: "Merged") -> str:
    import msgspec

    found = merged.mosaic
    result = {
        "file": str(output).encode(errors="replace").decode(),
        "time": found.time,
        "method": found.method,
        "grid": found.grid,
        "fields": list(found.fields),
        "shares": found.shares(),
        "radars": found.sources,
        "left_out": [each.encode(errors="replace").decode() for each in merged.left_out],
    }
    return msgspec.json.encode(result).decode()


def _as_text(output: Path, merged: "Merged") -> str:
    found, grid = merged.mosaic, merged.mosaic.grid
    rows = [("radar", "elevations", "from the mosaic's time", "bias taken out")] + [
        (
            source.radar,
            ", ".join(f"{each:.1f}°" for each in source.elevations_deg),
            f"{round(source.time - found.time):+,} s",
            f"{source.bias_removed_db:+.1f} dB" if source.bias_removed_db else "none",
        )
        for source in found.sources
    ]
    lines = [
        f"{output}: {datetime.fromtimestamp(found.time, UTC):%Y-%m-%d %H:%M:%S} UTC, {found.method!r} merge",
        f"{grid.columns:,} × {grid.rows:,} cells of {grid.spacing_m:g} m: "
        + ", ".join(f"{share:.1%} {name}" for name, share in reversed(found.shares().items())),
        "",
        table(rows, 2),
    ]
    return "\n".join([*lines, *(f"Left out: {each}" for each in merged.left_out)])
