"""One of four radars is blocked in a sector and another reads 3 dB high. Each merge against the best radar.

    python -m benchmarks.mosaic_faults

The emulator's storm is seen with attenuation and noise, at six stages of its drift, and goes through the
products stage. No terrain file tells of the blockage. Errors are over the cells that all four radars reach,
where the truth is 20 dBZ or more. The biases are what the hub's own code reports after one sweep.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np

from xpoldaq.chain.labels import Labeller
from xpoldaq.chain.mosaic_input import Corrector
from xpoldaq.cli.report import table
from xpoldaq.config.settings import Settings
from xpoldaq.daemon.logs import configure_logs
from xpoldaq.processing.network.bias import Track, compare_views, own_biases
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.merge import merge_views, views_of
from xpoldaq.processing.network.weights import DEFAULT, METHODS
from xpoldaq.simulation.network_demo import network_of
from xpoldaq.simulation.storm import MIDDLE, Storm
from xpoldaq.stream.gather import Gatherer

GRID = Grid.centred(*MIDDLE, 250, 420, 420)
STAGES_S = range(0, 6_000, 1_000)


def second_sweep(radar, elapsed_s):
    """In the first, the products stage is still learning the radar."""
    corrector, labeller, gatherer, sweeps = Corrector(Settings()), Labeller(), Gatherer(), []
    for index in range(725):
        ray = corrector.correct(radar.ray((index + 0.5) % 360, index / 60, elapsed_s, 1 / 60))
        sweeps += filter(None, map(gatherer.add, labeller.add(ray)))
    return sweeps[-1]


def true_dbz(elapsed_s):
    """At the ground, from rays out of the storm's own middle that are finer than the cells."""
    storm, range_m = Storm(), np.arange(0, 76_000, 25, dtype="f4")
    rays = np.array([storm.intrinsic_dbz(elapsed_s, tenth / 10, 0, range_m) for tenth in range(3_600)])
    x_m, y_m = np.meshgrid(GRID.x_m, GRID.y_m)
    tenths, gates = np.degrees(np.arctan2(x_m, y_m)) * 10, np.hypot(x_m, y_m) / 25
    return rays[np.rint(tenths).astype(int), np.rint(gates).astype(int)]


def main():
    configure_logs(50)
    misses, everywhere, reported, within = defaultdict(list), defaultdict(list), [], []
    for elapsed_s in STAGES_S:
        views = views_of([second_sweep(radar, elapsed_s) for radar in network_of(4)], GRID)
        mosaics = {view.source.radar: merge_views([view], GRID, "mean") for view in views}
        true = true_dbz(elapsed_s)
        judged = (true >= 20) & np.all([each.status > 0 for each in mosaics.values()], axis=0)
        mosaics |= {method: merge_views(views, GRID, method) for method in METHODS}
        for name, mosaic in mosaics.items():
            misses[name].append((mosaic["DBZH_CORR"] - true)[judged])
            everywhere[name].append((mosaic["DBZH_CORR"] - true)[true >= 20])
        within.append(abs(misses[DEFAULT][-1]) <= 2 * mosaics[DEFAULT]["DBZH_CORR_SD"][judged])
        tracks = {}
        for a, b in combinations(views, 2):
            if found := compare_views(a, b, GRID):
                tracks.setdefault((a.source.radar, b.source.radar), Track()).add(found, 0, 1)
        reported.append(own_biases(tracks).get("North-east", np.nan))
    rows = [("", "RMSE, dB", "bias, dB", "rain not seen", "RMSE wherever it sees")]
    for name, each in misses.items():
        miss, whole = np.concatenate(each), np.sqrt(np.nanmean(np.concatenate(everywhere[name]) ** 2))
        figures = (
            f"{np.sqrt(np.nanmean(miss**2)):.2f}",
            f"{np.nanmean(miss):+.2f}",
            f"{np.isnan(miss).mean():.1%}",
        )
        rows.append((name + " (the default)" * (name == DEFAULT), *figures, f"{whole:.2f}"))
    print(table(rows))
    print(f"\nWithin two of the default's own error bars: {np.concatenate(within).mean():.1%}")
    print("The 3 dB, as reported at each stage:", " ".join(f"{each:.2f}" for each in reported))


if __name__ == "__main__":
    main()
