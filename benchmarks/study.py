"""What the study's findings rest on: other rain and radars, and the thesis's own ways. It takes some minutes.

    python -m benchmarks.study

The merge was tuned on seeds 100 and 101, which are not used here.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import defaultdict

import numpy as np
from msgspec.structs import replace

from xpoldaq.cli.report import table
from xpoldaq.config.load import load_settings
from xpoldaq.config.scenario import SHIPPED, Sector, read_scenario
from xpoldaq.processing.network import backward
from xpoldaq.processing.network.footprint import BEARINGS, footprint
from xpoldaq.processing.network.merge import views_of
from xpoldaq.simulation.study.events import prepared
from xpoldaq.simulation.study.results import run_study

QUICK = read_scenario(SHIPPED["quick"])


def rain(**changes):
    return replace(QUICK, rain=replace(QUICK.rain, **changes))


def sites(*each, **every):
    changes = [*each, *[{}] * (4 - len(each))]
    return replace(
        QUICK, site=tuple(replace(a, **b, **every) for a, b in zip(QUICK.site, changes, strict=True))
    )


CASES = {
    "as shipped": QUICK,
    **{f"seed {seed}": replace(QUICK, seed=seed) for seed in (5, 6, 7)},
    "Thurai's drops": rain(drop_shape="thurai"),
    "no dry patches": rain(dry_share=0),
    "cells of 6 km": rain(cell_km=6),
    "smoothness 1.5": rain(smoothness=1.5),
    "gates of 75 m": sites(gate_spacing_m=75),
    "a grid of 250 m": replace(QUICK, cell_m=250),
    "two radars": replace(QUICK, site=QUICK.site[::3]),
    "sweeps within ±10 s": sites(*({"delay_s": each} for each in (-10, 10, -3, 3))),
    "sweeps within ±60 s": sites(*({"delay_s": each} for each in (-60, 60, -20, 20))),
    "R1 loses 10 dB in 20°, R2 is 3 dB high": sites({"blocked": (Sector(95, 115, 10),)}, {"dbz_bias_db": 3}),
}


def study_of(scenario, *settings, brief=True):
    return prepared(scenario, SHIPPED["quick"], load_settings(None, settings), brief=brief)


def other_cases():
    rows = [("RMSE: zphi + idw, the default", "Z, dB", "ratio", "basin by Z–R, %", "basin RATE, %")]
    for name, scenario in CASES.items():
        found = run_study(study_of(scenario), workers=1)
        base, ours = found.of(found.baseline), found.of(found.chain)
        rows.append(
            (
                name,
                f"{base.dbz.rmse:.2f}, {ours.dbz.rmse:.2f}",
                f"{ours.dbz.rmse / base.dbz.rmse:.2f}",
                f"{base.rainfall.zr_against_zr.rmse:.2f}, {ours.rainfall.zr_against_zr.rmse:.2f}",
                f"{base.rainfall.rate_against_drops.rmse:.1f}, {ours.rainfall.rate_against_drops.rmse:.1f}",
            )
        )
    print(table(rows), flush=True)


def on_grid(grid, window, values):
    whole = np.full(grid.shape, np.nan)
    whole[window] = values
    return whole


def nearest_gate(tilt, grid):
    place, start = footprint(tilt, grid, tilt.reach_m), tilt.edges_deg[0]
    row = np.searchsorted(tilt.edges_deg, ((place.bearing + 0.5) * 360 / BEARINGS - start) % 360 + start) - 1
    return on_grid(grid, place.window, tilt.fields["DBZH_CORR"][row, place.gate.round().astype(int)])


def as_the_thesis():
    """With its phase filter and α, and each cell read from the one gate over it."""
    study = study_of(QUICK, "phase.kdp_method=fir", "attenuation.alpha_db_per_deg=0.233", brief=False)
    grid, errors = study.layout.grid, defaultdict(list)
    for truth, corrected in (scene for event in range(QUICK.events) for scene in study.scenes(event)):
        judged = study.layout.inside & (truth.dbz >= QUICK.least_dbz)
        corrected["backward from one gate"] = backward.corrected(corrected["zphi"], grid, "idw", stretch_m=0)
        views = views_of(corrected["zphi"], grid)
        weights = np.array([on_grid(grid, view.window, view.distance_m)[judged] ** -2 for view in views])
        for name, tilts in corrected.items():
            missed = np.array([nearest_gate(tilt, grid)[judged] - truth.dbz[judged] for tilt in tilts])
            errors[name].append(
                [missed[0], (missed * weights).sum(axis=0) / weights.sum(axis=0), missed.max(axis=0)]
            )
    rows = [("\nbias and standard deviation, dB", "R1", "idw", "max")]
    for name, parts in errors.items():
        rows.append((name, *(f"{np.nanmean(each):+.2f} {np.nanstd(each):.2f}" for each in np.hstack(parts))))
    print(table(rows))


if __name__ == "__main__":
    other_cases()
    as_the_thesis()
