"""The layout of IWRF's packets, as far as we read or write them."""

import math
from functools import cache
from typing import Any, Literal

import numpy as np

ByteOrder = Literal["<", ">"]

FAMILY = 0x7777
SYNC, RADAR, SCAN, PROCESSING = 0x77770001, 0x77770002, 0x77770003, 0x77770005
CALIBRATION, EVENT, PULSE = 0x77770008, 0x77770009, 0x7777000C
SIZES = {SYNC: 64, RADAR: 256, SCAN: 4096, PROCESSING: 256, CALIBRATION: 512, EVENT: 128, PULSE: 256}
COMMON_SIZE = 56
# A packet of free XML, and the bytes before its text.
NOTE, NOTE_SIZE = 0x77770012, 128
UNKNOWN = -9999

FLOAT32, SCALED_INT16, DBM_PHASE, SIGMET, SCALED_INT32 = 1, 2, 3, 4, 5
VALUE_TYPES = {FLOAT32: "f4", SCALED_INT16: "i2", DBM_PHASE: "i2", SIGMET: "u2", SCALED_INT32: "i4"}

H_ONLY, SIMULTANEOUS = 1, 5
FIXED_PHASE, RANDOM_PHASE = 1, 2
FIXED_PRF, SEVERAL_PRTS, PRT_BLOCKS = 1, 5, 6
SCAN_MODES = {
    1: "sector",
    3: "rhi",
    4: "vertical_pointing",
    8: "azimuth_surveillance",
    12: "pointing",
}

# fmt: off
_COMMON = {
    "id": (0, "i4"), "length": (4, "i4"), "sequence": (8, "i8"), "version": (16, "i4"),
    "seconds": (24, "i8"), "nanoseconds": (32, "i4"),
}
_MEMBERS: dict[int, dict[str, tuple[int, str]]] = {
    SYNC: {"magic": (56, "2i4")},
    RADAR: {
        "latitude": (56, "f4"), "longitude": (60, "f4"), "altitude_m": (64, "f4"), "platform": (68, "i4"),
        "beamwidth_deg": (72, "2f4"), "wavelength_cm": (80, "f4"), "name": (192, "S32"), "site": (224, "S32"),
    },
    SCAN: {"scan_mode": (56, "i4"), "volume": (64, "i4"), "sweep": (68, "i4"), "fixed_angle": (116, "f4")},
    PROCESSING: {
        "transmit_mode": (56, "i4"), "phase_mode": (60, "i4"), "prf_mode": (64, "i4"), "prt_us": (72, "2f4"),
        "pulse_us": (88, "f4"), "first_gate_m": (92, "f4"), "gate_spacing_m": (96, "f4"),
        "pulses": (100, "i4"), "polarisation": (128, "i4"), "prts": (156, "i4"),
    },
    CALIBRATION: {
        "wavelength_cm": (56, "f4"), "beamwidth_deg": (60, "2f4"), "pulse_us": (76, "f4"),
        "constant_h": (108, "f4"), "constant_v": (112, "f4"), "noise_h": (116, "f4"), "noise_v": (124, "f4"),
        "gain_h": (132, "f4"), "gain_v": (140, "f4"), "dbz_1km_h": (148, "f4"), "dbz_1km_v": (156, "f4"),
        "zdr_correction": (212, "f4"), "dbz_correction": (280, "f4"), "name": (480, "S32"),
    },
    EVENT: {},
    PULSE: {
        "number": (56, "i8"), "scan_mode": (64, "i4"), "volume": (72, "i4"), "sweep": (76, "i4"),
        "fixed_elevation": (80, "f4"), "fixed_azimuth": (84, "f4"), "elevation": (88, "f4"),
        "azimuth": (92, "f4"), "prt_s": (96, "f4"), "next_prt_s": (100, "f4"), "pulse_us": (104, "f4"),
        "gates": (108, "i4"), "channels": (112, "i4"), "encoding": (116, "i4"), "polarisation": (120, "i4"),
        "transition": (124, "i4"), "cohered": (128, "i4"), "values": (136, "i4"), "starts": (140, "4i4"),
        "burst_magnitude": (156, "4f4"), "burst_phase_deg": (172, "4f4"), "scale": (204, "f4"),
        "offset": (208, "f4"), "burst_gates": (212, "i4"), "first_gate_m": (216, "f4"),
        "gate_spacing_m": (220, "f4"),
    },
}
# fmt: on


@cache
def layout(packet_id: int, order: ByteOrder = "<") -> np.dtype[Any]:
    members = _COMMON | _MEMBERS[packet_id]
    return np.dtype(
        {
            "names": list(members),
            "offsets": [offset for offset, _ in members.values()],
            "formats": [np.dtype(code).newbyteorder(order) for _, code in members.values()],
            "itemsize": SIZES[packet_id],
        }
    )


def known(value: Any) -> float | None:
    """None for the values that mean "not known"."""
    return float(str(value)) if math.isfinite(value) and value != UNKNOWN else None


def positive(value: Any) -> float | None:
    """The same, for a quantity that careless writers leave at zero."""
    number = known(value)
    return number if number is not None and number > 0 else None
