"""The codes and records of xpold's protocol: little-endian, packed."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.setup import Mode

PORT = 3000

Bytes = NDArray[np.uint8]


class Request(IntEnum):
    """Only requests that read. The layouts of those that set anything are not public."""

    PING = 1
    CONFIGURATION = 2
    STATUS = 4
    SERVER_INFORMATION = 5
    DATA = 7
    CONFIGURATION_AND_STATUS = 8


class Reply(IntEnum):
    SERVER_ERROR = 65
    OK = 66
    IN_TRANSITION = 67
    NO_CONTROL = 68
    UNKNOWN_COMMAND = 69
    UNKNOWN_DATA_TYPE = 70
    WRONG_DATA_SIZE = 71
    NO_DATA = 72
    WRONG_ARCHIVE = 73
    INVALID_INDEX = 74
    INVALID_PARAMETER = 75
    INVALID_TEXT = 76
    BUSY = 77


IQ, COVARIANCES = 43, 44
PRODUCTS = {"iq": IQ, "covariance": COVARIANCES}
MODES: tuple[Mode, ...] = ("pp", "dpp", "fft", "fft2", "fft2i")
# The status record's scan modes, in CfRadial's words.
SCAN_MODES = {
    3: "pointing",
    5: "azimuth_surveillance",
    6: "rhi",
    7: "sector",
    8: "rhi",
    9: "azimuth_surveillance",
}
SCANNING = range(5, 10)
# A soft stop and a pause, which someone has asked for.
HALTED = (2, 10)
RUNNING = 1
# What follows the product in a request for the next block.
NEXT_BLOCK = (-1, 1, 1, 1, 0, 0, 0, 0, -1, -1, -1, -1, -1, 0x10001)


def _record(members: str) -> np.dtype[Any]:
    """From words like "gates:i4". A name of "_" is a member that we don't use."""
    pairs = [word.split(":") for word in members.split()]
    return np.dtype(
        [
            (f"_{n}" if name == "_" else name, np.dtype(code).newbyteorder("<"))
            for n, (name, code) in enumerate(pairs)
        ]
    )


STATUS = _record("""
    seconds:i4 microseconds:i4 temperatures:4i4 roll:i4 pitch:i4 fuel:i4 cpu_temperature_c:f4 scan_mode:i4
    transmit_power_mw:f4
""")

CONFIGURATION = _record("""
    seconds:i4 microseconds:i4 site:S1024 azimuth_offset:f8 _:i4 clutter_width_m_s:f8 clutter_averages:i4
    products_per_s:f8 fft_length:i4 fft_window:i4 _:7i4 bandwidth_mhz:f8 _:f8 tracking_mode:i4 _:i4
    group_interval_us:i4
    offset_h_db:f8 noise_h_dbm:f8 lo_error_mhz:f8 lo_mhz:f8 max_range_m:f8 gates:i4 group_pulses:i4 _:i4
    post_averages:i4 pri_1_us:i4 pri_2_us:i4 pri_total_us:i4 _:i4 pulse_length_m:f8 _:i4 gate_spacing_m:f8
    _:i4 metres_per_gate:f8 _:2i4 recording:i4
    mode:i4 _:i4 state:i4 _:2i4 sum_powers:i4 total_averages:i4 _:6i4
    use_clutter_filter:i4 offset_v_db:f8 noise_v_dbm:f8 zero_range_gate:f8
""")

SERVER_INFORMATION = _record("""
    project:S128 _:i4 maker:S32 _:i4 model:S32 _:15i4 _:2f8 _:9i4 _:3f8 min_volts:f8 max_volts:f8 ohms:f8
    min_count:i4 max_count:i4 bits_resolved:i4 bits_stored:i4 products:i4
""")

PRODUCT = _record("code:i4 name:S32 long_name:S64 _:4i4 units:i4 _:i4 dimensions:i4")

DATA_HEADER = _record("""
    product:i4 seconds:i4 nanoseconds:i4 _:V108 fir_gain:f8 averages:i4 archive:i4 block:i8 blocks:i4
    block_bytes:i4 rank:i4 dimensions:4i4 azimuth:f8 elevation:f8 azimuth_rate:f8 elevation_rate:f8 _:2f8
    north_south:i4 latitude:f8 east_west:i4 longitude:f8 altitude_m:f8 _:i4 _:2f8
""")


def pack(layout: np.dtype[Any], **members: Any) -> bytes:
    record = np.zeros(1, layout)
    for name, value in members.items():
        record[name] = value
    return record.tobytes()
