"""xpol run"""

from typing import Annotated

import typer

from .options import ConfigFile, Overrides, settings_from


def run(
    source: Annotated[
        str | None, typer.Option(metavar="URL", help="xpold://host:3000, iwrf://host:port, or a file's path.")
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the service: acquire, process and publish. On a file, it exits at the file's end."""
    import asyncio

    from ..daemon.signals import exit_on_signal, stop_event

    exit_on_signal()
    settings = settings_from(config, [*(overrides or ()), *([f"source.url={source}"] if source else ())])
    from ..daemon.service import Service

    async def serve() -> None:
        await Service(settings).run(stop_event())

    asyncio.run(serve())
