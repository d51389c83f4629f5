"""Subscribing to the stream, in plain or asynchronous code."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import msgspec
import zmq
import zmq.asyncio

from ..processing.errors import InputError
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray
from .gather import Gatherer
from .sockets import KeyFile, Keys, connect, is_ready, keys_from, receive_frames, subscriber_socket
from .wire import RaySpectra, Status, WireError, decode

if TYPE_CHECKING:
    import xarray

_WAKE_S = 0.25


@dataclass(frozen=True)
class Gap:
    """Rays that were published and didn't arrive. Across a restart, only the new run's can be counted."""

    radar: str
    missed: int
    restarted: bool

    def __str__(self) -> str:
        cause = "the service restarted; " if self.restarted else ""
        return f"{self.radar}: {cause}{self.missed} rays missed"


class GapWarning(UserWarning):
    """Rays were missed, or a message couldn't be read."""


def subscribe(
    url: str,
    *,
    radar: str | None = None,
    timeout: float | None = None,
    follow: bool = True,
    on_gap: Callable[[Gap], object] | None = None,
    server_key: KeyFile | None = None,
    secret_key: KeyFile | None = None,
    spectra: bool = False,
) -> "Subscription":
    """Connect to a stream, such as "tcp://radar:5556". Loop over the result with `for` or `async for`.

    radar: take only this radar's messages.
    timeout: raise TimeoutError after this many seconds without a ray.
    follow: wait for the service to come back. If false, the loop ends when it stops or the link drops.
    on_gap: called with each Gap, in place of a GapWarning.
    server_key, secret_key: for a stream under CURVE, the service's .key file and your own .key_secret file.
    spectra: also take the Doppler spectra that the service publishes, as each ray's `spectra`.
    """
    return Subscription(url, radar, timeout, follow, on_gap, keys_from(server_key, secret_key), spectra)


class Subscription:
    """Made by `subscribe`. It connects at once, and again by itself whenever the link drops."""

    def __init__(
        self,
        url: str,
        radar: str | None,
        timeout: float | None,
        follow: bool,
        on_gap: Callable[[Gap], object] | None,
        keys: Keys | None,
        spectra: bool = False,
    ) -> None:
        self.missed = 0
        self.status: dict[str, Any] | None = None
        self._url, self._radar, self._timeout, self._follow, self._on_gap = (
            url,
            radar,
            timeout,
            follow,
            on_gap,
        )
        self._expected: dict[str, tuple[str, int]] = {}
        self._spectra: dict[str, tuple[str, RaySpectra]] = {}
        self._waiting_since = 0.0
        self._ended = False
        self._socket = subscriber_socket(zmq.Context.instance(), keys)
        for topic in ("ray", "sweep", "status", "spectra")[: 3 + spectra]:
            self._socket.subscribe(f"{topic}/{radar or ''}")
        self._drops = None if follow else self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        try:
            connect(self._socket, url)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        self._ended = True
        if self._drops and not self._socket.closed:
            self._socket.disable_monitor()
            self._drops.close(0)
        self._socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Ray:
        for message in self._messages():
            if isinstance(message, Ray):
                return message
        raise StopIteration

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Ray:
        while (message := await self._receive()) is not None:
            if isinstance(message, Ray):
                return message
        raise StopAsyncIteration

    def sweeps(self) -> "_Sweeps":
        """Whole sweeps as xarray datasets in xradar's layout, for `for` or `async for`."""
        return _Sweeps(self)

    def _messages(self) -> Iterator[Ray | SweepEnd]:
        self._waiting_since = time.monotonic()
        while not self._ended:
            if is_ready(self._socket, self._patience_ms()) and (message := self._take()):
                yield message
                self._waiting_since = time.monotonic()

    async def _receive(self) -> Ray | SweepEnd | None:
        self._waiting_since = time.monotonic()
        poller = zmq.asyncio.Poller()
        poller.register(self._socket, zmq.POLLIN)
        while not self._ended:
            if await poller.poll(self._patience_ms()) and (message := self._take()):
                return message
        return None

    def _patience_ms(self) -> int:
        """How long to wait for a message before looking up again."""
        if is_ready(self._socket):
            return 0
        # ZeroMQ tells of a drop only after it has queued all that came before.
        if self._drops and self._drops.poll(0) and not is_ready(self._socket):
            self._drops.recv_multipart()
            if self._expected or self.status:
                self._ended = True
                message = f"{self._url} ended without its last status, so its last rays may be missing"
                warnings.warn(message, GapWarning, stacklevel=4)
                return 0
        left_s = math.inf if self._timeout is None else self._waiting_since + self._timeout - time.monotonic()
        if left_s <= 0:
            raise TimeoutError(f"no ray from {self._url} in {self._timeout:g} s")
        return math.ceil(min(left_s, _WAKE_S) * 1000)

    def _take(self) -> Ray | SweepEnd | None:
        try:
            decoded = decode(receive_frames(self._socket))
        except WireError as error:
            warnings.warn(f"{self._url}: {error}", GapWarning, stacklevel=4)
            return None
        # ZeroMQ matches topics by their start, so "XPOL-1" would bring "XPOL-10" too.
        if decoded is None or self._radar not in (None, decoded[1].radar):
            return None
        run, message = decoded
        if isinstance(message, Status):
            self.status = {"run": run, **msgspec.structs.asdict(message)}
            if message.radar in self._expected:
                self._account(message.radar, run, message.rays_published, 0)
            self._ended = message.state == "stopped" and not self._follow
            return None
        if isinstance(message, RaySpectra):
            self._spectra[message.radar] = run, message
            return None
        if isinstance(message, Ray):
            self._account(message.radar, run, message.sequence, 1)
            waiting = self._spectra.pop(message.radar, None)
            if waiting and (waiting[0], waiting[1].sequence) == (run, message.sequence):
                message.spectra = waiting[1].spectra
        return message

    def _account(self, radar: str, run: str, published_before: int, taken: int) -> None:
        known_run, expected = self._expected.get(radar, (run, published_before))
        self._expected[radar] = (run, published_before + taken)
        restarted = known_run != run
        gap = Gap(radar, max(published_before - (0 if restarted else expected), 0), restarted)
        self.missed += gap.missed
        if not (gap.missed or restarted):
            return
        if self._on_gap:
            self._on_gap(gap)
        else:
            warnings.warn(str(gap), GapWarning, stacklevel=5)


class _Sweeps:
    def __init__(self, subscription: Subscription) -> None:
        self._subscription = subscription
        self._gatherer = Gatherer()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> "xarray.Dataset":
        for message in self._subscription._messages():
            if sweep := self._gatherer.add(message):
                return sweep.to_xarray()
        if sweep := self._gatherer.take_unfinished():
            return sweep.to_xarray()
        raise StopIteration

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> "xarray.Dataset":
        while (message := await self._subscription._receive()) is not None:
            if sweep := self._gatherer.add(message):
                return sweep.to_xarray()
        if sweep := self._gatherer.take_unfinished():
            return sweep.to_xarray()
        raise StopAsyncIteration
