"""A publishing socket as [publish] describes it, under CURVE if that has keys."""

from collections.abc import Sequence
from ipaddress import ip_address

import structlog
import zmq
from zmq.auth.thread import ThreadAuthenticator

from ..config.settings import Publish
from ..stream.keys import read_key
from .links import bind

log = structlog.get_logger()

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


class Outlet:
    """A send never waits: ZeroMQ drops what a subscriber has no room for, and only for that subscriber."""

    def __init__(
        self, context: zmq.Context[zmq.Socket[bytes]], settings: Publish, queue_length: int, linger_ms: int
    ) -> None:
        self._gate: ThreadAuthenticator | None = None
        self.socket = context.socket(zmq.PUB)
        self.socket.sndhwm = queue_length
        self.socket.linger = linger_ms
        self.socket.maxmsgsize = _MAX_INCOMING_BYTES
        # A subscriber that vanishes from a poor link would otherwise keep its queue for ever.
        self.socket.tcp_keepalive, self.socket.tcp_keepalive_idle = 1, 60
        try:
            if settings.secret_key:
                self._encrypt(context, settings.secret_key, settings.allowed_keys)
            self.address = bind(self.socket, settings.bind, "publish.bind")
        except BaseException:
            self.close()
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
        self.socket.curve_secretkey, allow_list = read_key(secret_key, secret=True), _AllowList(allowed)
        self.socket.curve_server = True
        self.socket.zap_domain = _DOMAIN.encode()
        self._gate = ThreadAuthenticator(context)
        self._gate.start()
        self._gate.configure_curve_callback(_DOMAIN, allow_list)

    def close(self) -> None:
        # The socket first: with no authenticator, ZeroMQ would let any key in.
        self.socket.close()
        if self._gate:
            self._gate.stop()
