"""A TCP link to a radar that outlives the radar's absences."""

import asyncio
import socket
import time
from collections.abc import AsyncGenerator, Callable
from contextlib import aclosing
from typing import Self

import structlog

from ..processing.values import Measurement
from .source import Health

log = structlog.get_logger()

STALL_S = 5.0
_TURN_S = 0.002
_RETRY_S = (0.05, 2.0)


class ProtocolError(Exception):
    """What arrived makes no sense, so the rest of this connection can't be trusted."""


class AskAgain(Exception):
    """The radar is there, and wants a new connection shortly. It is not a fault."""


class Link:
    def __init__(self, connection: socket.socket) -> None:
        self._socket, self._yield_due = connection, 0.0
        # How long the radar may stay silent.
        self.patience_s = STALL_S

    @classmethod
    async def connect(cls, host: str, port: int) -> Self:
        loop = asyncio.get_running_loop()
        failure: OSError = OSError(f"{host} has no address")
        for family, kind, protocol, _, address in await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM):
            connection = socket.socket(family, kind, protocol)
            try:
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                async with asyncio.timeout(STALL_S):
                    await loop.sock_connect(connection, address)
            except BaseException as error:
                connection.close()
                if not isinstance(error, OSError):
                    raise
                failure = error
            else:
                return cls(connection)
        raise failure

    def close(self) -> None:
        self._socket.close()

    async def send(self, data: bytes) -> None:
        async with asyncio.timeout(self.patience_s):
            await asyncio.get_running_loop().sock_sendall(self._socket, data)

    async def receive_some(self, into: memoryview) -> int:
        try:
            count = self._socket.recv_into(into)
        except BlockingIOError:
            async with asyncio.timeout(self.patience_s):
                count = await asyncio.get_running_loop().sock_recv_into(self._socket, into)
        # A read that has data waiting never suspends, and a fast radar would starve the other tasks.
        if (now := time.monotonic()) >= self._yield_due:
            self._yield_due = now + _TURN_S
            await asyncio.sleep(0)
        if not count:
            raise ConnectionError("the radar closed the connection")
        return count

    async def fill(self, into: memoryview) -> None:
        """Read straight into the caller's buffer, so that a block of samples is never copied."""
        while into:
            into = into[await self.receive_some(into) :]

    async def receive(self, size: int) -> bytes:
        buffer = bytearray(size)
        await self.fill(memoryview(buffer))
        return bytes(buffer)


async def stay_connected(
    host: str, port: int, health: Health, session: Callable[[Link], AsyncGenerator[Measurement, None]]
) -> AsyncGenerator[Measurement, None]:
    """Run `session` on one connection after another, backing off while they bring nothing."""
    delay_s, been_up = _RETRY_S[0], False
    while True:
        link = None
        try:
            link = await Link.connect(host, port)
            if not health.connected:
                health.connected, health.reconnects, been_up = True, health.reconnects + been_up, True
                log.info("radar connected", host=host, port=port)
            async with aclosing(session(link)) as measurements:
                async for measurement in measurements:
                    delay_s = _RETRY_S[0]
                    yield measurement
        except AskAgain:
            # Soon at first, as the next block may be a few milliseconds away; slowly if the radar idles.
            pause_s, delay_s = delay_s / 10, min(delay_s * 1.2, _RETRY_S[1])
        except (OSError, ProtocolError) as error:
            health.connected = False
            cause = "it stopped answering" if isinstance(error, TimeoutError) else str(error)
            log.warning("no link to the radar; retrying", host=host, port=port, cause=cause)
            pause_s, delay_s = delay_s, min(delay_s * 2, _RETRY_S[1])
        finally:
            if link:
                link.close()
        await asyncio.sleep(pause_s)
