"""xpol emulate"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .options import ConfigFile, Contamination, Overrides, ScanOption, SceneFile, settings_from, stoppable
from .report import check_number


class Samples(StrEnum):
    FLOAT32 = "float32"
    INT16 = "int16"


def emulate(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 lets the system choose.")] = 3000,
    scene: SceneFile = None,
    scan: ScanOption = None,
    samples: Annotated[Samples, typer.Option(help="How I/Q is sent.")] = Samples.FLOAT32,
    misfires: Annotated[float, typer.Option(min=0, max=1, help="The share of pulses that don't fire.")] = 0.0,
    seed: Annotated[int, typer.Option(min=0, help="For the random numbers.")] = 0,
    iwrf: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write IWRF to this file and exit, without serving.")
    ] = None,
    rays: Annotated[int, typer.Option(min=1, help="How many rays --iwrf writes.")] = 360,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault", metavar="NAME@S[+S]", help="A fault, when it strikes, and how long it lasts."
        ),
    ] = None,
    config: ConfigFile = None,
    overrides: Overrides = None,
    contamination: Contamination = None,
    gain_jitter: Annotated[
        float, typer.Option(min=0, max=10, metavar="DB", help="The gain's scatter from dwell to dwell.")
    ] = 0.0,
) -> None:
    """Be a stand-in radar that speaks xpold. It takes the [rcb], [radar] and [calibration] settings."""
    import asyncio

    from ..daemon.signals import stop_event

    settings = settings_from(config, overrides)
    check_number("--gain-jitter", gain_jitter)
    from ..simulation.radar import build_radar

    radar = build_radar(settings, scene, scan.value if scan else None, misfires, seed, contamination or ())
    radar.gain_jitter_db = gain_jitter
    if iwrf is not None:
        from ..simulation.recording import write_iwrf
        from .progress import progress_bar

        with stoppable(), progress_bar(iwrf.name) as advance:
            for index in write_iwrf(radar, iwrf, rays):
                advance((index + 1) / rays)
        size_mb = iwrf.stat().st_size / 1e6
        print(f"{iwrf}: {rays:,} rays of {radar.configuration.pulses} pulses, {size_mb:,.1f} MB")
        return

    from ..simulation.server import Emulator, parse_fault

    planned = [parse_fault(text) for text in faults or ()]

    async def serve() -> None:
        stop, emulator = stop_event(), Emulator(radar, counts=samples is Samples.INT16)
        print(f"Emulating an XPOL at xpold://{host}:{await emulator.start(host, port)}", flush=True)
        suffering = [asyncio.create_task(emulator.suffer(*fault)) for fault in planned]
        await stop.wait()
        for task in suffering:
            task.cancel()
        await emulator.stop()

    asyncio.run(serve())


def upload_to_emulator(
    script: Annotated[Path, typer.Argument(metavar="SCRIPT", help="A PAXI script.")],
    host: Annotated[str, typer.Option(help="The emulator's address.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=1, max=65535)] = 3000,
) -> None:
    """The emulator's upload program, for control.upload_program."""
    from ..config.text import read_text
    from ..simulation.upload import send_script

    send_script(read_text(script)[0].encode(), host, port)
