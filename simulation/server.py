"""A TCP server that speaks xpold's protocol for an emulated radar."""

import asyncio
import struct
import time
from contextlib import suppress
from dataclasses import asdict, replace

import numpy as np

from ..drivers.xpold import assumed, protocol
from ..drivers.xpold.configuration import Configuration
from ..drivers.xpold.protocol import Reply, Request, pack
from ..processing.errors import InputError
from . import products
from .radar import Radar

# A client that falls further behind than this misses blocks, as it would on the radar.
_BUFFER_S = 4.0
_LONGEST_WAIT_S = 1.0
_FIR_GAIN = 12.0
_INFORMATION = pack(
    protocol.SERVER_INFORMATION,
    project=b"xpoldaq emulator",
    min_volts=-1.0,
    max_volts=1.0,
    ohms=50.0,
    min_count=-32768,
    max_count=32767,
    bits_resolved=16,
    bits_stored=16,
    products=2,
)
_PRODUCT_LIST = b"".join(
    pack(protocol.PRODUCT, code=code, name=name.encode()) for name, code in protocol.PRODUCTS.items()
)


class Emulator:
    """The radar runs by the clock whether or not anyone reads it. A block is made when it is asked for.

    With `realtime` off, every client gets each block in turn as fast as it asks.
    """

    def __init__(self, radar: Radar, *, counts: bool = False, realtime: bool = True) -> None:
        self.radar = radar
        self._realtime = realtime
        limits = np.frombuffer(_INFORMATION, protocol.SERVER_INFORMATION)[0]
        self._scale = assumed.sqrt_mw_per_count(limits, _FIR_GAIN) if counts else None
        self._archive = 1
        self._epoch, self._started = time.time(), time.monotonic()
        # The first block of the present settings, and its start.
        self._first = (0, 0.0)
        self._sent = 0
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
        return int(self._server.sockets[0].getsockname()[1])

    async def stop(self) -> None:
        if self._server:
            self._server.close()
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def reconfigure(self, configuration: Configuration) -> None:
        """The new settings apply from the next block that has not been sent."""
        self._first = (self._sent, self._start_s(self._sent))
        self.radar = replace(self.radar, configuration=configuration)
        self._archive += 1

    def _start_s(self, index: int) -> float:
        first, start_s = self._first
        return start_s + (index - first) * self.radar.configuration.timing()[1]

    def _block_at(self, ago_s: float) -> int:
        first, start_s = self._first
        elapsed_s = time.monotonic() - self._started - ago_s - start_s
        return first + max(int(elapsed_s / self.radar.configuration.timing()[1]), 0)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = asyncio.create_task(self._serve(reader, writer))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        # A new client starts with the last whole block, so one that came back after "no data" loses none.
        dwell_s = self.radar.configuration.timing()[1]
        index = self._block_at(dwell_s) if self._realtime else self._sent
        try:
            with suppress(ConnectionError, asyncio.IncompleteReadError):
                while True:
                    (request,) = struct.unpack("<i", await reader.readexactly(4))
                    if request == Request.DATA:
                        reply, index = await self._data(reader, index)
                    else:
                        reply = self._answer(request)
                    writer.write(reply)
                    await writer.drain()
        finally:
            writer.close()

    def _answer(self, request: int) -> bytes:
        now = time.time()
        stamp = {"seconds": int(now), "microseconds": int(now % 1 * 1e6)}
        status = pack(
            protocol.STATUS,
            **stamp,
            cpu_temperature_c=41,
            scan_mode=self.radar.antenna.scan_mode,
            transmit_power_mw=2.5e7,
        )
        match request:
            case Request.PING:
                return _integers(Reply.OK)
            case Request.STATUS:
                return _reply(_integers(len(status) + 4, len(status)), status)
            case Request.CONFIGURATION | Request.CONFIGURATION_AND_STATUS:
                record = _configuration_record(self.radar.configuration, stamp)
                status = status if request == Request.CONFIGURATION_AND_STATUS else b""
                sizes = _integers(12 + len(record) + len(status), self._archive, len(record), len(status))
                return _reply(sizes, record, status)
            case Request.SERVER_INFORMATION:
                return _reply(_integers(len(_INFORMATION) + len(_PRODUCT_LIST)), _INFORMATION, _PRODUCT_LIST)
        return _integers(Reply.UNKNOWN_COMMAND)

    async def _data(self, reader: asyncio.StreamReader, index: int) -> tuple[bytes, int]:
        """The reply, and the index of this client's next block."""
        (size,) = struct.unpack("<i", await reader.readexactly(4))
        if size != 4 + 4 * len(protocol.NEXT_BLOCK):
            return _integers(Reply.WRONG_DATA_SIZE), index
        (product,) = struct.unpack_from("<i", await reader.readexactly(size))
        if product not in protocol.PRODUCTS.values():
            return _integers(Reply.UNKNOWN_DATA_TYPE), index
        index = max(index, self._block_at(_BUFFER_S) if self._realtime else self._first[0])
        wait_s = self._started + self._start_s(index + 1) - time.monotonic() if self._realtime else 0.0
        if wait_s > _LONGEST_WAIT_S:
            await asyncio.sleep(min(wait_s - _LONGEST_WAIT_S, _LONGEST_WAIT_S))
            return _integers(Reply.NO_DATA), index
        self._sent = max(self._sent, index + 1)
        making = asyncio.to_thread(
            self._block, self.radar, product, self._archive, index, self._start_s(index)
        )
        reply, _ = await asyncio.gather(making, asyncio.sleep(wait_s))
        return reply, index + 1

    def _block(self, radar: Radar, product: int, archive: int, index: int, start_s: float) -> bytes:
        dwell, site = radar.dwell(index, self._epoch, start_s), radar.site
        if product == protocol.IQ:
            block, dimensions = products.iq_block(dwell, self._scale), [2, *dwell.h.shape]
        else:
            block = products.covariance_block(dwell, radar.configuration)
            dimensions = [len(block) // 4]
        seconds, microseconds = divmod(round((self._epoch + start_s) * 1e6), 10**6)
        latitude, longitude = site.latitude or 0.0, site.longitude or 0.0
        header = pack(
            protocol.DATA_HEADER,
            product=product,
            seconds=seconds,
            nanoseconds=microseconds * 1000,
            fir_gain=_FIR_GAIN,
            averages=dwell.pulses // radar.configuration.group_pulses,
            archive=archive,
            block=index,
            blocks=1,
            block_bytes=len(block),
            rank=len(dimensions),
            dimensions=[*dimensions, 0, 0, 0][:4],
            azimuth=(dwell.beam.azimuth - radar.configuration.azimuth_offset) % 360,
            elevation=dwell.beam.elevation,
            azimuth_rate=dwell.beam.azimuth_rate,
            elevation_rate=dwell.beam.elevation_rate,
            north_south=ord("S" if latitude < 0 else "N"),
            latitude=abs(latitude),
            east_west=ord("W" if longitude < 0 else "E"),
            longitude=abs(longitude),
            altitude_m=site.altitude_m or 0.0,
        )
        return _reply(_integers(len(header) + len(block)), header, block)


def _configuration_record(configuration: Configuration, stamp: dict[str, int]) -> bytes:
    members = asdict(configuration) | {
        "site": configuration.site.encode(),
        "mode": protocol.MODES.index(configuration.mode),
        "state": protocol.RUNNING,
        "gate_spacing_m": configuration.metres_per_gate,
        "max_range_m": configuration.gates * configuration.metres_per_gate,
        "group_pulses": configuration.group_pulses,
        "total_averages": configuration.clutter_averages * configuration.post_averages,
        "pri_total_us": sum(configuration.pri_us),
        "products_per_s": 1 / configuration.timing()[1],
    }
    return pack(protocol.CONFIGURATION, **members, **stamp)


def _integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _reply(*parts: bytes) -> bytes:
    return b"".join((_integers(Reply.OK), *parts, _integers(Reply.OK)))
