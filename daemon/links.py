"""The bounded ZeroMQ links between stages. Arrays travel as frames of their own, and are not copied.

Between two threads only an empty message travels, and stands for the next on a `Shelf` that both can reach.
The format is internal: every stage must be of the same release.
"""

import time
from collections import deque
from contextlib import suppress
from typing import Any

import msgspec
import numpy as np
import zmq
from msgspec import Struct

from ..config.settings import Pipeline, Settings
from ..processing.errors import InputError
from ..processing.values import Covariances, Dwell, Ray

_LINGER_MS = 5_000
_IN, _OUT = int(zmq.POLLIN), int(zmq.POLLOUT)
_TYPES = ("<f4", "<f8", "<c8")


class Report(Struct, tag=True):
    """Acquisition's totals. It travels with the data, so the counts hold wherever the stages run."""

    connected: bool = False
    reconnects: int = 0
    pulses: int = 0
    lost: dict[str, int] = {}
    hardware: dict[str, Any] = {}
    resting: bool = False
    troubles: dict[str, str] = {}
    schedule_paused: bool = False
    description: dict[str, Any] = {}


class Work(Struct, tag=True):
    """A measurement or its moments, with the Unix time at which it arrived."""

    value: Dwell | Covariances | Ray
    arrived: float
    signal_s: float = 0.0


class Retune(Struct, tag=True):
    """The processing settings for all that follows it, so that every stage changes at the same ray."""

    settings: Settings


class Vitals(Struct, tag=True):
    readings: dict[str, float]


class Lost(Struct, tag=True):
    """In place of a ray that a stage couldn't make."""

    reason: str


class End(Struct, tag=True):
    pass


Message = Work | Retune | Vitals | Report | Lost | End


# Each message that waits, with the bytes of its arrays.
Shelf = deque[tuple[Message, int]]


def bind(socket: zmq.Socket[bytes], endpoint: str, key: str) -> str:
    """Returns the address as bound, with the port that the system chose for `*`."""
    try:
        socket.ipv6 = "[" in endpoint
        socket.bind(endpoint.replace("://localhost:", "://127.0.0.1:"))
    except zmq.ZMQError as error:
        socket.close(0)
        if error.errno == zmq.EADDRINUSE:
            raise InputError(f"{endpoint} is in use; stop the program that has it, or change {key}") from None
        raise InputError(
            f"{key} can't be {endpoint!r} ({error.strerror}); write it like tcp://127.0.0.1:5556"
        ) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _ready(socket: zmq.Socket[bytes], event: int, wait_ms: int) -> bool:
    """Polling is slow and gives up the GIL, so it is only for waiting."""
    events = socket.get(zmq.EVENTS)
    assert isinstance(events, int)
    return bool(events & event or (wait_ms and socket.poll(wait_ms, event)))


class Sender:
    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        pipeline: Pipeline,
        key: str,
        shelf: Shelf | None = None,
    ) -> None:
        self._shelf = shelf
        self._socket = context.socket(zmq.PUSH)
        self._socket.sndhwm = pipeline.queue_length // 2
        self._room_bytes = pipeline.queue_mb << 20
        self._in_flight: deque[tuple[zmq.MessageTracker, int]] = deque()
        self._abandoned = False
        self.sent = 0
        endpoint = getattr(pipeline, key)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(f"pipeline.{key} can't be {endpoint!r} ({error.strerror})") from None

    def has_room(self, wait_ms: int = 0) -> bool:
        """ZeroMQ bounds the messages. The bytes are bounded here, but one message of any size may go."""
        if self._abandoned:
            return True
        while self._in_flight and self._in_flight[0][0].done:
            self._in_flight.popleft()
        # A copy, since the other thread takes from the shelf meanwhile.
        waiting = self._in_flight if self._shelf is None else self._shelf.copy()
        if sum(size for _, size in waiting) >= self._room_bytes:
            time.sleep(min(wait_ms, 1) / 1000)
            return False
        return _ready(self._socket, _OUT, wait_ms)

    def send(self, message: Message) -> None:
        """Only after `has_room`. The message's arrays must not be changed afterwards."""
        if self._abandoned:
            return
        frames = self._encode(message) if self._shelf is None else [b""]
        if self._shelf is not None:
            self._shelf.append((message, _size(message)))
        # There was room a moment ago, so this fails only if the next stage has just died. Waiting would hang.
        with suppress(zmq.Again):
            self._socket.send_multipart(frames, zmq.DONTWAIT, copy=self._shelf is not None)
            self.sent += 1

    def _encode(self, message: Message) -> list[Any]:
        frames: list[Any] = []

        def set_aside(array: Any) -> tuple[int, str, tuple[int, ...]]:
            data = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
            if data.nbytes < zmq.COPY_THRESHOLD:
                frames.append(data)
            else:
                frames.append(zmq.Frame(data, track=True, copy=False))
                self._in_flight.append((frames[-1].tracker, data.nbytes))
            return len(frames), array.dtype.str, array.shape

        head = msgspec.msgpack.encode(message, enc_hook=set_aside)
        return [head, *frames]

    def abandon(self) -> None:
        """From any thread: discard messages from here on, so that nothing waits for a dead stage."""
        self._abandoned = True

    def close(self) -> None:
        self._socket.close(0 if self._abandoned else _LINGER_MS)
        self.abandon()


def _size(message: Message) -> int:
    match message:
        case Work(value=Dwell() as dwell):
            return dwell.nbytes
        case Work(value=Covariances() as measured):
            spectra = sum(lag.spectrum.nbytes for lag in measured.lags if lag.spectrum is not None)
            return 12 * measured.power_h.nbytes + spectra
        case Work(value=Ray() as ray):
            spectra = sum(each.nbytes for each in ray.spectra.channels.values()) if ray.spectra else 0
            return 4 * ray.gates * len(ray.fields) + spectra
    return 0


class Receiver:
    def __init__(
        self,
        context: zmq.Context[zmq.Socket[bytes]],
        pipeline: Pipeline,
        key: str,
        shelf: Shelf | None = None,
    ) -> None:
        self._shelf = shelf
        self._socket = context.socket(zmq.PULL)
        self._socket.rcvhwm = pipeline.queue_length // 2
        self._socket.linger = 0
        self.received = 0
        self._frames: list[zmq.Frame] = []
        self._decoder = msgspec.msgpack.Decoder(Message, dec_hook=self._array)
        bind(self._socket, getattr(pipeline, key), f"pipeline.{key}")

    def has_message(self) -> bool:
        return _ready(self._socket, _IN, 0)

    def receive(self, wait_ms: int) -> Message | None:
        if not _ready(self._socket, _IN, wait_ms):
            return None
        if self._shelf is not None:
            self._socket.recv()
            self.received += 1
            return self._shelf.popleft()[0]
        self._frames = self._socket.recv_multipart(copy=False)
        self.received += 1
        try:
            message: Message = self._decoder.decode(self._frames[0].buffer)
        except msgspec.DecodeError:
            return Lost("garbled")
        finally:
            self._frames = []
        return message

    def close(self) -> None:
        self._socket.close()

    def _array(self, _: type, place: Any) -> Any:
        index, kind, shape = place
        if kind not in _TYPES or not 0 < index < len(self._frames):
            raise ValueError("no such array")
        return np.require(np.frombuffer(self._frames[index].buffer, kind).reshape(shape), requirements="A")
