"""The work of `xpol scan`: print a scan's PAXI, or send it and follow the antenna."""

import asyncio
import sys
from contextlib import aclosing
from typing import Any

import msgspec
from msgspec.structs import replace

from ..config import scans
from ..config.hardware import check_before_reading, check_scan
from ..config.settings import Pulsing, Settings
from ..drivers.open import open_control, open_source
from ..drivers.source import Health
from ..drivers.xpold.paxi import scan_script
from ..drivers.xpold.progress import Progress
from ..processing.errors import ControlError, InputError

_DRY_RUN_PATIENCE_S = 2.0


def send(settings: Settings, name: str, options: dict[str, Any], *, dry_run: bool, wait: bool) -> None:
    if name == "schedule":
        check_before_reading(settings)
        chosen, wait = settings.schedule.scans, True
        if not chosen:
            raise InputError("the settings have no schedule; add [[schedule.scans]]")
    else:
        try:
            chosen = (msgspec.convert({"type": name, **options}, scans.Scan),)
        except msgspec.ValidationError as error:
            raise InputError(
                f"the {name} scan is not valid: {str(error).replace('$.', '--').replace('_', '-')}"
            ) from None
        check_scan(chosen[0], settings.hardware)
    asyncio.run(_print(chosen, settings) if dry_run else _send(chosen, settings, wait))


async def _print(chosen: tuple[scans.Scan, ...], settings: Settings) -> None:
    try:
        offset = (await open_control(settings).read(_DRY_RUN_PATIENCE_S)).azimuth_offset
    except (InputError, ControlError):
        offset = 0.0
        print("The radar can't be asked for its azimuth offset, so this takes it as 0.", file=sys.stderr)
    print("\n".join(scan_script(scan, offset, settings.hardware.slew_rate_deg_s) for scan in chosen), end="")


async def _send(chosen: tuple[scans.Scan, ...], settings: Settings, wait: bool) -> None:
    radar = open_control(settings)
    for scan in chosen:
        await radar.scan(scan, settings)
        if wait:
            await _follow(scan, settings)
        print(f"The {scan.name} scan {'has ended' if wait else 'was sent'}.")
        if isinstance(scan, scans.Point | scans.Stop):
            await asyncio.sleep(scan.seconds)


async def _follow(scan: scans.Scan, settings: Settings) -> None:
    # The smaller product, since only the angles matter.
    listening = replace(settings, source=replace(settings.source, product="covariance"), pulsing=Pulsing())
    progress, stall_s = Progress(), settings.control.stall_s
    progress.expect(scan)
    async with aclosing(open_source(listening, Health()).measurements()) as measurements:
        while not progress.finished:
            try:
                async with asyncio.timeout(stall_s + 5):
                    beam = (await anext(measurements)).beam
            except TimeoutError:
                raise ControlError("the scan was sent, but the radar sends no data to follow it by") from None
            progress.see((beam.azimuth, beam.elevation))
            if trouble := progress.trouble(stall_s, radar_says_scanning=False):
                raise ControlError(trouble)
