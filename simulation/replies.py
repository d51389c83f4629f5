"""The bytes of xpold's replies, for an emulated radar."""

import struct
import time
from dataclasses import asdict

import numpy as np

from ..drivers.xpold import assumed, protocol
from ..drivers.xpold.configuration import Configuration
from ..drivers.xpold.protocol import Reply, Request, pack
from ..processing.values import Dwell
from . import products
from .radar import Radar
from .upload import PROJECT

_FIR_GAIN = 12.0
_INFORMATION = pack(
    protocol.SERVER_INFORMATION,
    project=PROJECT,
    min_volts=-1.0,
    max_volts=1.0,
    ohms=50.0,
    min_count=-32768,
    max_count=32767,
    bits_resolved=16,
    bits_stored=16,
    products=2,
)
_PRODUCT_LIST = b"".join(
    pack(protocol.PRODUCT, code=code, name=name.encode()) for name, code in protocol.PRODUCTS.items()
)
_SQRT_MW_PER_COUNT = assumed.sqrt_mw_per_count(
    np.frombuffer(_INFORMATION, protocol.SERVER_INFORMATION)[0], _FIR_GAIN
)


def answer(request: int, radar: Radar, archive: int, elapsed_s: float) -> bytes:
    now = time.time()
    stamp = {"seconds": int(now), "microseconds": int(now % 1 * 1e6)}
    status = pack(
        protocol.STATUS,
        **stamp,
        temperatures=(2100, 2150, 2200, 2050),
        cpu_temperature_c=41,
        scan_mode=radar.antenna.at(elapsed_s).scan_mode,
        transmit_power_mw=2.5e7 * (radar.configuration.state == protocol.RUNNING),
    )
    match request:
        case Request.PING:
            return integers(Reply.OK)
        case Request.STATUS:
            return _reply(integers(len(status) + 4, len(status)), status)
        case Request.CONFIGURATION | Request.CONFIGURATION_AND_STATUS:
            record = _configuration_record(radar.configuration, stamp)
            status = status if request == Request.CONFIGURATION_AND_STATUS else b""
            sizes = integers(12 + len(record) + len(status), archive, len(record), len(status))
            return _reply(sizes, record, status)
        case Request.SERVER_INFORMATION:
            return _reply(integers(len(_INFORMATION) + len(_PRODUCT_LIST)), _INFORMATION, _PRODUCT_LIST)
    return integers(Reply.UNKNOWN_COMMAND)


def data(
    radar: Radar, dwell: Dwell, product: int, archive: int, index: int, *, counts: bool, short: bool
) -> bytes:
    """With `short`, the block fits no layout."""
    site = radar.site
    if product == protocol.IQ:
        block, dimensions = (
            products.iq_block(dwell, _SQRT_MW_PER_COUNT if counts else None),
            [2, *dwell.h.shape],
        )
    else:
        block = products.covariance_block(dwell, radar.configuration)
        dimensions = [len(block) // 4]
    block = block[:-8] if short else block
    seconds, microseconds = divmod(round((dwell.beam.time - float(dwell.pulse_times_s[-1]) / 2) * 1e6), 10**6)
    latitude, longitude = site.latitude or 0.0, site.longitude or 0.0
    header = pack(
        protocol.DATA_HEADER,
        product=product,
        seconds=seconds,
        nanoseconds=microseconds * 1000,
        fir_gain=_FIR_GAIN,
        averages=dwell.pulses // radar.configuration.group_pulses,
        archive=archive,
        block=index,
        blocks=1,
        block_bytes=len(block),
        rank=len(dimensions),
        dimensions=[*dimensions, 0, 0, 0][:4],
        azimuth=(dwell.beam.azimuth - radar.configuration.azimuth_offset) % 360,
        elevation=dwell.beam.elevation,
        azimuth_rate=dwell.beam.azimuth_rate,
        elevation_rate=dwell.beam.elevation_rate,
        north_south=ord("S" if latitude < 0 else "N"),
        latitude=abs(latitude),
        east_west=ord("W" if longitude < 0 else "E"),
        longitude=abs(longitude),
        altitude_m=site.altitude_m or 0.0,
    )
    return _reply(integers(len(header) + len(block)), header, block)


def _configuration_record(configuration: Configuration, stamp: dict[str, int]) -> bytes:
    members = asdict(configuration) | {
        "site": configuration.site.encode(),
        "mode": protocol.MODES.index(configuration.mode),
        "max_range_m": configuration.gates * configuration.metres_per_gate,
        "group_pulses": configuration.group_pulses,
        "total_averages": configuration.clutter_averages * configuration.post_averages,
        "pri_total_us": sum(configuration.pri_us),
        "products_per_s": 1 / configuration.dwell_s,
    }
    return pack(protocol.CONFIGURATION, **members, **stamp)


def integers(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}i", *values)


def _reply(*parts: bytes) -> bytes:
    return b"".join((integers(Reply.OK), *parts, integers(Reply.OK)))
