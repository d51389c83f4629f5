"""Running a study's events, and what they show. `xpol study run --json` prints a Results."""

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np
from msgspec import Struct

from ...chain.workers import run_each
from ...processing.errors import InputError
from ...processing.statistics import Doubles
from .events import BASELINE, Key, Study
from .tally import COUNT, FROM_TRUE_Z, FROM_Z, OWN, TRUE, Tally, ring_km

# In per cent, an error of next to no rain would swamp the rest.
LEAST_RAIN_MM_H = 0.1


class Errors(Struct):
    """Found minus true. With no samples, they are NaN, which is null in JSON."""

    bias: float
    sd: float
    rmse: float
    samples: int


class Rainfall(Struct):
    """Of a basin's mean in each scene, in per cent."""

    # The thesis's measure: Z–R of the found Z, against Z–R of the true Z.
    zr_against_zr: Errors
    # The product's RATE, and Z–R of the found Z, against the rain that the drops bring.
    rate_against_drops: Errors
    zr_against_drops: Errors


class Ring(Struct):
    from_km: float
    to_km: float
    dbz: Errors


class Scale(Struct):
    """Of means over squares. The rate's errors are in per cent of the mean rain."""

    side_km: float
    dbz: Errors
    rate: Errors


class Scores(Struct):
    dbz: Errors
    # Of the cells with rain, those that have a value; and of those, the ones within their own error bar.
    seen_share: float
    within_error_share: float
    rainfall: Rainfall
    basins: dict[str, Rainfall]
    by_range: list[Ring]
    by_scale: list[Scale]


class Correction(Struct):
    radars: dict[str, Scores]
    merges: dict[str, Scores]


class Chain(Struct):
    correction: str
    merge: str


class Results(Struct, kw_only=True):
    version: int = 1
    seed: int
    events: int
    scenes: int
    # Of the basins together: their area, and the true rain's mean and its highest in any scene.
    area_km2: float
    mean_rain_mm_h: float
    most_rain_mm_h: float
    baseline: Chain
    chain: Chain
    corrections: dict[str, Correction]

    def of(self, chain: Chain) -> Scores:
        return self.corrections[chain.correction].merges[chain.merge]


def run_study(
    study: Study,
    workers: int | None = None,
    cluster: str | None = None,
    on_progress: Callable[[float], object] = lambda _: None,
) -> Results:
    """The same, to the last digit, however the events are shared out."""
    events, waiting, added = study.scenario.events, {}, 0
    tallies: dict[Key, Tally] = {}
    with closing(run_each(study, range(events), workers=workers, cluster=cluster)) as running:
        for count, finished in enumerate(running, 1):
            if finished.result is None:
                raise InputError(f"event {finished.item + 1} failed: {finished.error}")
            waiting[finished.item] = finished.result
            while added in waiting:
                tallies = {key: tally.plus(tallies.get(key)) for key, tally in waiting.pop(added).items()}
                added += 1
            on_progress(count / events)
    return _results(study, tallies)


def _results(study: Study, tallies: dict[Key, Tally]) -> Results:
    scenario, layout = study.scenario, study.layout
    if not tallies[BASELINE].cells[0]:
        raise InputError(
            f"no rain in the basins reached least_dbz, {scenario.least_dbz:g} dBZ; lower it, or raise "
            "rain.median_mm or rain.log_intercept"
        )
    rain_mm_h = tallies[BASELINE].basins[:, TRUE, 0]
    return Results(
        seed=scenario.seed,
        events=scenario.events,
        scenes=len(rain_mm_h),
        area_km2=float(np.count_nonzero(layout.inside) * (scenario.cell_m / 1000) ** 2),
        mean_rain_mm_h=float(rain_mm_h.mean()),
        most_rain_mm_h=float(rain_mm_h.max()),
        baseline=Chain(*BASELINE),
        chain=Chain(*study.chain),
        corrections={
            name: Correction(
                {each.name: _scores(study, tallies[name, at]) for at, each in enumerate(layout.stations)},
                {merge: _scores(study, tallies[name, merge]) for merge in study.merges},
            )
            for name in study.corrections
        },
    )


def _scores(study: Study, tally: Tally) -> Scores:
    width_km, cell_km = ring_km(study.layout), study.scenario.cell_m / 1000
    judged, found, within = tally.cells.tolist()
    rain = [
        [
            _percent(basin[:, own], basin[:, true])
            for own, true in ((FROM_Z, FROM_TRUE_Z), (OWN, TRUE), (FROM_Z, TRUE))
        ]
        for basin in tally.basins.transpose(2, 0, 1)
    ]
    return Scores(
        _errors(tally.by_range.sum(axis=1)),
        found / judged,
        within / found if found else math.nan,
        Rainfall(*rain[0]),
        {name: Rainfall(*each) for name, each in zip(study.layout.cells, rain[1:], strict=True)},
        [
            Ring(ring * width_km, (ring + 1) * width_km, _errors(sums))
            for ring, sums in enumerate(tally.by_range.T)
            if sums[COUNT]
        ],
        [
            Scale(
                cell_km * 2**scale,
                _errors(of_dbz),
                _errors(of_rate[:-1], of_rate[-1] / max(of_rate[COUNT], 1) / 100),
            )
            for scale, (of_dbz, of_rate) in enumerate(
                zip(tally.by_scale.T, tally.rate_by_scale.T, strict=True)
            )
        ],
    )


def _percent(found_mm_h: Doubles, true_mm_h: Doubles) -> Errors:
    kept = (true_mm_h >= LEAST_RAIN_MM_H) & np.isfinite(found_mm_h)
    errors = 100 * (found_mm_h[kept] / true_mm_h[kept] - 1)
    return _errors(np.array([len(errors), errors.sum(), errors @ errors]))


def _errors(sums: Doubles, unit: float = 1.0) -> Errors:
    count, total, squares = sums.tolist()
    if not (count and unit):
        return Errors(math.nan, math.nan, math.nan, 0)
    bias, rmse = total / count / float(unit), math.sqrt(squares / count) / float(unit)
    return Errors(bias, math.sqrt(max(rmse**2 - bias**2, 0)), rmse, round(count))
