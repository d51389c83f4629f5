"""The hub's HTTP server: its page, /status.json, /metrics and /healthz."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
from aiohttp import web

from ..console.pages import add_page, respond
from ..console.sockets import add_socket
from ..web import listening, watched
from .feed import Feed
from .metrics import registry

if TYPE_CHECKING:
    from .service import Hub


@asynccontextmanager
async def serving(hub: "Hub") -> AsyncIterator[str | None]:
    """Gives the page's address, or None if the default port is taken."""

    async def status(request: web.Request) -> web.Response:
        return respond(request, msgspec.json.encode(hub.status()), "application/json")

    app = watched(registry(hub), lambda: (hub.status().fault, "mosaics flow"))
    app.router.add_get("/status.json", status)
    add_page(app, Path(__file__).with_name("static"))
    add_socket(app, "/live", Feed(hub).talk)
    async with listening(app, hub.settings.http) as address:
        yield address
