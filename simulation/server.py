"""A TCP server that speaks xpold's protocol for an emulated radar, and can fail as a real one does."""

import asyncio
import re
import struct
import time
from contextlib import suppress
from dataclasses import replace
from typing import Literal, cast, get_args

from ..drivers.xpold import protocol
from ..drivers.xpold.configuration import Configuration
from ..drivers.xpold.protocol import Reply, Request
from ..processing.errors import InputError
from . import paxi, replies
from .antenna import Antenna
from .radar import Radar
from .replies import integers
from .upload import MAX_SCRIPT_BYTES, UPLOAD

Fault = Literal["refuse", "restart", "stall", "no_data", "stuck", "cut", "absurd_size", "bad_block"]

# A client that falls further behind than this misses blocks, as it would on the radar.
_BUFFER_S = 4.0
_LONGEST_WAIT_S = 1.0


def parse_fault(text: str) -> tuple[Fault, float, float]:
    """The arguments of `Emulator.suffer`, from words like "stall@10+8". A fault lasts 3 s by default."""
    found = re.fullmatch(r"(\w+)@(\d+(?:\.\d+)?)(?:\+(\d+(?:\.\d+)?))?", text)
    if not found or found[1] not in get_args(Fault):
        raise InputError(
            f"--fault can't be {text!r}; write it like stall@10+8, with one of {', '.join(get_args(Fault))}"
        )
    return cast("Fault", found[1]), float(found[3] or 3), float(found[2])


