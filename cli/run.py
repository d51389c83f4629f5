"""xpol run"""

from typing import Annotated

import typer

from .options import ConfigFile, Overrides, loading, settings_from


def run(
    source: Annotated[
        str | None, typer.Option(metavar="URL", help="xpold://host:3000, iwrf://host:port, or a file's path.")
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the service: acquire, process and publish. On a file, it exits at the file's end."""
    import asyncio
    import signal

    from ..daemon.signals import exit_on_signal, reloading, stop_event

    exit_on_signal()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    words = [*(overrides or ()), *([f"source.url={source}"] if source else ())]
    settings = settings_from(config, words)
    with loading():
        from ..config.load import load_settings
        from ..daemon.preflight import preflight
        from ..daemon.service import Service

    preflight(settings)

    async def serve() -> None:
        service = Service(settings)
        async with reloading(lambda: service.reload(lambda: load_settings(config, words))):
            await service.run(stop_event())

    asyncio.run(serve())
