"""Control of the emulator through its own upload program."""

import asyncio
import time
from dataclasses import replace
from itertools import pairwise

import pytest

from tests.site import SMALL, site, until, upload_program
from xpoldaq.config.load import changed, load_settings
from xpoldaq.config.scans import Point
from xpoldaq.daemon.steering import due_scan
from xpoldaq.drivers.xpold.control import RadarControl
from xpoldaq.processing.errors import InputError

ON = "control.enabled=true"


def troubles(here):
    return here.monitor.status().troubles


@pytest.mark.parametrize("words", [("rcb.gates=90",), (ON, *SMALL, "rcb.mode=pp", "rcb.pulse_length_m=75")])
async def test_nothing_is_sent_with_control_off_or_when_the_radar_has_the_settings(words):
    async with site(*words) as here:
        await until(lambda: len(here.rays) > 45)
        assert (here.emulator.scripts, troubles(here)) == ([], {})


async def test_settings_are_uploaded_read_back_and_restored_after_a_restart(logs):
    async with site(ON, "rcb.mode=dpp", "rcb.pri_1_us=800", "rcb.pri_2_us=1200", "rcb.gates=90") as here:
        original = replace(here.emulator.radar.configuration, mode="pp", gates=120)
        await until(
            lambda: here.rays[-1].gates == 89 and any(each["event"] == "radar configured" for each in logs)
        )
        assert here.emulator.scripts == [
            "SetConfig server_mode=1 pri_1_usec=800 pri_2_usec=1200 group_interval_usec=2800 n_gates=90 "
            "range_gate_spacing_m=75 pulse_len_m=75;\n"
        ]
        assert here.rays[-1].setup.pulsing.pri_us == (800, 1200)

        here.emulator.radar = replace(here.emulator.radar, configuration=original)
        await here.emulator.suffer("restart", 0.2)
        await until(lambda: here.emulator.radar.configuration.mode == "dpp")
        assert len(here.emulator.scripts) == 2


async def test_a_change_that_is_unsafe_with_the_radars_other_settings_is_not_sent():
    async with site(ON, "rcb.pulse_length_m=150") as here:
        cause = (await until(lambda: troubles(here)))["rcb"]
        assert "duty cycle would be 0.1001%" in cause
        assert "the radar's own values for" in cause
        assert (here.emulator.scripts, (await here.metrics())["xpol_trouble:rcb"]) == ([], 1)


async def test_a_radar_that_is_past_a_limit_already_is_a_trouble():
    async with site(ON, radar=(*SMALL, "rcb.pulse_length_m=150")) as here:
        assert "duty cycle" in (await until(lambda: troubles(here)))["rcb"]


async def test_a_scan_that_waits_is_judged_by_the_settings_in_force_when_it_goes():
    async with site(ON) as here:
        current = [load_settings(None, (ON, upload_program(here.port)))]
        sending = asyncio.create_task(
            RadarControl("127.0.0.1", here.port).scan(Point(5, 60), lambda: current[0])
        )
        await asyncio.sleep(0)
        current[0] = changed(current[0], {"hardware.max_elevation_deg": 30}, "test")
        with pytest.raises(InputError, match="elevation of 60°"):
            await sending
        assert here.emulator.scripts == []


async def test_a_reload_is_tried_out_even_if_it_also_changes_the_rcb():
    async with site() as here:
        for words in (("pulsing.mode=dpp", "rcb.gates=101"), ("mqtt.url=tcp://127.0.0.1",)):
            await here.reload(*words)
            await until(lambda words=words: words[0].partition("=")[0] in troubles(here).get("reload", ""))


async def test_a_radar_that_ignores_the_upload_is_found_out():
    async with site(ON, "rcb.gates=90", "control.upload_program=true", "control.timeout_s=0.5") as here:
        assert "rcb.gates is 120, not 90" in (await until(lambda: troubles(here)))["rcb"]


async def test_a_radar_that_is_told_to_rest_is_healthy(monkeypatch):
    monkeypatch.setattr("xpoldaq.daemon.monitor._IDLE_S", 0.3)
    async with site(ON) as here:
        await here.reload("rcb.running=false")
        await until(lambda: here.monitor.report.resting and not here.monitor.flowing)
        assert await here.get("/healthz") == (200, "the radar is resting\n")
        await here.reload("rcb.running=true")
        await until(lambda: here.monitor.flowing)


SCHEDULE = (
    'schedule.scans=[{type="sector", start_azimuth=317, end_azimuth=327, elevation=3}, '
    '{type="rhi", azimuth=327, start_elevation=3, end_elevation=13}]',
    "schedule.period_s=6",
    "schedule.gap_s=1",
)


async def test_the_schedule_steers_the_antenna_in_true_azimuth():
    def offset(emulator):
        emulator.radar.configuration = replace(emulator.radar.configuration, azimuth_offset=100.0)

    async with site(ON, *SCHEDULE, prepare=offset) as here:

        def sweeps():
            found = {each["sweep_mode"]: each for each in here.monitor.summaries if each["rays"] > 20}
            return found if {"sector", "rhi"} <= set(found) else None

        found = await until(sweeps, 60)
        assert (found["sector"]["fixed_angle"], found["rhi"]["fixed_angle"]) == pytest.approx(
            (3, 327), abs=0.1
        )
        assert any("AzRaster az=217 el=3 azSpan=10 " in each for each in here.emulator.scripts)
        assert not troubles(here)


def test_slots_are_aligned_to_the_clock():
    settings = load_settings(None, (*SCHEDULE, "schedule.offset_s=0.5"))
    cycle = 1_800_000_000
    ticks = [cycle + tenth / 10 + 0.01 for tenth in range(121)]
    due = [
        (round(now - cycle, 1), scan.name)
        for since, now in pairwise(ticks)
        if (scan := due_scan(settings, since, now))
    ]
    # The sector's slot is 1 s back to its start, 1 s of scanning and the gap.
    assert due == [(0.5, "sector"), (3.5, "rhi"), (6.5, "sector"), (9.5, "rhi")]
    assert due_scan(settings, cycle + 100, cycle + 0.6) is None


async def test_an_antenna_that_sticks_is_noticed_and_so_is_its_recovery():
    async with site("control.stall_s=0.5", scan="ppi") as here:
        stuck = asyncio.create_task(here.emulator.suffer("stuck", 2.5))
        assert "though the radar says that it scans" in (await until(lambda: troubles(here)))["scan_stalled"]
        await stuck
        await until(lambda: not troubles(here))


async def test_a_reload_changes_both_stages_at_one_ray_and_bad_settings_change_nothing(logs):
    async with site() as here:
        await here.reload("calibration.noise_h_dbm=-60", "attenuation.method=none", "http.port=1")
        await until(lambda: "QI_ATT" not in here.rays[-1])
        assert all(("QI_ATT" in ray) == (ray.setup.calibration.noise_h_dbm == -71.5) for ray in here.rays)
        assert [each["keys"] for each in logs if "restart" in each["event"]] == [["http.port"]]

        for bad, cause in (
            ("clutter.filter=magic", "magic"),
            ("pulsing.mode=dpp", "two PRIs"),
            ("rcb.gate_spacing_m=7", "15, 30"),
        ):
            await here.reload(bad)
            await until(lambda cause=cause: cause in troubles(here).get("reload", ""))
        now = time.time()
        await until(lambda: here.rays[-1].time > now)
        assert ("QI_ATT" in here.rays[-1], here.monitor.status().blocks_lost, here.stream.missed) == (
            False,
            {},
            0,
        )
        await here.reload()
        await until(lambda: "QI_ATT" in here.rays[-1] and not troubles(here))
