"""xpol demo"""

import sys
from typing import Annotated

import typer

from ..processing.errors import InputError
from .options import (
    ConfigFile,
    Contamination,
    FieldOption,
    Overrides,
    ScanOption,
    SceneFile,
    Seconds,
    loading,
    settings_from,
)


def demo(
    scene: SceneFile = None,
    scan: ScanOption = None,
    field: FieldOption = None,
    seconds: Seconds = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    contamination: Contamination = None,
    radars: Annotated[
        int, typer.Option(min=1, max=8, metavar="N", help="More than one makes a network, merged by a hub.")
    ] = 1,
    open_page: Annotated[bool, typer.Option("--open", help="Open the console in a browser.")] = False,
) -> None:
    """Run the emulator and the service together on loopback, with the console. Ctrl-C stops it."""
    import asyncio

    from msgspec.structs import replace

    from ..daemon.signals import exit_on_signal, stop_event
    from .browser import open_in_browser

    of_one = {"--scene": scene, "--scan": scan, "--field": field, "--contamination": contamination}
    if radars > 1 and (given := [flag for flag, value in of_one.items() if value]):
        raise InputError(f"{given[0]} is for one radar; leave out either it or --radars")
    exit_on_signal()
    settings = settings_from(config, overrides)
    if settings.archive.directory and not _sets(overrides, "archive.directory"):
        # Made-up weather must not get into a site's own archive.
        settings = replace(settings, archive=replace(settings.archive, directory=None))
        print("The demo records nothing unless --set gives archive.directory.", file=sys.stderr)
    print("Starting.", file=sys.stderr)
    open_browser = open_in_browser if open_page else lambda _: None
    if radars > 1:
        from .network import show_network

        show_network(radars, settings, seconds, open_browser)
        return
    with loading():
        from ..config.settings import Spectra
        from ..daemon.demo import emulated_service, with_spectra
        from ..daemon.service import Service
        from ..simulation.radar import build_radar
        from .view import watch

    # A scene is as dirty as its radar saw it.
    kinds = contamination or ["none" if scene else "all"]
    radar = build_radar(settings, scene, scan.value if scan else None, contaminated=kinds)
    if settings.spectra == Spectra() and not _sets(overrides, "spectra."):
        settings = with_spectra(settings, radar)

    async def announce(service: Service) -> None:
        await service.started.wait()
        if service.console_url:
            print(f"The console is at {service.console_url}", flush=True)
            open_browser(service.console_url)

    async def show() -> None:
        async with emulated_service(radar, settings) as service:
            stop, stopped = stop_event(seconds), asyncio.Event()
            announcing = asyncio.create_task(announce(service))
            viewing = asyncio.create_task(watch(service.local_address, field, stopped))
            viewing.add_done_callback(lambda _: stop.set())
            try:
                await service.run(stop)
            finally:
                announcing.cancel()
                stopped.set()
                await viewing

    asyncio.run(show())


def _sets(overrides: list[str] | None, key: str) -> bool:
    return any(each.strip().lower().startswith(key) for each in overrides or ())
