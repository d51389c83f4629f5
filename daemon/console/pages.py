"""Serving a page: its static files under a strict policy, and its colour tables."""

import hashlib
from pathlib import Path

import msgspec
from aiohttp import web

from .colours import Colours

STATIC = Path(__file__).with_name("static")

# The system's own table of types can't be trusted with modules.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    # Kept, but checked each time, so that an upgrade shows at once.
    "Cache-Control": "no-cache",
}


def add_page(app: web.Application, folder: Path = STATIC) -> None:
    """Routes `/` to the folder's index.html, `/static/NAME` to its files and then the console's, and
    `/colours.json` to the field table with its colour maps.
    """
    # Read now: a request then never touches the disk, and an upgrade can't mix two releases.
    files = {
        path.name: (path.read_bytes(), _TYPES[path.suffix])
        for each in dict.fromkeys((STATIC, folder))
        for path in each.iterdir()
        if path.suffix in _TYPES
    }
    colours = Colours()

    async def static(request: web.Request) -> web.Response:
        if (found := files.get(request.match_info.get("name", "index.html"))) is None:
            raise web.HTTPNotFound
        return respond(request, *found)

    async def tables(request: web.Request) -> web.Response:
        return respond(request, msgspec.json.encode(await colours.tables()), "application/json")

    app.add_routes(
        [web.get("/", static), web.get("/static/{name}", static), web.get("/colours.json", tables)]
    )


def respond(request: web.Request, body: bytes, content_type: str) -> web.Response:
    """Text under the policy, or 304 if the browser has it already."""
    tag = hashlib.sha256(body).hexdigest()[:20]
    headers = _HEADERS | {"ETag": f'"{tag}"'}
    if any(each.value == tag for each in request.if_none_match or ()):
        return web.Response(status=304, headers=headers)
    return web.Response(body=body, content_type=content_type, charset="utf-8", headers=headers)
