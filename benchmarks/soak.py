"""The service at the highest rate that the emulator can feed, with everything on and much going wrong.

    python -m benchmarks.soak [MINUTES]

The archive, MQTT, the console and a hub are on. The radar fails and changes its mode, the broker dies,
browsers come and go, and commands change the settings, all at random. It needs mosquitto and 3 GB of disk.
"""

import asyncio
import json
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import get_args

import aiohttp
import aiomqtt
import numpy as np

from tests.command import XPOL, free_address, sets
from tests.daemon.test_mqtt import Broker
from tests.site import free_port, until
from xpoldaq.config.settings import Settings
from xpoldaq.drivers.xpold.protocol import MODES
from xpoldaq.simulation.radar import build_radar
from xpoldaq.simulation.server import Emulator, Fault
from xpoldaq.stream import subscribe

MINUTES, SAMPLE_S = 30, 5
CHANGES = {
    "clutter.filter": ("auto", "regression", "dc"),
    "attenuation.method": ("auto", "zphi", "kdp"),
    "spectra.enabled": (True, False),
}


class Soak:
    def __init__(self, folder, stack):
        self.folder, self._stack, self.rng, self.done = folder, stack, random.Random(0), Counter()
        self.emulator = Emulator(build_radar(Settings(), scan="volume", contaminated=["all"]), realtime=False)
        self.broker = Broker(folder, shutil.which("mosquitto", path="/usr/sbin:/usr/bin:/usr/local/sbin"))
        self.address, self.http_port = free_address(), free_port()
        self.stream, self.rays = subscribe(self.address, on_gap=lambda _: None), 0
        self.usage = defaultdict(list)

    def _start(self, name, *words):
        log = self._stack.enter_context((self.folder / f"{name}.log").open("w"))
        process = self._stack.enter_context(subprocess.Popen([XPOL, name, *words], stdout=log, stderr=log))
        self._stack.callback(process.kill)
        return process

    async def start(self):
        self.broker.start()
        self._stack.callback(self.broker.close)
        source = f"source.url=xpold://127.0.0.1:{await self.emulator.start('127.0.0.1', 0)}"
        places = (source, f"publish.bind={self.address}", f"http.port={self.http_port}", "radar.name=XPOL")
        archive = (f"archive.directory={self.folder}/site", "archive.quota_gb=1", "archive.raw=command")
        mqtt = (self.broker.url, "mqtt.commands=true")
        self.service = self._start("run", *sets(*places, *archive, "archive.raw_before_s=1", *mqtt))
        hub = (f"hub.sites={self.address}", "hub.period_s=10", f"archive.directory={self.folder}/hub")
        self.hub = self._start("hub", *sets(*hub, f"publish.bind={free_address()}", "http.port=0"))

    async def listen(self):
        async for _ in self.stream:
            self.rays += 1

    async def trouble(self):
        rng, emulator = self.rng, self.emulator
        while True:
            await asyncio.sleep(rng.uniform(2, 10))
            self.done[kind := rng.choice(["fault", "mode", "mode", "command", "command", "broker"])] += 1
            if kind == "fault":
                await emulator.suffer(rng.choice(get_args(Fault)), rng.uniform(0.1, 2))
            elif kind == "mode":
                mode, gates = rng.choice(MODES), rng.choice((400, 600, 800))
                averages = {"pp": 32, "dpp": 22, "fft": 2}.get(mode, 1)
                emulator.reconfigure(
                    replace(emulator.radar.configuration, mode=mode, gates=gates, clutter_averages=averages)
                )
            elif kind == "broker":
                self.broker.close()
                await asyncio.sleep(1)
                self.broker.start()
            else:
                await self._command()

    async def _command(self):
        key = self.rng.choice([*CHANGES, None])
        body = {"command": "capture", "seconds": 5}
        if key:
            body = {"command": "set", "settings": {key: self.rng.choice(CHANGES[key])}}
        payload = json.dumps({"id": self.done["command"], "time": time.time(), **body})
        with suppress(aiomqtt.MqttError):
            async with aiomqtt.Client("127.0.0.1", self.broker.port) as client:
                await client.publish("xpol/XPOL/command", payload, qos=1)

    async def browse(self, *, keeps_up):
        """A browser for a while, and then another. One that doesn't keep up acknowledges nothing."""
        base = f"http://127.0.0.1:{self.http_port}"
        while True:
            with suppress(TimeoutError, aiohttp.ClientError):
                async with aiohttp.ClientSession() as client, asyncio.timeout(self.rng.uniform(5, 30)):
                    await (await client.get(f"{base}/metrics")).read()
                    async with client.ws_connect(f"{base}/live") as socket:
                        await socket.send_json({"fields": ["DBZH_CORR", "VRADH"]})
                        async for message in socket:
                            if message.type is aiohttp.WSMsgType.BINARY and keeps_up:
                                self.done["frame"] += 1
                                await socket.send_json({"ack": True})
            await asyncio.sleep(1)

    async def watch(self, seconds):
        for _ in range(round(seconds / SAMPLE_S)):
            await asyncio.sleep(SAMPLE_S)
            assert (self.service.poll(), self.hub.poll()) == (None, None), "a process has ended"
            for name, pid in self._processes().items():
                self.usage[name].append(usage(pid))

    def _processes(self):
        tasks = Path(f"/proc/{self.service.pid}/task")
        children = [pid for each in tasks.glob("*/children") for pid in each.read_text().split()]
        return {"service": self.service.pid, "hub": self.hub.pid} | dict(
            zip(["packer"], children, strict=False)
        )


