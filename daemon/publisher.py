"""The published stream: rays, sweep boundaries, and a status each second."""

import time
from collections.abc import Sequence

import structlog
import zmq

from ..chain.labels import Labeller
from ..config.checks import Uncertainty
from ..config.settings import Publish
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from ..stream import wire
from ..stream.sockets import send_frames
from .monitor import Monitor
from .outlet import Outlet

log = structlog.get_logger()

_STATUS_EVERY_S = 1.0
# How long a slow subscriber may delay the exit.
_LINGER_MS = 3_000


class Publisher:
    def __init__(self, context: zmq.Context[zmq.Socket[bytes]], settings: Publish, monitor: Monitor) -> None:
        self._monitor, self._labeller = monitor, Labeller()
        monitor.run = self._labeller.run
        self._status_due = 0.0
        self._outlet = Outlet(context, settings, settings.queue_length, _LINGER_MS)
        self._socket, self.address = self._outlet.socket, self._outlet.address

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
        self._outlet.close()

    def _send(self, items: Sequence[Ray | SweepEnd]) -> None:
        for item in items:
            if isinstance(item, SweepEnd):
                send_frames(self._socket, wire.encode_notice(item, self._labeller.run))
            else:
                if item.spectra:
                    send_frames(self._socket, wire.encode_spectra(item, item.spectra))
                send_frames(self._socket, wire.ray_frames(item))
            self._monitor.published(item)
