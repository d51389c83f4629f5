"""xpol study"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Overrides, loading, settings_from
from .report import AsJson, PlotFile, check_plot

app = typer.Typer(
    no_args_is_help=True,
    help="Simulate a network of radars, and judge its siting, corrections and merges.",
    rich_markup_mode=None,
)


class Size(StrEnum):
    QUICK = "quick"
    FULL = "full"


@app.command()
def scenario(size: Annotated[Size, typer.Argument(case_sensitive=False)] = Size.QUICK) -> None:
    """Print the thesis's scenario, to copy and change."""
    from ..config.scenario import SHIPPED

    print(SHIPPED[size].read_text(encoding="utf-8"), end="")


@app.command()
def run(
    name: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="A TOML file, or quick or full for the thesis's.")
    ] = "quick",
    brief: Annotated[
        bool, typer.Option("--brief", help="Only your chain and the thesis's best, which is quicker.")
    ] = False,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, metavar="N", help="Other rain than the scenario's.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. The default is one for each core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://head:8786.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """The errors of each correction and merge: by radar, range and scale, and for basin rainfall."""
    import msgspec

    from ..config.scenario import SHIPPED, read_scenario
    from .progress import progress_bar

    settings = settings_from(config, overrides)
    check_plot(plot)
    path = SHIPPED.get(name.lower()) or Path(name)
    given = read_scenario(path)
    given = given if seed is None else msgspec.structs.replace(given, seed=seed)
    with loading():
        from ..simulation.study.events import prepared
        from ..simulation.study.results import run_study
        from .study_text import described
    study = prepared(given, path, settings, brief=brief)
    with progress_bar("simulating") as advance:
        results = run_study(study, workers, cluster, advance)
    # First, so that a plot that can't be written doesn't lose them.
    print(msgspec.json.encode(results).decode() if as_json else described(results, thesis=given.thesis))
    if plot:
        from ..archive.charts.study import draw_study
        from ..simulation.study.picture import picture

        draw_study(plot, picture(study, results))
