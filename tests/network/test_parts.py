"""The hub's parts, each by itself: bias, motion, clocks, the grid, the archive, the unit and the alerts."""

import json
import re
import subprocess
import time
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from tests.command import XPOL
from tests.network.sweeps import CENTRE, SQUARE, TIME, showers, site_at, sweep_of, truth
from xpoldaq.archive.mosaic_store import MosaicStore
from xpoldaq.chain.mosaic import grid_from
from xpoldaq.config import network
from xpoldaq.config.archive import Archive
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.hub.area import Area
from xpoldaq.daemon.hub.clock import Clock
from xpoldaq.daemon.hub.radar import Radar
from xpoldaq.processing.network.bias import Track, compare_views, own_biases
from xpoldaq.processing.network.grid import EARTH, Grid
from xpoldaq.processing.network.merge import merge, merge_views, views_of
from xpoldaq.processing.network.motion import Motion, moved
from xpoldaq.processing.statistics import Estimate
from xpoldaq.simulation.network_demo import network_of
from xpoldaq.simulation.storm import MIDDLE, Storm
from xpoldaq.stream.mosaics import decode_mosaic, encode_mosaic
from xpoldaq.stream.wire import WireError

ROOT = Path(__file__).parents[2]
GRID = Grid.centred(*CENTRE, 500, 150, 150)
TINY = merge([sweep_of(site_at(0, 0, "a"), 30, gates=5)], Grid.centred(*CENTRE, 500, 5, 4))


def test_a_bias_of_3_db_is_found_though_a_radar_is_blocked_and_another_attenuated():
    rng, azimuth = np.random.default_rng(0), np.arange(0.5, 360)[:, None]
    behind = np.where(azimuth > 200, 8.0, 0.0)
    faults = [np.where(azimuth < 100, -8, 0), 3, -0.2 * behind, 0]
    sweeps = [
        sweep_of(
            site_at(*place, name),
            lambda x, y, own=fault: showers(x, y) + own + rng.normal(0, 1, x.shape),
            PIA=behind * (name == "c"),
        )
        for name, place, fault in zip("abcd", SQUARE, faults, strict=True)
    ]
    tracks = {}
    for a, b in combinations(views_of(sweeps, GRID), 2):
        found, pair = compare_views(a, b, GRID), (a.source.radar, b.source.radar)
        assert found.value == pytest.approx(-compare_views(b, a, GRID).value, abs=0.02)
        tracks.setdefault(pair, Track()).add(found, TIME, 1_800)
    assert tracks["b", "d"].bias_db == pytest.approx(3, abs=0.1)
    assert own_biases(tracks) == pytest.approx({"a": 0, "b": 3, "c": 0, "d": 0}, abs=0.2)
    assert own_biases({("b", "d"): tracks["b", "d"]}) == {}


def test_radars_without_shared_rain_have_no_bias():
    near, far, dry = views_of(
        [
            sweep_of(site_at(x_m, 0, str(x_m)), dbz, gates=60)
            for x_m, dbz in ((0, 30), (30e3, 30), (5e3, np.nan))
        ],
        GRID,
    )
    assert (compare_views(near, far, GRID), compare_views(near, dry, GRID)) == (None, None)


def test_a_track_forgets_at_its_rate():
    track = Track()
    for minute in range(400):
        track.add(Estimate(0.0 if minute < 370 else 3.0, 0.2, 100), 60.0 * minute, 1_800)
    assert (track.bias_db, track.samples) == (pytest.approx(3 * (1 - np.exp(-1)), abs=0.01), 40_000)
    assert track.standard_error_db > 0.5


