"""The hub's HTTP server: its page, /status.json, /metrics and /healthz."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from aiohttp import web
from prometheus_client import generate_latest

from ..console.pages import add_page, respond
from ..console.sockets import add_socket
from ..web import _address, _listen
from .feed import Feed
from .metrics import registry

if TYPE_CHECKING:
    from .service import Hub


@asynccontextmanager
async def serving(hub: "Hub") -> AsyncIterator[str | None]:
    """Gives the page's address, or None if the default port is taken."""
    collected, settings = registry(hub), hub.settings.http

    async def metrics(_: web.Request) -> web.Response:
        kind = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        return web.Response(body=generate_latest(collected), headers=kind)

    async def health(_: web.Request) -> web.Response:
        fault = hub.status().fault
        return web.Response(text=f"{fault or 'mosaics flow'}\n", status=503 if fault else 200)

    async def status(request: web.Request) -> web.Response:
        return respond(request, msgspec.json.encode(hub.status()), "application/json")

    app = web.Application()
    app.add_routes(
        [web.get("/metrics", metrics), web.get("/healthz", health), web.get("/status.json", status)]
    )
    add_page(app, Path(__file__).with_name("static"))
    add_socket(app, "/live", Feed(hub).talk)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, settings)
        yield _address(runner, settings) if runner.addresses else None
    finally:
        await runner.cleanup()
