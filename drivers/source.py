"""The interface that every source fills."""

from collections import Counter
from collections.abc import AsyncGenerator, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import structlog

from ..processing.values import Measurement

log = structlog.get_logger()


@dataclass
class Health:
    """What a source tells of itself. Every block that it doesn't deliver is counted here."""

    connected: bool = False
    reconnects: int = 0
    lost: Counter[str] = field(default_factory=Counter)
    hardware: dict[str, Any] = field(default_factory=dict)

    def lose(self, reason: str, blocks: int = 1, cause: object = None) -> None:
        """Count a loss. With a cause, it is logged too."""
        self.lost += Counter({reason: blocks})
        if cause is not None:
            log.warning("data lost", reason=reason, blocks=blocks, cause=str(cause))


class Source(Protocol):
    # A live source can't be made to wait, and doesn't end.
    live: bool

    def measurements(self) -> AsyncGenerator[Measurement, None]: ...


class FileReader(Protocol):
    # The share of the file that has been read.
    progress: float

    def read(self) -> Iterator[Measurement]:
        """The file from its start. Raises InputError if it yields nothing."""
        ...
