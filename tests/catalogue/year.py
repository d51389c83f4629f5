"""A catalogue of many sweeps, with no files behind it, and the questions that users put to one."""

import random

from xpoldaq.archive.catalogue import search
from xpoldaq.archive.catalogue.database import writing
from xpoldaq.archive.catalogue.describe import Entry
from xpoldaq.archive.catalogue.filters import Filters
from xpoldaq.archive.catalogue.schema import MEMBERS, NAME, SECTOR_PEAKS
from xpoldaq.archive.catalogue.store import put
from xpoldaq.config.dates import Period, iso_time

START = 1_767_225_600
# 500,000 of them make a year.
STEP_S = 63
DAY = Period(START + 86_400, START + 2 * 86_400)
HOUR = Period(DAY.start + 3_600, DAY.start + 7_200)


def fill(folder, count, members=MEMBERS):
    """One radar. It rains for a tenth of the time, in storms of 100 sweeps, and every 500th is an RHI."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, storm_dbz = random.Random(1), 0.0
    with writing(folder / NAME) as database, database:
        database.execute("BEGIN")
        for n in range(count):
            if n % 100 == 0:
                storm_dbz = rng.uniform(25, 56) if n % 1_000 == 400 else 0.0
            dbz = round(max(storm_dbz - 0.5 * abs(n % 100 - 50), rng.uniform(0, 15)), 2)
            start_s, scan = START + n * STEP_S, "rhi" if n % 500 == 7 else "ppi"
            both = {"start_s": start_s, "end_s": start_s + 36, "peak_dbz": dbz}
            both["peak_mm_h"] = round((10 ** (dbz / 10) / 300) ** (1 / 1.4), 2)
            columns = {
                "sha256": rng.randbytes(32),
                "format": "cfradial1",
                "kind": "sweeps",
                "radar": "XPOL-5",
            }
            columns |= {"scan": scan, "mode": "dpp" if n % 2_000 < 20 else "pp", "max_range_km": 60.0}
            columns |= {"latitude": 41.6, "longitude": -91.5, "rays": 360, "gates": 800, **both}
            part = {"slot_s": start_s // 600 * 600, "cover": 0.1, **both}
            part |= dict.fromkeys(SECTOR_PEAKS, round(100 * dbz)) | dict.fromkeys(members, 360 + n % 1_000)
            stamp = iso_time(start_s).replace(":", "")
            name = f"XPOL-5/sweeps/{stamp[:10].replace('-', '/')}/XPOL-5_{stamp}_{scan}.nc"
            put(database, name, Entry(9_000_000, 0, None, columns, [part]))
    return folder


def files(**filters):
    return lambda database: list(search.file_rows(database, search.find_files(database, Filters(**filters))))


def events(**filters):
    return lambda database: search.find_events(database, Filters(**filters), 1_800)


def means(**filters):
    wanted = Filters(**filters)
    return lambda database: list(search.mean_rows(database, wanted, search.find_slots(database, wanted)))


# Their answers are the same however long the archive is.
BOUNDED = {
    "files of an hour": files(period=HOUR),
    "files of a day, by radar, scan and mode": files(
        period=DAY, radars=("xpol-5",), scans=("ppi",), modes=("pp",)
    ),
    "events of an hour": events(period=HOUR),
    "ten-minute means of a day": means(period=DAY),
    "files of a radar that isn't there": files(radars=("XPOL-2",)),
}
GROWING = {
    "every RHI of the radar": files(radars=("XPOL-5",), scans=("rhi",)),
    "every file with 50 dBZ": files(radars=("XPOL-5",), min_dbz=50),
    "every event with 30 mm/h": events(min_mm_h=30),
    "every event": events(),
}
