"""An emulated radar and the service together in the test's own event loop."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from tests.command import XPOL, free_address
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.service import Service
from xpoldaq.simulation.radar import build_radar
from xpoldaq.simulation.server import Emulator
from xpoldaq.stream import subscribe

# Dwells of 32 ms that cost little to make.
SMALL = ("rcb.gates=120", "rcb.clutter_averages=16")


def free_port():
    return int(free_address().rpartition(":")[2])


async def until(condition, seconds=30):
    """Waits for a true value, and returns it."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it didn't happen in time"
        await asyncio.sleep(0.01)
    return found


def upload_program(port):
    return f"control.upload_program={json.dumps([XPOL, 'upload-to-emulator', '--port', str(port)])}"


@asynccontextmanager
async def site(*words, radar=SMALL, scan="point", prepare=None, keys=None):
    emulator = Emulator(build_radar(load_settings(None, radar), scan=scan))
    if prepare:
        prepare(emulator)
    port, http_port = await emulator.start("127.0.0.1", 0), free_port()
    base = (
        f"source.url=xpold://127.0.0.1:{port}",
        "publish.bind=tcp://127.0.0.1:*",
        f"http.port={http_port}",
    )
    words = (*base, upload_program(port), *words)
    service, stop, rays = Service(load_settings(None, words)), asyncio.Event(), []
    stream = subscribe(service.local_address, **keys or {})

    async def receive():
        async for ray in stream:
            rays.append(ray)

    async def get(path):
        async with (
            aiohttp.ClientSession() as client,
            client.get(f"http://127.0.0.1:{http_port}{path}") as reply,
        ):
            return reply.status, await reply.text()

    async def metrics():
        families = text_string_to_metric_families((await get("/metrics"))[1])
        return {
            ":".join((each.name, *each.labels.values())): each.value
            for family in families
            for each in family.samples
        }

    async def reload(*more):
        await service.reload(lambda: load_settings(None, (*words, *more)))

    running, receiving = asyncio.create_task(service.run(stop)), asyncio.create_task(receive())
    try:
        await until(lambda: rays or running.done())
        yield SimpleNamespace(
            emulator=emulator,
            service=service,
            monitor=service.monitor,
            rays=rays,
            stream=stream,
            get=get,
            metrics=metrics,
            reload=reload,
            port=port,
            stop=stop,
            running=running,
        )
    finally:
        stop.set()
        await running
        receiving.cancel()
        await asyncio.wait([receiving])
        stream.close()
        await emulator.stop()
