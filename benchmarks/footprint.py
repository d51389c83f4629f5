"""How soon the service publishes, and the peak memory for a short and a long file."""

import os
import statistics
import tempfile
import time
from pathlib import Path

from tests.command import Commands, finish, free_address, sets
from xpoldaq.stream import subscribe


def first_ray_s(xpol, source):
    address = free_address()
    with subscribe(address, timeout=120) as stream:
        start = time.perf_counter()
        service = xpol.start("run", "--source", source, *sets(f"publish.bind={address}"))
        next(stream)
        elapsed = time.perf_counter() - start
    service.terminate()
    finish(service)
    return elapsed


def peak_mb(xpol, *words):
    _, status, usage = os.wait4(xpol.start(*words).pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024


def main():
    with tempfile.TemporaryDirectory() as folder:
        xpol = Commands(Path(folder))
        try:
            for rays in (500, 5000):
                xpol.run("emulate", "--iwrf", f"{rays}.iwrf", "--rays", rays)
                size_mb = (xpol.folder / f"{rays}.iwrf").stat().st_size / 1e6
                replay = sets("source.realtime=false", f"publish.bind={free_address()}")
                peaks = {
                    "xpol process": peak_mb(xpol, "process", f"{rays}.iwrf", "-o", f"{rays}.nc"),
                    "xpol run": peak_mb(xpol, "run", "--source", f"{rays}.iwrf", *replay),
                    "xpol process of its moments": peak_mb(xpol, "process", f"{rays}.nc", "-o", "again.nc"),
                }
                print(
                    f"{size_mb:,.0f} MB of IWRF:",
                    ", ".join(f"{name} {mb:.0f} MiB" for name, mb in peaks.items()),
                )
            for name, source in {"xpold": xpol.emulate(), "IWRF": "500.iwrf", "CfRadial": "500.nc"}.items():
                times = [first_ray_s(xpol, source) for _ in range(5)]
                print(f"first ray, {name}: median {statistics.median(times):.2f} s, worst {max(times):.2f} s")
        finally:
            xpol.end_all()


if __name__ == "__main__":
    main()