class Emulator:
    """The radar runs by the clock whether or not anyone reads it. A block is made when it is asked for.

    With `realtime` off, every client gets each block in turn as fast as it asks.
    """

    def __init__(self, radar: Radar, *, counts: bool = False, realtime: bool = True) -> None:
        self.radar = radar
        self.scripts: list[str] = []
        # From the first block that went out to the last, whether or not those between were asked for.
        self.blocks_sent = 0
        self._counts, self._realtime = counts, realtime
        self._archive = 1
        self._epoch, self._started = time.time(), time.monotonic()
        # The first block of the present settings, and its start.
        self._first = (0, 0.0)
        self._promised = 0
        self._last_sent: int | None = None
        self._faults: set[Fault] = set()
        self._address = ("", 0)
        self._server: asyncio.Server | None = None
        self._clients: set[asyncio.Task[None]] = set()

    async def start(self, host: str, port: int) -> int:
        """Returns the port, which the system chooses if given 0."""
        try:
            self._server = await asyncio.start_server(self._accept, host, port)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"the emulator can't listen on {host}:{port} ({error}); choose another --port"
            ) from None
        self._address = host, int(self._server.sockets[0].getsockname()[1])
        return self._address[1]

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def reconfigure(self, configuration: Configuration) -> None:
        """The new settings apply from the next block that has not been begun."""
        first = max(self._promised, self._block_at(0) if self._realtime else 0)
        self._first = (first, self._start_s(first))
        self.radar = replace(self.radar, configuration=configuration)
        self._archive += 1

    async def suffer(self, fault: Fault, seconds: float, after_s: float = 0.0) -> None:
        """Returns when the radar is well again. The last three faults strike one reply each."""
        await asyncio.sleep(after_s)
        self._faults.add(fault)
        if fault in ("cut", "absurd_size", "bad_block"):
            return
        antenna = self.radar.antenna
        if fault == "stuck":
            position = antenna.at(self._elapsed_s)
            self.radar = replace(self.radar, antenna=Antenna.standing(position, position.scan_mode))
        if fault in ("refuse", "restart"):
            await self.stop()
        await asyncio.sleep(seconds)
        self._faults.discard(fault)
        if fault == "stuck":
            self.radar = replace(self.radar, antenna=antenna)
        if fault == "restart":
            self._archive, self._first, self._promised, self._last_sent = 1, (0, self._elapsed_s), 0, None
        if fault in ("refuse", "restart"):
            await self.start(*self._address)

    @property
    def _elapsed_s(self) -> float:
        return time.monotonic() - self._started

    def _start_s(self, index: int) -> float:
        first, start_s = self._first
        return start_s + (index - first) * self.radar.configuration.dwell_s

    def _block_at(self, ago_s: float) -> int:
        first, start_s = self._first
        return first + max(int((self._elapsed_s - ago_s - start_s) / self.radar.configuration.dwell_s), 0)

    def _strikes(self, fault: Fault) -> bool:
        due = fault in self._faults
        self._faults.discard(fault)
        return due

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = asyncio.create_task(self._serve(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A new client starts with the last whole block, so one that came back after "no data" loses none.
        index = self._block_at(self.radar.configuration.dwell_s) if self._realtime else self._promised
        try:
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                while True:
                    request = await _integer(reader)
                    if "stall" in self._faults:
                        # This connection never answers again.
                        await reader.read()
                        return
                    if request == Request.DATA:
                        index = await self._data(reader, writer, index)
                    elif request == UPLOAD:
                        writer.write(
                            self._obey(await reader.readexactly(await _integer(reader) % MAX_SCRIPT_BYTES))
                        )
                    else:
                        writer.write(replies.answer(request, self.radar, self._archive, self._elapsed_s))
                    await writer.drain()
        finally:
            writer.close()

    def _obey(self, script: bytes) -> bytes:
        text = script.decode(errors="replace")
        self.scripts = [*self.scripts[-99:], text]
        try:
            after = paxi.obey(text, self.radar, self._elapsed_s)
        except InputError as error:
            return integers(Reply.INVALID_TEXT, len(str(error).encode())) + str(error).encode()
        if after.configuration != self.radar.configuration:
            self.reconfigure(after.configuration)
        if "stuck" not in self._faults:
            self.radar = after
        return integers(Reply.OK, 0)

    async def _data(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, index: int) -> int:
        """Returns the index of this client's next block."""
        size = await _integer(reader)
        if size != 4 + 4 * len(protocol.NEXT_BLOCK):
            writer.write(integers(Reply.WRONG_DATA_SIZE))
            return index
        (product,) = struct.unpack_from("<i", await reader.readexactly(size))
        index = max(index, self._block_at(_BUFFER_S) if self._realtime else self._first[0])
        wait_s = self._start_s(index + 1) - self._elapsed_s if self._realtime else 0.0
        resting = "no_data" in self._faults or self.radar.configuration.state != protocol.RUNNING
        if product not in protocol.PRODUCTS.values():
            writer.write(integers(Reply.UNKNOWN_DATA_TYPE))
        elif self._strikes("absurd_size"):
            writer.write(integers(Reply.OK, 2**31 - 1))
        elif resting or wait_s > _LONGEST_WAIT_S:
            await asyncio.sleep(min(wait_s - _LONGEST_WAIT_S, _LONGEST_WAIT_S))
            writer.write(integers(Reply.NO_DATA))
        else:
            await self._send_block(writer, product, index, wait_s)
            return index + 1
        return index

    async def _send_block(
        self, writer: asyncio.StreamWriter, product: int, index: int, wait_s: float
    ) -> None:
        self._promised = max(self._promised, index + 1)
        radar, archive, start_s = self.radar, self._archive, self._start_s(index)
        # A block that the client has had already would hide the fault.
        fresh = self._last_sent is None or index > self._last_sent
        short = fresh and self._strikes("bad_block")

        def make() -> bytes:
            dwell = radar.dwell(index, self._epoch, start_s)
            return replies.data(radar, dwell, product, archive, index, counts=self._counts, short=short)

        reply, _ = await asyncio.gather(asyncio.to_thread(make), asyncio.sleep(wait_s))
        if self._last_sent is None or index > self._last_sent:
            self.blocks_sent += 1 if self._last_sent is None else index - self._last_sent
            self._last_sent = index
        if fresh and self._strikes("cut"):
            writer.write(reply[: len(reply) // 2])
            raise ConnectionError
        writer.write(reply)


async def _integer(reader: asyncio.StreamReader) -> int:
    return int.from_bytes(await reader.readexactly(4), "little", signed=True)
