"""Letting browsers onto a WebSocket: only from our own page, and only so many."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from ipaddress import ip_address
from socket import gethostname
from urllib.parse import urlsplit

import structlog
from aiohttp import WSCloseCode, web

log = structlog.get_logger()

MAX_BROWSERS = 32
_MAX_INCOMING_BYTES = 16_384
_PING_EVERY_S = 30.0
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host")

Talk = Callable[[web.WebSocketResponse], Awaitable[None]]


def add_socket(app: web.Application, path: str, talk: Talk, most: int = MAX_BROWSERS) -> None:
    """`talk` runs once for each browser, and must read the socket. It is cancelled at shutdown."""
    talks: set[asyncio.Future[None]] = set()

    async def connect(request: web.Request) -> web.WebSocketResponse:
        if not _from_our_page(request):
            log.warning(
                "a page from elsewhere was refused; a proxy must set X-Forwarded-Host",
                origin=request.headers["Origin"][:200],
            )
            raise web.HTTPForbidden(text="Only this server's own page may connect.\n")
        # Compressing would cost the event loop more than all else that it does for a browser.
        socket = web.WebSocketResponse(
            timeout=1, heartbeat=_PING_EVERY_S, compress=False, max_msg_size=_MAX_INCOMING_BYTES
        )
        await socket.prepare(request)
        if len(talks) >= most:
            # A page can read why a socket was closed, and not why it was refused.
            reason = f"{most} browsers are connected already, which is the limit"
            await socket.close(code=WSCloseCode.TRY_AGAIN_LATER, message=reason.encode())
            return socket
        talks.add(task := asyncio.ensure_future(talk(socket)))
        try:
            await asyncio.wait([task])
            with suppress(asyncio.CancelledError, ConnectionError):
                task.result()
        finally:
            task.cancel()
            talks.discard(task)
            # A polite close would wait for a browser that has stopped reading.
            if request.transport and request.transport.get_write_buffer_size():
                request.transport.abort()
        return socket

    async def end_all(_: web.Application) -> None:
        for task in talks:
            task.cancel()

    app.router.add_get(path, connect)
    app.on_shutdown.append(end_all)


def _from_our_page(request: web.Request) -> bool:
    """Any web page may open a socket to any address, but its browser says where the page is from."""
    if (origin := request.headers.get("Origin")) is None:
        return True
    try:
        page = urlsplit(origin.lower())
    except ValueError:
        return False
    hosts = f"{request.host},{request.headers.get('X-Forwarded-Host', '')}".lower().split(",")
    if not page.hostname or page.netloc not in map(str.strip, hosts):
        return False
    if any(name in request.headers for name in _PROXY_HEADERS):
        return True
    # Whoever owns a name can point it at 127.0.0.1, and so pass for our page.
    on_loopback = request.get_extra_info("sockname", ("",))[0] in ("127.0.0.1", "::1")
    return not on_loopback or _is_local(page.hostname)


def _is_local(name: str) -> bool:
    with suppress(ValueError):
        return bool(ip_address(name))
    return name in ("localhost", gethostname().lower()) or name.endswith(".localhost")
