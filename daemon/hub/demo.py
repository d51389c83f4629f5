"""A hub and its sites in one process, joined by real TCP connections on loopback."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import ExitStack, asynccontextmanager

import zmq
from msgspec.structs import replace

from ...chain.mosaic_input import Corrector
from ...config.network import Hub as HubSettings
from ...config.settings import Publish, Settings
from ...simulation.network_demo import MomentRadar
from ..demo import with_free_port
from ..monitor import Monitor
from ..publisher import Publisher
from .service import Hub

_TURN_S, _RAYS = 6.0, 240
_PERIOD_S = 3.0
# Rays go in bunches, since waking for each would cost more than making it.
_TICK_S = 0.05


class _Site:
    def __init__(
        self, radar: MomentRadar, context: zmq.Context[zmq.Socket[bytes]], settings: Settings
    ) -> None:
        self._radar = radar
        self._corrector = Corrector(Settings(attenuation=settings.attenuation, rain=settings.rain))
        self.publisher = Publisher(context, Publish(bind="tcp://127.0.0.1:*"), Monitor(radar.setup.site.name))

    def send(self, index: int, epoch: float) -> None:
        elapsed_s, azimuth = index * _TURN_S / _RAYS, (index + 0.5) * 360 / _RAYS % 360
        ray = self._radar.ray(azimuth, epoch + elapsed_s, elapsed_s, _TURN_S / _RAYS)
        self.publisher.publish(self._corrector.correct(ray))


def _scan(sites: Sequence[_Site], stop: threading.Event) -> None:
    epoch, index = time.time(), 0
    while not stop.wait(_TICK_S):
        due = int((time.time() - epoch) / _TURN_S * _RAYS)
        # On a machine that can't keep up, the antennas turn more slowly.
        behind = max(due - index - _RAYS // 4, 0)
        epoch += behind * _TURN_S / _RAYS
        for each in range(index, due - behind):
            for site in sites:
                site.send(each, epoch)
        index = max(due - behind, index)
        for site in sites:
            site.publisher.tick()


@asynccontextmanager
async def emulated_network(radars: Sequence[MomentRadar], settings: Settings) -> AsyncIterator[Hub]:
    stop = threading.Event()
    with ExitStack() as stack:
        context: zmq.Context[zmq.Socket[bytes]] = stack.enter_context(zmq.Context())
        sites = []
        for radar in radars:
            sites.append(site := _Site(radar, context, settings))
            stack.callback(site.publisher.release)
        hub = replace(settings.hub, sites=tuple(site.publisher.address for site in sites))
        if (hub.period_s, hub.delay_s) == (HubSettings().period_s, None):
            hub = replace(hub, period_s=_PERIOD_S, delay_s=0.0)
        publish = replace(settings.publish, secret_key=None, allowed_keys=())
        made = Hub(replace(settings, hub=hub, publish=publish, http=with_free_port(settings.http)))
        scanning = asyncio.ensure_future(asyncio.to_thread(_scan, sites, stop))
        try:
            yield made
        finally:
            stop.set()
            await scanning
