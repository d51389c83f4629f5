"""One request and its reply at a time, each section read by its stated size."""

import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from ...processing.buffers import borrow
from ...processing.limits import MAX_SAMPLES
from ..link import AskAgain, Link, ProtocolError
from . import protocol
from .protocol import Bytes, Reply, Request

_MAX_RECORD_BYTES = 1 << 20
_TRUSTED_BYTES = 48 << 20
# Two channels of complex float32.
MAX_BLOCK_BYTES = 16 * MAX_SAMPLES


class Refused(ProtocolError):
    """The server answered with an error. What follows one is not documented, so the connection is spent."""


async def configuration(link: Link) -> tuple[int, Any, Any, bool]:
    """The archive index, the configuration, the status record, and whether the settings have settled."""
    opening = await _ask(link, Request.CONFIGURATION_AND_STATUS)
    _, archive, configuration_size, status_size = await _integers(link, 4)
    record = await _section(link, configuration_size, protocol.CONFIGURATION, "configuration")
    status_record = await _section(link, status_size, protocol.STATUS, "status")
    await _close(link)
    return archive, record, status_record, opening == Reply.OK


async def status(link: Link) -> Any:
    await _ask(link, Request.STATUS)
    _, size = await _integers(link, 2)
    record = await _section(link, size, protocol.STATUS, "status")
    await _close(link)
    return record


async def server_information(link: Link) -> Any:
    await _ask(link, Request.SERVER_INFORMATION)
    (size,) = await _integers(link, 1)
    record = await _section(link, size, protocol.SERVER_INFORMATION, "server information")
    await _close(link)
    return record


async def next_blocks(
    link: Link, product: int, on_header: Callable[[Any], object]
) -> tuple[Any, Bytes] | None:
    """The data header and the blocks, one a row, or None if the reply has none.

    `on_header` is called before the blocks are read, so that the caller knows what a failure has cost.
    """
    request = struct.pack("<15i", product, *protocol.NEXT_BLOCK)
    await _ask(link, Request.DATA, struct.pack("<i", len(request)) + request)
    (size,) = await _integers(link, 1)
    found = None
    if size:
        size -= protocol.DATA_HEADER.itemsize
        if not 0 <= size <= MAX_BLOCK_BYTES:
            raise ProtocolError(
                f"a data reply states {size:,} bytes of blocks, and the limit is {MAX_BLOCK_BYTES:,}"
            )
        header = await _section(link, protocol.DATA_HEADER.itemsize, protocol.DATA_HEADER, "data header")
        count, each = int(header["blocks"]), int(header["block_bytes"])
        if min(count, each) < 0 or not 0 <= size - count * each <= _MAX_RECORD_BYTES:
            raise ProtocolError(f"a data reply of {size:,} bytes states {count:,} blocks of {each:,} bytes")
        if count * each:
            on_header(header)
        data = await _receive_large(link, size)
        found = (header, data[: count * each].reshape(count, each)) if count * each else None
    await _close(link)
    return found


async def _receive_large(link: Link, size: int) -> Bytes:
    """Much memory is set aside only once the radar has shown that it does send much."""
    data, filled = borrow(min(size, _TRUSTED_BYTES)), 0
    while True:
        await link.fill(data.data[filled:])
        if (filled := len(data)) == size:
            return data
        start, data = data, np.empty(min(size, 8 * filled), np.uint8)
        data[:filled] = start


async def _ask(link: Link, request: Request, body: bytes = b"") -> int:
    await link.send(struct.pack("<i", request) + body)
    (opening,) = await _integers(link, 1)
    if opening in (Reply.NO_DATA, Reply.BUSY):
        raise AskAgain
    if opening not in (Reply.OK, Reply.IN_TRANSITION):
        raise Refused(f"the radar answered a {request.name.lower()} request with {_name(opening)}")
    return opening


async def _close(link: Link) -> None:
    (closing,) = await _integers(link, 1)
    if closing != Reply.OK:
        raise ProtocolError(f"a reply ended with {_name(closing)}")


async def _integers(link: Link, count: int) -> tuple[int, ...]:
    return struct.unpack(f"<{count}i", await link.receive(4 * count))


async def _section(link: Link, size: int, layout: np.dtype[Any], what: str) -> Any:
    """None if it is absent. Bytes past the known members are ignored."""
    if size == 0:
        return None
    if not layout.itemsize <= size <= _MAX_RECORD_BYTES:
        raise ProtocolError(f"the radar's {what} states {size:,} bytes, and should have {layout.itemsize:,}")
    return np.frombuffer(await link.receive(size), layout, 1)[0]


def _name(code: int) -> str:
    known = next(
        (each.name.lower().replace("_", " ") for each in Reply if each == code), "not an xpold status"
    )
    return f"status {code} ({known})"
