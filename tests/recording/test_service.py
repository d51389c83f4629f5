"""The archive in the running service."""

import json
import os
import threading
import time

import netCDF4
import numpy as np
import pytest

from tests import crashes
from tests.in_process import refusal, said
from tests.site import site, until
from xpoldaq.archive.provenance import read_provenance
from xpoldaq.config.settings import Mqtt
from xpoldaq.daemon.commands import Commands


async def test_a_capture_replays_as_it_was_published_with_the_settings_of_its_time(tmp_path):
    archive = (f"archive.directory={tmp_path}", "archive.raw=command", "archive.raw_before_s=0.2")
    words = ("archive.experiment=Wet radome", "archive.packed=false", "calibration.zdr_bias_db=0.5")
    async with site(*archive, *words, "archive.fields=dbzh,zdr", scan="ppi") as here:
        await until(lambda: len(here.rays) > 5)
        await here.reload("clutter.filter=regression")
        reloaded = len(here.rays)
        await until(lambda: len(here.rays) > reloaded + 20)
        command = json.dumps({"id": 1, "time": time.time() + 1, "command": "capture", "seconds": 0.3})
        commands = Commands(Mqtt(commands=True), None, None, here.service._capture)
        assert (await commands.answer(command.encode(), retained=False))["ok"]
        await until(lambda: here.monitor.status().archive["raw_files_written"])
        metrics = await here.metrics()
        assert metrics["xpol_archive_files_written_total:raw"] == 1
        assert metrics["xpol_archive_fault"] == metrics["xpol_archive_dropped_total:sweeps"] == 0
    (raw,), sweeps = tmp_path.glob("*/raw/*/*/*/*"), sorted(tmp_path.glob("*/sweeps/*/*/*/*"))
    first, second = map(read_provenance, sweeps)
    assert [each.settings["clutter"]["filter"] for each in (first, second)] == ["auto", "regression"]
    assert (first.description.experiment, first.description.filter_bandwidth_mhz) == ("Wet radome", 2)
    with netCDF4.Dataset(sweeps[0]) as file:
        assert [name for name in file.variables if file[name].ndim == 2 and name.isupper()] == ["DBZH", "ZDR"]
        np.testing.assert_array_equal(file["ZDR"][here.rays[0].sequence].filled(np.nan), here.rays[0]["ZDR"])

    said("process", raw, "-o", tmp_path / "replay.nc")
    with netCDF4.Dataset(tmp_path / "replay.nc") as file:
        at = int(np.argmin([abs(ray.azimuth - file["azimuth"][0]) for ray in here.rays]))
        live = here.rays[at : at + len(file["time"])]
        assert len(live) >= 3
        for name in ("DBZH", "ZDR", "VRADH", "WRADH", "PHIDP", "RHOHV", "SNRH", "DBZH_SD"):
            np.testing.assert_array_equal(file[name][:].filled(np.nan), [ray[name] for ray in live])


async def test_a_disk_that_hangs_costs_the_archive_its_rays_and_the_stream_none(tmp_path, monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(os, "fdatasync", lambda _: release.wait())
    async with site(f"archive.directory={tmp_path}", "archive.buffer_mb=1", radar=()) as here:
        try:
            await until(lambda: here.monitor.status().archive["rays_dropped"] > 5)
            metrics = await here.metrics()
            assert "too slow" in here.monitor.status().archive["fault"]
        finally:
            release.set()
    assert metrics["xpol_archive_fault"] == 1
    assert metrics["xpol_archive_queued_bytes"] <= 2**20
    assert np.all(np.diff([ray.sequence for ray in here.rays]) == 1)


def test_kills_leave_whole_files_a_true_catalogue_and_all_but_the_last_second(tmp_path):
    oldest_lost_s, heard, _ = crashes.kills(tmp_path / "archive", 2, longest_s=2)
    assert heard > 10
    assert oldest_lost_s < 1


def test_a_disk_that_fills_raises_a_metric_and_stops_nothing(tmp_path, tool):
    tool("unshare")
    outcome = crashes.on_a_small_disk(tmp_path, 100, "full_disk(archive)")
    if outcome is None:
        pytest.skip("this user may not mount a small file system")
    assert outcome.returncode == 0, outcome.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["archive.raw=always"], "set archive.directory"),
        (["archive.directory=x", "archive.raw=rain", "source.product=covariance"], "has no pulses"),
        (["archive.directory=x", "archive.fields=DBZ"], "there is no field DBZ"),
    ],
)
def test_settings_that_would_record_nothing_are_refused(words, cause):
    assert cause in refusal("config", "check", *(f"--set={word}" for word in words))
