"""Asking an xpold for one of everything that the driver reads, and keeping the bytes as they came."""

import asyncio
import os
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...processing.errors import ControlError, InputError
from ..link import STALL_S, AskAgain, Link, ProtocolError
from . import protocol, requests
from .configuration import Configuration

Answer = TypeVar("Answer")
Blocks = tuple[Any, protocol.Bytes]

_PAUSE_S = 0.02
# Of a reply that makes no sense, this much more is kept.
_REST_BYTES, _REST_S = 1 << 20, 0.5


@dataclass
class Probed:
    # The bytes of each reply, by a name for its file.
    replies: dict[str, bytes] = field(default_factory=dict)
    # Why a request came to nothing, by the same names.
    failures: dict[str, str] = field(default_factory=dict)
    configuration: Any = None
    status: Any = None
    information: Any = None
    blocks: dict[str, list[Blocks]] = field(default_factory=dict)
    # This computer's time when the configuration came.
    clock: float = 0.0

    def usable(self) -> Configuration | str:
        """The configuration, or why the driver can't use it."""
        if self.configuration is None:
            return "the radar sent no configuration"
        try:
            configuration = Configuration.from_record(self.configuration)
            configuration.check()
        except InputError as error:
            return str(error)
        return configuration


class _Tap(Link):
    parts: list[bytes]

    async def receive_some(self, into: memoryview) -> int:
        count = await super().receive_some(into)
        self.parts.append(bytes(into[:count]))
        return count


class _Prober:
    def __init__(self, host: str, port: int) -> None:
        self.found, self.patience_s = Probed(), STALL_S
        self._address = host, port
        self._link: _Tap | None = None

    async def ask(self, name: str, request: Callable[[Link], Awaitable[Answer | None]]) -> Answer | None:
        """Again while the radar has nothing yet, but not for long."""
        deadline, parts = time.monotonic() + self.patience_s, list[bytes]()
        answer, failure = None, "the radar has nothing to give; is it running?"
        while answer is None and time.monotonic() < deadline:
            link = await self._connected()
            link.patience_s, link.parts = self.patience_s, (parts := [])
            try:
                answer = await request(link)
            except AskAgain:
                self.close()
            except (OSError, ProtocolError) as error:
                failure, link.patience_s = str(error) or "the radar stopped answering", _REST_S
                with suppress(OSError):
                    await link.receive(_REST_BYTES)
                self.close()
                break
            await asyncio.sleep(0 if answer else _PAUSE_S)
        self.found.replies[name] = b"".join(parts)
        if answer is None:
            self.found.failures[name] = failure
        return answer

    async def _connected(self) -> _Tap:
        try:
            self._link = self._link or await _Tap.connect(*self._address)
        except OSError as error:
            host, port = self._address
            cause = (
                os.strerror(error.errno)
                if error.errno and error.errno > 0
                else error.strerror or "it doesn't answer"
            )
            raise ControlError(f"no link to {host}:{port} ({cause}); check that xpold runs there") from None
        return self._link

    def close(self) -> None:
        if self._link:
            self._link.close()
        self._link = None


async def probe(host: str, port: int, blocks: int) -> Probed:
    prober = _Prober(host, port)
    found = prober.found

    async def information(link: Link) -> tuple[Any]:
        return (await requests.server_information(link),)

    try:
        if answer := await prober.ask("configuration", requests.configuration):
            (_, found.configuration, found.status, _), found.clock = answer, time.time()
            if isinstance(configuration := found.usable(), Configuration):
                prober.patience_s += min(configuration.dwell_s, 60)
        (found.information,) = await prober.ask("server-information", information) or (None,)
        for name, product in protocol.PRODUCTS.items():
            kept = found.blocks[name] = []

            async def next_block(
                link: Link, product: int = product, kept: list[Blocks] = kept
            ) -> Blocks | None:
                reply = await requests.next_blocks(link, product, lambda _: None)
                # The same index twice is the same block.
                return None if reply and kept and reply[0]["block"] == kept[-1][0]["block"] else reply

            while len(kept) < blocks and (reply := await prober.ask(f"{name}-{len(kept) + 1}", next_block)):
                kept.append(reply)
    except ControlError as error:
        if not found.replies:
            raise
        found.failures["link"] = str(error)
    finally:
        prober.close()
    return found
