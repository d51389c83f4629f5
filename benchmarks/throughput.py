"""The whole service, from its source to a subscriber in another process, as a multiple of np.copyto.

Rays have 2 × 128 × 2,048 samples, rain in every gate and clutter in a tenth. All settings are the defaults.
Words on the command line choose the cases, and those with an = are settings.
"""

import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.feed import Feed, Server
from tests.command import XPOL, free_address, sets
from xpoldaq.stream import subscribe

FILE_RAYS, WARM_UP, RAYS = 120, 240, 3_000
# Blocks that the server may be ahead of the subscriber: few enough that none is shed.
AHEAD = 12
# Clutter that is any stronger doesn't fit in the emulator's int16.
COUNTS_DB = 50


def cpu_s(process):
    return (
        sum(
            int(each.read_text().split()[0]) for each in Path(f"/proc/{process.pid}/task").glob("*/schedstat")
        )
        / 1e9
    )


def measure(source, *settings, on_ray=lambda: None, rays=RAYS):
    """Seconds a ray at the subscriber, and the service's CPU seconds a ray."""
    address = free_address()
    command = [XPOL, "run", "--source", source, *sets(f"publish.bind={address}", "http.port=0", *settings)]
    with (
        subscribe(address, timeout=120) as stream,
        subprocess.Popen(command, stderr=subprocess.PIPE) as service,
    ):
        try:
            for count, _ in enumerate(stream):
                on_ray()
                if count == WARM_UP:
                    start, cpu = time.perf_counter(), cpu_s(service)
                elif count == WARM_UP + rays:
                    found = (time.perf_counter() - start) / rays, (cpu_s(service) - cpu) / rays
                    break
        finally:
            service.kill()
        assert not stream.missed
        assert not stream.status["blocks_lost"], stream.status
        assert not stream.status["archive"].get("rays_dropped"), stream.status
    return found


def through_xpold(feed, *settings, counts):
    credit = threading.Semaphore(AHEAD)
    server = Server(feed, lambda _: credit.acquire(), counts=counts)
    try:
        return measure(server.url, *settings, on_ray=credit.release)
    finally:
        server.close()


def main():
    settings, words = ([each for each in sys.argv[1:] if ("=" in each) == wanted] for wanted in (True, False))
    feed = Feed()
    with tempfile.TemporaryDirectory() as folder:
        feed.write(path := Path(folder, "feed.iwrf"), FILE_RAYS)
        replay = (path, "source.realtime=false", "source.repeat=1000", *settings)
        cases = {
            "IWRF file": lambda: measure(*replay),
            "IWRF file, archive on": lambda: measure(*replay, f"archive.directory={folder}/archive"),
            "xpold, int16": lambda: through_xpold(Feed(clutter_db=COUNTS_DB), *settings, counts=True),
            "xpold, float32": lambda: through_xpold(feed, *settings, counts=False),
        }
        print("| Source | × copy | ms a ray | million samples a second | service's CPU, ms | copy, ms |")
        for name, case in cases.items():
            if all(word in f"{name}." for word in words):
                before, (ray_s, service_s), after = feed.copy_s(), case(), feed.copy_s()
                copy_s = min(before, after)
                print(
                    f"| {name} | {ray_s / copy_s:.1f} | {ray_s * 1e3:.2f} | {2 * 128 * 2048e-6 / ray_s:.0f} "
                    f"| {service_s * 1e3:.2f} | {copy_s * 1e3:.3f} |"
                )


if __name__ == "__main__":
    main()
