"""xpol listen"""

from typing import Annotated

import typer

from .options import FieldOption, Seconds


def listen(
    url: Annotated[str, typer.Argument(metavar="URL", help="The stream's address.")] = "tcp://127.0.0.1:5556",
    field: FieldOption = None,
    radar: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this radar.")] = None,
    seconds: Seconds = None,
) -> None:
    """Subscribe, and show what arrives: a live picture in a terminal, else a line each second."""
    import asyncio

    from ..daemon.signals import stop_event
    from .view import watch

    async def show() -> None:
        await watch(url, field, radar, stop_event(seconds))

    asyncio.run(show())
