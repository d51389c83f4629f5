"""A period's rain: on the grid, over basins, and against gauges."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..archive.basins import Basin
from ..archive.gauges.sites import Site
from ..archive.gauges.tables import Gauge
from ..config.dates import Period, iso_time
from ..processing.errors import InputError
from ..processing.network.grid import Grid
from ..processing.rainfall.areas import AreaWeights, area_weights
from ..processing.rainfall.gauge import Record
from ..processing.rainfall.scores import Pairs, Scores, scores
from ..processing.rainfall.steps import Steps
from ..processing.rainfall.totals import (
    Accumulation,
    Areas,
    GridTotal,
    RunningTotals,
    Share,
    StepTotals,
    enough,
    share_of,
)
from ..processing.statistics import Doubles
from .rainfall_frames import Rainfall

Progress = Callable[[float], object]


def accumulate(rain: Rainfall, min_coverage: float, on_progress: Progress) -> Accumulation:
    total = GridTotal(rain.grid)
    for frame in rain.frames(on_progress):
        total.add(frame)
    account = rain.account()
    fields = total.fields(account.end - account.start, min_coverage)
    if not fields["COVERAGE"].any():
        raise InputError("no radar saw any of the grid; check mosaic.bounds_m and mosaic.crs")
    return Accumulation(
        rain.grid, account.start, account.end, fields, min_coverage, account.gaps, account.radars
    )


@dataclass
class BasinRain:
    basins: Sequence[Basin]
    whole: list[Share]
    # Of the steps, if there are any, and the sums as [step, 3, basin].
    edges: Doubles
    sums: Doubles
    min_coverage: float

    def series(self, basin: int) -> Iterator[tuple[float, float, Share]]:
        for start, end, sums in zip(self.edges.tolist(), self.edges[1:].tolist(), self.sums, strict=False):
            yield start, end, share_of(sums[:, basin], end - start, self.min_coverage)


def over_basins(
    rain: Rainfall, basins: Sequence[Basin], steps: Steps | None, min_coverage: float, on_progress: Progress
) -> BasinRain:
    grid = rain.grid
    weights = [basin.weights(grid.crs, *_centres(grid)) for basin in basins]
    longitude, latitude = basins[0].rings[0].mean(axis=0)
    _check_reach(weights, grid, f"the basin {basins[0].name}", latitude, longitude)
    totals = StepTotals(Areas(weights), steps)
    for frame in rain.frames(on_progress):
        totals.add(frame)
    account = rain.account()
    whole = [share_of(sums, account.end - account.start, min_coverage) for sums in totals.whole.T]
    return BasinRain(basins, whole, *totals.by_step(account.start, account.end), min_coverage)


def _centres(grid: Grid) -> tuple[Doubles, Doubles]:
    if min(grid.shape) < 2:
        raise InputError(f"the grid has only {grid.columns} × {grid.rows} cells; lower mosaic.spacing_m")
    return grid.x_m, grid.y_m


def _check_reach(
    weights: Sequence[AreaWeights], grid: Grid, first: str, latitude: float, longitude: float
) -> None:
    """Before the work, which may be long."""
    if not any(len(each.cells) for each in weights):
        north, east = grid.to_globe(grid.x_m.mean(), grid.y_m.mean())
        raise InputError(
            f"{first} is at latitude {latitude:.3f}, longitude {longitude:.3f}, beyond the radars round "
            f"{north:.3f}, {east:.3f}{', as are the others' if weights[1:] else ''}; check the order and "
            "signs of its coordinates, and --crs"
        )


@dataclass
class Compared:
    site: Site
    read_as: str
    pairs: Pairs
    scores: Scores
    # The shares of the period that the gauge knows of, that the radars saw at it, and that the pairs cover.
    gauge_coverage: float
    radar_coverage: float
    coverage: float


def against_gauges(
    rain: Rainfall,
    gauges: Mapping[Site, Gauge],
    period: Period,
    steps: Steps,
    window_m: float,
    min_coverage: float,
    on_progress: Progress,
) -> tuple[list[Compared], Scores]:
    """The radar's value is its mean over a square round the gauge, and over the very time of the gauge's."""
    grid, first = rain.grid, next(iter(gauges))
    weights = [_window(grid, site, window_m) for site in gauges]
    _check_reach(weights, grid, f"the gauge {first.names[0]}", first.latitude, first.longitude)
    records = [gauge.record for gauge in gauges.values()]
    totals = RunningTotals(Areas(weights), [_times(record, period, steps) for record in records])
    for frame in rain.frames(on_progress):
        totals.add(frame)
    account, found = rain.account(), []
    wanted, length_s = steps.edges(account.start, account.end), account.end - account.start
    for index, (site, gauge) in enumerate(gauges.items()):
        edges = gauge.record.edges_near(wanted)
        gauge_mm, (radar_mm, _, seen_s) = (
            gauge.record.between(edges),
            totals.between(index, edges, account.start),
        )
        known, coverage = np.isfinite(gauge_mm), np.minimum(seen_s / np.diff(edges), 1)
        both = known & enough(coverage, min_coverage)
        pairs = Pairs(edges[:-1][both], edges[1:][both], gauge_mm[both], radar_mm[both], coverage[both])
        at_gauge_s = totals.between(index, wanted[[0, -1]], account.start)[2, 0]
        shares = [
            float(each / length_s)
            for each in (np.diff(edges)[known].sum(), at_gauge_s, np.diff(edges)[both].sum())
        ]
        found.append(Compared(site, gauge.read_as, pairs, scores(pairs.gauge_mm, pairs.radar_mm), *shares))
    if not any(each.gauge_coverage for each in found):
        raise _no_overlap(records, account.start, account.end)
    gauge_mm, radar_mm = np.concatenate(
        [(each.pairs.gauge_mm, each.pairs.radar_mm) for each in found], axis=1
    )
    return found, scores(gauge_mm, radar_mm)


def _window(grid: Grid, site: Site, side_m: float) -> AreaWeights:
    centre = np.array(grid.to_map(site.latitude, site.longitude))
    if not np.isfinite(centre).all():
        return AreaWeights(np.empty(0, np.intp), np.empty(0), 1.0)
    return area_weights(
        [centre + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * side_m / 2], *_centres(grid)
    )


def _times(record: Record, period: Period, steps: Steps) -> Doubles:
    """Every edge that a pair may have. The data's own ends are known only once it has been read."""
    times = np.union1d(record.start, record.end)
    if record.events and len(times) and (span := np.clip(times[[0, -1]], *period))[0] < span[1]:
        times = np.union1d(times, steps.edges(*span))
    return times[(times >= period.start) & (times <= period.end)]


def _no_overlap(records: Sequence[Record], start: float, end: float) -> InputError:
    spans = [(each.start[0], each.end[-1]) for each in records if len(each.end)]
    if not spans:
        return InputError("the gauges' tables have only missing values; check --column")
    first, last = min(each[0] for each in spans), max(each[1] for each in spans)
    return InputError(
        f"no reading of a gauge lies within the radars' time, {iso_time(start)} to {iso_time(end)}: they run "
        f"from {iso_time(first)} to {iso_time(last)}; check --date-order, --gauge-zone and the period"
    )
