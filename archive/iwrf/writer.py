"""Dwells as IWRF packets: float32, little-endian, with the transmit sample as one burst gate."""

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.geometry import SPEED_OF_LIGHT_M_S
from ...processing.setup import Setup
from ...processing.values import Dwell
from ..provenance import Provenance
from . import notes, packets
from .packets import CALIBRATION, NOTE, NOTE_SIZE, PROCESSING, PULSE, RADAR, SIZES, SYNC, UNKNOWN

# Its id, length, sequence, version, seconds and nanoseconds, then the length of its text.
_NOTE_HEADER = struct.Struct("<iiqi4xqi20xi68x")
_SCAN_CODES = {name: code for code, name in packets.SCAN_MODES.items()}


class Encoder:
    def __init__(self) -> None:
        self._described: object = None
        self._sequence = 0
        self._pulses = 0

    def encode(self, dwell: Dwell) -> bytes:
        """The dwell's pulses, after the metadata packets if anything in them has changed."""
        return self._metadata(dwell) + self._encode_pulses(dwell).tobytes()

    def record(self, dwell: Dwell, provenance: Provenance) -> tuple[bytes, memoryview]:
        """The same in two parts, with a note before the pulses."""
        first, head = self._pulses, self._metadata(dwell)
        sequence, self._sequence = self._sequence, self._sequence + 1
        pulses = self._encode_pulses(dwell)
        note = notes.Note(
            notes.FORMAT, first, pulses.nbytes, dwell.setup, dwell.beam, dwell.pulse_times_s.tolist()
        )
        if not first:
            note.provenance, note.noise = provenance, dwell.noise_memory
        text, when = notes.encode(note), divmod(int(_times_ns(dwell)[0]), 10**9)
        header = _NOTE_HEADER.pack(NOTE, NOTE_SIZE + len(text), sequence, 1, *when, len(text))
        return head + header + text, pulses.reshape(-1).data

    def _packets(
        self, packet_id: int, times_ns: NDArray[np.int64], extra: int, **members: Any
    ) -> NDArray[np.uint8]:
        """One row of bytes for each time, with room for `extra` bytes after the header."""
        raw = np.zeros((len(times_ns), SIZES[packet_id] + extra), np.uint8)
        records: NDArray[Any] = np.ndarray(len(raw), packets.layout(packet_id), raw, 0, raw.strides[:1])
        seconds, nanoseconds = np.divmod(times_ns, 10**9)
        common = {
            "id": packet_id,
            "length": raw.shape[1],
            "version": 1,
            "seconds": seconds,
            "nanoseconds": nanoseconds,
        }
        for name, value in {**common, "sequence": self._sequence + np.arange(len(raw)), **members}.items():
            records[name] = UNKNOWN if value is None else value
        self._sequence += len(raw)
        return raw

    def _metadata(self, dwell: Dwell) -> bytes:
        description = (dwell.setup, dwell.pulses, dwell.v is None, dwell.transmit is None)
        if description == self._described:
            return b""
        self._described = description
        setup, site, calibration = dwell.setup, dwell.setup.site, dwell.setup.calibration
        now = _times_ns(dwell)[:1]
        pris = setup.pulsing.pri_us
        radar = {
            "wavelength_cm": None if site.frequency_ghz is None else site.wavelength_m * 100,
            "beamwidth_deg": site.beamwidth_deg,
            "name": (site.name or "").encode()[:31].decode(errors="ignore").encode(),
        }
        zdr_db = calibration.zdr_offset_db
        if zdr_db is None and calibration.offset_h_db is not None and calibration.offset_v_db is not None:
            zdr_db = calibration.offset_h_db - calibration.offset_v_db
        described: dict[int, dict[str, Any]] = {
            SYNC: {"magic": (0x2A2A2A2A, 0x7E7E7E7E)},
            RADAR: {
                **radar,
                "latitude": site.latitude,
                "longitude": site.longitude,
                "altitude_m": site.altitude_m,
                "platform": 1,
            },
            PROCESSING: {
                "transmit_mode": packets.H_ONLY if dwell.v is None else packets.SIMULTANEOUS,
                "phase_mode": packets.FIXED_PHASE if dwell.transmit is None else packets.RANDOM_PHASE,
                "prf_mode": _prf_mode(setup),
                "prt_us": (*pris, UNKNOWN, UNKNOWN)[:2],
                "prts": len(pris),
                "pulse_us": _pulse_us(setup),
                "first_gate_m": setup.first_gate_m,
                "gate_spacing_m": setup.gate_spacing_m,
                "pulses": dwell.pulses,
                "polarisation": 1 if dwell.v is None else 4,
            },
            CALIBRATION: {
                **radar,
                "pulse_us": _pulse_us(setup),
                # With no receiver gain stated, the constant is the whole offset.
                "constant_h": calibration.offset_h_db,
                "constant_v": calibration.offset_v_db,
                "noise_h": calibration.noise_h_dbm,
                "noise_v": calibration.noise_v_dbm,
                "dbz_1km_h": _sum(calibration.offset_h_db, calibration.noise_h_dbm),
                "dbz_1km_v": _sum(calibration.offset_v_db, calibration.noise_v_dbm),
                "zdr_correction": zdr_db,
            },
        }
        return b"".join(
            self._packets(kind, now, 0, **members).tobytes() for kind, members in described.items()
        )

    def _encode_pulses(self, dwell: Dwell) -> NDArray[np.uint8]:
        setup, beam, times_s = dwell.setup, dwell.beam, dwell.pulse_times_s
        channels = [dwell.h] if dwell.v is None else [dwell.h, dwell.v]
        burst = int(dwell.transmit is not None)
        width = burst + setup.gates
        from_centre = times_s - times_s[-1] / 2
        intervals = np.diff(times_s, append=max(beam.dwell_s, times_s[-1] + times_s[1]))
        raw = self._packets(
            PULSE,
            _times_ns(dwell),
            8 * len(channels) * width,
            number=self._pulses + np.arange(dwell.pulses),
            scan_mode=_SCAN_CODES.get(beam.scan.mode or "", 0),
            sweep=(beam.scan.label or 0) % 2**20,
            fixed_elevation=beam.scan.fixed_angle,
            fixed_azimuth=beam.scan.fixed_angle,
            elevation=beam.elevation + (beam.elevation_rate or 0) * from_centre,
            azimuth=(beam.azimuth + (beam.azimuth_rate or 0) * from_centre) % 360,
            prt_s=np.roll(intervals, 1),
            next_prt_s=intervals,
            pulse_us=_pulse_us(setup),
            gates=setup.gates,
            channels=len(channels),
            encoding=packets.FLOAT32,
            polarisation=1 if dwell.v is None else 3,
            transition=beam.scan.transition,
            cohered=1 - burst,
            values=2 * len(channels) * width,
            starts=(2 * burst, 2 * (width + burst) if dwell.v is not None else 0, 0, 0),
            scale=1,
            burst_gates=burst,
            first_gate_m=setup.first_gate_m,
            gate_spacing_m=setup.gate_spacing_m,
        )
        self._pulses += dwell.pulses
        values = raw[:, SIZES[PULSE] :].view("<c8")
        for index, channel in enumerate(channels):
            values[:, index * width + burst : (index + 1) * width] = channel[:, -setup.gates :]
            if dwell.transmit is not None:
                values[:, index * width] = dwell.transmit
        return raw


def _times_ns(dwell: Dwell) -> NDArray[np.int64]:
    start_us = round((dwell.beam.time - float(dwell.pulse_times_s[-1]) / 2) * 1e6)
    return start_us * 1000 + np.rint(dwell.pulse_times_s * 1e9).astype(np.int64)


def _prf_mode(setup: Setup) -> int:
    if len(setup.pulsing.pri_us) < 2:
        return packets.FIXED_PRF
    return packets.SEVERAL_PRTS if setup.pulsing.mode == "dpp" else packets.PRT_BLOCKS


def _pulse_us(setup: Setup) -> float | None:
    length_m = setup.pulsing.pulse_length_m
    return None if length_m is None else 2e6 * length_m / SPEED_OF_LIGHT_M_S


def _sum(a: float | None, b: float | None) -> float | None:
    return None if a is None or b is None else a + b
