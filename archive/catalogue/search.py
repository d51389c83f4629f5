"""Finding files, rain events and ten-minute means. Each statement is short, so the recorder never waits."""

import sqlite3
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...config.dates import Period
from .filters import Filters, files_where, peak
from .schema import QUANTITIES, RAIN_DBZ, SECTORS, SLOT_S, STATISTICS, member

Row = dict[str, Any]
# A radar, ten minutes and a reach. Sweeps of another reach have other sectors, so they are kept apart.
Slot = tuple[str, int, float]
_SLOT = "lower(f.radar), p.slot_s, round(f.max_range_km, 1)"

_PAGE_ROWS = 500
_DAY_S = 86_400

# What each kind of row holds, and the SQL for it. Times are Unix seconds.
FILE_COLUMNS = {
    name: name
    for name in (  # noqa: SIM905
        "path radar start_s end_s kind format scan fixed_angle_deg mode peak_dbz peak_mm_h sweeps rays "
        "rays_per_s gates gate_spacing_m max_range_km latitude longitude altitude_m azimuth_offset_deg "
        "site_info experiment sum_powers raw_recorded filter_bandwidth_mhz clutter_filter version size"
    ).split()
} | {"sha256": "lower(hex(sha256))"}
EVENT_COLUMNS: tuple[str, ...] = (
    *("radar", "start_s", "end_s", "minutes", "peak_dbz", "peak_mm_h", "peak_time_s"),
    *("peak_azimuth_deg", "peak_range_km", "cover_percent", "files", "latitude", "longitude"),
)


def _over_files(statistic: str, quantity: str, sector: int) -> str:
    value, rays = (member(each, quantity, sector) for each in (statistic, "rays"))
    if statistic in ("max", "min"):
        return f"{statistic}({value}) / 100.0"
    return f"round(total({value} * {rays}) / sum({rays}) / 100, 2)"


MEAN_COLUMNS = {
    "radar": "f.radar",
    "start_s": "p.slot_s",
    "max_range_km": "round(f.max_range_km, 1)",
    "files": "count(*)",
    "peak_dbz": "max(p.peak_dbz)",
    "peak_mm_h": "max(p.peak_mm_h)",
} | {
    member(statistic, quantity, sector): _over_files(statistic, quantity, sector)
    for quantity in QUANTITIES
    for sector in SECTORS
    for statistic in STATISTICS[1:]
}


def find_files(database: sqlite3.Connection, filters: Filters) -> list[int]:
    """Their ids, the earliest first."""
    by_rain = filters.min_dbz is not None or filters.min_mm_h is not None
    source = files_where(database, filters, parts=by_rain)
    rows = database.execute(f"SELECT f.id {source.text} ORDER BY f.start_s, f.id", source.values)
    return list(dict.fromkeys(each for (each,) in rows))


def file_rows(database: sqlite3.Connection, ids: Sequence[int]) -> Iterator[Row]:
    for at in range(0, len(ids), _PAGE_ROWS):
        page = ids[at : at + _PAGE_ROWS]
        rows = database.execute(
            f"SELECT {', '.join(FILE_COLUMNS.values())} FROM files "
            f"WHERE id IN ({', '.join('?' * len(page))}) ORDER BY start_s, id",
            page,
        ).fetchall()
        for values in rows:
            row = dict(zip(FILE_COLUMNS, values, strict=True))
            for name in ("sum_powers", "raw_recorded"):
                row[name] = None if row[name] is None else bool(row[name])
            yield row


