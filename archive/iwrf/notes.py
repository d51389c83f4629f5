"""What IWRF's own packets can't hold, as JSON in its packets of free XML, which other readers skip."""

import json
import struct
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import IO, Annotated, Any

import msgspec
import structlog
from msgspec import Meta, Struct

from ...processing.limits import LATEST_TIME_S, MAX_PULSES
from ...processing.setup import Beam, Setup
from ...processing.values import NoiseMemory
from ..provenance import Provenance
from .packets import COMMON_SIZE, FAMILY, NOTE, NOTE_SIZE

log = structlog.get_logger()

FORMAT = 1
_OPEN, _CLOSE = b"<xpoldaq>", b"</xpoldaq>\0"
_MAX_BYTES = 1 << 20
# A dwell's note comes after at most this many metadata packets.
_BEFORE_NOTE = 4


class Note(Struct, omit_defaults=True):
    """Of the dwell that follows it. Only a file's first has the provenance and the noise."""

    format: int
    # The number of the dwell's first pulse, and the bytes of all its pulses.
    pulse: int
    size: Annotated[int, Meta(ge=0, le=1 << 40)]
    setup: Setup
    beam: Beam
    pulse_times_s: Annotated[list[float], Meta(min_length=2, max_length=MAX_PULSES)]
    provenance: Provenance | None = None
    noise: NoiseMemory | None = None

    def is_plausible(self) -> bool:
        setup, pulsing = self.setup, self.setup.pulsing
        counts = (pulsing.fft_length, pulsing.filter_pulses)
        lengths = (setup.gate_spacing_m, setup.site.frequency_ghz, pulsing.pulse_length_m, *pulsing.pri_us)
        return (
            0 <= self.beam.time < LATEST_TIME_S
            and all(0 < later - earlier < 10 for earlier, later in pairwise(self.pulse_times_s))
            and all(each is None or 0 < each <= MAX_PULSES for each in counts)
            and all(each is None or each > 0 for each in lengths)
            and (pulsing.mode is None or 1 <= len(pulsing.pri_us) <= 2)
        )


def encode(note: Note) -> bytes:
    """The packet's text: ASCII, with nothing in it that XML would take for markup."""
    text = json.dumps(msgspec.to_builtins(note), separators=(",", ":"))
    for sign in "<>&":
        text = text.replace(sign, f"\\u{ord(sign):04x}")
    return _OPEN + text.encode() + _CLOSE


def decode(text: bytes) -> Note | None:
    """None for another writer's text, and for a damaged note, since the pulses can do without it."""
    if not (text.startswith(_OPEN) and text.endswith(_CLOSE)):
        return None
    try:
        note = msgspec.json.decode(text[len(_OPEN) : -len(_CLOSE)], type=Note)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    return note if note.is_plausible() else None


def first_note(path: Path) -> Note | None:
    with path.open("rb") as file:
        return next((note for note, _ in walk(file)), None)


def settings_of_recording(path: Path) -> dict[str, Any]:
    """Empty for any other file. The terrain is left out, since a file must not choose what else is opened."""
    try:
        note = first_note(path) if path.is_file() else None
    except (OSError, ValueError):
        return {}
    sections = note.provenance.settings if note and note.provenance else {}
    if isinstance(quality := sections.get("quality"), dict) and quality.pop("dem", None):
        log.warning("the recording was processed with terrain; set quality.dem to have its blockage again")
    return sections


def walk(file: IO[bytes]) -> Iterator[tuple[Note, int]]:
    """Each note of one of our recordings, and where its dwell ends, without reading the pulses."""
    at = others = 0
    while others <= _BEFORE_NOTE:
        file.seek(at)
        packet_id, length = struct.unpack("<ii", file.read(8).ljust(8, b"\0"))
        if packet_id >> 16 != FAMILY or not COMMON_SIZE <= length <= _MAX_BYTES:
            return
        at, others = at + length, others + 1
        if packet_id == NOTE and (note := decode(file.read(length - 8)[NOTE_SIZE - 8 :])):
            at, others = at + note.size, 0
            yield note, at
