"""The xpol command."""

import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ..processing.errors import ControlError, InputError
from . import (
    archive,
    calibrate,
    config,
    demo,
    emulate,
    keys,
    listen,
    mosaic,
    network,
    plot,
    probe,
    process,
    rain,
    run,
    scan,
    study,
    uncertainty,
)

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for command in (
    demo.demo,
    run.run,
    process.process,
    listen.listen,
    emulate.emulate,
    emulate.upload_to_emulator,
    keys.keys,
    probe.probe,
    plot.plot,
    mosaic.mosaic,
    network.hub,
):
    app.command()(command)
app.add_typer(config.app, name="config")
app.add_typer(scan.app, name="scan")
app.add_typer(calibrate.app, name="calibrate")
app.add_typer(uncertainty.app, name="uncertainty")
app.add_typer(archive.app, name="archive")
app.add_typer(rain.app, name="rain")
app.add_typer(study.app, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"xpoldaq {version('xpoldaq')}")
        raise typer.Exit


@app.callback()
def xpol(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Real-time acquisition and processing for polarimetric weather radars. Start with: xpol demo"""


def main() -> None:
    # No product here is large enough for BLAS's threads, which spin on the cores that the stages need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="xpol")
    except InputError as error:
        print(f"xpol: {error}", file=sys.stderr)
        sys.exit(2)
    except ControlError as error:
        print(f"xpol: {error}", file=sys.stderr)
        sys.exit(1)