def find_events(database: sqlite3.Connection, filters: Filters, gap_s: float) -> list[Row]:
    """The spells in which a radar saw the intensity, with no pause longer than the gap."""
    if filters.min_dbz is None and filters.min_mm_h is None:
        filters = replace(filters, min_dbz=RAIN_DBZ)
    source = files_where(database, filters, parts=True)
    # The place of a part's peak is kept only for the whole ray.
    place = "NULL, NULL" if filters.sector else "p.peak_azimuth_deg, p.peak_range_km"
    rows = database.execute(
        f"SELECT f.radar, f.latitude, f.longitude, p.start_s, p.end_s, f.id, {peak('dbz', filters.sector)}, "
        f"{peak('mm_h', filters.sector)}, p.cover, {place} {source.text} ORDER BY p.start_s",
        source.values,
    ).fetchall()
    events: list[Row] = []
    latest: dict[str, list[Row]] = {}
    for radar, latitude, longitude, start_s, end_s, file, dbz, mm_h, cover, azimuth, range_km in rows:
        going = [each for each in latest.get(radar.lower(), ()) if start_s - each["end_s"] <= gap_s]
        event = next((each for each in going if _near(each, latitude, longitude)), None)
        if event is None:
            event = dict.fromkeys(EVENT_COLUMNS)
            event.update(radar=radar, latitude=latitude, longitude=longitude, start_s=start_s, files=set())
            events.append(event)
            latest[radar.lower()] = [*going, event]
        event["files"].add(file)
        if dbz is not None and (event["peak_dbz"] is None or dbz > event["peak_dbz"]):
            event.update(peak_dbz=dbz, peak_time_s=start_s, peak_azimuth_deg=azimuth, peak_range_km=range_km)
        for name, value in (("end_s", end_s), ("peak_mm_h", mm_h), ("cover_percent", cover)):
            if value is not None and (event[name] is None or value > event[name]):
                event[name] = value
    for event in events:
        event["files"], event["minutes"] = (
            len(event["files"]),
            round((event["end_s"] - event["start_s"]) / 60, 1),
        )
        event["cover_percent"] = round(100 * (event["cover_percent"] or 0.0), 2)
    return events


def _near(event: Row, latitude: float | None, longitude: float | None) -> bool:
    """Two radars that were left with one name are still two."""
    pairs = ((event["latitude"], latitude), (event["longitude"], longitude))
    return all(a is None or b is None or abs(a - b) < 0.01 for a, b in pairs)


def find_slots(database: sqlite3.Connection, filters: Filters) -> set[Slot]:
    source = files_where(database, filters, parts=True)
    return set(database.execute(f"SELECT DISTINCT {_SLOT} {source.text}", source.values))


def mean_rows(database: sqlite3.Connection, filters: Filters, chosen: set[Slot]) -> Iterator[Row]:
    """Table 4.3, a day at a time. Each mean is of its whole slot, whatever period and intensity chose it."""
    days: dict[int, list[int]] = {}
    for _, slot_s, _ in chosen:
        days.setdefault(slot_s // _DAY_S, []).append(slot_s)
    for _, slots in sorted(days.items()):
        whole = replace(filters, period=Period(min(slots), max(slots) + SLOT_S), min_dbz=None, min_mm_h=None)
        source = files_where(database, whole, parts=True)
        rows = database.execute(
            f"SELECT {_SLOT}, {', '.join(MEAN_COLUMNS.values())} {source.text} "
            "GROUP BY 2, 1, 3 ORDER BY 2, 1, 3",
            source.values,
        ).fetchall()
        yield from (dict(zip(MEAN_COLUMNS, row[3:], strict=True)) for row in rows if row[:3] in chosen)


def radars(database: sqlite3.Connection, most: int = 20) -> Iterator[tuple[str, float, float]]:
    """Each radar with the starts of its first and last files, by hops through the index."""
    name = ""
    for _ in range(most):
        (name,) = database.execute("SELECT min(radar) FROM files WHERE radar > ?", (name,)).fetchone()
        if name is None:
            return
        first, last = (f"(SELECT {end}(start_s) FROM files WHERE radar = :name)" for end in ("min", "max"))
        yield name, *database.execute(f"SELECT {first}, {last}", {"name": name}).fetchone()
