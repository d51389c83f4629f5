"""The xpold source: it asks for block after block, and follows the radar's settings and status."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from typing import Any

import structlog

from ...config.hardware import Timing
from ...config.settings import Settings
from ...processing.errors import InputError
from ...processing.setup import Scan
from ...processing.values import Dwell, Measurement
from ..link import STALL_S, AskAgain, Link, ProtocolError, stay_connected
from ..regroup import Regrouper
from ..source import Health
from . import assumed, blocks, protocol, requests
from .configuration import Configuration

log = structlog.get_logger()

# The status has the scan mode, which marks where a sweep begins, so it is read for almost every block.
_STATUS_EVERY_S = 0.05
_CONFIGURATION_EVERY_S = 2.0
_TRIES_TO_SETTLE = 5
_POLL_S = 0.002


class XpoldClient:
    live = True

    def __init__(self, host: str, port: int, settings: Settings, health: Health) -> None:
        self._address = host, port
        self._source, self._health = settings.source, health
        self._product = protocol.PRODUCTS[settings.source.product]
        pulses = settings.pulsing.pulses_per_ray
        self._regrouper = Regrouper(pulses, health) if pulses else None
        # By archive index, the latest last. Blocks of the one before may still be waiting on the radar.
        self._configurations: dict[int, Configuration | str] = {}
        self._settled = False
        self._limits: Any = None
        self._scan = Scan()
        self._status_due = self._configuration_due = 0.0
        self._in_hand: tuple[Any, protocol.Bytes] | None = None
        # The last block's index and archive index, and how many of the present reply's blocks are new.
        self._last: tuple[int, int] | None = None
        self._fresh = 0

    def measurements(self) -> AsyncGenerator[Measurement, None]:
        return stay_connected(*self._address, self._health, self._session)

    async def _session(self, link: Link) -> AsyncGenerator[Measurement, None]:
        # A radar that has restarted may use an old archive index for new settings.
        await self._read_configuration(link)
        while True:
            try:
                if self._in_hand is None:
                    self._in_hand = await self._fetch(link)
                header, data = self._in_hand
                await self._prepare_for(header, link)
            except AskAgain:
                # The block in hand waits for the next connection.
                raise
            except Exception:
                self._health.lose("link", self._fresh)
                self._in_hand, self._fresh = None, 0
                raise
            fresh, self._in_hand, self._fresh = self._fresh, None, 0
            for index in range(len(data) - fresh, len(data)):
                for measurement in self._decode(header, data[index], index):
                    yield measurement

    async def _fetch(self, link: Link) -> tuple[Any, protocol.Bytes]:
        """The next reply that has a new block."""
        while True:
            if time.monotonic() >= self._configuration_due:
                await self._read_configuration(link)
            elif time.monotonic() >= self._status_due:
                self._take_status(await requests.status(link))
            reply = await requests.next_blocks(link, self._product, self._count)
            if reply is not None and self._fresh:
                return reply
            await asyncio.sleep(_POLL_S if reply else 10 * _POLL_S)

    def _count(self, header: Any) -> None:
        """The same index twice is the same block. An index that goes back is a restart, and no loss."""
        first, count, archive = int(header["block"]), int(header["blocks"]), int(header["archive"])
        previous, self._last, self._fresh = self._last, (first + count - 1, archive), count
        if previous is None:
            return
        if first > previous[0] + 1:
            self._health.lose("skipped", first - previous[0] - 1, "the radar's block index jumped")
        elif archive == previous[1] and first <= previous[0] < first + count:
            self._fresh = self._last[0] - previous[0]

    async def _prepare_for(self, header: Any, link: Link) -> None:
        if int(header["archive"]) not in self._configurations or not self._settled:
            await self._read_configuration(link)
        configuration = self._configurations.get(int(header["archive"]))
        if (
            self._product == protocol.IQ
            and self._limits is None
            and self._source.sqrt_mw_per_count is None
            and isinstance(configuration, Configuration)
            and blocks.holds_counts(header, configuration)
        ):
            try:
                self._limits = await requests.server_information(link)
            except requests.Refused as error:
                raise requests.Refused(f"{error}; set source.sqrt_mw_per_count") from None

    async def _read_configuration(self, link: Link) -> None:
        """The status comes with it."""
        for _ in range(_TRIES_TO_SETTLE):
            archive, record, status, self._settled = await requests.configuration(link)
            if self._settled:
                break
            await asyncio.sleep(10 * _POLL_S)
        self._configuration_due = time.monotonic() + _CONFIGURATION_EVERY_S
        if record is None:
            raise ProtocolError("the radar sends no configuration") if self._settled else AskAgain
        self._health.resting = bool(record["state"] != protocol.RUNNING)
        self._take_readings({"lo_error_mhz": float(record["lo_error_mhz"]), "duty_percent": math.nan})
        self._take_status(status)
        found: Configuration | str
        try:
            found = Configuration.from_record(record)
            found.check()
        except InputError as error:
            found = str(error)
        before = self._configurations.pop(archive, None)
        self._configurations = {**dict(list(self._configurations.items())[-1:]), archive: found}
        if isinstance(found, Configuration):
            if not self._health.resting and 0 < found.pulse_length_m < 1e5:
                self._take_readings({"duty_percent": Timing().overlaid(found.rcb).duty_percent})
            self._health.description = {
                "azimuth_offset_deg": found.azimuth_offset,
                "sum_powers": bool(found.sum_powers),
                "filter_bandwidth_mhz": found.bandwidth_mhz if math.isfinite(found.bandwidth_mhz) else None,
                "clutter_filter": "radar" if found.server_filters else "none",
            }
            link.patience_s = STALL_S + min(found.dwell_s, 60)
            if not (isinstance(before, Configuration) and before.rcb == found.rcb):
                self._limits = None
                self._health.changes += 1
                log.info(
                    "radar settings",
                    mode=found.mode,
                    pri_us=found.pri_us,
                    pulses=found.pulses,
                    gates=found.gates,
                )

    def _take_status(self, status: Any) -> None:
        self._status_due = time.monotonic() + _STATUS_EVERY_S
        if status is not None:
            self._scan = Scan(mode=protocol.SCAN_MODES.get(int(status["scan_mode"])))
            self._take_readings(
                {
                    name: status[name].item()
                    for name in ("cpu_temperature_c", "transmit_power_mw", "scan_mode")
                }
                | {f"{name}_counts": int(status[name]) for name in ("roll", "pitch", "fuel")}
                | {"temperature_counts": status["temperatures"].tolist()}
            )

    def _take_readings(self, readings: dict[str, Any]) -> None:
        merged = self._health.hardware | readings
        self._health.hardware = {
            name: each for name, each in merged.items() if not isinstance(each, float) or math.isfinite(each)
        }

    def _decode(self, header: Any, block: protocol.Bytes, index: int) -> list[Measurement]:
        configuration = self._configurations.get(int(header["archive"]))
        if configuration is None:
            self._health.lose("stale", cause="the radar's settings changed before this block was read")
            return []
        try:
            if isinstance(configuration, str):
                raise InputError(configuration)
            if header["product"] != self._product:
                raise InputError(f"the radar sent product {header['product']}, not {self._product}")
            measurement = self._measurement(header, block, configuration)
            measurement.beam = measurement.beam.after(index * measurement.beam.dwell_s)
            if self._regrouper and isinstance(measurement, Dwell):
                return list(self._regrouper.add(measurement))
        except InputError as error:
            self._health.lose("unusable", cause=error)
            return []
        return [measurement]

    def _measurement(self, header: Any, block: protocol.Bytes, configuration: Configuration) -> Measurement:
        if self._product == protocol.COVARIANCES:
            return blocks.covariances(block, header, configuration, self._scan)
        scale = self._source.sqrt_mw_per_count
        if scale is None and self._limits is not None:
            scale = assumed.sqrt_mw_per_count(self._limits, float(header["fir_gain"]))
        return blocks.dwell(block, header, configuration, self._scan, scale)