def usage(pid):
    status = dict(line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    files = len(list(Path(f"/proc/{pid}/fd").iterdir()))
    return int(status["VmRSS"].split()[0]) / 1024, int(status["Threads"]), files


async def run(soak, seconds):
    await soak.start()
    listening = asyncio.create_task(soak.listen())
    await until(lambda: soak.rays, 120)
    work = (soak.trouble(), soak.browse(keeps_up=True), soak.browse(keeps_up=False))
    tasks = [asyncio.create_task(each) for each in work]
    await soak.watch(seconds)
    for task in tasks:
        assert not task.done(), task.exception()
        task.cancel()
    # With the radar quiet, no block is on its way.
    tasks = [listening, asyncio.create_task(soak.emulator.suffer("no_data", 60))]
    await asyncio.sleep(10)
    for process in (soak.service, soak.hub):
        process.terminate()
        assert await asyncio.to_thread(process.wait, 60) == 0
    await until(lambda: soak.stream.status["state"] == "stopped")
    for task in tasks:
        task.cancel()
    await soak.emulator.stop()


def report(soak, seconds):
    status, made = soak.stream.status, soak.emulator.blocks_sent
    print(f"In {seconds / 60:g} minutes: {dict(soak.done)}")
    print(f"{made:,} blocks ({made / seconds:.0f} a second), {status['rays_published']:,} published")
    print(f"Lost: {status['blocks_lost']}. The subscriber missed {soak.stream.missed}.")
    print(f"Archive: {status['archive']}. Mosaics: {len(list(soak.folder.glob('hub/**/*.nc')))}")
    print("| Process | Of | First quarter | Second | Third | Last | Most |")
    for name, samples in soak.usage.items():
        for what, values in zip(("MiB", "threads", "open files"), np.array(samples).T, strict=True):
            quarters = " | ".join(f"{np.median(each):.0f}" for each in np.array_split(values, 4))
            print(f"| {name} | {what} | {quarters} | {values.max():.0f} |")
    for log in soak.folder.glob("*.log"):
        assert "Traceback" not in (text := log.read_text()), text[text.index("Traceback") - 300 :][:3000]
    assert made == status["rays_published"] + sum(status["blocks_lost"].values()), (
        "blocks are unaccounted for"
    )
    assert soak.rays + soak.stream.missed == status["rays_published"]


def main():
    seconds = 60 * float((*sys.argv[1:], MINUTES)[0])
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        asyncio.run(run(soak := Soak(Path(folder), stack), seconds))
        report(soak, seconds)


if __name__ == "__main__":
    main()
