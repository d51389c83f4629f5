"""What the hub holds on to, whatever a radar scans."""

import time
import tracemalloc
import weakref

import numpy as np
from msgspec.structs import replace

from tests.network.sweeps import CENTRE, site_at, sweep_of
from xpoldaq.config.settings import Settings
from xpoldaq.daemon.hub import radar as held
from xpoldaq.processing.network import kept
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.tilt import Tilt
from xpoldaq.processing.network.view import view_of

SITE = site_at(0, 0, "a")
AZIMUTH = np.arange(5.0, 360, 10)


def test_a_view_of_many_tilts_takes_no_more_memory_than_one_of_a_few():
    def tilt(index):
        """It sees one ray's width more than the tilt below."""
        rate = np.where(np.arange(36)[:, None] <= index, 1, np.nan)
        return Tilt.of(sweep_of(SITE, 20 + index, azimuth=AZIMUTH, elevation=1 + index / 2, RATE=rate))

    tilts, grid, peaks = [tilt(index) for index in range(20)], Grid.centred(*CENTRE, 400, 150, 150), []
    view_of(tilts[:2], grid)
    for count in (4, 20):
        kept.forget()
        tracemalloc.start()
        view = view_of(tilts[:count], grid)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
    # 10 km out at 95°, the tenth tilt is the lowest that sees.
    assert abs(view.dbz[77, 99] - 29) < 0.01
    assert abs(view.height_m[77, 99] - 200 - view.distance_m[77, 99] * np.tan(np.radians(5.5))) < 10


def test_geometry_is_kept_within_its_bytes(monkeypatch):
    monkeypatch.setattr(kept, "MOST_BYTES", 2_000)
    kept.forget()
    first, second = (weakref.ref(kept.kept(np.zeros, count)) for count in (100, 101))
    assert kept.kept(np.zeros, 100) is first()
    kept.kept(np.zeros, 102)
    assert (first() is None, second() is None) == (False, True)


def test_a_radar_that_never_repeats_itself_keeps_its_lowest_sweeps_within_its_bytes(monkeypatch):
    radar, now = held.Radar("a", "site", Settings()), time.time()
    elevations = (np.random.default_rng(0).permutation(30) / 2).tolist()
    sweeps = [sweep_of(SITE, 30, azimuth=AZIMUTH, elevation=each, time=now) for each in elevations]
    monkeypatch.setattr(held, "ROOM_BYTES", 12 * 36 * 150 * 2 * 4)
    for sweep in sweeps:
        for message in (*sweep.rays, sweep.end):
            radar.add(message, "run")
    found = [tilt.elevation_deg for tilt in radar.tilts_at(now)]
    assert sorted(found) == sorted([*sorted(elevations[:-1])[:11], elevations[-1]])


def test_an_open_sweep_does_not_hold_the_fields_that_are_not_merged():
    radar, block = held.Radar("a", "site", Settings()), np.ones((3, 150), np.float32)
    fields = dict(zip(("DBZH_CORR", "RATE", "VRADH"), block, strict=True))
    ray, gone = replace(sweep_of(SITE, 30, azimuth=AZIMUTH).rays[0], fields=fields), weakref.ref(block)
    radar.add(ray, "run")
    del block, fields, ray
    assert gone() is None
