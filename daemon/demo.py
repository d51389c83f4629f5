"""The service on an emulated radar, joined by a real TCP connection on loopback."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from msgspec.structs import replace

from ..config.settings import Control, Mqtt, Pipeline, Settings
from ..simulation.radar import Radar
from ..simulation.server import Emulator
from .service import Service


@asynccontextmanager
async def emulated_service(radar: Radar, settings: Settings) -> AsyncIterator[Service]:
    emulator = Emulator(radar)
    port = await emulator.start("127.0.0.1", 0)
    site = radar.site
    try:
        yield Service(
            replace(
                settings,
                # The protocol carries neither, and a scene's are not the XPOL's.
                radar=replace(
                    settings.radar, frequency_ghz=site.frequency_ghz, beamwidth_deg=site.beamwidth_deg
                ),
                source=replace(settings.source, url=f"xpold://127.0.0.1:{port}"),
                # A site's own settings must not let a demo steer its radar, or speak for it to the broker.
                control=Control(),
                mqtt=Mqtt(),
                publish=replace(settings.publish, secret_key=None, allowed_keys=()),
                pipeline=replace(settings.pipeline, stages=Pipeline().stages),
            )
        )
    finally:
        await emulator.stop()
