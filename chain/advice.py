"""Warnings, once each, of mistakes that would quietly turn the attenuation correction off."""

import numpy as np
import structlog

from ..processing.geometry import wrap_deg
from ..processing.setup import Floats

log = structlog.get_logger()

_EVERY = 16
_RAIN_DBZ, _RAIN_RHOHV, _PLAIN_FALL_DEG = 35.0, 0.95, 100.0


class Adviser:
    def __init__(self) -> None:
        self._rays, self._rise_deg, self._told = 0, 0.0, set[str]()

    def watch(self, dbz: Floats, rhohv: Floats, phase: Floats, freezing_level_m: float | None) -> None:
        self._rays += 1
        if self._rays % _EVERY != 1:
            return
        if freezing_level_m is not None and 0 < freezing_level_m < 10:
            self._tell(f"the freezing level is {freezing_level_m:g} m, so no rain is corrected; is it in km?")
        rain = (dbz > _RAIN_DBZ) & ~(rhohv < _RAIN_RHOHV)
        steps = wrap_deg(np.diff(phase))[rain[1:] & rain[:-1]]
        self._rise_deg += float(steps[np.abs(steps) < 30].sum())
        if self._rise_deg < -_PLAIN_FALL_DEG:
            self._tell("PHIDP falls through rain, so no rain is corrected; change calibration.invert_phidp")

    def _tell(self, message: str) -> None:
        if message not in self._told:
            self._told.add(message)
            log.warning(message)
