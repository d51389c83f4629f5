"""Searches over a year of one radar's sweeps and over a tenth of it, and the cost of keeping the catalogue.

Usage: python -m benchmarks.catalogue [ROWS]

The baseline is the same SQL with its index withheld. Times are CPU time, the least of several runs, with
the catalogue in the system's cache. They include opening it and fetching every row of the answer.
"""

import hashlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from tests.catalogue import year
from tests.command import XPOL
from xpoldaq.archive.catalogue import filters
from xpoldaq.archive.catalogue.database import reading, writing
from xpoldaq.archive.catalogue.schema import NAME
from xpoldaq.archive.catalogue.store import Catalogue


def least_ms(work, runs=5):
    times = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return 1e3 * min(times), result


def timed(folder, ask):
    def work():
        with reading(folder) as database:
            return ask(database)

    return least_ms(work)


def searches(tenth, whole):
    print(
        "| Search | Rows | A tenth, ms | The year, ms | × faster than with no index |\n|---|---|---|---|---|"
    )
    for name, ask in (year.BOUNDED | year.GROWING).items():
        (tenth_ms, _), (whole_ms, rows) = timed(tenth, ask), timed(whole, ask)
        with patch.object(filters, "_candidates", lambda *_: filters.Sql("1")):
            plain_ms, same = timed(whole, ask)
        assert rows == same
        print(f"| {name} | {len(rows):,} | {tenth_ms:.1f} | {whole_ms:.1f} | {plain_ms / whole_ms:.1f} |")


def command_ms(*words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([XPOL, *map(str, words)], check=True, stdout=subprocess.DEVNULL)
    return 1e3 * (sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before)


def upkeep(folder):
    """The rows get empty files of the same size and time, which is all that an unchanged file shows."""
    with writing(folder / NAME) as database:
        database.execute("UPDATE files SET size = 0")
    catalogue = Catalogue(folder)
    for each in catalogue.files():
        path = folder / each.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, ns=(0, 0))
    spent_ms, changes = least_ms(catalogue.reconcile, 3)
    stat_ms, _ = least_ms(lambda: [path.stat().st_size for path in folder.rglob("*.nc")], 3)
    print(
        f"Checking {changes.unchanged:,} unchanged files: {spent_ms:.0f} ms, {spent_ms / stat_ms:.1f} × stat"
    )

    command_ms(
        "emulate", "--iwrf", folder / "a.iwrf", "--set", "rcb.gates=800", "--set", "rcb.clutter_averages=8"
    )
    for name in ("a.nc", "a.h5"):
        command_ms("process", folder / "a.iwrf", "-o", folder / name)
    for path in (folder / name for name in ("a.nc", "a.h5", "a.iwrf")):
        spent_ms, problem = least_ms(lambda path=path: catalogue.add(path))
        hash_ms, _ = least_ms(lambda path=path: hashlib.sha256(path.read_bytes()))
        assert problem is None
        print(
            f"Adding 360 rays of 800 gates as {path.suffix} ({path.stat().st_size / 1e6:.0f} MB): "
            f"{spent_ms:.0f} ms, {spent_ms / hash_ms:.1f} × its SHA-256"
        )


def main(rows=500_000):
    with tempfile.TemporaryDirectory() as scratch:
        tenth, whole = (year.fill(Path(scratch, str(count)), count) for count in (rows // 10, rows))
        print(f"{rows:,} sweeps take {(whole / NAME).stat().st_size / 1e6:.0f} MB\n")
        searches(tenth, whole)
        spent = [
            min(command_ms("archive", "search", folder, "--events", "--min-rate", 30) for _ in range(5))
            for folder in (tenth, whole)
        ]
        print(f"\nThe whole command, for every event with 30 mm/h: {spent[0]:.0f} and {spent[1]:.0f} ms")
        upkeep(tenth)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
