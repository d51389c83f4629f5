"""The service, killed at random moments or on a disk that fills, with its archive checked from outside."""

import hashlib
import os
import re
import sqlite3
import struct
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import closing, suppress
from pathlib import Path

import netCDF4
import numpy as np

from tests.command import XPOL, free_address, sets
from xpoldaq.stream import subscribe

SETTINGS = ("archive.raw=always", "archive.max_rays=40", "archive.raw_max_mb=2", "archive.min_free_gb=0")


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it didn't happen in time"
        time.sleep(0.05)


class Site:
    """An emulator and a subscriber that outlast the service."""

    def __init__(self, archive):
        self.archive, self.address, self.http = Path(archive), free_address(), free_address()
        self.service, self.heard, self._ray_times, self._sums = None, [], {}, {}
        words = ["emulate", "--port", "0", *sets("rcb.gates=120", "rcb.clutter_averages=16")]
        self._emulator = subprocess.Popen([XPOL, *words], stdout=subprocess.PIPE, text=True)
        self._source = re.search(r"xpold://\S+", self._emulator.stdout.readline())[0]
        self._listening = True
        self._listener = threading.Thread(target=self._listen)
        self._listener.start()

    def _listen(self):
        with subscribe(self.address, timeout=0.1, on_gap=lambda _: None) as stream:
            while self._listening:
                with suppress(TimeoutError):
                    ray = next(stream)
                    self.heard.append((ray.run, ray.sequence, ray.time, time.monotonic()))

    def start(self):
        port = self.http.rpartition(":")[2]
        words = (f"archive.directory={self.archive}", f"publish.bind={self.address}", f"http.port={port}")
        command = [XPOL, "run", "--source", self._source, *sets(*words, *SETTINGS)]
        self.service = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def kill(self):
        self.service.kill()
        self.service.wait()
        return time.monotonic()

    def close(self):
        self._listening = False
        self._listener.join()
        for process in filter(None, (self.service, self._emulator)):
            process.kill()
            process.communicate()

    def metric(self, name):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with (
            suppress(OSError),
            opener.open(f"{self.http.replace('tcp', 'http')}/metrics", timeout=30) as reply,
        ):
            return float(re.search(rf"^{re.escape(name)} (.*)", reply.read().decode(), re.MULTILINE)[1])
        return None

    def finals(self):
        return sorted(self.archive.glob("*/*/[0-9]*/*/*/*"))

    def unfinished(self):
        return {path.stem for path in self.archive.glob(".unfinished/*") if any(path.glob("*"))}

    def check_files(self):
        """Each is read to its last byte, and never changes. Gives the time of each ray that they hold."""
        for path in self.finals():
            digest = hashlib.sha256(path.read_bytes()).digest()
            assert self._sums.setdefault(path, digest) == digest
            if path not in self._ray_times:
                self._ray_times[path] = _whole_iwrf(path) if path.suffix == ".iwrf" else _whole_cfradial(path)
        return np.sort([each for times in self._ray_times.values() for each in times])

    def catalogue_agrees(self):
        with suppress(sqlite3.Error), closing(sqlite3.connect(self.archive / "catalogue.sqlite")) as database:
            rows = dict(database.execute("SELECT path, sha256 FROM files"))
            files = {str(path.relative_to(self.archive)): path for path in self.finals()}
            return rows.keys() == files.keys() and all(
                hashlib.sha256(path.read_bytes()).digest() == rows[name] for name, path in files.items()
            )
        return False

    def recover(self):
        """Start the service, and wait until it has finished what the last one left, and publishes."""
        left, heard = self.unfinished(), len(self.heard)
        self.start()
        until(lambda: len(self.heard) > heard and not left & self.unfinished() and self.catalogue_agrees())


def _whole_cfradial(path):
    with netCDF4.Dataset(path) as file:
        assert all(each[...] is not None for each in file.variables.values())
        assert file["FLAGS"].shape == (len(file["time"]), len(file["range"]))
        return file["time"][:].data + np.datetime64(file["time"].units.split()[2].rstrip("Z")).astype(float)


def _whole_iwrf(path):
    data, at, pulses = path.read_bytes(), 0, 0
    while at < len(data):
        kind, length = struct.unpack_from("<ii", data, at)
        assert kind >> 16 == 0x7777
        at, pulses = at + length, pulses + (kind == 0x7777000C)
    assert (at, pulses % 32, pulses > 0) == (len(data), 0, True)
    return []


def kills(archive, count, seed=0, longest_s=3.0, full=None):
    """Gives how long before its kill the oldest lost ray was heard, and how many rays were heard and lost."""
    rng, killed_at = np.random.default_rng(seed), {}
    with closing(Site(archive)) as site:
        for turn in range(count):
            if turn % 4 == 3:
                # While it starts, or recovers.
                site.start()
            else:
                site.recover()
            filler = _fill(site.archive, rng) if full else None
            time.sleep(rng.uniform(0, longest_s))
            when = site.kill()
            time.sleep(0.1)
            for run, *_ in site.heard:
                killed_at.setdefault(run, when)
            site.check_files()
            if filler:
                filler.unlink()
        site.recover()
        site.service.terminate()
        assert site.service.wait(60) == 0
        stored = site.check_files()
        assert site.catalogue_agrees()
        assert not site.unfinished()
    assert np.diff(stored).min() > 0.01, "a ray is stored twice"
    lost = [(run, at) for run, _, when, at in site.heard if np.abs(stored - when).min() > 1e-3]
    return max((killed_at[run] - at for run, at in lost), default=0.0), len(site.heard), len(lost)


def _fill(archive, rng):
    """Leave the disk room for up to about a second."""
    filler = archive.parent / "filler"
    with filler.open("wb", buffering=0) as file:
        with suppress(OSError):
            while file.write(bytes(1 << 20)):
                pass
        file.truncate(max(file.tell() - int(rng.uniform(0, 1) ** 4 * 20e6), 0))
    return filler


def full_disk(archive):
    """The stream goes on, the metrics say so, and the archive picks up again once there is room."""
    with closing(Site(archive)) as site:
        site.recover()
        until(lambda: site.metric('xpol_archive_files_written_total{kind="sweeps"}'))
        assert site.metric("xpol_archive_fault") == 0
        filler = _fill(site.archive, np.random.default_rng(3))
        until(lambda: site.metric('xpol_archive_dropped_total{kind="sweeps"}') > 30)
        assert site.metric("xpol_archive_fault") == 1
        site.check_files()
        filler.unlink()
        freed = time.time()
        until(lambda: site.check_files()[-1] > freed and site.catalogue_agrees())
        numbers = [sequence for _, sequence, *_ in site.heard]
        assert numbers == list(range(numbers[0], numbers[-1] + 1))


def on_a_small_disk(folder, megabytes, call):
    """Runs `call` with `archive` on a file system that only it can see. None if that isn't allowed."""
    mount = [
        "unshare",
        "--map-root-user",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size={megabytes}m x "$0" && exec "$@"',
    ]
    if subprocess.run([*mount, folder, "true"], capture_output=True).returncode:
        return None
    code = f"import sys; from tests.crashes import *; archive = sys.argv[1]; print({call})"
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    command = [*mount, folder, sys.executable, "-c", code, f"{folder}/archive"]
    return subprocess.run(command, env=environment, capture_output=True, text=True)
