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
from msgspec.structs import astuple

from ...processing.limits import LATEST_TIME_S, MAX_PULSES
from ...processing.setup import SPECTRAL_MODES, Beam, Setup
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
        setup, pulsing, site, beam = self.setup, self.setup.pulsing, self.setup.site, self.beam
        noise = (
            (each for pair in (self.noise.nominal, *self.noise.recent) for each in pair) if self.noise else ()
        )
        steps_s = (later - earlier for earlier, later in pairwise(self.pulse_times_s))
        spans = (
            ((beam.time,), 0, LATEST_TIME_S),
            (
                (beam.azimuth, beam.elevation, beam.azimuth_rate, beam.elevation_rate, site.longitude),
                -1e4,
                1e4,
            ),
            ((site.latitude,), -90, 90),
            ((site.altitude_m, setup.first_gate_m, beam.dwell_s), -1e6, 1e6),
            ((site.frequency_ghz, site.beamwidth_deg), 1e-3, 1e3),
            ((setup.gate_spacing_m, pulsing.pulse_length_m, *pulsing.pri_us), 1e-3, 1e7),
            ((pulsing.fft_length,), 2, MAX_PULSES),
            ((pulsing.filter_pulses,), 1, MAX_PULSES),
            ((*astuple(setup.calibration), *noise), -350, 350),
            (steps_s, 1e-9, 10),
        )
        spectral = pulsing.mode in SPECTRAL_MODES
        return (
            all(each is None or low <= each <= high for values, low, high in spans for each in values)
            and (pulsing.mode is None or 1 <= len(pulsing.pri_us) <= 2)
            and (pulsing.fft_length is not None or not spectral)
        )


def encode(note: Note) -> bytes:
    """The packet's text: ASCII, with nothing in it that XML would take for markup."""
    text = json.dumps(msgspec.to_builtins(note), separators=(",", ":"))
    for sign in "<>&":
        text = text.replace(sign, f"\\u{ord(sign):04x}")
    # So that the samples after it stay aligned.
    padding = b" " * (-(len(_OPEN) + len(text) + len(_CLOSE)) % 8)
    return _OPEN + text.encode() + padding + _CLOSE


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
