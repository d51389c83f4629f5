"""xpol scan"""

from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Overrides, settings_from

app = typer.Typer(
    no_args_is_help=True, help="Send a scan to the radar. Azimuths are true.", rich_markup_mode=None
)

Degrees = Annotated[float, typer.Option(metavar="DEG")]
Rate = Annotated[float, typer.Option(metavar="DEG/S")]
Turns = Annotated[int, typer.Option(metavar="N")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Print the PAXI, and send nothing.")]
Wait = Annotated[
    bool, typer.Option("--wait", help="Follow the antenna to the scan's end, and fail if it stalls.")
]


def _send(context: typer.Context) -> None:
    """A command's name and options are those of its scan in config/scans.py."""
    options = dict(context.params)
    config, overrides, dry_run, wait = (
        options.pop(name) for name in ("config", "overrides", "dry_run", "wait")
    )
    settings = settings_from(Path(config) if config else None, list(overrides or ()))
    from .sending import send

    send(settings, context.command.name or "", options, dry_run=dry_run, wait=wait)


@app.command()
def point(
    context: typer.Context,
    azimuth: Degrees,
    elevation: Degrees,
    rate: Rate = 10,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Point the antenna."""
    _send(context)


@app.command()
def ppi(
    context: typer.Context,
    elevation: Degrees,
    rate: Rate = 10,
    turns: Turns = 1,
    azimuth: Degrees = 0,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Turn the antenna at one elevation."""
    _send(context)


@app.command()
def sector(
    context: typer.Context,
    start_azimuth: Degrees,
    end_azimuth: Degrees,
    elevation: Degrees,
    rate: Rate = 10,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Scan clockwise from one azimuth to another."""
    _send(context)


@app.command()
def rhi(
    context: typer.Context,
    azimuth: Degrees,
    start_elevation: Degrees = 0,
    end_elevation: Degrees = 90,
    rate: Rate = 10,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Scan upwards at one azimuth."""
    _send(context)


@app.command()
def volume(
    context: typer.Context,
    start_elevation: Degrees,
    end_elevation: Degrees,
    step: Degrees,
    rate: Rate = 10,
    azimuth: Degrees = 0,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Turn once at each of several elevations."""
    _send(context)


@app.command()
def birdbath(
    context: typer.Context,
    rate: Rate = 10,
    turns: Turns = 1,
    azimuth: Degrees = 0,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Turn the antenna while it points up."""
    _send(context)


@app.command()
def stop(
    context: typer.Context,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Stop the antenna."""
    _send(context)


@app.command()
def schedule(
    context: typer.Context,
    dry_run: DryRun = False,
    wait: Wait = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the scans of [schedule] once, from now, each to its end."""
    _send(context)
