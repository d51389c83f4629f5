"""xpol run"""

from typing import Annotated

import typer

from .options import ConfigFile, Overrides, loading, read_settings, settings_from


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
    for each in (signal.SIGHUP, signal.SIGUSR1):
        signal.signal(each, signal.SIG_IGN)
    words = [*(overrides or ()), *([f"source.url={source}"] if source else ())]
    url = settings_from(config, words).source.url
    with loading():
        from ..daemon.preflight import preflight
        from ..daemon.service import Service
        from ..drivers.open import file_path, network_address

    replayed = file_path(url) if url and not network_address(url) else None
    settings = read_settings(config, words, replayed)
    preflight(settings)

    async def serve() -> None:
        service = Service(settings)
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, service.capture)
        async with reloading(lambda: service.reload(lambda: read_settings(config, words, replayed))):
            await service.run(stop_event())

    asyncio.run(serve())
