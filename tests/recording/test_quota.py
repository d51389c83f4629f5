"""What is deleted to make room, and what never is."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from tests.made_rays import NOON, PROVENANCE, pack, rays, record
from xpoldaq.archive.recording.quota import Quota
from xpoldaq.archive.recording.raw import RawFiles
from xpoldaq.config.archive import Archive
from xpoldaq.config.load import load_settings
from xpoldaq.simulation.radar import build_radar

DAY = 86_400


@pytest.fixture
def archive(tmp_path):
    """Ours in the order in which they should go, and files that only look like ours."""
    radar, raw = build_radar(load_settings(None, ["rcb.gates=50"])), RawFiles(tmp_path, Archive())
    for day in (1, 2):
        raw.add(radar.dwell(0, NOON + day * DAY, 0.0), PROVENANCE)
    raw.close()
    ours = pack(tmp_path)
    for day in (0, 1, 2):
        ours += record(tmp_path, rays(np.arange(5.0), 1.0, NOON + day * DAY))
    others = [
        shutil.copy(ours[0], ours[0].with_name("keep-this.iwrf")),
        shutil.copy(ours[2], ours[2].with_name(ours[2].name.replace("sector", "hail"))),
        shutil.copy(ours[2], ours[3].with_name(ours[2].name)),
        ours[0].with_name(ours[0].name.replace("T12", "T01")),
        ours[2].with_name(ours[2].name.replace("T12", "T01")),
    ]
    others[3].write_bytes(b"somebody's own" * 1000)
    others[4].symlink_to(others[1])
    return SimpleNamespace(
        path=tmp_path, ours=ours, others=others, sizes=[each.stat().st_size for each in ours]
    )


@pytest.mark.parametrize("gone", range(6))
def test_the_quota_deletes_the_oldest_raw_data_first_and_only_our_own(archive, gone):
    quota = Quota(archive.path, Archive(quota_gb=(sum(archive.sizes[gone:]) + 20_000) / 1e9, min_free_gb=0))
    assert list(quota.enforce()) == archive.ours[:gone]
    assert [path.exists() for path in archive.ours] == [False] * gone + [True] * (5 - gone)
    assert all(path.exists() for path in archive.others)
    assert not list(quota.enforce())


@pytest.mark.parametrize(("short", "gone"), [(-1, 0), (0.1, 1), (1.1, 3), (1000, 2)])
def test_the_floor_takes_sweeps_only_if_that_can_restore_it(archive, monkeypatch, short, gone):
    short *= sum(archive.sizes[:2])

    def usage(_):
        freed = sum(size for path, size in zip(archive.ours, archive.sizes, strict=True) if not path.exists())
        return SimpleNamespace(free=10**9 - short + freed)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    assert list(Quota(archive.path, Archive(min_free_gb=1)).enforce()) == archive.ours[:gone]


def test_raw_data_that_waits_for_its_name_costs_no_sweep(archive):
    waiting = archive.path / ".unfinished/1.open"
    waiting.mkdir()
    (waiting / "x.iwrf").write_bytes(bytes(10**6))
    quota = Quota(archive.path, Archive(quota_gb=0.001, min_free_gb=0))
    assert list(quota.enforce()) == archive.ours[:2]
