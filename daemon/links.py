"""The bounded ZeroMQ links between stages. Arrays travel as frames of their own, and are not copied.

Between two threads the messages wait on a `Shelf` that both can reach, and an empty one wakes the receiver.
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
from ..stream.sockets import is_ready

_LINGER_MS = 5_000
_FULL_S = 0.001
_OUT = int(zmq.POLLOUT)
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


class Shelf:
    """The messages that wait between two threads. Each total has one writer, so there is no lock."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Message, int]] = deque()
        self._bytes_put = self._bytes_taken = 0

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def nbytes(self) -> int:
        return self._bytes_put - self._bytes_taken

    def put(self, message: Message) -> None:
        self._waiting.append((message, size := _size(message)))
        self._bytes_put += size

    def take(self) -> Message:
        message, size = self._waiting.popleft()
        self._bytes_taken += size
        return message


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
        self._room, self._room_bytes = pipeline.queue_length, pipeline.queue_mb << 20
        self._in_flight: deque[tuple[zmq.MessageTracker, int]] = deque()
        self._abandoned = False
        self.sent = 0
        endpoint = getattr(pipeline, key)
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError as error:
            raise InputError(f"pipeline.{key} can't be {endpoint!r} ({error.strerror})") from None

    def has_room(self, wait_ms: int = 0) -> bool:
        """Both the messages and their bytes are bounded, but one message of any size may go."""
        if self._abandoned:
            return True
        if self._shelf is not None:
            if len(self._shelf) < self._room and self._shelf.nbytes < self._room_bytes:
                return True
        else:
            while self._in_flight and self._in_flight[0][0].done:
                self._in_flight.popleft()
            if sum(size for _, size in self._in_flight) < self._room_bytes:
                return is_ready(self._socket, wait_ms, _OUT)
        if wait_ms:
            time.sleep(_FULL_S)
        return False

    def send(self, message: Message) -> None:
        """Only after `has_room`. The message's arrays must not be changed afterwards."""
        if self._abandoned:
            return
        # There was room a moment ago, so this fails only if the next stage has just died. Waiting would hang.
        with suppress(zmq.Again):
            if self._shelf is None:
                self._socket.send_multipart(self._encode(message), zmq.DONTWAIT, copy=False)
                self.sent += 1
                return
            self._shelf.put(message)
            self.sent += 1
            # The receiver waits only when the shelf is empty. With no room, it has calls enough to wake it.
            if len(self._shelf) == 1 and is_ready(self._socket, 0, _OUT):
                self._socket.send(b"", zmq.DONTWAIT)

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
        return is_ready(self._socket) if self._shelf is None else bool(self._shelf)

    def receive(self, wait_ms: int) -> Message | None:
        if self._shelf is not None:
            while not self._shelf:
                if not is_ready(self._socket, wait_ms):
                    return None
                self._socket.recv()
            self.received += 1
            return self._shelf.take()
        if not is_ready(self._socket, wait_ms):
            return None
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
