"""What IWRF's own packets can't hold, as JSON in its packets of free XML, which other readers skip."""

from pathlib import Path

from msgspec import Struct

from ...processing.setup import Beam, Setup
from ..provenance import Provenance

FORMAT = 1
_OPEN, _CLOSE = b"<xpoldaq>", b"</xpoldaq>"
_HEAD_BYTES = 1 << 16


class Note(Struct, omit_defaults=True):
    """Of the dwell that follows it. Only a file's first has the provenance."""

    format: int
    pulse: int
    setup: Setup
    beam: Beam
    pulse_times_s: list[float]
    provenance: Provenance | None = None


def first_note(path: Path) -> Note | None:
    return None
