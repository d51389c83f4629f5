"""A hub in the test's own event loop, and small sites that publish a known field to it."""

import asyncio
import time
from contextlib import ExitStack, asynccontextmanager
from types import SimpleNamespace

import aiohttp
import numpy as np
import zmq
from msgspec.structs import replace

from tests.network.sweeps import SQUARE, showers, site_at, sweep_of
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Publish
from xpoldaq.daemon.hub.service import Hub
from xpoldaq.daemon.outlet import Outlet
from xpoldaq.stream import wire

PERIOD_S = 0.2
_BUNCHES = 3


class Site:
    """It turns once in a period of the hub's."""

    def __init__(self, index, name=None, bias_db=0.0, clock_s=0.0, **publish):
        site = site_at(*SQUARE[index], name or f"radar {index}")
        field = lambda x, y: showers(x / 2, y / 2) + bias_db  # noqa: E731
        self.sweep = sweep_of(site, field, azimuth=np.arange(3.0, 360, 6), gates=40, spacing_m=700.0)
        self.clock_s, self._runs = clock_s, 0
        self._publish = Publish(bind="tcp://127.0.0.1:*", **publish)
        self.start()

    def start(self):
        self._context, self._runs = zmq.Context(), self._runs + 1
        self.outlet = Outlet(self._context, self._publish, 10_000, 0)
        self.url, self._publish = self.outlet.address, replace(self._publish, bind=self.outlet.address)
        self._turning = asyncio.create_task(self._turn(f"{id(self)}-{self._runs}"))

    def kill(self):
        """With no last word, wherever the antenna is."""
        if not self._context.closed:
            self._turning.cancel()
            self.outlet.close()
            self._context.term()

    async def _turn(self, run):
        sequence, send = 0, self.outlet.socket.send_multipart
        for number in range(1_000_000):
            for index, ray in enumerate(self.sweep.rays):
                if index % (len(self.sweep.rays) // _BUNCHES) == 0:
                    await asyncio.sleep(PERIOD_S / _BUNCHES)
                beam = replace(ray.beam, time=time.time() + self.clock_s)
                send(wire.encode_ray(replace(ray, beam=beam, run=run, sequence=sequence, sweep=number)))
                sequence += 1
            send(wire.encode_notice(replace(self.sweep.end, sweep=number), run))


@asynccontextmanager
async def hub_of(sites, *words, urls=None):
    base = (
        f"hub.sites={','.join(urls or [site.url for site in sites])}",
        f"hub.period_s={PERIOD_S}",
        "mosaic.spacing_m=1000",
        "publish.bind=tcp://127.0.0.1:*",
        "http.port=0",
    )
    with ExitStack() as stack:
        for site in sites:
            stack.callback(site.kill)
        hub, stop = Hub(load_settings(None, (*base, *words))), asyncio.Event()
        running = asyncio.create_task(hub.run(stop))

        async def get(path):
            async with aiohttp.ClientSession() as client, client.get(hub.console_url + path) as reply:
                return reply.status, await reply.text()

        def merged():
            assert not running.done(), running.result()
            return sorted(source.radar for source in hub.latest.sources) if hub.latest else []

        try:
            await hub.started.wait()
            yield SimpleNamespace(hub=hub, get=get, merged=merged)
        finally:
            stop.set()
            await running
