"""Keeping the radar at its settings and on its schedule, and noticing when it isn't."""

import asyncio
import time

import structlog

from ..config.scans import Scan, slots
from ..config.settings import Settings
from ..drivers.source import Health
from ..drivers.xpold import protocol
from ..drivers.xpold.control import RadarControl
from ..drivers.xpold.progress import Progress
from ..processing.errors import ControlError, InputError

log = structlog.get_logger()

_TICK_S = 0.1
_RETRY_S = (5.0, 300.0)
# A scan that would start later than this, after a jump of the clock or a slow upload, is left out.
_LATEST_S = 5.0


class Steering:
    """While `control.enabled` is off, it only watches."""

    def __init__(self, settings: Settings, radar: RadarControl, health: Health) -> None:
        self.settings = settings
        self.progress = Progress()
        # A scan by command holds until the schedule is resumed.
        self.paused = False
        self._radar, self._health = radar, health
        self._configuring = asyncio.Lock()

    async def run(self) -> None:
        await asyncio.gather(self._keep_configured(), self._follow_schedule(), self._watch())

    async def adopt(self, settings: Settings, *, insist: bool) -> None:
        """Take new settings, and send the radar its part of them.

        If the radar can't be reached they are taken all the same and sent later, unless `insist` is set.
        """
        # Under the lock, or the radar's new state would be seen as drift from the old settings.
        async with self._configuring:
            if settings.control.enabled and _for_radar(settings) != _for_radar(self.settings):
                try:
                    await self._radar.configure(settings)
                except ControlError:
                    if insist:
                        raise
            self.settings = settings

    async def scan(self, scan: Scan) -> None:
        since = time.monotonic()
        await self._radar.scan(scan, lambda: self.settings)
        self._health.trouble("scan_upload", None)
        self.progress.expect(scan, since)

    async def _keep_configured(self) -> None:
        health, checked, due, pause_s = self._health, None, 0.0, _RETRY_S[0]
        while True:
            await asyncio.sleep(_TICK_S)
            async with self._configuring:
                settings = self.settings
                wanted = _for_radar(settings)
                if not settings.control.enabled:
                    health.trouble("rcb", None)
                    continue
                state = wanted, health.changes, health.reconnects
                if "rcb" in health.troubles and checked and checked[0] == wanted:
                    # These very settings have failed, so the radar isn't pressed.
                    is_time = time.monotonic() >= due
                else:
                    is_time = state != checked
                if not (is_time and health.connected):
                    continue
                checked = state
                try:
                    await self._radar.configure(settings)
                except (ControlError, InputError) as error:
                    health.trouble("rcb", str(error))
                    due, pause_s = time.monotonic() + pause_s, min(2 * pause_s, _RETRY_S[1])
                else:
                    health.trouble("rcb", None)
                    pause_s = _RETRY_S[0]

    async def _follow_schedule(self) -> None:
        since = time.time()
        while True:
            await asyncio.sleep(_TICK_S / 2)
            scan, since = due_scan(self.settings, since, now := time.time()), now
            following = self.settings.control.enabled and bool(self.settings.schedule.scans)
            self._health.schedule_paused = following and self.paused
            if not following or self.paused:
                self._health.trouble("scan_upload", None)
            if scan is None or self.paused or not following:
                continue
            try:
                await self.scan(scan)
            except (ControlError, InputError) as error:
                self._health.trouble("scan_upload", str(error))

    async def _watch(self) -> None:
        while True:
            await asyncio.sleep(_TICK_S)
            mode = self._health.hardware.get("scan_mode")
            scanning = mode in protocol.SCANNING
            if mode in protocol.HALTED:
                self.progress.halted()
            self._health.trouble(
                "scan_stalled",
                self.progress.trouble(self.settings.control.stall_s, radar_says_scanning=scanning),
            )


def _for_radar(settings: Settings) -> object:
    return settings.rcb, settings.control, settings.hardware


def due_scan(settings: Settings, since: float, now: float) -> Scan | None:
    """The scan whose slot began after `since` and by `now`, in Unix time."""
    schedule = settings.schedule
    starts = slots(schedule.scans, settings.hardware.slew_rate_deg_s, schedule.gap_s)[:-1]
    ages = [(now - schedule.offset_s - start) % schedule.period_s for start in starts]
    if not ages or min(ages) >= min(now - since, _LATEST_S):
        return None
    return schedule.scans[ages.index(min(ages))]
