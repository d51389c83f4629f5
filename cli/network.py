"""xpol mosaic and xpol hub"""

import signal
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .options import ConfigFile, Overrides, loading, settings_from
from .report import AsJson, PlotFile, check_plot, table

if TYPE_CHECKING:
    from ..chain.mosaic import Merged
    from ..config.settings import Settings
    from ..processing.network.mosaic import Mosaic
    from ..stream.mosaics import HubStatus


def mosaic(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Each radar's moments or IWRF pulses, or folders of them."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.nc", help="The netCDF file to write.")
    ],
    time: Annotated[
        str | None, typer.Option(metavar="WHEN", help="Take the sweeps nearest to this time, not the latest.")
    ] = None,
    as_json: AsJson = False,
    plot: PlotFile = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Merge several radars' sweeps on a map grid, and write CF netCDF. [mosaic] sets the method and grid."""
    # As Ctrl-C does, so that no temporary file is left.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    settings = settings_from(config, overrides)
    check_plot(plot)
    from ..archive.mosaic import write_mosaic
    from ..archive.provenance import Provenance
    from ..archive.targets import check_target
    from ..chain.mosaic import merge_files
    from ..chain.readings import files_in
    from ..config.dates import parse_time
    from ..processing.errors import InputError
    from .progress import progress_bar

    when = None if time is None else parse_time(time, name="--time")
    paths = list({each.resolve(): each for path in files for each in files_in(path)}.values())
    for target in filter(None, (output, plot)):
        check_target(target, [*paths, *filter(None, [config])])
    if plot and plot.resolve() == output.resolve():
        raise InputError(f"{plot} is both the output and the plot; give them two names")
    with progress_bar("merging") as advance:
        merged = merge_files(paths, settings, when, advance)
        history = " ".join(["xpol mosaic", *(path.name for path in files[:100])])
        write_mosaic(output, merged.mosaic, Provenance.of(history, settings).attributes())
    if plot:
        from ..archive.charts.mosaic import draw_mosaic

        draw_mosaic(plot, merged.mosaic)
    print(_as_json(output, merged) if as_json else _as_text(output, merged))


def _as_json(output: Path, merged: "Merged") -> str:
    import msgspec

    found = merged.mosaic
    result = {
        "file": str(output).encode(errors="replace").decode(),
        "time": found.time,
        "method": found.method,
        "grid": found.grid,
        "fields": list(found.fields),
        "shares": found.shares(),
        "radars": found.sources,
        "left_out": [each.encode(errors="replace").decode() for each in merged.left_out],
    }
    return msgspec.json.encode(result).decode()


def _as_text(output: Path, merged: "Merged") -> str:
    found, grid = merged.mosaic, merged.mosaic.grid
    rows = [("radar", "elevations", "from the mosaic's time", "bias taken out")] + [
        (
            source.radar,
            ", ".join(f"{each:.1f}°" for each in source.elevations_deg),
            f"{round(source.time - found.time):+,} s",
            f"{source.bias_removed_db:+.1f} dB" if source.bias_removed_db else "none",
        )
        for source in found.sources
    ]
    lines = [
        f"{output}: {datetime.fromtimestamp(found.time, UTC):%Y-%m-%d %H:%M:%S} UTC, {found.method!r} merge",
        f"{grid.columns:,} × {grid.rows:,} cells of {grid.spacing_m:g} m: "
        + ", ".join(f"{share:.1%} {name}" for name, share in reversed(found.shares().items())),
        "",
        table(rows, 2),
    ]
    return "\n".join([*lines, *(f"Left out: {each}" for each in merged.left_out)])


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
