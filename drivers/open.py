"""Choosing the driver for `source.url`."""

from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..config.settings import Settings
from ..processing.errors import InputError
from .source import Health, Source
from .xpold.control import RadarControl
from .xpold.protocol import PORT

_FORMS = "xpold://host:3000, iwrf://host:port or a file's path"


def open_source(settings: Settings, health: Health) -> Source:
    # Imported here, so that `xpol scan stop` never waits for kernels to load.
    from .files import Replay, open_file
    from .iwrf import IwrfClient
    from .xpold.client import XpoldClient

    url = settings.source.url
    if not url:
        raise InputError(f"there is no source; give --source or source.url as {_FORMS}")
    scheme, host, port = network_address(url) or (None, "", 0)
    if settings.source.product != "iq" and scheme != "xpold":
        raise InputError(f"source.product = {settings.source.product!r} needs an xpold:// source, not {url}")
    if scheme == "xpold":
        return XpoldClient(host, port, settings, health)
    if scheme == "iwrf":
        return IwrfClient(host, port, settings.pulsing.pulses_per_ray, health)
    reader = open_file(file_path(url), settings, health, brief=not settings.source.realtime)
    return Replay(reader, health, realtime=settings.source.realtime, repeat=settings.source.repeat)


def file_path(url: str) -> Path:
    return Path(unquote(url.partition("://")[2]) if "://" in url else url).expanduser()


def open_control(settings: Settings) -> RadarControl:
    scheme, host, port = network_address(settings.source.url or "") or (None, "", 0)
    if scheme != "xpold":
        raise InputError("control needs the radar's address; set source.url to xpold://host:3000")
    return RadarControl(host, port)


def network_address(url: str) -> tuple[str, str, int] | None:
    """The scheme, host and port, or None for a file."""
    scheme = url.partition("://")[0].lower()
    if "://" not in url or scheme == "file":
        return None
    with suppress(ValueError):
        parts = urlsplit(url)
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port or {"xpold": PORT}.get(scheme)
        if scheme in ("xpold", "iwrf") and host and port:
            return scheme, host, port
    raise InputError(f"source.url can't be {url!r}; write it as {_FORMS}")
