"""Gauges from any number of tables, each with its position."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...processing.errors import InputError
from .dialect import Dialect
from .sites import Site, read_sites
from .table import name_key
from .tables import MAX_GAUGES, Gauge, read_gauges

_TABLES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".rdb")


def read_network(
    paths: Sequence[Path], site_file: Path | None, crs: str | None, dialect: Dialect
) -> tuple[dict[Site, Gauge], list[str]]:
    """Each site's gauge, with its tables joined, and a sentence for what was left out."""
    sites = read_sites(site_file, crs, dialect.encoding) if site_file else []
    exact = {name: site for site in reversed(sites) for name in site.names}
    by_key = {name_key(name): site for name, site in exact.items()}
    gauges = [gauge for path in _files(paths, site_file) for gauge in read_gauges(path, dialect, by_key)]
    found: dict[Site, Gauge] = {}
    lost: dict[str, None] = {}
    for gauge in gauges:
        matches = (exact.get(name) or by_key.get(name_key(name)) for name in gauge.names)
        only = sites[0] if len(sites) == len(gauges) == 1 and not gauge.named else None
        if site := next(filter(None, matches), None) or gauge.site or only:
            earlier = found.get(site)
            found[site] = replace(earlier, record=earlier.record.joined(gauge.record)) if earlier else gauge
        else:
            lost[gauge.names[0]] = None
    if not found:
        known = f"{site_file} has {_some([site.names[0] for site in sites])}; make the names agree"
        mend = (
            f"{known}, or choose one --column"
            if sites
            else "give --sites, a table of name, latitude and longitude"
        )
        raise InputError(f"no gauge has a position: the tables have {_some(list(lost))}; {mend}")
    return found, [f"gauges with no position: {_some(list(lost))}"] if lost else []


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if names[8:] else "")


def _files(paths: Sequence[Path], site_file: Path | None) -> Iterator[Path]:
    for path in dict.fromkeys(paths):
        if not path.is_dir():
            yield path
            continue
        tables = [
            each for each in sorted(path.glob("[!.]*")) if each.suffix.lower() in _TABLES and each.is_file()
        ]
        tables = [each for each in tables if not (site_file and each.samefile(site_file))]
        if not 0 < len(tables) <= 10 * MAX_GAUGES:
            raise InputError(
                f"{path} holds {len(tables):,} tables ({', '.join(_TABLES)}); name the gauges' files"
            )
        yield from tables
