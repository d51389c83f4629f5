"""Options that several commands share."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..config.settings import Settings


class Scan(StrEnum):
    PPI = "ppi"
    SECTOR = "sector"
    RHI = "rhi"
    VOLUME = "volume"
    POINT = "point"
    VERTICAL = "vertical"


ConfigFile = Annotated[Path | None, typer.Option("--config", metavar="FILE", help="Settings, in TOML.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="One setting. It wins over the file."),
]
SceneFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A moment file whose first sweep is the weather, in place of the built-in storm."
    ),
]
ScanOption = Annotated[
    Scan | None, typer.Option(help="How the antenna moves. The default is a PPI, or the scene's own sweep.")
]
Contamination = Annotated[
    list[str] | None,
    typer.Option(
        "--contamination",
        metavar="KINDS",
        help="What spoils the signal: all, none, or any of trees, mast, insects, birds, interference, "
        "second_trip, noise, sun and jitter.",
    ),
]
FieldOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The field to draw. The default is DBZH_CORR, or else DBZH."),
]
Seconds = Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this long.")]


@contextmanager
def loading() -> Iterator[None]:
    """For the heavy imports. Their objects last for ever, so collecting them only costs time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def stoppable() -> Iterator[None]:
    """SIGTERM acts as Ctrl-C does, so that no temporary file, worker or transfer is left."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def settings_from(config: Path | None, overrides: list[str] | None, source: Path | None = None) -> "Settings":
    """Also starts the logs."""
    from ..daemon.logs import configure_logs

    configure_logs()
    return read_settings(config, overrides, source)


def read_settings(config: Path | None, overrides: list[str] | None, source: Path | None = None) -> "Settings":
    """With no settings file, a source that is one of our raw recordings brings its own settings."""
    from ..config.load import load_settings

    if source and not config:
        from ..archive.iwrf.notes import settings_of_recording

        return load_settings(None, overrides or (), settings_of_recording(source))
    return load_settings(config, overrides or ())
