"""xpol listen"""

from pathlib import Path
from typing import Annotated

import typer

from .options import FieldOption, Seconds


def listen(
    url: Annotated[str, typer.Argument(metavar="URL", help="The stream's address.")] = "tcp://127.0.0.1:5556",
    field: FieldOption = None,
    radar: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this radar.")] = None,
    seconds: Seconds = None,
    server_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For CURVE: the service's .key.")
    ] = None,
    secret_key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For CURVE: your .key_secret.")
    ] = None,
) -> None:
    """Subscribe, and show what arrives: a live picture in a terminal, else a line each second."""
    import asyncio

    from ..daemon.signals import stop_event
    from .view import watch

    async def show() -> None:
        await watch(
            url, field, stop_event(seconds), radar=radar, server_key=server_key, secret_key=secret_key
        )

    asyncio.run(show())
