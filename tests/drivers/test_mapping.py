"""A replay's dwells as views of the file itself, and what happens when someone writes to that file."""

import os
import threading
from pathlib import Path

import numpy as np
import pytest

from tests import truth
from tests.iwrf_bytes import metadata, pulses
from xpoldaq.drivers.iwrf import IwrfFile
from xpoldaq.drivers.source import Health

RAYS, PULSES, GATES = 40, 16, 1_000
SAMPLES = truth.gaussian(np.random.default_rng(0), 2, RAYS * PULSES, GATES).astype(np.complex64)
PACKETS = pulses(np.arange(RAYS * PULSES) * 500e-6, *SAMPLES)


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "pulses.iwrf"
    path.write_bytes(metadata(PULSES) + b"".join(PACKETS))
    return path


def is_mapped(path):
    return str(path) in Path("/proc/self/maps").read_text()


def place(dwell):
    """Which ray's samples it has, exactly."""
    (ray,) = np.flatnonzero(SAMPLES[0, ::PULSES, 0] == dwell.h[0, 0])
    np.testing.assert_array_equal([dwell.h, dwell.v], SAMPLES[:, ray * PULSES : (ray + 1) * PULSES])
    return ray


@pytest.mark.parametrize("damaged", [None, 20])
def test_the_samples_are_the_files_and_no_map_outlives_them(path, damaged):
    if damaged:
        with path.open("r+b") as file:
            file.seek(len(metadata(PULSES)) + (damaged * PULSES + 5) * len(PACKETS[0]))
            file.write(b"\xff" * 300)
    dwells = list(IwrfFile(path, None, Health(), brief=True).read())
    assert is_mapped(path)
    assert list(map(place, dwells)) == [ray for ray in range(RAYS) if ray != damaged]
    del dwells
    assert not is_mapped(path)


def test_a_file_that_is_being_written_is_not_mapped(path):
    with path.open("ab"):
        dwells = list(IwrfFile(path, None, Health(), brief=True).read())
    assert (is_mapped(path), list(map(place, dwells))) == (False, list(range(RAYS)))


def test_a_file_is_cut_short_only_once_its_dwells_are_done_with(path):
    reading = IwrfFile(path, None, Health(), brief=True).read()
    held = [next(reading) for _ in range(12)]
    assert is_mapped(path)
    # An attempt that doesn't wait tells the reader of the writer.
    with pytest.raises(BlockingIOError):
        os.open(path, os.O_WRONLY | os.O_NONBLOCK)
    (writer := threading.Thread(target=os.truncate, args=(path, 0))).start()
    later = list(map(place, reading))
    assert (list(map(place, held)), later) == (list(range(12)), list(range(12, RAYS)))
    assert writer.is_alive()
    del held
    writer.join(20)
    assert path.stat().st_size == 0
