"""The links to the sites, and reading them."""

import math
import re
import time

import structlog
import zmq
from zmq.utils.monitor import recv_monitor_message

from ...config.network import Hub
from ...config.settings import Settings
from ...processing.errors import InputError
from ...processing.network.merge import MAX_RADARS
from ...processing.sweep_finder import SweepEnd
from ...processing.text import clean_name
from ...processing.values import Ray
from ...stream.mosaics import SiteStatus
from ...stream.sockets import Keys, connect, keys_from, subscriber_socket
from ...stream.wire import WireError, decode
from .radar import Radar

log = structlog.get_logger()

_SITE = re.compile(r"(?P<url>tcp://[^\s?/]+:\d{1,5}|ipc://[^?]+?)/?(\?key=(?P<key>.+))?", re.IGNORECASE)
# A site sends its status each second. After this long without, the link is made anew, since ZeroMQ gives
# up on a peer that has refused it.
_REOPEN_S, _TEND_EVERY_S = 10.0, 0.1
_REFUSALS = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
_REFUSALS |= zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
# So that one busy site doesn't keep the others waiting.
_AT_A_TIME = 100
_MOST_RADARS_A_SITE = 64


def site_addresses(settings: Hub) -> dict[str, Keys | None]:
    """Raises InputError for all that can be found wrong before connecting."""
    found: dict[str, Keys | None] = {}
    for text in settings.sites:
        if not (parts := _SITE.fullmatch(text.strip())):
            raise InputError(
                f"hub.sites can't hold {text[:100]!r}; write a site like tcp://radar:5556, or under CURVE "
                "like tcp://radar:5556?key=radar.key"
            )
        url = parts["url"][:3].lower() + parts["url"][3:]
        if url in found:
            raise InputError(f"hub.sites has {url} twice; keep one")
        if parts["key"] and not settings.secret_key:
            raise InputError(f"{url} has a key, so the hub needs its own; set hub.secret_key, from xpol keys")
        found[url] = keys_from(parts["key"], settings.secret_key) if parts["key"] else None
    return found


class Site:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], url: str, keys: Keys | None) -> None:
        self.url, self._context, self._keys = url, context, keys
        self.radars: dict[str, Radar] = {}
        self.heard, self.unreadable, self.fault = -math.inf, 0, ""
        self._connected = self._refused = False
        self._open()

    def _open(self) -> None:
        self.socket, self._opened = subscriber_socket(self._context, self._keys), time.monotonic()
        for topic in ("ray/", "sweep/", "status/"):
            self.socket.subscribe(topic)
        self.socket.reconnect_ivl_max = 1_000
        watched = zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | _REFUSALS
        self._events = self.socket.get_monitor_socket(watched, f"inproc://site-{id(self)}-{self._opened}")
        connect(self.socket, self.url)

    def close(self) -> None:
        self.socket.disable_monitor()
        self._events.close(0)
        self.socket.close()

    def tend(self) -> None:
        while self._events.poll(0):
            event, was = recv_monitor_message(self._events)["event"], (self._connected, self._refused)
            self._connected = event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._refused = bool(event & _REFUSALS) or (self._refused and not self._connected)
            if self._connected:
                log.info("connected", site=self.url)
            elif was != (self._connected, self._refused):
                log.warning("no link to a site", site=self.url, reason=self.status().trouble)
        if time.monotonic() - max(self.heard, self._opened) > _REOPEN_S and not self.socket.poll(0):
            self.close()
            self._connected = False
            self._open()
        for radar in self.radars.values():
            radar.linked = self._connected

    def status(self) -> SiteStatus:
        trouble = self.fault or None
        if self._refused:
            trouble = (
                "it refuses the link; check its key here, and that its publish.allowed_keys has the hub's"
                if self._keys
                else "it refuses the link; if its stream is under CURVE, add ?key=FILE to its address"
            )
        elif not self._connected:
            trouble = "there is no link; check that its service runs, and its publish.bind"
        elif not self.radars:
            trouble = trouble or "it has sent no ray yet"
        return SiteStatus(self.url, self._connected, trouble, self.unreadable)


class Receiver:
    """One site's fault, whatever it sends, never stops the others."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], settings: Settings) -> None:
        self._settings = settings
        self.sites = [Site(context, url, keys) for url, keys in site_addresses(settings.hub).items()]
        self.radars: tuple[Radar, ...] = ()
        self._tended = 0.0

    def receive(self, wait_s: float) -> None:
        """Wait for messages up to that long, and take some from each site that has them."""
        polled = [(site.socket, zmq.POLLIN) for site in self.sites]
        ready = dict(zmq.zmq_poll(polled, math.ceil(max(wait_s, 0) * 1000)))
        for site in self.sites:
            if site.socket in ready:
                self._drain(site)
        if time.monotonic() - self._tended > _TEND_EVERY_S:
            self._tended = time.monotonic()
            for site in self.sites:
                site.tend()

    def close(self) -> None:
        for site in self.sites:
            site.close()

    def _drain(self, site: Site) -> None:
        for _ in range(_AT_A_TIME):
            try:
                frames = site.socket.recv_multipart(zmq.NOBLOCK)
            except zmq.Again:
                return
            site.heard = time.monotonic()
            try:
                if (decoded := decode(frames)) and isinstance(decoded[1], Ray | SweepEnd):
                    if radar := self._radar(site, decoded[1], decoded[0]):
                        radar.add(decoded[1], decoded[0])
                    site.fault = ""
            except Exception as error:
                known = isinstance(error, WireError | InputError)
                site.unreadable, site.fault = site.unreadable + 1, f"its stream can't be used: {error}"[:300]
                log.warning("a message is left out", site=site.url, cause=str(error), exc_info=not known)

    def _radar(self, site: Site, message: Ray | SweepEnd, run: str) -> Radar | None:
        if (known := site.radars.get(message.radar)) or not isinstance(message, Ray):
            return known
        if twin := next(
            (each for each in self.radars if each.run == run != "" and each.site != site.url), None
        ):
            raise InputError(f"it is the same as that of {twin.site}; keep one of the two in hub.sites")
        if len(site.radars) >= _MOST_RADARS_A_SITE or len(self.radars) >= MAX_RADARS:
            raise InputError(f"the limits are {_MOST_RADARS_A_SITE} radars a site and {MAX_RADARS} in all")
        name = given = clean_name(message.radar) or "radar"
        taken = {each.name for each in self.radars}
        if name in taken:
            name = next(each for number in range(2, 999) if (each := f"{given} ({number})") not in taken)
            log.warning("two radars have one name; set radar.name at each site", site=site.url, called=name)
        radar = site.radars[message.radar] = Radar(name, site.url, self._settings)
        self.radars = (*self.radars, radar)
        log.info("a radar has joined", radar=name, site=site.url)
        return radar
