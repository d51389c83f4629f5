"""The catalogue's tables, and the steps from each version of them to the next."""

import sqlite3
from pathlib import Path

from ...processing.errors import InputError

NAME = "catalogue.sqlite"
# "XPOL", which tells a catalogue from any other SQLite file.
APPLICATION_ID = 0x58504F4C
SLOT_S = 600
# The weakest echo that counts as rain: about 0.5 mm/h.
RAIN_DBZ = 20.0
SECTORS = range(1, 6)
QUANTITIES = ("zh", "zdr")
# Of a sector: the rays that have a value in it, its extremes, and the means of each ray's own statistics.
STATISTICS = ("rays", "max", "min", "max_avg", "mean_avg", "min_avg", "std_avg")


def member(statistic: str, quantity: str, sector: int) -> str:
    """Its name in the thesis's Table 4.3, such as max_zh_bin1_avg."""
    word, mark, tail = statistic.partition("_")
    return f"{word}_{quantity}_bin{sector}{mark}{tail}"


MEMBERS = [member(each, name, sector) for name in QUANTITIES for sector in SECTORS for each in STATISTICS]
SECTOR_PEAKS = [f"peak_{unit}_bin{sector}" for unit in ("dbz", "mm_h") for sector in SECTORS]

# A released step never changes, and nor do the names that it is built from. A new version is one more step,
# and `PRAGMA user_version` counts them.
MIGRATIONS: list[tuple[str, ...]] = [
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        """CREATE TABLE files (
            id INTEGER PRIMARY KEY,
            path TEXT NOT NULL UNIQUE, size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, sha256 BLOB NOT NULL,
            format TEXT NOT NULL, kind TEXT NOT NULL, radar TEXT NOT NULL COLLATE NOCASE,
            start_s REAL NOT NULL, end_s REAL NOT NULL,
            site_info TEXT, experiment TEXT, latitude REAL, longitude REAL, altitude_m REAL,
            azimuth_offset_deg REAL, max_range_km REAL, gates INTEGER, gate_spacing_m REAL,
            mode TEXT, sum_powers INTEGER, raw_recorded INTEGER, filter_bandwidth_mhz REAL,
            clutter_filter TEXT, rays INTEGER, rays_per_s REAL, scan TEXT, sweeps INTEGER,
            fixed_angle_deg REAL, version TEXT, peak_dbz REAL, peak_mm_h REAL
        )""",
        "CREATE INDEX files_by_time ON files (start_s)",
        "CREATE INDEX files_by_length ON files (end_s - start_s)",
        "CREATE INDEX files_by_radar ON files (radar, start_s)",
        "CREATE INDEX files_by_scan ON files (scan, start_s)",
        "CREATE INDEX files_by_mode ON files (mode, start_s)",
        "CREATE INDEX files_by_kind ON files (kind, start_s)",
        "CREATE INDEX files_by_dbz ON files (peak_dbz) WHERE peak_dbz IS NOT NULL",
        "CREATE INDEX files_by_rate ON files (peak_mm_h) WHERE peak_mm_h IS NOT NULL",
        # A file's share of one ten-minute slot. The sectors' values are in hundredths, at a third the size.
        f"""CREATE TABLE parts (
            file INTEGER NOT NULL REFERENCES files ON DELETE CASCADE, slot_s INTEGER NOT NULL,
            start_s REAL NOT NULL, end_s REAL NOT NULL, peak_dbz REAL, peak_mm_h REAL,
            peak_azimuth_deg REAL, peak_range_km REAL, cover REAL,
            {", ".join(f"{name} INTEGER" for name in SECTOR_PEAKS + MEMBERS)},
            PRIMARY KEY (file, slot_s)
        ) WITHOUT ROWID""",
        # Broken radar files, and with no reason all other files. They aren't read again until they change.
        """CREATE TABLE unread (
            path TEXT PRIMARY KEY, size INTEGER NOT NULL, mtime_ns INTEGER NOT NULL, reason TEXT
        ) WITHOUT ROWID""",
    ),
]


class ForeignCatalogue(InputError, sqlite3.Error):
    """A fault of the input to a command, and one of the database to the service."""


def version_of(database: sqlite3.Connection, path: Path | str) -> int:
    version, owner, tables = database.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if tables and owner != APPLICATION_ID:
        raise ForeignCatalogue(f"{path} is another program's database; move it away")
    if version > len(MIGRATIONS):
        raise ForeignCatalogue(
            f"{path} has version {version} of the catalogue, and this release knows up to {len(MIGRATIONS)}; "
            "upgrade xpoldaq"
        )
    return int(version)


def migrate(database: sqlite3.Connection, path: Path | str) -> None:
    """All the steps or none."""
    if version_of(database, path) == len(MIGRATIONS):
        return
    with database:
        database.execute("BEGIN IMMEDIATE")
        # Another process may have done it meanwhile.
        for step in MIGRATIONS[version_of(database, path) :]:
            for statement in step:
                database.execute(statement)
        database.execute(f"PRAGMA user_version = {len(MIGRATIONS)}")
