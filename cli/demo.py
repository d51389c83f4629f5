"""xpol demo"""

import sys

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
) -> None:
    """Run the emulator and the service together on loopback, and show the rays. Ctrl-C stops it."""
    import asyncio

    from ..daemon.signals import exit_on_signal, stop_event

    exit_on_signal()
    settings = settings_from(config, overrides)
    print("Starting. The first start compiles the kernels, which takes a minute.", file=sys.stderr)
    with loading():
        from ..daemon.demo import emulated_service
        from ..simulation.radar import build_radar
        from .view import watch

    # A scene is as dirty as its radar saw it.
    kinds = contamination or ["none" if scene else "all"]
    radar = build_radar(settings, scene, scan.value if scan else None, contaminated=kinds)

    async def show() -> None:
        async with emulated_service(radar, settings) as service:
            stop, stopped = stop_event(seconds), asyncio.Event()
            viewing = asyncio.create_task(watch(service.local_address, field, stopped))
            viewing.add_done_callback(lambda _: stop.set())
            try:
                await service.run(stop)
            finally:
                stopped.set()
                await viewing

    asyncio.run(show())
