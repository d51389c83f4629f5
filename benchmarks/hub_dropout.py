"""Four emulated radars, each with its own `xpol run`, and `xpol hub`, all as processes. One site is killed.

    python -m benchmarks.hub_dropout

The radars send pulses. The second site's radar constant is set 3 dB high, and the hub is not told.
"""

import json
import socket
import subprocess
import tempfile
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.command import XPOL, free_address, sets
from xpoldaq.archive.mosaic import read_mosaic
from xpoldaq.drivers.xpold import assumed
from xpoldaq.simulation.network_demo import network_of
from xpoldaq.stream.mosaics import subscribe_mosaics

PERIOD_S, DOWN_S = 5, 75
# A turn takes 18 s.
RADAR = ("rcb.gates=200", "rcb.gate_spacing_m=150", "rcb.pulse_length_m=150", "rcb.clutter_averages=24")


def main():
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:

        def start(*words):
            process = subprocess.Popen(
                [XPOL, *words], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        streams, commands = [free_address() for _ in range(4)], []
        for index, (radar, stream) in enumerate(zip(network_of(4), streams, strict=True)):
            site = radar.setup.site
            place = [
                f"radar.{key}={getattr(site, key)}" for key in ("name", "latitude", "longitude", "altitude_m")
            ]
            source = start("emulate", "--port", "0", "--seed", str(index), *sets(*RADAR, *place))
            constants = zip("hv", assumed.CONSTANTS_DB, strict=True)
            wrong = [f"calibration.constant_{channel}_db={db + 3}" for channel, db in constants] * (
                index == 1
            )
            words = sets(f"publish.bind={stream}", "http.enabled=false", *place, *wrong)
            commands.append(["run", "--source", source.stdout.readline().split()[-1], *words])
        services = [start(*each) for each in commands]
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port, address = probe.getsockname()[1], free_address()
        words = f"hub.period_s={PERIOD_S}", f"publish.bind={address}", f"http.port={port}"
        hub = start("hub", *streams, *sets(*words, f"archive.directory={folder}"))
        mosaics, seen = subscribe_mosaics(address, timeout=300), []

        def follow(until):
            for mosaic in mosaics:
                seen.append((mosaic.time, len(mosaic.sources), time.time() - mosaic.time - PERIOD_S / 2))
                if until(len(mosaic.sources)):
                    return time.time()
            raise AssertionError

        whole = follow(lambda radars: radars == 4)
        killed = follow(lambda _: time.time() > whole + 60)
        services[3].kill()
        gone = follow(lambda radars: radars == 3)
        restarted = follow(lambda _: time.time() > killed + DOWN_S)
        start(*commands[3])
        back = follow(lambda radars: radars == 4)
        follow(lambda _: time.time() > back + 30)
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/status.json") as reply:
            status = json.load(reply)
        used = Path(f"/proc/{hub.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        hub.terminate()
        code = hub.wait()
        archived = {read_mosaic(path, ()).time for path in Path(folder).rglob("*.nc")}

    times, radars, late_s = np.transpose(seen)
    due = set(np.arange(times[0], times[-1] + 1, PERIOD_S).tolist())
    print(f"{len(due)} due: {len(due - set(times))} not received, {len(due - archived)} not archived")
    print("Radars in each:", "".join(f"{each:.0f}" for each in radars))
    print(f"Out {gone - killed:.0f} s after the kill, and back {back - restarted:.0f} s after the restart")
    print(f"From due to received: median {np.median(late_s):.2f} s, most {late_s.max():.2f} s")
    print("Bias, dB:", {each["radar"]: each["bias_db"] for each in status["radars"]})
    print(f"The hub's peak memory: {int(used) / 1000:.0f} MB; its exit status: {code}")


if __name__ == "__main__":
    main()
