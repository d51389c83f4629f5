"""The console's routes and its socket, without a browser."""

import asyncio
import os
import re
import socket
import subprocess
import sys
import time

import aiohttp
import numpy as np
import pytest

from tests.console.served import ray, served, unpacked
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.console import colours
from xpoldaq.daemon.console.pages import STATIC
from xpoldaq.daemon.console.sockets import MAX_BROWSERS
from xpoldaq.daemon.console.viewer import FRAMES_IN_FLIGHT
from xpoldaq.processing.fields import FIELDS


@pytest.fixture
async def console():
    async with served("mqtt.url=mqtt://user:hunter2@127.0.0.1:1", "mqtt.password=hunter3") as made:
        yield made


@pytest.fixture
async def client():
    async with aiohttp.ClientSession() as session:
        yield session


async def next_text(browser, kind):
    async for message in browser:
        if message.type is aiohttp.WSMsgType.TEXT and message.json()["type"] == kind:
            return message.json()
    raise AssertionError("the socket closed")


async def sequences(browser):
    """Of the rays in the next frame."""
    async for message in browser:
        if message.type is aiohttp.WSMsgType.BINARY:
            return [each["sequence"] for each in unpacked(message.data)[0]["rays"]]
    raise AssertionError("the socket closed")


def turn(first, count, gates=4_000):
    fields = {"DBZH": np.zeros(gates), "ZDR": np.zeros(gates)}
    return [ray(n, fields, azimuth=n % 360, sweep=n // 360) for n in range(first, first + count)]


async def test_files_come_under_the_policy_and_are_not_sent_twice(console, client):
    async with client.get(f"{console.url}static/main.js") as reply:
        assert (reply.content_type, await reply.read()) == (
            "text/javascript",
            (STATIC / "main.js").read_bytes(),
        )
    async with client.get(reply.url, headers={"If-None-Match": reply.headers["ETag"]}) as again:
        assert again.status == 304
    async with client.get(console.url) as page:
        policy = page.headers["Content-Security-Policy"]
    assert set(re.findall(r" ([^;]+)", policy.replace("; ", ";"))) == {"'self'", "'none'"}
    for method, path, status in (
        ("GET", "static/..%2Fpages.py", 404),
        ("POST", "", 405),
        ("GET", "live", 400),
    ):
        async with client.request(method, console.url + path) as reply:
            assert reply.status == status


def test_no_script_writes_markup_or_names_another_host():
    for path in STATIC.iterdir():
        text = path.read_text().replace("http://www.w3.org/2000/svg", "")
        assert not re.search(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|https?://", text), path


def test_the_colour_maps_come_without_importing_matplotlib():
    code = (
        "import asyncio, sys; from xpoldaq.daemon.console.colours import Colours; "
        "print(asyncio.run(Colours().tables())['maps']['viridis'][-6:], 'matplotlib' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["fde724", "False"]


async def test_without_colour_maps_the_console_is_grey_and_says_why(monkeypatch, tmp_path, logs):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(colours, "_SAMPLE", "import no_such_module")
    tables = await colours.Colours().tables()
    assert {tables["maps"][field.scale.colours][-6:] for field in FIELDS.values()} == {"ffffff"}
    assert "no_such_module" in logs[0]["cause"]
    assert not os.listdir(tmp_path)  # noqa: PTH208


async def test_only_our_own_page_may_connect(console, client):
    own = console.url.rstrip("/")
    for headers, welcome in (
        ({}, True),
        ({"Origin": own}, True),
        ({"Origin": "http://localhost:8000", "Host": "localhost:8000"}, True),
        ({"Origin": "https://radar.example", "X-Forwarded-Host": "radar.example"}, True),
        ({"Origin": "https://radar.example", "Host": "radar.example", "X-Forwarded-For": "::1"}, True),
        ({"Origin": "https://other.example", "X-Forwarded-Host": "radar.example"}, False),
        ({"Origin": "http://other.example", "Host": "other.example"}, False),
        ({"Origin": "http://127.0.0.1:1"}, False),
        ({"Origin": "null"}, False),
        ({"Origin": "http://["}, False),
    ):
        try:
            await (await client.ws_connect(f"{console.url}live", headers=headers)).close()
            status = 101
        except aiohttp.WSServerHandshakeError as error:
            status = error.status
        assert status == (101 if welcome else 403), headers


async def test_one_browser_too_many_is_told_why_and_gets_the_next_place(console, client):
    browsers = [await client.ws_connect(f"{console.url}live") for _ in range(MAX_BROWSERS + 1)]
    refusal = await browsers.pop().receive()
    assert (refusal.data, f"{MAX_BROWSERS} browsers" in refusal.extra) == (1013, True)
    await browsers.pop().close()
    await asyncio.sleep(0.05)
    assert await next_text(await client.ws_connect(f"{console.url}live"), "health")


@pytest.mark.parametrize("text", ["{", '{"set": "rcb.gates=2"}', '{"fields": 3}', "0" * 20_000])
async def test_a_message_that_is_not_a_choice_of_data_closes_only_that_socket(console, client, caplog, text):
    good, bad = [await client.ws_connect(f"{console.url}live") for _ in range(2)]
    await bad.send_str(text)
    async for _ in bad:
        pass
    assert bad.close_code in (1003, 1009)
    console.publish(turn(0, 1))
    await good.send_json({"fields": ["DBZH"]})
    assert (await sequences(good), caplog.text) == ([0], "")


async def test_settings_have_no_secrets_and_follow_a_reload(console, client):
    browser = await client.ws_connect(f"{console.url}live")
    first = await next_text(browser, "settings")
    assert "hunter" not in str(first)
    assert (set(first["given"]), first["replay"]) == ({"http.port", "mqtt.url", "mqtt.password"}, False)
    console.settings = load_settings(None, ["clutter.filter=dc", "source.url=storm.iwrf"])
    second = await next_text(browser, "settings")
    assert (second["sections"]["clutter"]["filter"], second["replay"]) == ("dc", True)


async def test_a_slow_browser_skips_rays_and_holds_nobody_up(console, client, monkeypatch):
    # Or its frames would shrink with the time that this machine takes over the quick one's.
    monkeypatch.setattr("xpoldaq.daemon.console.viewer._PROMPT_S", 1e9)
    quick, slow = [await client.ws_connect(f"{console.url}live") for _ in range(2)]
    for browser in (quick, slow):
        await browser.send_json({"fields": ["DBZH", "ZDR"]})
    received = []
    for first in range(0, 720, 120):
        console.publish(turn(first, 120))
        while len(received) < first + 120:
            received += await sequences(quick)
            await quick.send_json({"ack": True})
    assert sorted(received) == list(range(720))

    early = [each for _ in range(FRAMES_IN_FLIGHT) for each in await sequences(slow)]
    assert max(early) < 120
    await slow.send_json({"ack": True})
    newest, *others = await sequences(slow)
    # The present, and a coarse whole of the last turn: not the next in a queue.
    assert newest == 719
    assert (min(others) >= 354, len(others) < 20) == (True, True)
    assert np.diff([354, *sorted(others), 719]).max() <= 128


async def test_a_browser_that_stops_reading_delays_neither_others_nor_the_stop(client):
    async with served() as console:
        port = int(console.url.rstrip("/").rpartition(":")[2])
        with socket.socket() as deaf:
            deaf.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2_048)
            deaf.connect(("127.0.0.1", port))
            deaf.sendall(
                b"GET /live HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
                b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
            )
            console.publish(turn(0, 360))
            other, received = await client.ws_connect(f"{console.url}live"), set()
            await other.send_json({"fields": ["DBZH"]})
            # It acknowledges what it never read, until the system's buffers are full.
            text = b'{"ack":true,"fields":["DBZH","ZDR"]}'
            for _ in range(40):
                deaf.sendall(bytes([0x81, 0x80 | len(text), 0, 0, 0, 0]) + text)
                await asyncio.sleep(0.01)
            while len(received) < 360:
                received.update(await sequences(other))
                await other.send_json({"ack": True})
            deaf, stopping = deaf.dup(), time.monotonic()
    deaf.close()
    # Far below the minute for which a send may wait.
    assert time.monotonic() - stopping < 30
    assert not console.monitor.taps
