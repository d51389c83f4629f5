"""The options with which the archive's commands choose files."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from ..processing.errors import InputError
from .options import Scan

if TYPE_CHECKING:
    from ..archive.catalogue.filters import Filters
    from ..config.settings import Settings

_MOST_VALUES = 200

Since = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="Such as '17 May 2026 14:00' or '3 days ago'.")
]
Until = Annotated[
    str | None, typer.Option("--to", metavar="TIME", help="A day or a month is included whole.")
]
During = Annotated[
    str | None, typer.Option(metavar="PERIOD", help="Such as 2026-05, yesterday or 'last 6 hours'.")
]
Zone = Annotated[
    str, typer.Option("--zone", metavar="ZONE", help="Of times typed and shown, such as America/Chicago.")
]
Radars = Annotated[list[str] | None, typer.Option("--radar", metavar="NAME", help="Repeat it for several.")]
Modes = Annotated[
    list[str] | None,
    typer.Option("--mode", metavar="MODE", help="The pulse pattern: pp, dpp, fft, fft2 or fft2i."),
]
Scans = Annotated[
    list[str] | None,
    typer.Option("--scan", metavar="SCAN", help="ppi, sector, rhi, volume, point or vertical."),
]
Kind = Annotated[str | None, typer.Option("--kind", metavar="KIND", help="sweeps, or raw for I/Q.")]
MinDbz = Annotated[float | None, typer.Option(metavar="DBZ", help="Rain at least this strong.")]
MinRate = Annotated[float | None, typer.Option(metavar="MM/H", help="Rain at least this heavy.")]
Sector = Annotated[
    int | None, typer.Option(min=1, max=5, metavar="N", help="The fifth of the range that must have it.")
]
Text = Annotated[
    str | None, typer.Option("--text", metavar="WORDS", help="In the site's or the experiment's description.")
]


def archive_folder(given: Path | None, settings: "Settings") -> Path:
    if given is not None:
        return given
    if settings.archive.directory is None:
        raise InputError("no archive is named; give its folder, or a --config that sets archive.directory")
    return Path(settings.archive.directory).expanduser()


def filters_from(
    since: str | None = None,
    until: str | None = None,
    during: str | None = None,
    zone: str = "UTC",
    radars: Sequence[str] | None = None,
    modes: Sequence[str] | None = None,
    scans: Sequence[str] | None = None,
    kind: str | None = None,
    min_dbz: float | None = None,
    min_rate: float | None = None,
    sector: int | None = None,
    text: str | None = None,
) -> "Filters":
    from ..archive.catalogue.filters import Filters
    from ..config.dates import parse_period, parse_zone, period_between
    from ..processing.setup import Mode

    place = parse_zone(zone, name="--zone")
    if during is None:
        period = period_between(since, until, zone=place)
    elif since is None and until is None:
        period = parse_period(during, name="--during", zone=place)
    else:
        raise InputError("--during gives both ends of the period; leave out --from and --to")
    for flag, value in (("--min-dbz", min_dbz), ("--min-rate", min_rate)):
        if value is not None and not math.isfinite(value):
            raise InputError(f"{flag} can't be {value}; give a number")
    if len(radars or ()) > _MOST_VALUES or len(text or "") > 1_000:
        raise InputError(f"a search takes up to {_MOST_VALUES} radars and 1,000 characters of --text")
    if not all(each.isprintable() for each in (*(radars or ()), text or "")):
        raise InputError("--radar and --text take printable text; check the terminal's encoding")
    antenna = [each.value for each in Scan]
    # The thesis calls a scan the antenna's mode, so --mode takes those words too.
    either = _words("--mode", modes, [*get_args(Mode), *antenna])
    filters = Filters(
        period,
        tuple(each.strip() for each in radars or ()),
        tuple(each for each in either if each not in antenna),
        _words("--scan", scans, antenna) + tuple(each for each in either if each in antenna),
        _words("--kind", None if kind is None else [kind], ["sweeps", "raw"]),
        min_dbz,
        min_rate,
        sector,
        text,
    )
    if min_dbz is None and min_rate is None:
        if sector:
            raise InputError("--sector says where an intensity is reached; add --min-dbz or --min-rate")
    elif filters.kinds == ("raw",):
        raise InputError("raw files have no intensity; find the times with --events, and ask for those")
    return filters


def _words(flag: str, given: Sequence[str] | None, known: Sequence[str]) -> tuple[str, ...]:
    words = dict.fromkeys(word.strip().lower() for each in given or () for word in each.split(","))
    for word in words:
        if word not in known:
            raise InputError(f"{flag} can't be {word[:40]!r}; it takes {', '.join(known)}")
    return tuple(words)
