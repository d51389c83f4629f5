"""xpol hub, and the hub of xpol demo --radars"""

import signal
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigFile, Overrides, loading, settings_from

if TYPE_CHECKING:
    from ..config.settings import Settings
    from ..processing.network.mosaic import Mosaic
    from ..stream.mosaics import HubStatus


def hub(
    sites: Annotated[
        list[str] | None,
        typer.Argument(metavar="SITE", help="Streams such as tcp://radar:5556, in place of hub.sites."),
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the hub: subscribe to several sites, and publish and archive their mosaics."""
    import asyncio

    from ..config.load import changed
    from ..daemon.signals import exit_on_signal, stop_event

    exit_on_signal()
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    settings = settings_from(config, overrides)
    if sites:
        settings = changed(settings, {"hub.sites": sites}, "SITE")
    with loading():
        from ..daemon.hub.service import Hub

    async def serve() -> None:
        await Hub(settings).run(stop_event())

    asyncio.run(serve())


def show_network(
    radars: int, settings: "Settings", seconds: float | None, open_browser: Callable[[str], None]
) -> None:
    """Emulated radars round one storm, and their hub. `open_browser` gets the address of the hub's page."""
    import asyncio

    with loading():
        from ..daemon.hub.demo import emulated_network
        from ..daemon.hub.service import Hub
        from ..daemon.signals import stop_event
        from ..simulation.network_demo import network_of

    network = network_of(radars)

    async def tell(hub: Hub) -> None:
        await hub.started.wait()
        if hub.console_url:
            print(f"The console is at {hub.console_url}", flush=True)
            open_browser(hub.console_url)
        for radar in network:
            if radar.bias_db:
                print(f"{radar.setup.site.name} reads {radar.bias_db:g} dB high, unknown to the hub.")
            if radar.blocked_deg:
                start, end = radar.blocked_deg
                print(
                    f"{radar.setup.site.name} is blocked from {start:.0f}° to {end:.0f}°, unknown to the hub."
                )
        told = None
        while True:
            await asyncio.sleep(0.2)
            status = hub.status()
            if hub.latest and hub.latest is not told:
                print(_summary(told := hub.latest, status), flush=True)

    async def show() -> None:
        async with emulated_network(network, settings) as hub:
            telling = asyncio.create_task(tell(hub))
            try:
                await hub.run(stop_event(seconds))
            finally:
                telling.cancel()

    asyncio.run(show())


def _summary(found: "Mosaic", status: "HubStatus") -> str:
    biases = [f"{each.radar} {each.bias_db:+z.1f}" for each in status.radars if each.bias_db is not None]
    biases = biases or [f"{' minus '.join(each.radars)} {each.bias_db:+z.1f}" for each in status.pairs]
    return (
        f"{datetime.fromtimestamp(found.time, UTC):%H:%M:%S}  {len(found.sources)} radars, echo in "
        f"{found.shares()['echo']:.0%} of the cells"
        + (f"; bias in dB: {', '.join(biases)}" if biases else "")
    )
