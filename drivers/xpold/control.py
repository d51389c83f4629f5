"""Configuring and steering an XPOL: check, upload, and read back."""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

import structlog

from ...config.hardware import Timing, check_rcb, check_scan, check_settings, same_length, with_whole_timing
from ...config.scans import Scan, Stop
from ...config.settings import Rcb, Settings
from ...processing.errors import ControlError, InputError
from ...processing.limits import check_ray_size
from ..link import AskAgain, Link, ProtocolError
from . import paxi, requests
from .configuration import RCB_MEMBERS, Configuration
from .upload import require_control, upload

log = structlog.get_logger()

_POLL_S = 0.2
_LONGEST_DWELL_S = 30.0


class RadarControl:
    """It reads the radar on connections of its own, so it never holds up the data."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._one_at_a_time = asyncio.Lock()
        self._scans: set[asyncio.Task[None]] = set()
        # Extra keys can't be read back, so they are sent once.
        self._extra_sent: object = {}

    async def read(self, patience_s: float) -> Configuration:
        """The radar's settings, once they have settled."""
        try:
            async with asyncio.timeout(patience_s):
                while (found := await self._read_once()) is None:  # noqa: ASYNC110
                    await asyncio.sleep(_POLL_S)
        except (OSError, ProtocolError, InputError) as error:
            cause = str(error) or "no answer"
            raise ControlError(
                f"the settings of the radar at {self._host}:{self._port} can't be read: {cause}"
            ) from None
        return found

    async def _read_once(self) -> Configuration | None:
        with closing(await Link.connect(self._host, self._port)) as link:
            try:
                _, record, _, settled = await requests.configuration(link)
            except AskAgain:
                return None
        return Configuration.from_record(record) if settled and record is not None else None

    async def configure(self, settings: Settings) -> None:
        """Bring the radar to `settings.rcb`. If it is there already, it is only checked."""
        control = settings.control
        async with self._one_at_a_time:
            radar = await self.read(control.timeout_s)
            present = Timing().overlaid(radar.rcb)
            check_settings(settings, present, "the radar's own")
            wanted = with_whole_timing(settings.rcb, settings.hardware, present)
            differing = _differences(wanted, radar.rcb).keys() & _differences(settings.rcb, radar.rcb).keys()
            if not differing and wanted.extra in ({}, self._extra_sent):
                return
            check_rcb(wanted, settings.hardware, present)
            check_dwell(radar.with_rcb(wanted), settings)
            if "fft_length" in differing and not control.fft_length_key:
                raise InputError(
                    f"the radar's FFT length is {radar.fft_length}, and the PAXI key for it is not public; "
                    "name it in control.fft_length_key, or leave rcb.fft_length unset"
                )
            await upload(paxi.configuration_script(wanted, control), control)
            await self._read_back(wanted, control.timeout_s)
            self._extra_sent = wanted.extra
        log.info("radar configured", changed=[*sorted(differing), *wanted.extra])

    async def _read_back(self, wanted: Rcb, patience_s: float) -> None:
        deadline = time.monotonic() + patience_s
        while left := _differences(wanted, (await self.read(patience_s)).rcb):
            if time.monotonic() > deadline:
                found = ", ".join(
                    f"rcb.{key} is {value}, not {getattr(wanted, key)}" for key, value in left.items()
                )
                raise ControlError(f"the radar didn't take the settings: {found}")
            await asyncio.sleep(_POLL_S)

    async def scan(self, scan: Scan, settings: Callable[[], Settings]) -> None:
        """`settings` gives those in force, which may change while this waits.

        A stop waits for nothing, not even the data server, and ends the scans that are on their way.
        """
        _allow(scan, settings())
        if isinstance(scan, Stop):
            for waiting in self._scans:
                waiting.cancel()
            await asyncio.gather(*self._scans, return_exceptions=True)
            await upload(paxi.scan_script(scan, 0.0, 0.0), settings().control)
        else:
            task = asyncio.create_task(self._send_scan(scan, settings))
            self._scans.add(task)
            task.add_done_callback(self._scans.discard)
            try:
                await asyncio.wait([task])
            finally:
                task.cancel()
                await asyncio.wait([task])
            if task.cancelled():
                raise ControlError("a stop took its place")
            task.result()
        log.info("scan sent", scan=scan.name)

    async def _send_scan(self, scan: Scan, settings: Callable[[], Settings]) -> None:
        async with self._one_at_a_time:
            offset = (await self.read(settings().control.timeout_s)).azimuth_offset
            _allow(scan, now := settings())
            await upload(paxi.scan_script(scan, offset, now.hardware.slew_rate_deg_s), now.control)


def _allow(scan: Scan, settings: Settings) -> None:
    check_scan(scan, settings.hardware)
    require_control(settings.control)


def check_dwell(radar: Configuration, settings: Settings) -> None:
    """Refuse a dwell that the service couldn't take."""
    try:
        check_ray_size(radar.gates, radar.pulses if settings.source.product == "iq" else 1)
        if radar.dwell_s > _LONGEST_DWELL_S:
            raise InputError(f"a dwell of {radar.dwell_s:,.0f} s is past the limit of {_LONGEST_DWELL_S:g} s")
    except InputError as error:
        raise InputError(f"{error}; lower rcb.clutter_averages or rcb.post_averages") from None


def _differences(wanted: Rcb, present: Rcb) -> dict[str, object]:
    """The radar's value of each key that is set and differs."""

    def same(key: str, ours: Any, theirs: Any) -> bool:
        if not isinstance(ours, float):
            return bool(ours is None or ours == theirs)
        return same_length(ours, theirs) if key.endswith("_m") else math.isclose(ours, theirs, rel_tol=1e-5)

    values = {key: getattr(present, key) for key in RCB_MEMBERS}
    return {key: theirs for key, theirs in values.items() if not same(key, getattr(wanted, key), theirs)}
