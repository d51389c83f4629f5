"""The Agger's rain against wradlib's, the cost of a longer period, and the speed of reading a gauge table."""

import csv
import os
import shutil
import tempfile
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4

from tests.command import Commands
from xpoldaq.archive.gauges.dialect import Dialect
from xpoldaq.archive.gauges.tables import read_gauges
from xpoldaq.archive.layout import file_name, place_of

DATA = Path(__file__).parents[2] / "shared" / "data"
OUTLINE = DATA / "terrain/agger_merge.shp"


def against_wradlib():
    from tests.rainfall import agger

    for name in ("stratiform", "convective"):
        sweep = DATA / f"sweeps/boxpol-{name}.mvol"
        ours = [*agger.by_xpol(sweep, OUTLINE)[0], *agger.by_xpol(sweep, OUTLINE, "--merge")[0]]
        theirs = agger.by_wradlib(sweep, OUTLINE)
        off = ours / theirs - 1
        print(
            f"{name}: {ours[-1]:.3f} mm/h against wradlib's {theirs[-1]:.3f}, {off[-1]:+.2%}; "
            f"the worst of 13 parts {max(off[:-1], key=abs):+.2%}"
        )


def longer_periods(folder, sweep):
    """That sweep again every five minutes."""
    xpol, start = Commands(folder), datetime(2014, 8, 10, 18, 23, 35, tzinfo=UTC).timestamp()
    for hours in (1, 12):
        for step in range(12 * hours):
            path = place_of(folder / "archive", file_name("radar", start + 300 * step, "ppi", ".nc"))
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(sweep, path)
            with netCDF4.Dataset(path, "a") as file:
                file["time"][:] += 300 * step
        _, status, usage = os.wait4(xpol.start("rain", "accumulate", "archive", "-o", "total.nc").pid, 0)
        assert status == 0
        print(
            f"{12 * hours} sweeps: {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
            f"{usage.ru_maxrss / 1024:.0f} MiB"
        )


def reading_gauges(folder):
    path, start = folder / "gauge.csv", datetime(2024, 1, 1)
    rows = (f"{start + timedelta(minutes=n):%d.%m.%Y %H:%M};0,{2 * (n % 7 == 0)}\n" for n in range(525_600))
    path.write_text("Zeit (UTC);Regen mm\n" + "".join(rows))
    begun = time.process_time()
    with path.open() as file:
        next(file)
        for stamp, mm in csv.reader(file, delimiter=";"):
            datetime.strptime(stamp, "%d.%m.%Y %H:%M"), float(mm.replace(",", "."))
    plain_s, begun = time.process_time() - begun, time.process_time()
    read_gauges(path, Dialect())
    ours_s = time.process_time() - begun
    print(f"a year of a gauge's minutes: {ours_s:.1f} s, {ours_s / plain_s:.1f} times csv and strptime")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # First, since a child's peak memory starts at that of this process.
        sweep = folder / "sweep.nc"
        Commands(folder).run("process", DATA / "sweeps/boxpol-convective.mvol", "-o", sweep)
        longer_periods(folder, sweep)
        against_wradlib()
        reading_gauges(folder)


if __name__ == "__main__":
    main()
