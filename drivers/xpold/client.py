"""The xpold source: it asks for block after block, and follows the radar's settings and status."""

import asyncio
import time
from collections.abc import AsyncGenerator
from typing import Any

import structlog

from ...config.settings import Settings
from ...processing.errors import InputError
from ...processing.setup import Scan
from ...processing.values import Dwell, Measurement
from ..link import STALL_S, AskAgain, Link, stay_connected
from ..regroup import Regrouper
from ..source import Health
from . import assumed, blocks, protocol, requests
from .configuration import Configuration

log = structlog.get_logger()

_STATUS_EVERY_S = 1.0
_POLL_S = 0.002


class XpoldClient:
    live = True

    def __init__(self, host: str, port: int, settings: Settings, health: Health) -> None:
        self._host, self._port, self._source, self._health = host, port, settings.source, health
        self._product = protocol.PRODUCTS[settings.source.product]
        pulses = settings.pulsing.pulses_per_ray
        self._regrouper = Regrouper(pulses, health) if pulses else None
        self._archive: int | None = None
        self._configuration: Configuration | InputError = InputError("the radar sent no configuration")
        self._settled = False
        self._limits: Any = None
        self._scan = Scan()
        self._status_due = 0.0
        # The last block's index, and its time stamp.
        self._last: tuple[int, tuple[int, int]] | None = None

    def measurements(self) -> AsyncGenerator[Measurement, None]:
        return stay_connected(self._host, self._port, self._health, self._session)

    async def _session(self, link: Link) -> AsyncGenerator[Measurement, None]:
        # A radar that has restarted may use an old archive index for new settings.
        await self._read_configuration(link)
        while True:
            if time.monotonic() >= self._status_due:
                self._take_status(await requests.status(link))
            reply = await requests.next_blocks(link, self._product)
            if reply is None or not self._is_new(reply[0]):
                await asyncio.sleep(_POLL_S if reply else 10 * _POLL_S)
                continue
            header, data = reply
            try:
                await self._prepare_for(header, link)
            except Exception:
                self._health.lose("link", len(data))
                raise
            for index, block in enumerate(data):
                for measurement in self._decode(header, block, index):
                    yield measurement

    def _is_new(self, header: Any) -> bool:
        """Also counts the blocks that were skipped. An index that goes back is a restart, and no loss."""
        first, stamp = int(header["block"]), (int(header["seconds"]), int(header["nanoseconds"]))
        previous, self._last = self._last, (first + int(header["blocks"]) - 1, stamp)
        if previous is not None and first > previous[0] + 1:
            self._health.lose("skipped", first - previous[0] - 1, "the radar's block index jumped")
        return previous is None or self._last[0] != previous[0] or header["archive"] != self._archive

    async def _prepare_for(self, header: Any, link: Link) -> None:
        if header["archive"] != self._archive or not self._settled:
            await self._read_configuration(link)
        configuration = self._configuration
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
        archive, record, status, self._settled = await requests.configuration(link)
        self._take_status(status)
        if record is None:
            raise AskAgain
        changed, self._archive = archive != self._archive, archive
        try:
            self._configuration = found = Configuration.from_record(record)
        except InputError as error:
            self._configuration = error
            return
        link.patience_s = STALL_S + min(found.pulses * max(found.pri_us) * 1e-6, 60)
        if changed:
            self._limits = None
            log.info(
                "radar settings", mode=found.mode, pri_us=found.pri_us, pulses=found.pulses, gates=found.gates
            )

    def _take_status(self, record: Any) -> None:
        self._status_due = time.monotonic() + _STATUS_EVERY_S
        if record is not None:
            self._scan = Scan(mode=protocol.SCAN_MODES.get(int(record["scan_mode"])))
            self._health.hardware = {
                "temperature_counts": record["temperatures"].tolist(),
                **{f"{name}_counts": int(record[name]) for name in ("roll", "pitch", "fuel")},
                **{
                    name: record[name].item()
                    for name in ("cpu_temperature_c", "transmit_power_mw", "scan_mode")
                },
            }

    def _decode(self, header: Any, block: blocks.Bytes, index: int) -> list[Measurement]:
        configuration = self._configuration
        if header["archive"] != self._archive:
            self._health.lose("stale", cause="the radar's settings changed before this block was read")
            return []
        try:
            if isinstance(configuration, InputError):
                raise InputError(str(configuration))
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

    def _measurement(self, header: Any, block: blocks.Bytes, configuration: Configuration) -> Measurement:
        if self._product == protocol.COVARIANCES:
            return blocks.covariances(block, header, configuration, self._scan)
        scale = self._source.sqrt_mw_per_count
        if scale is None and self._limits is not None:
            scale = assumed.sqrt_mw_per_count(self._limits, float(header["fir_gain"]))
        return blocks.dwell(block, header, configuration, self._scan, scale)
