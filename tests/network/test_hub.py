"""The hub, over real sockets on loopback."""

import asyncio
import json
import re
import subprocess
import time
from pathlib import Path

import aiohttp
import numpy as np
import pytest
import yaml
import zmq
from prometheus_client.parser import text_string_to_metric_families

from tests.command import sets
from tests.in_process import refusal
from tests.network.running import PERIOD_S, Site, hub_of
from tests.network.sweeps import MAP, showers, truth
from tests.site import until
from xpoldaq.archive.mosaic import read_mosaic
from xpoldaq.processing.network.mosaic import Status
from xpoldaq.stream.keys import make_keys
from xpoldaq.stream.mosaics import subscribe_mosaics

ROOT = Path(__file__).parents[2]
NAMES = [f"radar {index}" for index in range(4)]


@pytest.fixture(autouse=True)
def _patient(monkeypatch, logs):
    """A loaded machine may hold the hub up for many of these short periods."""
    monkeypatch.setattr("xpoldaq.daemon.hub.service._QUEUE_MESSAGES", 1_000)
    monkeypatch.setattr("xpoldaq.daemon.hub.keeper._WAITING", 1_000)


async def test_no_mosaic_is_missed_while_one_of_four_sites_dies_and_returns(tmp_path, tool):
    sites = [Site(0), Site(1, bias_db=3), Site(2, clock_s=-86_400 * 365), Site(3)]
    with zmq.Context() as context, context.socket(zmq.SUB) as plain:
        async with hub_of(sites, f"archive.directory={tmp_path}", "archive.min_free_gb=0") as running:
            hub = running.hub
            plain.subscribe("")
            plain.connect(hub.address)
            await until(lambda: running.merged() == NAMES and len(hub.status().pairs) == 6)
            whole, corner = hub.latest, hub.latest.grid.cell_of(*MAP(-25e3, 25e3, inverse=True)[::-1])
            sites[3].kill()
            await until(lambda: running.merged() == NAMES[:3] and not hub.status().sites[3].connected)
            assert (whole.status[corner], hub.latest.status[corner]) == (Status.ECHO, Status.UNSEEN)
            assert (await running.get("healthz"))[0] == 200
            sites[3].start()
            await until(lambda: running.merged() == NAMES and hub.latest.status[corner] == Status.ECHO)
            status, text = (
                json.loads((await running.get("status.json"))[1]),
                (await running.get("metrics"))[1],
            )
        messages = [plain.recv_multipart() for _ in iter(lambda: plain.poll(100), 0)]

    assert np.nanstd(whole["DBZH_CORR"] - truth(whole.grid, lambda x, y: showers(x / 2, y / 2))) < 0.4
    assert [each["bias_db"] for each in status["radars"]] == pytest.approx([0, 3, 0, 0], abs=0.2)
    assert [(each["retimed"], each["restarts"]) for each in status["radars"]] == [
        (0, 0),
        (0, 0),
        (1, 0),
        (0, 1),
    ]
    assert "clock is 31,536,0" in status["radars"][2]["trouble"]

    files = sorted(tmp_path.glob("network/mosaics/*/*/*/network_*_mosaic.nc"))
    times = [read_mosaic(path, ()).time for path in files]
    assert (len(files), hub.status().mosaics_missed) == (hub.status().mosaics_published, 0)
    assert np.diff(times) == pytest.approx(PERIOD_S, abs=1e-3)

    # As a reader in any language would take it.
    assert {topic for topic, *_ in messages} == {b"mosaic/network", b"hub/network"}
    sent = [(json.loads(each[1]), each[2:]) for each in messages if each[0] == b"mosaic/network"]
    assert [header["time"] for header, _ in sent] == times[sent[0][0]["sequence"] :]
    (header, frames), last = sent[-1], read_mosaic(files[-1])
    shape = header["grid"]["rows"], header["grid"]["columns"]
    np.testing.assert_array_equal(np.frombuffer(frames[0], "u1").reshape(shape), last.status)
    rate = np.frombuffer(frames[2 + header["fields"].index("RATE")], "<f4").reshape(shape)
    np.testing.assert_allclose(rate, last["RATE"], rtol=2.5e-4)

    families = list(text_string_to_metric_families(text))
    found = {
        ":".join((each.name, *each.labels.values())): each.value for one in families for each in one.samples
    }
    assert found["xpol_hub_pair_bias_db:radar 0:radar 1"] == pytest.approx(-3, abs=0.2)
    assert found["xpol_hub_radar_clock_offset_seconds:radar 2"] == pytest.approx(-86_400 * 365, abs=30)
    rules = yaml.safe_load((ROOT / "config/hub-alerts.yml").read_text())["groups"][0]["rules"]
    names, manual = {name.partition(":")[0] for name in found}, (ROOT / "docs/hub.md").read_text()
    assert set(re.findall(r"xpol_\w+", " ".join(each["expr"] for each in rules))) <= names
    assert [name for name in names if name.startswith("xpol_") and f"`{name}" not in manual] == []
    command = [tool("promtool"), "check", "metrics"]
    checked = await asyncio.to_thread(subprocess.run, command, input=text, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr


async def test_curve_on_both_sides_and_a_site_that_refuses_says_why(tmp_path):
    site_keys, hub_keys, user_keys = (tuple(map(str, make_keys(tmp_path / name))) for name in "shu")
    sites = [
        Site(index, secret_key=site_keys[1], allowed_keys=(allowed[0],))
        for index, allowed in enumerate((hub_keys, user_keys, hub_keys))
    ]
    urls = [f"{sites[0].url}?key={site_keys[0]}", f"{sites[1].url}?key={site_keys[0]}", sites[2].url]
    words = [f"{section}.secret_key={hub_keys[1]}" for section in ("hub", "publish")]
    async with hub_of(sites, *words, f"publish.allowed_keys={user_keys[0]}", urls=urls) as running:
        hub = running.hub
        stranger = subscribe_mosaics(hub.address, timeout=0)
        known = subscribe_mosaics(hub.address, timeout=60, server_key=hub_keys[0], secret_key=user_keys[1])
        mosaic = await asyncio.to_thread(next, known)
        known.close()
        assert ([each.radar for each in mosaic.sources], np.nanmax(mosaic["DBZH_CORR"]) > 40) == (
            NAMES[:1],
            True,
        )
        with pytest.raises(TimeoutError):
            await asyncio.to_thread(next, stranger)
        await until(lambda: "allowed_keys" in hub.status().sites[1].trouble)
        await until(lambda: "add ?key=FILE" in hub.status().sites[2].trouble)


async def test_bad_streams_cost_only_themselves_and_with_no_radar_all_is_unseen():
    sites = [Site(0, "XPOL"), Site(1, "XPOL"), Site(2, "plain")]
    for ray in sites[2].sweep.rays:
        ray.fields = {"DBZH": ray["DBZH_CORR"]}
    twice = sites[0].url.replace("127.0.0.1", "localhost")
    async with hub_of(sites, urls=[*(site.url for site in sites), twice]) as running:
        hub = running.hub
        await until(lambda: running.merged() == ["XPOL", "XPOL (2)", "plain"])
        await until(lambda: any("keep one of the two" in (each.trouble or "") for each in hub.status().sites))
        for frames in ([b"ray/x"], [b"ray/x", b"\xff"], [b"sweep/x", b'{"version": 2}']):
            sites[1].outlet.socket.send_multipart(frames)
        await until(lambda: hub.status().sites[1].unreadable == 3)
        sites[0].clock_s = 1e6
        await until(lambda: any(each.retimed for each in hub.status().radars))
        since = time.time() + 3 * PERIOD_S
        await until(lambda: hub.latest.time > since and len(running.merged()) == 3)
        assert all(abs(source.time - hub.latest.time) < 60 for source in hub.latest.sources)
        for site in sites:
            site.kill()
        await until(lambda: running.merged() == [] and not any(each.connected for each in hub.status().sites))
        assert set(np.unique(hub.latest.status)) == {Status.OUTSIDE, Status.UNSEEN}
        assert await running.get("healthz") == (503, "there is no link to any site\n")


async def test_a_broken_archive_stops_no_mosaic_and_a_restart_keeps_the_grid(tmp_path):
    words = f"archive.directory={tmp_path}", "archive.min_free_gb=0", "http.enabled=false"
    async with hub_of([Site(0), Site(2)], *words) as running:
        hub, folder = running.hub, tmp_path / "network"
        await until(lambda: len(running.merged()) == 2)
        grid, archived = hub.latest.grid, hub.status().mosaics_published
        await until(lambda: hub.status().mosaics_archived >= archived)
        while not folder.is_file():
            folder.rename(tmp_path / ("kept" if not (tmp_path / "kept").exists() else str(time.time_ns())))
            folder.touch()
        await until(lambda: hub.status().mosaics_not_archived >= 2)
        assert "can't write" in hub.status().archive_trouble
    folder.unlink()
    (tmp_path / "kept").rename(folder)
    async with hub_of([Site(0)], *words) as running:
        await until(running.merged)
        assert running.hub.latest.grid == grid


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "has no sites"),
        (["radar"], "write a site like"),
        (["tcp://127.0.0.1:9", "TCP://127.0.0.1:9/"], "twice"),
        (["tcp://localhost:5556"], "set publish.bind"),
        (["tcp://127.0.0.1:9?key=a.key"], "hub.secret_key"),
        (["tcp://127.0.0.1:9?key=a.key", *sets("hub.secret_key=b")], "a.key can't be read"),
        (["tcp://127.0.0.1:9", *sets("hub.delay_s=61")], "hub.delay_s"),
        (["tcp://127.0.0.1:9", *sets("mosaic.crs=4326")], "mosaic.crs"),
        (["tcp://127.0.0.1:9", *sets("publish.bind=nowhere")], "publish.bind"),
        (["tcp://127.0.0.1:9", *sets(f"archive.directory={__file__}")], "archive.directory"),
    ],
)
def test_bad_settings_are_refused_at_the_start(words, named, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("gc.freeze", lambda: None)
    assert named in refusal("hub", *words)


async def test_a_browser_that_sends_nonsense_is_still_served():
    async with (
        hub_of([Site(0)]) as running,
        aiohttp.ClientSession() as client,
        client.ws_connect(running.hub.console_url + "live") as socket,
        asyncio.timeout(60),
    ):
        await socket.send_bytes(b'{"field": "\xff"}')
        await socket.send_json({"field": "RATE"})
        async for message in socket:
            if message.type is aiohttp.WSMsgType.BINARY and b'"field":"RATE"' in message.data:
                break
        assert not socket.closed
