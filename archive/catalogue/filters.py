"""What a search asks for, as SQL. Users' text is only ever a parameter."""

import math
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...config.dates import Period
from .schema import NAME


@dataclass(frozen=True)
class Filters:
    """A file must meet every one that is given, and any of the values of each."""

    period: Period = Period()  # noqa: RUF009  # it is immutable
    radars: tuple[str, ...] = ()
    modes: tuple[str, ...] = ()
    scans: tuple[str, ...] = ()
    kinds: tuple[str, ...] = ()
    min_dbz: float | None = None
    min_mm_h: float | None = None
    # The range sector, 1 to 5, in which the intensity must be reached.
    sector: int | None = None
    # Found anywhere in the site's or the experiment's description.
    text: str | None = None
    # A folder within the archive.
    under: str = ""


class Sql(NamedTuple):
    text: str
    values: tuple[Any, ...] = ()


def locate(folder: Path) -> tuple[Path, str]:
    """The archive that holds the folder, and the way from the one to the other."""
    folder = folder.absolute()
    for start in (folder.resolve(), folder) if ".." in folder.parts else (folder, folder.resolve()):
        for root in (start, *start.parents) if start.is_dir() else ():
            if (root / NAME).exists():
                return root, "/".join(start.relative_to(root).parts)
    return folder, ""


def files_where(database: sqlite3.Connection, filters: Filters, *, parts: bool) -> Sql:
    """The FROM and WHERE clauses for the files, `f`, and if asked for their matching parts, `p`."""
    when = _when(database, filters.period)
    ways = {}
    for index, column, values in (
        ("files_by_radar", "radar", filters.radars),
        ("files_by_mode", "mode", filters.modes),
        ("files_by_scan", "scan", filters.scans),
        ("files_by_kind", "kind", filters.kinds),
    ):
        if values:
            ways[index] = [Sql(f"f.{column} IN ({', '.join('?' * len(values))})", values), *when]
    # Each of those has the time in it too.
    ways = ways or {"files_by_time": when}
    if filters.min_dbz is not None:
        ways["files_by_dbz"] = [Sql("f.peak_dbz >= ?", (filters.min_dbz,))]
    if filters.min_mm_h is not None:
        ways["files_by_rate"] = [Sql("f.peak_mm_h >= ?", (filters.min_mm_h,))]
    if filters.under:
        # "0" follows "/".
        bounds = (f"{filters.under}/", f"{filters.under}0")
        ways["sqlite_autoindex_files_1"] = [Sql("f.path > ? AND f.path < ?", bounds)]
    terms = list(dict.fromkeys(term for way in ways.values() for term in way))
    if math.isfinite(filters.period.start):
        terms.append(Sql("f.end_s >= ?", (filters.period.start,)))
    if filters.text:
        pattern = "%" + "".join(f"\\{each}" if each in "%_\\" else each for each in filters.text) + "%"
        like = "LIKE ? ESCAPE '\\'"
        terms.append(Sql(f"(f.site_info {like} OR f.experiment {like})", (pattern, pattern)))
    where = _all_of([_candidates(database, ways), *terms, *(_of_parts(filters) if parts else ())])
    join = "CROSS JOIN parts p ON p.file = f.id" if parts else ""
    return Sql(f"FROM files f NOT INDEXED {join} WHERE {where.text}", where.values)


def _candidates(database: sqlite3.Connection, ways: dict[str, list[Sql]]) -> Sql:
    """The ids come from an index alone, and the rows are then read in the order in which they are stored."""
    index = _narrowest(database, ways)
    where = _all_of(ways[index])
    return Sql(f"f.id IN (SELECT id FROM files f INDEXED BY {index} WHERE {where.text})", where.values)


def _of_parts(filters: Filters) -> list[Sql]:
    terms = [Sql("p.end_s >= ? AND p.start_s < ?", filters.period)]
    for unit, least in (("dbz", filters.min_dbz), ("mm_h", filters.min_mm_h)):
        if least is not None:
            terms.append(Sql(f"{peak(unit, filters.sector)} >= ?", (least,)))
    return terms


def peak(unit: str, sector: int | None) -> str:
    return f"p.peak_{unit}_bin{sector:d} / 100.0" if sector else f"p.peak_{unit}"


def _all_of(terms: list[Sql]) -> Sql:
    text = " AND ".join(term.text for term in terms)
    return Sql(text, tuple(value for term in terms for value in term.values))


def _when(database: sqlite3.Connection, period: Period) -> list[Sql]:
    """A file that reaches into the period began no earlier than the longest file lasts."""
    (longest_s,) = database.execute("SELECT max(end_s - start_s) FROM files").fetchone()
    return [Sql("f.start_s >= ? AND f.start_s < ?", (period.start - (longest_s or 0.0) - 1, period.end))]


def _narrowest(database: sqlite3.Connection, ways: dict[str, list[Sql]]) -> str:
    """The index that leaves the fewest rows to look at.

    SQLite's planner knows no distributions. It would take an archive's one radar for a narrow choice, and
    read a year of rows. Counting in an index is cheap, the more so as each count stops at a limit.
    """
    limit = 1_000
    while len(ways) > 1:
        best, fewest = None, limit
        for index, terms in ways.items():
            where = _all_of(terms)
            rows = f"SELECT 1 FROM files f INDEXED BY {index} WHERE {where.text} LIMIT {fewest}"
            (count,) = database.execute(f"SELECT count(*) FROM ({rows})", where.values).fetchone()
            if count < fewest:
                best, fewest = index, count
        if best:
            return best
        limit *= 4
    return next(iter(ways))