def test_sweeps_of_other_times_are_moved_with_the_rain():
    def seen(index, seconds):
        field = lambda x, y: showers(x - 14 * seconds, y + 6 * seconds)  # noqa: E731
        return sweep_of(site_at(*SQUARE[index], str(index)), field, time=TIME + seconds)

    motion = Motion()
    assert motion.update(views_of([seen(0, -400), seen(2, -250)], GRID), GRID, TIME - 240) is None
    views = views_of([seen(0, -160), seen(2, -10)], GRID)
    velocity = motion.update(views, GRID, TIME)
    assert velocity == pytest.approx((14, -6), abs=0.5)
    still, shifted = (
        np.nanstd(merge_views(each, GRID, "mean", TIME)["DBZH_CORR"] - truth(GRID))
        for each in (views, [moved(view, GRID, velocity, TIME) for view in views])
    )
    assert shifted < 0.5 < 2 < still
    assert merge_views([moved(views[0], GRID, (900, 0), TIME)], GRID).shares()["outside"] == 1


def test_even_rain_shows_no_motion():
    motion, site = Motion(), site_at(0, 0, "a")
    found = [motion.update(views_of([sweep_of(site, 30, time=when)], GRID), GRID, when) for when in (0, 200)]
    assert found == [None, None]


def test_a_slow_link_is_no_slow_clock_but_a_clock_that_is_set_back_shows_at_once():
    clock, wall, start = Clock(), time.time(), time.monotonic()
    for second in range(100):
        # From the 50th on, the link falls ever further behind.
        clock.hear(wall + 7 + second, start + second + max(second - 50, 0))
    assert clock.offset_s == pytest.approx(7, abs=0.5)
    clock.hear(wall - 3_600 + 150, start + 150)
    assert clock.offset_s == pytest.approx(-3_600, abs=0.5)


def test_a_sweep_that_lapsed_with_its_link_does_not_return_with_it():
    radar, now = Radar("a", "site", load_settings(None, ("hub.period_s=10",))), time.time()
    sweep = sweep_of(site_at(0, 0, "a"), 30, azimuth=np.arange(5.0, 360, 10), time=now)
    for message in (*sweep.rays, sweep.end):
        radar.add(message, "run")
    found = []
    for radar.linked, later_s in ((True, 100), (False, 110), (True, 120)):
        found.append(len(radar.tilts_at(now + later_s)))
    assert found == [1, 0, 0]


def test_the_grid_grows_by_whole_cells_for_a_new_radar_but_not_for_a_lost_one(logs):
    area, first, second, lost = (
        Area(network.Mosaic()),
        (41.7, -91.5, 40e3),
        (41.7, -91.0, 40e3),
        (0.0, 0.0, 40e3),
    )
    area.take_in([first, (41.71, -91.5, 40e3), lost])
    small = area.grid
    area.take_in([first, second])
    assert (small.spacing_m, small.columns) == (250, 320)
    assert (area.grid.crs, area.grid.west_m, area.grid.columns) == (small.crs, small.west_m, 487)
    assert sum("far off the grid" in each["event"] for each in logs) == 1


def test_the_archive_keeps_to_its_quota_by_its_own_oldest_mosaics(tmp_path):
    def store(quota_gb=None):
        return MosaicStore(Archive(directory=str(tmp_path), quota_gb=quota_gb, min_free_gb=0), "../A hub", {})

    paths = [store().add(replace(TINY, time=TIME + 86_400 * day)) for day in (0, 1, 1)]
    assert [path.relative_to(tmp_path).as_posix() for path in paths[1:]] == [
        f"A-hub/mosaics/2025/06/16/A-hub_20250616T150640.000Z_mosaic{ending}.nc" for ending in ("", "-2")
    ]
    note, unfinished = paths[0].with_name("notes.nc"), paths[0].with_name(f".{paths[0].name}.0a1b.part")
    note.touch()
    unfinished.touch()
    last = store(2.5 * paths[0].stat().st_size / 1e9).add(replace(TINY, time=TIME + 86_400 * 2))
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == {note, *paths[1:], last}
    assert store().latest().time == TIME + 86_400 * 2


@given(st.integers(1, 7), st.integers(0, 600), st.binary(max_size=4))
def test_a_damaged_message_is_a_wire_error_or_a_mosaic(frame, at, junk):
    frames = encode_mosaic(TINY, "hub", "run", 0)
    frames[frame] = frames[frame][:at] + junk + frames[frame][at + 2 :]
    try:
        found = decode_mosaic(frames)[2]
    except WireError:
        return
    assert {plane.shape for plane in (found.status, *found.fields.values())} == {(4, 5)}


