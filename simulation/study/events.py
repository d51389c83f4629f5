"""One event from end to end: rain, sweeps, each of the product's corrections, and each of its merges."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from ...chain import terrain
from ...chain.products import ProductsStage
from ...chain.readings import blaming
from ...config.scenario import Scenario
from ...config.settings import Calibration, Radar, Settings
from ...processing.network import backward
from ...processing.network.merge import merge_views, views_of
from ...processing.network.tilt import Tilt
from ...processing.network.weights import DEFAULT, METHODS
from ...processing.setup import Floats
from ...processing.sweep import Sweep
from ...processing.sweep_finder import SECTOR, SweepEnd
from ...processing.values import Ray
from ..rain.scattering import Scattering
from .beams import Sampler
from .layout import Layout, Station, lay_out
from .tally import Judge, Tally, Truth
from .weather import RATE, Z_H, Drops, event, scattering_table

# In the thesis's order, and then ours.
CORRECTIONS = ("none", "hb", "zphi", "self_consistent", "kdp", "backward", "backward_twice", "auto")
# The thesis's best chain, which is also where its backward correction starts.
BASELINE = "zphi", "idw"
_BACKWARD = ("backward", "backward_twice")
_START_TIME = 1.4e9

# A correction, and then a merge or the number of a single radar.
Key = tuple[str, str | int]


@dataclass(frozen=True)
class Study:
    """It goes to the workers whole, so that they need none of the user's files but the terrain."""

    scenario: Scenario
    layout: Layout
    settings: Settings
    # Without any but the settings' own chain, the baseline, and no correction.
    brief: bool = False

    @property
    def chain(self) -> tuple[str, str]:
        return self.settings.attenuation.method, self.settings.mosaic.method or DEFAULT

    @property
    def corrections(self) -> list[str]:
        return [
            each for each in CORRECTIONS if not self.brief or each in ("none", BASELINE[0], self.chain[0])
        ]

    @property
    def merges(self) -> list[str]:
        return [each for each in METHODS if not self.brief or each in (BASELINE[1], self.chain[1])]

    def __call__(self, number: int) -> dict[Key, Tally]:
        grid, judge = self.layout.grid, Judge(self.layout, self.scenario.least_dbz, self.zr)
        tallies: dict[Key, Tally] = {}
        for truth, corrected in self.scenes(number):
            judge.look_at(truth)
            for correction, tilts in corrected.items():
                views = views_of(tilts, grid)
                for index, view in enumerate(views):
                    alone = judge.tally(merge_views([view], grid, "mean", truth.time), index)
                    tallies[correction, index] = alone.plus(tallies.get((correction, index)))
                for method in self.merges:
                    merged = judge.tally(merge_views(views, grid, method, truth.time), None)
                    tallies[correction, method] = merged.plus(tallies.get((correction, method)))
        return tallies

    @property
    def zr(self) -> tuple[float, float]:
        return self.settings.rain.zr_a, self.settings.rain.zr_b

    def scenes(self, number: int) -> Iterator[tuple[Truth, dict[str, list[Tilt]]]]:
        """At each step of the event: the truth, and every radar's sweep by each correction."""
        scenario, layout = self.scenario, self.layout
        wanted = set(self.corrections) - set(_BACKWARD)
        radars = [
            _Radar(self, station, wanted, np.random.default_rng([scenario.seed, number, index + 1]))
            for index, station in enumerate(layout.stations)
        ]
        for step, drops in enumerate(event(scenario, number, layout.side)):
            time = _START_TIME + 60 * scenario.step_minutes * step
            swept = [radar.sweeps(drops, time) for radar in radars]
            corrected = {name: [each[name] for each in swept] for name in wanted}
            if not self.brief:
                tilts = corrected[BASELINE[0]]
                for name in _BACKWARD:
                    tilts = corrected[name] = backward.corrected(tilts, layout.grid, BASELINE[1], 1, self.zr)
            yield self._truth(drops, time), {name: corrected[name] for name in self.corrections}

    def scattering(self, station: Station) -> Scattering:
        rain = self.scenario.rain
        return Scattering(station.given.frequency_ghz, rain.temperature_c, rain.drop_shape)

    def _truth(self, drops: Drops, time: float) -> Truth:
        """At the first radar's frequency."""
        layout = self.layout
        rows, columns = np.indices(layout.grid.shape) % layout.side
        rain = drops.seen(self.scattering(layout.stations[0]), rows * layout.side + columns)
        with np.errstate(divide="ignore"):
            return Truth(time, 10 * np.log10(rain[Z_H]), rain[RATE])


def prepared(scenario: Scenario, path: Path, settings: Settings, *, brief: bool = False) -> Study:
    """Raises InputError for all that can be found wrong before the work is shared out."""
    with blaming(path):
        layout = lay_out(scenario)
    # A site's own file may be given for its methods, but the scenario has the radars.
    study = Study(scenario, layout, replace(settings, radar=Radar(), calibration=Calibration()), brief)
    for station in layout.stations:
        scattering_table(study.scattering(station))
        if settings.quality.dem:
            with blaming(f"{path}: the site {station.name!r}"):
                terrain.prepare(settings.quality.dem, station.setup.site)
    return study


class _Radar:
    """A products stage for each correction. They learn through an event, as they would in the field."""

    def __init__(
        self, study: Study, station: Station, corrections: set[str], rng: np.random.Generator
    ) -> None:
        settings, self._station, self._rng = study.settings, station, rng
        self._sampler, self._dem = (
            Sampler(station, study.layout, study.scattering(station)),
            settings.quality.dem,
        )
        self._stages = {name: ProductsStage(_with_correction(settings, name)) for name in corrections}

    def sweeps(self, drops: Drops, time: float) -> dict[str, Tilt]:
        rays = self._sampler.rays(drops, time, self._rng, self._lost_db())
        return {name: _tilt([stage.process(ray) for ray in rays]) for name, stage in self._stages.items()}

    def _lost_db(self) -> Floats | None:
        if not self._dem:
            return None
        setup, radar = self._station.setup, self._station.given
        terrain.prepare(self._dem, setup.site)
        horizon = terrain.horizon(self._dem, setup.site)
        assert not isinstance(horizon, str)
        return np.array(
            [
                horizon.blockage(azimuth % 360, radar.elevation_deg, radar.beamwidth_deg, setup.range_m)[2]
                for azimuth in self._station.azimuth_deg
            ]
        )


def _with_correction(settings: Settings, name: str) -> Settings:
    # The simulated air absorbs nothing; and with no loss found, no rain comes of it.
    attenuation = replace(settings.attenuation, method=name, gas_db_per_km=0.0)
    rain = (
        replace(settings.rain, method="zr")
        if (name, settings.rain.method) == ("none", "a")
        else settings.rain
    )
    return replace(settings, attenuation=attenuation, rain=rain)


def _tilt(rays: list[Ray]) -> Tilt:
    first, last = rays[0], rays[-1]
    end = SweepEnd(
        first.radar, 0, SECTOR, first.elevation, len(rays), 0, len(rays) - 1, first.time, last.time
    )
    return Tilt.of(Sweep(rays, end), backward.ALSO_READ)
