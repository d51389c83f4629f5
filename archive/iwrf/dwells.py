"""Gathering IWRF's pulses into dwells."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.limits import check_ray_size
from ...processing.setup import Complexes
from ...processing.values import Dwell
from . import antenna, metadata, notes, packets, samples
from .framing import Damage, Metadata, Pulses


@dataclass
class Dropped:
    """Rays that couldn't be made."""

    reason: str
    rays: int = 1
    error: InputError | None = None


class DwellCutter:
    """Rays are cut by pulse number, so those after a damaged stretch are the very rays of the whole file.

    A ray that damage touches is dropped. One from which the radar itself left pulses out is kept, if it
    has at least half of them.
    """

    def __init__(self, pulses_per_ray: int | None) -> None:
        self._wanted = pulses_per_ray
        self._context = metadata.Context()
        self._note: notes.Note | None = None
        self._parts: list[Pulses] = []
        # Places of the open ray that have passed, and how many it has.
        self._filled = 0
        self._size = self._pulse_bytes = 0
        self._number: int | None = None
        self._after_damage = False
        self._damaged_bytes = 0
        self._spoiled = False
        # The writer has shown that it fills in the headers' burst magnitudes.
        self._has_magnitudes = False

    @property
    def waiting(self) -> int:
        """Pulses of the ray that is not yet whole."""
        return sum(map(len, self._parts))

    @property
    def expected(self) -> tuple[int, int, int]:
        """The pulses of a ray, those of the open ray that have passed, and the bytes of the last pulse."""
        return self._size, self._filled, self._pulse_bytes

    def add(self, item: Metadata | Pulses | Damage) -> Iterator[Dwell | Dropped]:
        if isinstance(item, Damage):
            self._after_damage, self._damaged_bytes = True, item.size
        elif isinstance(item, Metadata) and item.packet_id == packets.NOTE:
            self._note = notes.decode(item.record) or self._note
        elif isinstance(item, Metadata):
            prts = self._context.declared_pris()
            self._context.take(item.packet_id, item.record)
            # Pulses from before and after a change of PRT would look like a staggered ray.
            if self._filled and prts and prts != self._context.declared_pris():
                yield self._close(whole=False)
        else:
            numbers, spacings = item.headers["number"], item.headers["gate_spacing_m"].view("u4")
            cuts = (
                np.flatnonzero((numbers[1:] - numbers[:-1] > 1) | (spacings[1:] != spacings[:-1])) + 1
            ).tolist()
            self._pulse_bytes = int(item.headers["length"][0])
            for start, end in zip([0, *cuts], [*cuts, len(item)], strict=True):
                yield from self._add_run(item[start:end])

    def _add_run(self, run: Pulses) -> Iterator[Dwell | Dropped]:
        if self._number is None and self._after_damage and self._context.records:
            # With no pulse before it, only the damage's size can tell how many of the first ray's are gone.
            gone, rest = divmod(self._damaged_bytes, int(run.headers["length"][0]))
            with suppress(InputError):
                self._size = self._pulses_per_ray(int(run.headers["gates"][0]))
                self._number = None if rest else int(run.headers["number"][0]) - gone - 1
        yield from self._skip_to(run.headers[0])
        self._number = int(run.headers["number"][-1])
        while len(run):
            if not self._filled:
                try:
                    self._size = self._pulses_per_ray(int(run.headers["gates"][0]))
                except InputError as error:
                    # A live stream may be joined before its processing packet comes round.
                    self._number = None
                    yield Dropped("unusable", 0, error)
                    return
            taken = min(self._size - self._filled, len(run))
            self._parts.append(run[:taken])
            self._filled += taken
            run = run[taken:]
            if self._filled == self._size:
                yield self._close()

    def _skip_to(self, header: Any) -> Iterator[Dwell | Dropped]:
        """Account for what lies between the last pulse and this one."""
        damaged, self._after_damage = self._after_damage, False
        missing = 0 if self._number is None else int(header["number"]) - self._number - 1
        changed = bool(self._parts) and _gating(self._parts[-1].headers[0]) != _gating(header)
        # Where the numbers go back, or leap with no damage to explain it, another recording has begun.
        unrelated = missing < -1 or missing > (2**24 if damaged else 4 * self._size)
        if changed or unrelated or (damaged and missing == -1):
            if self._filled:
                self._spoiled = damaged
                yield self._close(whole=False)
            return
        if missing <= 0:
            return
        passed, self._filled = divmod(self._filled + missing, self._size)
        if passed and self._parts:
            filled, self._spoiled = self._filled, self._spoiled or damaged
            yield self._close()
            passed, self._filled = passed - 1, filled
        if passed:
            yield Dropped("damaged" if damaged else "incomplete", passed)
        self._spoiled = self._filled > 0 and (self._spoiled or damaged)

    def _pulses_per_ray(self, gates: int) -> int:
        size = self._wanted or int(self._context.get(packets.PROCESSING, "pulses"))
        if size < 2:
            raise InputError(
                "no processing packet says how many pulses make a ray; set pulsing.pulses_per_ray"
            )
        try:
            check_ray_size(gates, size)
        except InputError as error:
            raise InputError(f"{error}; set pulsing.pulses_per_ray") from None
        return size

    def _close(self, whole: bool = True) -> Dwell | Dropped:
        parts, spoiled, count = self._parts, self._spoiled, self.waiting
        self._parts, self._filled, self._spoiled = [], 0, False
        if spoiled or not whole or count < max(self._size / 2, 2):
            return Dropped("damaged" if spoiled else "incomplete")
        try:
            return self._dwell(parts)
        except InputError as error:
            return Dropped("unusable", error=error)

    def _dwell(self, parts: list[Pulses]) -> Dwell:
        kind, headers = packets.layout(packets.PULSE), parts[0].headers
        if len(parts) > 1 or headers.dtype != kind:
            headers = np.concatenate([part.headers for part in parts], dtype=kind)
        # A staggered radar may record fewer gates after its short PRT.
        gates = min(int(part.headers["gates"][0]) for part in parts)
        channels = self._context.channels(headers[0])
        setup = self._context.setup(headers[0], gates)
        h, *v = samples.gates(parts, channels, gates)
        transmit = self._transmit(parts, headers, channels)

        # One of our own recordings has each dwell's setup, beam and times to the last digit.
        numbers = headers["number"]
        note = self._note if self._note and self._note.setup.gates == gates else None
        if note and (note.pulse, len(note.pulse_times_s)) == (numbers[0], len(headers)):
            times_s = np.array(note.pulse_times_s)
            return Dwell(note.setup, note.beam, h, v[0] if v else None, times_s, transmit, note.noise)
        if note and note.pulse <= numbers[-1] < note.pulse + len(note.pulse_times_s):
            # The rays are being cut anew, so their pulses pair up as their own times show.
            setup = replace(note.setup, pulsing=setup.pulsing)
        times_s = metadata.pulse_times(
            headers, np.minimum(np.maximum(numbers[1:] - numbers[:-1], 1), self._size)
        )
        return Dwell(setup, antenna.beam(headers, times_s), h, v[0] if v else None, times_s, transmit)

    def _transmit(self, parts: list[Pulses], headers: NDArray[Any], channels: int) -> Complexes | None:
        cohered = headers["cohered"] > 0
        if (count := np.count_nonzero(cohered)) == len(headers):
            return None
        self._has_magnitudes = self._has_magnitudes or bool(np.count_nonzero(headers["burst_magnitude"] > 0))
        if all(part.headers["burst_gates"][0] > 0 for part in parts):
            h, *v = samples.burst_gate(parts, channels)
        else:
            h, *v = (samples.header_burst(headers, each, self._has_magnitudes) for each in range(channels))
        transmit = samples.choose_transmit(h, v[0] if v else None)
        magnetron = (
            self._has_magnitudes
            or self._context.get(packets.PROCESSING, "phase_mode") == packets.RANDOM_PHASE
        )
        if not (magnetron or transmit.any()):
            # A klystron needs no transmit sample.
            return None
        return np.where(cohered, np.abs(transmit).max(), transmit) if count else transmit


def _gating(header: Any) -> bytes:
    return np.array([header[name] for name in ("channels", "first_gate_m", "gate_spacing_m")], "f4").tobytes()
