"""The hub's page in headless Chromium, and the demo."""

import asyncio
import re

from playwright.async_api import async_playwright, expect

from tests.network.running import Site, hub_of
from tests.network.sweeps import MAP, showers
from tests.site import until
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.hub.demo import emulated_network
from xpoldaq.simulation.network_demo import network_of

MARKUP = "<img src=x onerror=alert(1)>"
PATIENCE_MS = 60_000


async def test_the_page_shows_the_rain_in_its_place_the_bias_and_a_radar_that_is_lost(tool, logs):
    async with async_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-3d-apis", "--disable-software-rasterizer"]
        browser = await playwright.chromium.launch(executable_path=tool("chromium"), args=flags)
        page, faults = await browser.new_page(viewport={"width": 960, "height": 500}), []
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))

        async def shows(selector, text):
            await expect(page.locator(selector).first).to_contain_text(text, timeout=PATIENCE_MS)

        sites = [Site(0), Site(1, MARKUP, bias_db=3), Site(2)]
        async with hub_of(sites, "hub.period_s=0.5") as running:
            await page.goto(running.hub.console_url)
            await shows("#state", "Live")
            await shows("#radars li", MARKUP)
            await shows("#radars li", re.compile(r"\+(2\.9|3\.[01]) dB"))
            await page.mouse.move(330, 310)
            await shows("#value", "dBZ")
            value, north, west = map(float, re.findall(r"[\d.]+", await page.inner_text("#probe")))
            x_m, y_m = MAP(-west, north)
            # A cell is 1 km, and the pointer may be anywhere in it.
            assert abs(value - showers(x_m / 2, y_m / 2)) < 1.5
            await page.select_option("#fields", "RADAR_COUNT")
            await expect(page.locator("#value")).to_have_text("3", timeout=PATIENCE_MS)
            sites[0].kill()
            await shows("#radars", "No link")
            await shows("#count", "2 of 3")
        await shows("#state", "Offline")
        assert (faults, await page.locator("aside img").count()) == ([], 0)
        await browser.close()


async def test_the_demos_hub_finds_the_radar_that_reads_high(monkeypatch, logs):
    for name, value in {"_TURN_S": 2.0, "_RAYS": 90}.items():
        monkeypatch.setattr(f"xpoldaq.daemon.hub.demo.{name}", value)
    words = (
        "publish.bind=tcp://127.0.0.1:*",
        "http.enabled=false",
        "hub.period_s=0.5",
        "mosaic.spacing_m=1000",
    )
    async with emulated_network(network_of(4, 200, 150.0), load_settings(None, words)) as hub:
        running = asyncio.create_task(hub.run(stop := asyncio.Event()))
        try:
            await until(
                lambda: all(each.sweeps > 1 for each in hub.status().radars) and hub.status().pairs[5:], 90
            )
        finally:
            stop.set()
            await running
    found = {each.radar: each.bias_db for each in hub.status().radars}
    assert abs(found.pop("North-east") - 3) < 0.5
    assert max(map(abs, found.values())) < 0.7
