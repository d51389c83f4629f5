"""Changing settings while the service runs: by SIGHUP, or by command."""

import asyncio
from collections.abc import Callable, Mapping
from typing import Any

import structlog

from ..chain.products import ProductsStage
from ..chain.signal import SignalStage
from ..config.load import KEYS, changed, known_key, value_of, with_values
from ..config.settings import PROCESSING, Settings
from ..drivers.source import Health
from ..drivers.xpold.upload import require_control
from ..processing.errors import InputError
from ..processing.values import Measurement
from .acquisition import Acquisition
from .preflight import preflight
from .steering import Steering

log = structlog.get_logger()

_PATTERN = ("mode", "fft_length")
_FIXED = {"radar.name", "pulsing.pulses_per_ray"}
# What a command may change. The limits, the upload program and the unchecked extra keys are not among them,
# and nor is a path on this machine.
BY_COMMAND = (
    {key for key in KEYS if key.partition(".")[0] in (*PROCESSING, "rcb", "schedule")}
    - _FIXED
    - {"rcb.extra", "quality.dem"}
)
_BY_RELOAD = BY_COMMAND | {
    key for key in KEYS if key.startswith(("rcb.", "hardware.", "control.", "quality."))
}


class Tuning:
    """The service takes new settings whole, or not at all."""

    def __init__(
        self, settings: Settings, acquisition: Acquisition, steering: Steering | None, health: Health
    ) -> None:
        self.settings = settings
        self._acquisition, self._steering, self._health = acquisition, steering, health
        self._one_at_a_time = asyncio.Lock()

    async def reload(self, read: Callable[[], Settings]) -> None:
        async with self._one_at_a_time:
            try:
                # The whole file, so that a mistake shows now and not at the next start.
                await asyncio.to_thread(preflight, fresh := read())
                new = {
                    key: value_of(fresh, key)
                    for key in KEYS
                    if value_of(fresh, key) != value_of(self.settings, key)
                }
                live = {key: value for key, value in new.items() if key in _BY_RELOAD}
                await self._adopt(with_values(self.settings, live), insist=False)
            except InputError as error:
                self._health.trouble("reload", f"the old settings stay: {error}")
                return
        self._health.trouble("reload", None)
        log.info("settings reloaded", changed=list(live))
        if later := [key for key in new if key not in live]:
            log.warning("these settings change only at a restart", keys=later)

    async def change(self, values: Mapping[str, Any]) -> None:
        for name in values:
            if (key := known_key(name, "settings")) not in BY_COMMAND:
                raise InputError(f"{key} can't be changed by command; change it in the settings file")
        async with self._one_at_a_time:
            settings = changed(self.settings, values, "settings")
            if (settings.rcb, settings.schedule) != (self.settings.rcb, self.settings.schedule):
                require_control(settings.control)
            await self._adopt(settings, insist=True)
        log.info("settings changed by command", changed=list(values))

    async def _adopt(self, settings: Settings, *, insist: bool) -> None:
        # Aside, since it may have terrain to read.
        await asyncio.to_thread(preflight, settings)
        repatterned = settings.control.enabled and any(
            getattr(settings.rcb, key) not in (None, getattr(self.settings.rcb, key)) for key in _PATTERN
        )
        # If the radar is about to change its pulses, its last dwell says nothing of the next.
        if (latest := self._acquisition.latest) is not None and not repatterned:
            await asyncio.to_thread(_try_out, settings, self.settings, latest)
        if self._steering:
            await self._steering.adopt(settings, insist=insist)
        self.settings = settings
        await self._acquisition.retune(Settings(**{name: getattr(settings, name) for name in PROCESSING}))


def _try_out(new: Settings, old: Settings, measurement: Measurement) -> None:
    """Refuse settings that would lose rays which the old ones give."""
    try:
        SignalStage(old).process(measurement)
    except InputError:
        return
    moments, products = SignalStage(new).process(measurement), ProductsStage(new)
    products.prepare(moments.setup.site)
    products.process(moments)
