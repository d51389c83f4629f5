"""The published stream: rays, sweep boundaries, and a status each second."""

import time
from collections import Counter
from collections.abc import Sequence

import structlog
import zmq

from ..chain.labels import Labeller
from ..config.settings import Settings
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from ..stream import wire
from .links import Report, bind

log = structlog.get_logger()

_STATUS_EVERY_S = 1.0
_IDLE_S = 5.0
# How long a slow subscriber may delay the exit.
_LINGER_MS = 3_000


class Publisher:
    """A send never waits: ZeroMQ drops what a subscriber has no room for, and only for that subscriber."""

    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], settings: Settings) -> None:
        self.report = Report()
        self.lost: Counter[str] = Counter()
        self._socket = context.socket(zmq.PUB)
        self._socket.sndhwm = settings.publish.queue_length
        self._socket.linger = _LINGER_MS
        self.address = bind(self._socket, settings.publish.bind, "publish.bind")
        self._labeller = Labeller()
        self._radar = settings.radar.name or "radar"
        self._status_due = self._idle_at = 0.0

    def publish(self, ray: Ray) -> None:
        self._radar = ray.radar
        self._idle_at = time.monotonic() + max(_IDLE_S, 5 * ray.beam.dwell_s)
        self._send(self._labeller.add(ray))

    def tick(self) -> None:
        now = time.monotonic()
        if now >= self._status_due:
            self._status_due = max(self._status_due, now - _STATUS_EVERY_S / 2) + _STATUS_EVERY_S
            if now >= self._idle_at:
                self._send(self._labeller.flush())
            self._send([self._status("idle" if now >= self._idle_at else "running")])

    def close(self) -> None:
        status = self._status("stopped")
        self._send([*self._labeller.flush(), status])
        self._socket.close()
        log.info(
            "stopped",
            rays_published=status.rays_published,
            blocks_lost=status.blocks_lost,
            misfires=status.misfires,
        )

    def _status(self, state: str) -> wire.Status:
        report = self.report
        return wire.Status(
            radar=self._radar,
            time=time.time(),
            state=state,
            source_connected=report.connected,
            source_reconnects=report.reconnects,
            pulses_received=report.pulses,
            misfires=self._labeller.misfires,
            rays_published=self._labeller.rays,
            blocks_lost=dict(self.lost + Counter(report.lost)),
            hardware=report.hardware,
        )

    def _send(self, items: Sequence[Ray | SweepEnd | wire.Status]) -> None:
        for item in items:
            frames = (
                wire.encode_ray(item)
                if isinstance(item, Ray)
                else wire.encode_notice(item, self._labeller.run)
            )
            self._socket.send_multipart(frames)