def test_the_demos_radars_see_one_storm():
    """Each looks at the place that the storm is laid out from."""
    seen = []
    for radar in network_of(5):
        site = radar.setup.site
        azimuth, _, distance_m = EARTH.inv(site.longitude, site.latitude, MIDDLE[1], MIDDLE[0])
        seen.append(Storm(site).intrinsic_dbz(500, azimuth, 0, np.float32([distance_m]))[0])
    assert seen == pytest.approx([Storm().intrinsic_dbz(500, 0, 0, np.float32([0]))[0]] * 5, abs=0.01)


def test_the_example_settings_hold_their_radars():
    grid = grid_from(load_settings(ROOT / "config/hub.toml").mosaic, ())
    assert (grid.shape, grid.cell_of(*MIDDLE) is None) == ((480, 480), False)


def test_the_unit_verifies_and_is_hardened(tool, tmp_path):
    unit, analyze = tmp_path / "xpoldaq-hub.service", tool("systemd-analyze")
    unit.write_text((ROOT / "systemd" / unit.name).read_text().replace("/opt/xpoldaq/bin/xpol", XPOL))
    assert (
        unit.name
        not in subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=True).stderr
    )
    report = subprocess.run(
        [analyze, "security", "--offline=true", unit], capture_output=True, text=True, check=True
    )
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report.stdout)[1]) <= 2.0


def test_each_alert_fires_on_its_fault_and_not_without(tool, tmp_path):
    # Each series' value, or its rise in a minute, when all is well and when it is not.
    cases = {
        "XpolHubDown": {'up{job="xpoldaq-hub"}': ("1+0", "0+0")},
        "XpolHubHasNoRadars": {"xpol_hub_healthy": ("1+0", "0+0")},
        "XpolHubSiteUnreachable": {"xpol_hub_site_connected": ("1+0", "0+0")},
        "XpolHubRadarMissing": {"xpol_hub_radar_merged": ("1+0", "0+0")},
        "XpolHubMosaicsMissed": {"xpol_hub_mosaics_missed_total": ("4+0", "0+1")},
        "XpolHubArchiveLosing": {"xpol_hub_mosaics_not_archived_total": ("4+0", "0+1")},
        "XpolHubRaysMissed": {"xpol_hub_radar_rays_missed_total": ("0+1", "0+100")},
        "XpolHubStreamUnusable": {"xpol_hub_site_unreadable_total": ("4+0", "0+5")},
        "XpolHubClockWrong": {"xpol_hub_radar_retimed": ("0+0", "1+0")},
        "XpolHubRadarBiased": {"xpol_hub_radar_bias_db": ("1+0", "-3+0")},
        "XpolHubPairDiffers": {
            "xpol_hub_pair_bias_db": ("3+0", "3+0"),
            "xpol_hub_pair_standard_error_db": ("1+0", "0.2+0"),
        },
    }
    rules = ROOT / "config/hub-alerts.yml"
    assert set(cases) == {each["alert"] for each in yaml.safe_load(rules.read_text())["groups"][0]["rules"]}
    tests = [
        {
            "interval": "1m",
            "input_series": [
                {"series": name, "values": f"{each[faulty]}x40"} for name, each in series.items()
            ],
            "promql_expr_test": [
                {
                    "expr": f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)',
                    "eval_time": "40m",
                    "exp_samples": [{"labels": "{}", "value": faulty}],
                }
            ],
        }
        for alert, series in cases.items()
        for faulty in (0, 1)
    ]
    (tmp_path / "tests.yml").write_text(json.dumps({"rule_files": [str(rules)], "tests": tests}))
    tested = subprocess.run(
        [tool("promtool"), "test", "rules", tmp_path / "tests.yml"], capture_output=True, text=True
    )
    assert tested.returncode == 0, tested.stdout + tested.stderr
