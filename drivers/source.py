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
    # What the radar says of itself for the archive, by the names of its Description.
    description: dict[str, Any] = field(default_factory=dict)
    # The radar says that it isn't transmitting, so no rays are due.
    resting: bool = False
    schedule_paused: bool = False
    # Counts the changes of the radar's settings.
    changes: int = 0
    # What is wrong at present, by its kind.
    troubles: dict[str, str] = field(default_factory=dict)

    def trouble(self, kind: str, cause: str | None) -> None:
        """Log a trouble when it begins or changes. A cause of None ends it."""
        if cause is not None and cause != self.troubles.get(kind):
            log.error("trouble", reason=kind, cause=cause)
            self.troubles[kind] = cause
        elif cause is None and kind in self.troubles:
            del self.troubles[kind]
            log.info("trouble is over", reason=kind)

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
