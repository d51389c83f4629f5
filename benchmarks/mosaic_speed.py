"""The merge's time against Py-ART's grid_from_radars, and its time and memory for 4 to 40 radars.

    python -m benchmarks.mosaic_speed

Both start from sweeps that are arrays in memory, and give the same four fields on the same cells. Py-ART has
one level, and is told to ignore height, as otherwise it leaves out the far gates and fills fewer cells. Times
are CPU time on one thread, taken turn about.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("PYART_QUIET", "1")

import time
import tracemalloc

import numpy as np
import pyart

from tests.network.sweeps import CENTRE, SQUARE, rain_rate, showers, site_at, sweep_of
from xpoldaq.cli.report import table
from xpoldaq.processing.flags import Flag
from xpoldaq.processing.network import kept
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.merge import merge
from xpoldaq.processing.network.tilt import Tilt
from xpoldaq.processing.network.weights import DEFAULT

FIELDS = ["DBZH_CORR", "RATE", "DBZH_CORR_SD", "RATE_SD"]
MORE = ["DBZH", "ZDR_CORR", "KDP"]
GATES, CELLS = 800, 600


def noisy_sweep(x_m, y_m, index, spacing_m):
    """With detail as fine as the beam, jitter in the azimuths, noise, and a few gates unseen."""
    rng = np.random.default_rng(index)
    noise, lost = rng.normal(0, 1, (360, GATES)), rng.random((360, GATES)) < 0.02
    sweep = sweep_of(
        site_at(x_m, y_m, f"radar {index}"),
        lambda x, y: showers(x, y) + showers(7 * y, 7 * x) / 3 - 10 + noise,
        azimuth=np.arange(0.5, 360) + rng.normal(0, 0.05, 360),
        gates=GATES,
        spacing_m=spacing_m,
        FLAGS=lost * int(Flag.CLUTTER_REMAINS),
        PIA=np.linspace(0, 5, GATES),
        QIND=0.8,
        **dict.fromkeys(MORE, 1 + noise),
        DBZH_CORR_SD=1.0,
    )
    for ray in sweep.rays:
        ray.fields["RATE_SD"] = 0.3 * rain_rate(ray["DBZH_CORR"])
    return sweep


def as_pyart(sweep):
    setup, radar = sweep.rays[0].setup, pyart.testing.make_empty_ppi_radar(GATES, 360, 1)
    radar.range["data"] = setup.range_m.copy()
    radar.azimuth["data"][:] = [ray.azimuth for ray in sweep.rays]
    radar.elevation["data"][:] = sweep.end.fixed_angle
    radar.latitude["data"][:], radar.longitude["data"][:] = setup.site.latitude, setup.site.longitude
    radar.altitude["data"][:] = setup.site.altitude_m
    for name in FIELDS:
        radar.add_field(name, {"data": np.ma.masked_invalid([ray[name] for ray in sweep.rays])})
    return radar


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def against_pyart(spacing_m, cell_m):
    sweeps = [noisy_sweep(2 * x, 2 * y, index, spacing_m) for index, (x, y) in enumerate(SQUARE)]
    tilts, radars = [Tilt.of(each, MORE) for each in sweeps], [as_pyart(each) for each in sweeps]
    grid, half_m = Grid.centred(*CENTRE, cell_m, CELLS, CELLS), cell_m * (CELLS - 1) / 2
    limits = (500, 500), (-half_m, half_m), (-half_m, half_m)

    def theirs(**options):
        shape = 1, CELLS, CELLS
        found = pyart.map.grid_from_radars(
            radars, shape, limits, grid_origin=CENTRE, grid_origin_alt=200, **options
        )
        return found.fields["RATE"]["data"].filled(np.nan)

    works = {
        "Py-ART": lambda: theirs(dist_factor=(0.0, 1.0, 1.0)),
        "Py-ART, minding height": theirs,
        f"{DEFAULT}, the default": lambda: merge(tilts, grid)["RATE"],
        "idw": lambda: merge(tilts, grid, "idw")["RATE"],
        "the default, from separate rays": lambda: merge(sweeps, grid)["RATE"],
        "the default, with three fields more": lambda: merge(tilts, grid, names=MORE)["RATE"],
    }
    filled = [np.isfinite(work()).mean() for work in works.values()]
    rounds = [[seconds(work) for work in works.values()] for _ in range(15)]
    # What else runs on the host slows the merge more than it does Py-ART, so both figures are given.
    best, usual = np.min(rounds, axis=0), np.median(rounds, axis=0)
    rows = [
        (
            name,
            f"{low * 1e3:.1f}",
            f"{best[0] / low:.1f}",
            f"{mid * 1e3:.1f}",
            f"{usual[0] / mid:.1f}",
            f"{share:.0%}",
        )
        for name, low, mid, share in zip(works, best, usual, filled, strict=True)
    ]
    print(f"\nFour radars 40 km apart, gates of {spacing_m:g} m, {CELLS} × {CELLS} cells of {cell_m:g} m")
    print(table([("", "best ms", "times as fast", "median ms", "times as fast", "cells filled"), *rows]))
    kept.forget()
    print(
        f"The first merge, which works the geometry out: {seconds(lambda: merge(tilts, grid)) * 1e3:.0f} ms"
    )


def growth(name, places, grid_of):
    tilts = [Tilt.of(noisy_sweep(x, y, index, 50.0)) for index, (x, y) in enumerate(places)]
    rows = [("radars", "cells", "ms", "ms each", "peak MB", "MB each")]
    for count in (4, 10, 20, 40):
        grid = grid_of(count)
        kept.forget()
        tracemalloc.start()
        merge(tilts[:count], grid)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        took_ms = 1e3 * min(seconds(lambda: merge(tilts[:count], grid)) for _ in range(15))  # noqa: B023
        figures = f"{took_ms:.0f}", f"{took_ms / count:.1f}", f"{peak_mb:.0f}", f"{peak_mb / count:.1f}"
        rows.append((str(count), f"{grid.columns} × {grid.rows}", *figures))
    print(f"\n{name}; memory is the merge's and the cached geometry's\n{table(rows, 0)}")


def main():
    against_pyart(50.0, 200.0)
    against_pyart(75.0, 250.0)
    crowd = np.random.default_rng(0).uniform(-20e3, 20e3, (40, 2))
    growth("All on one grid", crowd, lambda _: Grid.centred(*CENTRE, 200, CELLS, CELLS))
    rows = [(40e3 * (index // 2), 40e3 * (index % 2) - 20e3) for index in range(40)]
    crs = Grid.centred(*CENTRE, 200, 1, 1).crs
    growth(
        "In two rows, 40 km apart",
        rows,
        lambda count: Grid.within(crs, (-40e3, -60e3, 20e3 * count, 60e3), 200),
    )


if __name__ == "__main__":
    main()
