"""Configuring and steering an XPOL: check, upload, and read back."""

import asyncio
import math
import time
from contextlib import closing

import structlog

from ...config.hardware import Timing, check_scan, check_settings
from ...config.scans import Scan
from ...config.settings import Rcb, Settings
from ...processing.errors import ControlError, InputError
from ..link import AskAgain, Link, ProtocolError
from . import paxi, requests
from .configuration import RCB_MEMBERS, Configuration
from .upload import require_control, upload

log = structlog.get_logger()

_POLL_S = 0.2


class RadarControl:
    """It reads the radar on connections of its own, so it never holds up the data."""

    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._one_at_a_time = asyncio.Lock()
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

    async def configure(self, settings: Settings) -> bool:
        """Bring the radar to `settings.rcb`. False if it had them already, and nothing was sent."""
        wanted, control = settings.rcb, settings.control
        async with self._one_at_a_time:
            present = (await self.read(control.timeout_s)).rcb
            differing = _differences(wanted, present)
            if not differing and wanted.extra in ({}, self._extra_sent):
                return False
            check_settings(settings, Timing().overlaid(present), "the radar's own")
            if "fft_length" in differing and not control.fft_length_key:
                raise InputError(
                    f"the radar's FFT length is {present.fft_length}, and the PAXI key for it is not "
                    "public; name it in control.fft_length_key, or leave rcb.fft_length unset"
                )
            await upload(paxi.configuration_script(wanted, control), control)
            deadline = time.monotonic() + control.timeout_s
            while left := _differences(wanted, (await self.read(control.timeout_s)).rcb):
                if time.monotonic() > deadline:
                    found = ", ".join(
                        f"rcb.{key} is {value}, not {getattr(wanted, key)}" for key, value in left.items()
                    )
                    raise ControlError(f"the radar didn't take the settings: {found}")
                await asyncio.sleep(_POLL_S)
            self._extra_sent = wanted.extra
        log.info("radar configured", changed=[*differing, *wanted.extra])
        return True

    async def scan(self, scan: Scan, settings: Settings) -> None:
        check_scan(scan, settings.hardware)
        require_control(settings.control)
        async with self._one_at_a_time:
            # A stop must not depend on the data server.
            offset = (
                0.0 if scan.name == "stop" else (await self.read(settings.control.timeout_s)).azimuth_offset
            )
            await upload(paxi.scan_script(scan, offset, settings.hardware.slew_rate_deg_s), settings.control)
        log.info("scan sent", scan=scan.name)


def _differences(wanted: Rcb, present: Rcb) -> dict[str, object]:
    """The radar's value of each key that is set and differs. It rounds lengths to its own clock."""
    pairs = {key: (getattr(wanted, key), getattr(present, key)) for key in RCB_MEMBERS}
    return {
        key: theirs
        for key, (ours, theirs) in pairs.items()
        if ours is not None
        and not (
            math.isclose(ours, theirs, rel_tol=2e-3 if key.endswith("_m") else 1e-5)
            if isinstance(ours, float)
            else ours == theirs
        )
    }
