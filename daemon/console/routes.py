"""Joining the console to the service's HTTP server."""

import asyncio
from collections.abc import AsyncIterator, Callable

from aiohttp import web
from prometheus_client import CollectorRegistry

from ...config.settings import Settings
from ..monitor import Monitor
from .facts import Facts
from .feed import Feed
from .pages import add_page
from .sockets import add_socket
from .viewer import Viewer


def add_console(
    app: web.Application, current: Callable[[], Settings], monitor: Monitor, registry: CollectorRegistry
) -> None:
    feed = Feed()
    facts = Facts(current, monitor, registry, feed)

    async def feeding(_: web.Application) -> AsyncIterator[None]:
        monitor.taps.append(feed.tap)
        task = asyncio.create_task(feed.run())
        yield
        # A new list, so that the products stage never meets one that is shrinking.
        monitor.taps = [tap for tap in monitor.taps if tap != feed.tap]
        task.cancel()
        await asyncio.wait([task])

    app.cleanup_ctx.append(feeding)
    add_page(app)
    add_socket(app, "/live", lambda socket: Viewer(socket, feed, facts).talk())
