"""Choosing the driver for `source.url`."""

from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..config.settings import Settings
from ..processing.errors import InputError
from .files import Replay, open_file
from .iwrf import IwrfClient
from .source import Health, Source
from .xpold.client import XpoldClient
from .xpold.control import RadarControl
from .xpold.protocol import PORT

_FORMS = "xpold://host:3000, iwrf://host:port or a file's path"


def open_source(settings: Settings, health: Health) -> Source:
    url = settings.source.url
    if not url:
        raise InputError(f"there is no source; give --source or source.url as {_FORMS}")
    scheme = url.partition("://")[0].lower() if "://" in url else None
    if settings.source.product != "iq" and scheme != "xpold":
        raise InputError(f"source.product = {settings.source.product!r} needs an xpold:// source, not {url}")
    if scheme in (None, "file"):
        path = Path(unquote(url.partition("://")[2]) if scheme else url).expanduser()
        reader = open_file(path, settings, health)
        return Replay(reader, health, realtime=settings.source.realtime, repeat=settings.source.repeat)
    host, port = _address(url)
    if scheme == "xpold" and host:
        return XpoldClient(host, port or PORT, settings, health)
    if scheme == "iwrf" and host and port:
        return IwrfClient(host, port, settings.pulsing.pulses_per_ray, health)
    raise InputError(f"source.url can't be {url!r}; write it as {_FORMS}")


def open_control(settings: Settings) -> RadarControl:
    url = settings.source.url or ""
    host, port = _address(url)
    if not (url.lower().startswith("xpold://") and host):
        raise InputError("control needs the radar's address; set source.url to xpold://host:3000")
    return RadarControl(host, port or PORT)


def _address(url: str) -> tuple[str, int | None]:
    try:
        parts = urlsplit(url)
        return (parts.hostname or "").encode("idna").decode(), parts.port
    except ValueError:
        return "", None
