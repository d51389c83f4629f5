"""The published stream: rays, sweep boundaries, and a status each second."""

import time
from collections.abc import Sequence
from ipaddress import ip_address

import structlog
import zmq
from zmq.auth.thread import ThreadAuthenticator

from ..chain.labels import Labeller
from ..config.checks import Uncertainty
from ..config.settings import Publish
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from ..stream import wire
from ..stream.keys import read_key
from .links import bind
from .monitor import Monitor

log = structlog.get_logger()

_STATUS_EVERY_S = 1.0
# How long a slow subscriber may delay the exit.
_LINGER_MS = 3_000
_DOMAIN = "xpoldaq"
# A subscriber sends only its handshake and its topics.
_MAX_INCOMING_BYTES = 4_096


class _AllowList:
    def __init__(self, paths: Sequence[str]) -> None:
        self._keys = {read_key(path) for path in paths}

    def callback(self, _: str, key: bytes) -> bool:
        if key not in self._keys:
            log.warning("subscriber refused: its key is not in publish.allowed_keys", public_key=key.decode())
        return key in self._keys


class Publisher:
    """A send never waits: ZeroMQ drops what a subscriber has no room for, and only for that subscriber."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], settings: Publish, monitor: Monitor) -> None:
        self._monitor, self._labeller = monitor, Labeller()
        monitor.run = self._labeller.run
        self._status_due = 0.0
        self._gate: ThreadAuthenticator | None = None
        self._socket = context.socket(zmq.PUB)
        self._socket.sndhwm = settings.queue_length
        self._socket.linger = _LINGER_MS
        self._socket.maxmsgsize = _MAX_INCOMING_BYTES
        # A subscriber that vanishes from a poor link would otherwise keep its queue for ever.
        self._socket.tcp_keepalive, self._socket.tcp_keepalive_idle = 1, 60
        try:
            if settings.secret_key:
                self._encrypt(context, settings.secret_key, settings.allowed_keys)
            self.address = bind(self._socket, settings.bind, "publish.bind")
        except BaseException:
            self.release()
            raise
        scheme, _, place = self.address.partition("://")
        if (
            scheme == "tcp"
            and not self._gate
            and not ip_address(place.rpartition(":")[0].strip("[]")).is_loopback
        ):
            log.warning(
                "the stream is open to the network; set publish.secret_key to close it", address=self.address
            )

    def _encrypt(
        self, context: zmq.Context[zmq.Socket[bytes]], secret_key: str, allowed: Sequence[str]
    ) -> None:
        self._socket.curve_secretkey, allow_list = read_key(secret_key, secret=True), _AllowList(allowed)
        self._socket.curve_server = True
        self._socket.zap_domain = _DOMAIN.encode()
        self._gate = ThreadAuthenticator(context)
        self._gate.start()
        self._gate.configure_curve_callback(_DOMAIN, allow_list)

    def declare(self, uncertainty: Uncertainty) -> None:
        """For the sweeps that end from here on."""
        self._labeller.uncertainty = uncertainty

    def publish(self, ray: Ray) -> None:
        self._send(self._labeller.add(ray))

    def tick(self) -> None:
        now = time.monotonic()
        if now >= self._status_due:
            self._status_due = max(self._status_due, now - _STATUS_EVERY_S / 2) + _STATUS_EVERY_S
            if not self._monitor.flowing:
                self._send(self._labeller.flush())
            self._socket.send_multipart(wire.encode_notice(self._monitor.status(), self._labeller.run))

    def close(self) -> None:
        self._send(self._labeller.flush())
        self._monitor.stopped = True
        status = self._monitor.status()
        self._socket.send_multipart(wire.encode_notice(status, self._labeller.run))
        self.release()
        log.info(
            "stopped",
            rays_published=status.rays_published,
            blocks_lost=status.blocks_lost,
            misfires=status.misfires,
        )

    def release(self) -> None:
        # The socket first: with no authenticator, ZeroMQ would let any key in.
        self._socket.close()
        if self._gate:
            self._gate.stop()

    def _send(self, items: Sequence[Ray | SweepEnd]) -> None:
        for item in items:
            if isinstance(item, Ray) and item.spectra:
                self._socket.send_multipart(wire.encode_spectra(item, item.spectra))
            frames = (
                wire.encode_ray(item)
                if isinstance(item, Ray)
                else wire.encode_notice(item, self._labeller.run)
            )
            self._socket.send_multipart(frames)
            self._monitor.published(item)
