"""The HTTP server: the console, /metrics and /healthz."""

import errno
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

import structlog
from aiohttp import web
from prometheus_client import CollectorRegistry, generate_latest

from ..config.settings import Http, Settings
from ..processing.errors import InputError
from .console.routes import add_console
from .monitor import Monitor

log = structlog.get_logger()


@asynccontextmanager
async def serving(
    current: Callable[[], Settings], monitor: Monitor, registry: CollectorRegistry
) -> AsyncIterator[str | None]:
    """Gives the console's address, or None if the default port is taken."""

    def health() -> tuple[str | None, str]:
        return monitor.fault(), "rays flow" if monitor.flowing else "the radar is resting"

    app = watched(registry, health)
    add_console(app, current, monitor, registry)
    async with listening(app, current().http) as address:
        yield address


def watched(registry: CollectorRegistry, health: Callable[[], tuple[str | None, str]]) -> web.Application:
    """With /metrics and /healthz. `health` gives any fault, and what to say if there is none."""

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": "text/plain; version=0.0.4; charset=utf-8"}
        response = web.Response(body=generate_latest(registry), headers=headers)
        response.enable_compression()
        return response

    async def healthz(_: web.Request) -> web.Response:
        fault, well = health()
        return web.Response(text=f"{fault or well}\n", status=503 if fault else 200)

    app = web.Application()
    app.add_routes([web.get("/metrics", metrics), web.get("/healthz", healthz)])
    return app


@asynccontextmanager
async def listening(app: web.Application, settings: Http) -> AsyncIterator[str | None]:
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await _listen(runner, settings)
        yield _address(runner, settings) if runner.addresses else None
    finally:
        await runner.cleanup()


def _address(runner: web.AppRunner, settings: Http) -> str:
    """For a browser on this machine."""
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(settings.host, settings.host)
    return f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"


async def _listen(runner: web.AppRunner, settings: Http) -> None:
    place = f"{settings.host}:{settings.port}"
    try:
        await web.TCPSite(runner, settings.host, settings.port).start()
    except (OSError, ValueError) as error:
        if getattr(error, "errno", None) != errno.EADDRINUSE:
            raise InputError(
                f"HTTP can't listen on {place} ({error}); check http.host and http.port"
            ) from None
        if settings.port != Http().port:
            raise InputError(
                f"{place} is in use; stop the program that has it, or change http.port"
            ) from None
        # Two services on one machine, such as a replay beside the radar's own, need not both be watched.
        log.warning(
            "the default HTTP port is in use, so the console and metrics are off; change http.port",
            address=place,
        )
    else:
        log.info("serving the console and metrics", url=_address(runner, settings))
