"""Any file or stream of rays as corrected sweeps."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import structlog
from msgspec.structs import asdict, replace

from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.sweep import Sweep
from ..processing.values import Measurement, Ray
from ..stream.gather import Gatherer
from .labels import Labeller
from .products import ProductsStage
from .readings import blaming
from .signal import SignalStage

log = structlog.get_logger()

# Stronger echo is hail.
_MOST_RAIN_DBZ = 55.0
_CORRECTING = ("calibration", "phase", "attenuation", "rain", "quality")


class Corrector:
    """One radar's measurements, in order. A ray that has DBZH_CORR keeps its values."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._given = {key: value for key, value in asdict(settings.radar).items() if value is not None}
        self._unheeded = [
            name for name in _CORRECTING if getattr(settings, name) != getattr(Settings(), name)
        ]
        self._signal, self._products = SignalStage(settings), ProductsStage(settings)

    def correct(self, measurement: Measurement) -> Ray:
        if not (isinstance(measurement, Ray) and "DBZH_CORR" in measurement):
            moments = self._signal.process(measurement)
            self._products.prepare(moments.setup.site)
            return self._products.process(moments)
        ray, rain = measurement, self._settings.rain
        if self._unheeded:
            log.warning(
                "corrected rays keep their values; to apply these settings, run xpol archive reprocess",
                settings=self._unheeded,
            )
            self._unheeded = []
        if self._given:
            ray.setup = replace(ray.setup, site=replace(ray.setup.site, **self._given))
        if "RATE" not in ray:
            power = 10 ** (np.minimum(ray["DBZH_CORR"], _MOST_RAIN_DBZ) / 10)
            ray.fields["RATE"] = np.nan_to_num((power / rain.zr_a) ** (1 / rain.zr_b))
        return ray


def read_sweeps(path: Path, settings: Settings) -> Iterator[Sweep]:
    """Of an IWRF or moment file, with the values that `xpol process` would give if it has no DBZH_CORR."""
    corrector, labeller, gatherer = Corrector(settings), Labeller(settings.uncertainty), Gatherer()
    for measurement in open_file(path, settings, Health()).read():
        with blaming(path):
            ray = corrector.correct(measurement)
        # The labeller warns of these, and only this one matters to a map.
        ray.unavailable = {name: why for name, why in ray.unavailable.items() if name == "DBZH_CORR"}
        yield from filter(None, map(gatherer.add, labeller.add(ray)))
    yield from filter(None, map(gatherer.add, labeller.flush()))
