"""The console in headless Chromium."""

import asyncio
import re

import aiohttp
import numpy as np
import pytest
import pytest_asyncio
from aiohttp import web
from aiohttp.test_utils import TestServer
from playwright.async_api import async_playwright, expect

from tests.console.looking import PATIENCE_S, once_it_shows
from tests.console.served import ray, served, unpacked
from tests.site import free_port, site, until
from xpoldaq.daemon.links import Report
from xpoldaq.processing.values import Spectra
from xpoldaq.simulation.antenna import Antenna
from xpoldaq.simulation.storm import Storm

pytestmark = pytest.mark.asyncio(loop_scope="module")
expect.set_options(timeout=1_000 * PATIENCE_S)

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"
RANGE_KM = 0.125 + 0.25 * np.arange(160)


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def chromium(tool):
    async with async_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-3d-apis", "--disable-software-rasterizer"]
        browser = await playwright.chromium.launch(executable_path=tool("chromium"), args=flags)
        page = await browser.new_page(has_touch=True, reduced_motion="reduce")
        page.set_default_timeout(1_000 * PATIENCE_S)
        yield page
        await browser.close()


@pytest_asyncio.fixture(loop_scope="module")
async def page(chromium):
    """It fails a test in which a script fails, the policy is broken, or anything is asked of another host."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error.stack),
        "console": lambda said: "Content Security Policy" in said.text and faults.append(said.text),
        "request": lambda asked: asked.url.startswith("http://127.0.0.1:") or faults.append(asked.url),
    }
    for event, listener in listeners.items():
        chromium.on(event, listener)
    await chromium.set_viewport_size({"width": 960, "height": 560})
    yield chromium
    for event, listener in listeners.items():
        chromium.remove_listener(event, listener)
    await chromium.goto("about:blank")
    assert not faults


def turn(first=0, **more):
    """Out to 40 km. DBZH is the range in km, and VRADH a twentieth of the azimuth less 9."""
    same = np.ones(160)
    fields = {"DBZH": RANGE_KM, "DBZH_SD": 1.5 * same, "FLAGS": 36 * same}
    fields |= {"QIND": 0.4 * same, "QI_AH": 0.8 * same, "QI_ATT": 0.5 * same}
    return [
        ray(first + n, fields | {"VRADH": (azimuth / 20 - 9) * same}, azimuth=azimuth, nyquist=10, **more)
        for n, azimuth in enumerate(range(2, 360, 4))
    ]


def is_the_turn(seen):
    assert seen.painted.sum() == pytest.approx(np.pi / 4 * seen.width**2, rel=0.02)
    assert seen.values("DBZH", [0.75, 0.5, 0.05], [0.5, 0.125, 0.5]) == pytest.approx([20, 30, 36], abs=0.7)


async def test_the_emulators_storm_is_in_its_place_and_comes_back_after_a_restart(page):
    def spin(emulator):
        emulator.radar.antenna = Antenna([0, 3], [(0, 1.5), (360, 1.5)], [5])

    def radar(*words):
        rcb = ("rcb.gates=241", "rcb.gate_spacing_m=150", "rcb.pulse_length_m=150", "rcb.clutter_averages=16")
        return site(f"http.port={port}", *words, radar=rcb, prepare=spin)

    def is_the_storm(seen):
        # It drifts 6 m a second, which is too little to matter.
        azimuths, range_m = np.arange(0, 360, 7.0), 150 * np.arange(1, 241, dtype=np.float32)
        truth = np.array([Storm().echo(0, azimuth, 1.5, range_m).dbz for azimuth in azimuths])[:, 40:230:8]
        share = range_m[40:230:8] / 36_075 / 2
        x, y = (0.5 + np.outer(part(np.radians(azimuths)), share) for part in (np.sin, np.cos))
        shown, rain, clear = seen.values("DBZH", x, y), truth > 25, np.isnan(truth)
        assert min(rain.sum(), clear.sum()) > 100
        assert np.isfinite(shown[rain]).mean() > 0.9
        assert np.nanmedian(np.abs(shown - truth)[rain]) < 2.5
        assert np.isfinite(shown[clear]).mean() < 0.05

    port = free_port()
    async with radar() as running:
        await until(lambda: running.monitor.sweeps, 60)
        await page.goto(f"http://127.0.0.1:{port}/#panels=1&field=DBZH")
        await once_it_shows(page, is_the_storm)
        await expect(page.locator("#state")).to_have_text("Live")
    await expect(page.locator("#state")).to_have_text("Offline")
    await expect(page.locator("#alarm")).to_contain_text("No link to the service.")
    await once_it_shows(page, is_the_storm)

    def is_a_new_picture(seen):
        assert seen.painted.sum() > 100
        assert not (seen.rgba[..., 3] == 255).any()

    async with radar(f"radar.name={MARKUP}", "thresholds.snr_db=200"):
        await expect(page.locator("#state")).to_have_text("Live")
        await once_it_shows(page, is_a_new_picture)
        await expect(page.locator("#alarm")).to_be_hidden()
        await expect(page.locator("h1")).to_have_text(MARKUP)
        assert MARKUP in await page.title()
        await expect(page.locator("#sections")).to_contain_text(MARKUP)
        assert await page.locator("img").count() == 1


async def test_the_controls_work_and_the_address_keeps_them(page):
    power = np.full((40, 16), 1e-7 / 16, np.float32)
    spectra = Spectra(500, 1_000, -8, 1, 1, {"H": power * np.where(np.arange(16) == 12, 1e4, 1)}, {"H": -70})
    async with served("spectra.enabled=true") as console:
        console.publish(turn(spectra=spectra))
        await page.goto(f"{console.url}#panels=1")
        whole = await once_it_shows(page, is_the_turn)

        await page.mouse.move(
            *whole.on_page(0.5 + 0.25 * np.sin(np.radians(58)), 0.5 + 0.25 * np.cos(np.radians(58)))
        )
        await expect(page.locator("#place")).to_contain_text(
            re.compile(r"Range(19\.[6-9]|20\.[0-4]).*58\.0°")
        )
        await expect(page.locator(".reading")).to_have_text(re.compile(r"DBZH(19|20)\.\d± 1\.5dBZ"))
        await expect(page.locator(".quality")).to_contain_text(re.compile(r"limited by attenuation\s+0\.40"))
        await expect(page.locator("#flags span")).to_have_text(["clutter filtered", "interference repaired"])
        await expect(page.locator("#channels")).to_have_text(re.compile(r"H at (19|20)\.50 km"))
        # The brightest column of the image is the bin at +4 m/s.
        brightest = """(canvas) => {
          const row = canvas.getContext("2d").getImageData(30, canvas.height - 24, canvas.width - 30, 1).data;
          const reds = [...row].filter((_, index) => index % 4 === 0);
          return reds.indexOf(Math.max(...reds)) / reds.length;
        }"""
        assert await page.locator("#spectrum").evaluate(brightest) == pytest.approx(12.5 / 16, abs=0.03)

        # The wheel keeps the point under the pointer, and a drag takes it along.
        x, y = whole.on_page(0.75, 0.5)
        await page.mouse.click(x, y)
        await page.mouse.wheel(0, -400 * np.log(4))
        await page.mouse.down()
        await page.mouse.move(x - 50, y, steps=2)
        await page.mouse.up()
        await expect(page).to_have_url(re.compile(r"ppi=4(\.0\d*)?,1[6-9]\.\d*,.*pin\.ppi=(19\.[6-9]|20)"))
        await expect(page.locator("#place")).to_contain_text(re.compile(r"Range(19\.[6-9]|20\.[0-4])"))

        def is_zoomed(seen):
            assert seen.painted.all()
            assert 5 < seen.values("DBZH", 0.7, 0.5) - seen.values("DBZH", 0.3, 0.5) < 15

        await once_it_shows(page, is_zoomed)
        await page.keyboard.press("Escape")
        await page.keyboard.press("0")
        await expect(page).to_have_url(f"{console.url}#panels=1")

        await page.click("#counts [value='2']")
        await page.locator("select").first.select_option("VRADH")
        await page.locator("select").last.select_option("DBZH")
        await page.locator(".legend").last.click()
        await page.keyboard.type("15")
        await page.keyboard.press("Enter")
        await expect(page).to_have_url(f"{console.url}#panels=2&field=VRADH&field=DBZH&span.DBZH=15,60")
        await page.reload()

        def is_velocity(seen):
            assert seen.values("VRADH", [0.9, 0.1], 0.5, (-10, 10)) == pytest.approx([-4.5, 4.5], abs=0.3)

        def has_the_span(seen):
            assert seen.values("DBZH", 0.5, 0.125, (15, 60)) == pytest.approx(30, abs=0.8)

        await once_it_shows(page, is_velocity)
        await once_it_shows(page, has_the_span, panel=1)


async def test_the_picture_follows_the_antenna_and_the_gates(page):
    def layer(sequence, elevation):
        """Between 2 and 4 km of height: 20 dBZ ahead, and 45 behind."""
        earth_km, sine = 6371 * 4 / 3, np.sin(np.radians(elevation))
        height_km = np.sqrt(RANGE_KM**2 + earth_km**2 + 2 * RANGE_KM * earth_km * sine) - earth_km
        dbz = np.where(np.abs(height_km - 3) < 1, 20 if elevation < 90 else 45, np.nan)
        return ray(sequence, {"DBZH": dbz}, "rhi", 30, elevation, sweep=1)

    def is_the_layer(seen):
        # The picture is 6 km high.
        shown = seen.values("DBZH", [[0.3], [0.45], [0.55], [0.7]], np.array([1.6, 2.4, 3.6, 4.4]) / 6)
        expected = np.outer([45, 45, 20, 20], [np.nan, 1, 1, np.nan])
        np.testing.assert_allclose(shown, expected, atol=0.3)

    def is_the_timeline(seen):
        shown = seen.values("DBZH", [[0.25], [0.75]], np.array([0.5, 1.8, 2.2]) / 4)
        np.testing.assert_allclose(shown, np.outer([10, 50], [1, 1, np.nan]), atol=0.3)

    def is_the_sector(seen):
        assert seen.painted.sum() == pytest.approx(np.pi / 4 * seen.width**2, rel=0.03)
        # South-east of the radar, out to 8 km, and filling the panel.
        assert seen.values("DBZH", [0.5, 0.05], [0.95, 0.75]) == pytest.approx([20, 10], abs=1.2)
        assert seen.height > 0.7 * len(seen.rgba)

    async with served() as console:
        await page.goto(f"{console.url}#panels=1")
        await expect(page.locator("#alarm")).to_contain_text("No rays yet.")
        console.publish(turn())
        await once_it_shows(page, is_the_turn)
        await expect(page.locator("#no-spectrum")).to_contain_text("spectra.enabled = true")
        console.publish(layer(90 + n, n + 0.5) for n in range(180))
        await once_it_shows(page, is_the_layer)
        columns = [{"DBZH": np.where(RANGE_KM < 2, 10 if n < 100 else 50, np.nan)} for n in range(200)]
        console.publish(
            ray(270 + n, each, "vertical_pointing", n, 90, sweep=2) for n, each in enumerate(columns)
        )
        await once_it_shows(page, is_the_timeline)
        azimuths = [*range(91, 180, 2), *range(179, 90, -2), *range(91, 180, 2)]
        console.publish(
            ray(470 + n, {"DBZH": RANGE_KM[::2]}, "sector", azimuth, spacing_m=100, sweep=3 + n // 45)
            for n, azimuth in enumerate(azimuths)
        )
        await once_it_shows(page, is_the_sector)
        await page.click("#views [value=rhi]")
        await once_it_shows(page, is_the_layer)


async def test_a_frozen_browser_skips_rays_and_then_shows_the_present(page):
    def note(frame):
        if isinstance(frame, bytes) and (header := unpacked(frame)[0])["type"] == "rays":
            received.update(each["sequence"] for each in header["rays"])

    def is_whole_but_for_the_loss(seen):
        azimuths = np.radians([*range(3, 88, 2), *range(103, 360, 2), 95])
        shown = seen.values("DBZH", 0.5 + 0.4 * np.sin(azimuths), 0.5 + 0.4 * np.cos(azimuths))
        np.testing.assert_allclose(shown, [*[50] * (len(azimuths) - 1), np.nan], atol=0.3)

    received, debugger = set(), await page.context.new_cdp_session(page)
    page.once("websocket", lambda socket: socket.on("framereceived", note))
    async with served() as console, aiohttp.ClientSession() as client:
        console.publish(turn())
        await page.goto(f"{console.url}#panels=1")
        await once_it_shows(page, is_the_turn)
        other, seen_by_other = await client.ws_connect(f"{console.url}live"), set()
        await other.send_json({"fields": ["DBZH"]})
        await debugger.send("Debugger.enable")
        await debugger.send("Debugger.pause")
        for first in range(90, 900, 90):
            console.publish(turn(first, sweep=first // 90))
            while not seen_by_other.issuperset(range(first, first + 90)):
                if isinstance(frame := (await other.receive()).data, bytes):
                    seen_by_other.update(each["sequence"] for each in unpacked(frame)[0]["rays"])
                    await other.send_json({"ack": True})
        # Of the last turn only every fourth ray is kept, and the radar lost the blocks from 90° to 100°.
        azimuths = [*range(90), *range(100, 360)]
        console.publish(
            ray(900 + n, {"DBZH": np.full(160, 50)}, azimuth=azimuth, sweep=20)
            for n, azimuth in enumerate(azimuths)
            if n % 4 == 0
        )
        await debugger.send("Debugger.disable")
        await once_it_shows(page, is_whole_but_for_the_loss)
    assert len(received & set(range(90, 900))) < 810 / 2


async def test_on_a_phone_behind_a_proxy_with_a_strange_field_and_troubles(page):
    async def relay(request):
        target = console.url + request.match_info["path"]
        if request.headers.get("Upgrade") != "websocket":
            async with client.get(target) as reply:
                return web.Response(body=await reply.read(), headers=reply.headers, status=reply.status)
        headers = {"Origin": request.headers["Origin"], "X-Forwarded-Host": request.host}
        await (near := web.WebSocketResponse(timeout=0.1)).prepare(request)

        async def carry(source, sink):
            async for message in source:
                await (sink.send_str if isinstance(message.data, str) else sink.send_bytes)(message.data)

        async with client.ws_connect(target, headers=headers) as far:
            upwards = asyncio.create_task(carry(near, far))
            await carry(far, near)
            upwards.cancel()
        return near

    def spans_its_values(seen):
        low, high = seen.values("QIND", [0.55, 0.98], 0.5)
        assert (low < 0.2, high > 0.85) == (True, True)

    (app := web.Application()).router.add_get("/radars/north/{path:.*}", relay)
    await page.set_viewport_size({"width": 360, "height": 700})
    async with aiohttp.ClientSession() as client, TestServer(app) as proxy, served() as console:
        console.monitor.report = Report(connected=True, troubles={"new_kind": MARKUP})
        console.monitor.archive = lambda: {"files_written": 1_234, "bytes": 5.6e9, "fault": None}
        rays = turn(units={MARKUP: "<i>"})
        for each in rays:
            each.fields[MARKUP] = 1_000 * each["DBZH"]
        console.publish(rays)
        await page.goto(str(proxy.make_url("/radars/north/#tab=health&ppi=NaN,1&span.DBZH=9,1&panels=99")))
        seen = await once_it_shows(page, is_the_turn)
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360
        await expect(page.locator("#health .notice").last).to_have_text(f"New kind: {MARKUP}")
        await expect(page.locator("#health")).to_contain_text("Files written1,234Size5.6 GB")

        await page.select_option("select", MARKUP)
        await once_it_shows(page, spans_its_values)
        await expect(page.locator(".legend .units")).to_have_text("<i>")
        assert await page.locator("img, i").count() == 1

        (x, y), touch = seen.on_page(0.5, 0.5), await page.context.new_cdp_session(page)
        for kind, spread in (("touchStart", 20), ("touchMove", 60), ("touchEnd", 0)):
            points = [{"x": x + side * spread, "y": y, "id": side + 1} for side in (-1, 1) if spread]
            await touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        await expect(page).to_have_url(re.compile(r"ppi=3,"))

        await expect(page.locator("#state")).to_have_text("Stale")
        await expect(page.locator("#alarm")).to_contain_text(re.compile(r"No new data for \d+ s"))
