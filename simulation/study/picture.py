"""What the study's plot shows."""

from msgspec.structs import replace

from ...archive.charts.study import Curve, Picture
from ...processing.network.merge import merge
from .events import Study
from .results import Results, Scores


def picture(study: Study, results: Results) -> Picture:
    """The scene is the first of an event with fairly strong rain."""
    layout, (correction, method) = study.layout, study.chain
    brief = Study(replace(study.scenario, steps=1), layout, study.settings, brief=True)
    truth, corrected = next(brief.scenes(3 * study.scenario.events // 4))
    mosaic = merge(corrected[correction], layout.grid, method, time=truth.time)
    radar = layout.stations[0].name
    alone = {name: each.radars[radar] for name, each in results.corrections.items()}
    merged = {f"{correction} + {name}": each for name, each in results.corrections[correction].merges.items()}
    merged = {
        " + ".join((results.baseline.correction, results.baseline.merge)): results.of(results.baseline)
    } | merged
    chain = f"{correction} + {method}"

    def by_range(scores: Scores) -> Curve:
        return [(each.from_km + each.to_km) / 2 for each in scores.by_range], [
            each.dbz.rmse for each in scores.by_range
        ]

    return Picture(
        layout.grid,
        {each.name: (each.x_m, each.y_m) for each in layout.stations},
        [ring for rings in layout.outlines.values() for ring in rings],
        truth.dbz,
        mosaic["DBZH_CORR"] - truth.dbz,
        chain,
        radar,
        {name: by_range(each) for name, each in alone.items()},
        {name: by_range(each) for name, each in merged.items()},
        {
            name: ([each.side_km for each in scores.by_scale], [each.dbz.rmse for each in scores.by_scale])
            for name, scores in merged.items()
        },
        {
            name: {
                key: (each.dbz.rmse, each.rainfall.zr_against_zr.rmse) for key, each in found.merges.items()
            }
            for name, found in results.corrections.items()
        },
    )
