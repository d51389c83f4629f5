"""A subscriber's socket, and quick ways to move a message of many frames."""

import os
from collections.abc import Sequence
from typing import Any

import zmq
from zmq import backend

from ..processing.errors import InputError
from .keys import read_key

KeyFile = str | os.PathLike[str]
# The server's public key, and the subscriber's secret one.
Keys = tuple[bytes, bytes]

_IN, _MORE = int(zmq.POLLIN), int(zmq.SNDMORE)


def keys_from(server_key: KeyFile | None, secret_key: KeyFile | None) -> Keys | None:
    if server_key is None and secret_key is None:
        return None
    if server_key is None or secret_key is None:
        raise InputError("the server's key and your secret key go together; give both, or neither")
    return read_key(server_key), read_key(secret_key, secret=True)


def subscriber_socket(
    context: zmq.Context[zmq.Socket[bytes]],
    keys: Keys | None,
    queue_messages: int = 2_000,
    frame_bytes: int = 1 << 20,
) -> zmq.Socket[bytes]:
    socket = context.socket(zmq.SUB)
    socket.linger, socket.rcvhwm, socket.maxmsgsize = 0, queue_messages, frame_bytes
    # Without these, a link that dies in silence is never noticed, and so never made again.
    socket.tcp_keepalive, socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl = 1, 10, 3
    if keys:
        socket.curve_serverkey, socket.curve_secretkey = keys
        socket.curve_publickey = zmq.curve_public(keys[1])
    return socket


def connect(socket: zmq.Socket[bytes], url: str) -> None:
    socket.ipv6 = "[" in url
    try:
        socket.connect(url)
    except (zmq.ZMQError, ValueError):
        raise InputError(f"{url!r} is no stream address; write one like tcp://127.0.0.1:5556") from None


def is_ready(socket: zmq.Socket[bytes], wait_ms: int = 0, event: int = _IN) -> bool:
    """Polling is slow and gives up the GIL, so it is only for waiting."""
    events = socket.get(zmq.EVENTS)
    assert isinstance(events, int)
    return bool(events & event or (wait_ms and socket.poll(wait_ms, event)))


def send_frames(socket: zmq.Socket[bytes], frames: Sequence[Any]) -> None:
    """send_multipart spends three times as long on each frame's flags as on its bytes."""
    send = backend.Socket.send
    for frame in frames[:-1]:
        send(socket, frame, _MORE)
    send(socket, frames[-1])


def receive_frames(socket: zmq.Socket[bytes]) -> list[Any]:
    """The topic and the header as bytes, and the rest where ZeroMQ has them."""
    frames = [frame := socket.recv(0, copy=False)]
    while frame.more:
        frames.append(frame := socket.recv(0, copy=False))
    return [*(each.bytes for each in frames[:2]), *frames[2:]]
