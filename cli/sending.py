"""The work of `xpol scan`: print a scan's PAXI, or send it and follow the antenna."""

import asyncio
import sys
import time
from contextlib import aclosing
from typing import Any

import msgspec
from msgspec.structs import replace

from ..config import scans
from ..config.hardware import check_before_reading, check_scan
from ..config.settings import Pulsing, Settings
from ..drivers.open import open_control, open_source
from ..drivers.source import Health, Source
from ..drivers.xpold.paxi import scan_script
from ..drivers.xpold.progress import Progress
from ..drivers.xpold.upload import require_control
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
    radar, progress, seen = open_control(settings), Progress(), asyncio.Event()
    require_control(settings.control)
    watching = None
    if wait:
        # Only the angles matter, so it asks for the smaller product.
        listening = replace(
            settings, source=replace(settings.source, product="covariance"), pulsing=Pulsing()
        )
        watching = asyncio.create_task(_watch(open_source(listening, Health()), progress, seen))
    try:
        for scan in chosen:
            if wait and not isinstance(scan, scans.Stop):
                # The antenna must be in view before it sets off.
                await _next_position(seen, settings, "nothing was sent")
            since = time.monotonic()
            await radar.scan(scan, lambda: settings)
            progress.expect(scan, since)
            while wait and not progress.finished:
                await _next_position(seen, settings, "the scan was sent")
                if trouble := progress.trouble(settings.control.stall_s, radar_says_scanning=False):
                    raise ControlError(trouble)
            print(f"The {scan.name} scan {'has ended' if wait else 'was sent'}.")
            if isinstance(scan, scans.Point | scans.Stop):
                await asyncio.sleep(scan.seconds)
    finally:
        if watching:
            watching.cancel()
            await asyncio.wait([watching])


async def _next_position(seen: asyncio.Event, settings: Settings, state: str) -> None:
    seen.clear()
    try:
        await asyncio.wait_for(seen.wait(), settings.control.timeout_s)
    except TimeoutError:
        raise ControlError(f"the radar sends no data to follow a scan by; {state}") from None


async def _watch(source: Source, progress: Progress, seen: asyncio.Event) -> None:
    async with aclosing(source.measurements()) as measurements:
        async for measurement in measurements:
            progress.see((measurement.beam.azimuth, measurement.beam.elevation))
            seen.set()
