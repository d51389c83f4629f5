"""The service on an emulated radar, joined by a real TCP connection on loopback."""

import errno
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from msgspec.structs import replace

from ..config.settings import Control, Http, Mqtt, Pipeline, Settings, Spectra
from ..simulation.radar import Radar
from ..simulation.server import Emulator
from .service import Service

_SPECTRA_OF_A_RAY = 200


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
                http=with_free_port(settings.http),
                pipeline=replace(settings.pipeline, stages=Pipeline().stages),
            )
        )
    finally:
        await emulator.stop()


def with_spectra(settings: Settings, radar: Radar) -> Settings:
    """Spectra along the whole ray, for the console. DPP has none to give."""
    if radar.configuration.mode == "dpp":
        return settings
    every = max(radar.configuration.gates // _SPECTRA_OF_A_RAY, 1)
    return replace(settings, spectra=Spectra(enabled=True, to_m=1e6, every=every))


def with_free_port(http: Http) -> Http:
    """A service goes without the default port if it is taken, but a demo is there to be seen."""
    if http == Http():
        try:
            socket.create_server((http.host, http.port)).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                return replace(http, port=0)
    return http
