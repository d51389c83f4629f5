"""xpol archive"""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from ..processing.errors import InputError
from . import archive_filters as by
from . import archive_jobs
from .options import ConfigFile, Overrides, settings_from
from .report import AsJson, check_number

_TABLE_ROWS = 200

app = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Search, index, collect and reprocess recorded files."
)


@app.command()
def search(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[ARCHIVE]", help="Or a folder within it. The default is archive.directory."),
    ] = None,
    events: Annotated[bool, typer.Option("--events", help="List spells of rain, not files.")] = False,
    means: Annotated[
        bool, typer.Option("--means", help="List ten-minute means in five range sectors, not files.")
    ] = False,
    since: by.Since = None,
    until: by.Until = None,
    during: by.During = None,
    zone: by.Zone = "UTC",
    radars: by.Radars = None,
    modes: by.Modes = None,
    scans: by.Scans = None,
    kind: by.Kind = None,
    min_dbz: by.MinDbz = None,
    min_rate: by.MinRate = None,
    sector: by.Sector = None,
    text: by.Text = None,
    gap_minutes: Annotated[
        float, typer.Option(min=0, metavar="N", help="A longer pause ends an event.")
    ] = 30,
    limit: Annotated[
        int | None,
        typer.Option(min=1, max=10**9, metavar="N", help=f"The first N rows. A table has {_TABLE_ROWS}."),
    ] = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every column, as CSV.")] = False,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Find files, rain events or ten-minute means.

    When did it rain hard? xpol archive search ARCHIVE --events --min-rate 30
    """
    for both, flags in ((events and means, "--events and --means"), (as_csv and as_json, "--csv and --json")):
        if both:
            raise InputError(f"{flags} don't go together; give one")
    check_number("--gap-minutes", gap_minutes)
    folder = by.archive_folder(folder, settings_from(config, overrides))
    filters = by.filters_from(
        since, until, during, zone, radars, modes, scans, kind, min_dbz, min_rate, sector, text
    )
    from ..archive.catalogue import search as find
    from ..archive.catalogue.database import reading
    from ..archive.catalogue.filters import locate
    from ..config.dates import parse_zone
    from .archive_rows import print_csv, print_json, print_nothing, print_table

    (archive, under), place = locate(folder), parse_zone(zone)
    filters, as_table = replace(filters, under=under), not (as_csv or as_json)
    most = limit or (_TABLE_ROWS if as_table else None)
    with reading(archive) as database:
        if events:
            name, columns = "events", find.EVENT_COLUMNS
            spells = find.find_events(database, filters, gap_minutes * 60)
            matches, rows = len(spells), iter(spells)
        elif means:
            name, columns = "means", tuple(find.MEAN_COLUMNS)
            slots = find.find_slots(database, filters)
            matches, rows = len(slots), find.mean_rows(database, filters, slots)
        else:
            name, columns = "files", tuple(find.FILE_COLUMNS)
            ids = find.find_files(database, filters)
            # A table's paths start as the user typed them. Those for programs work from any folder.
            root = str(folder if as_table else folder.absolute()).rstrip("/")
            matches = len(ids)
            rows = (
                row | {"path": f"{root}/{row['path'].removeprefix(under).lstrip('/')}"}
                for row in find.file_rows(database, ids)
            )
        if as_json:
            print_json(name, islice(rows, most), place, matches)
        elif as_csv:
            print_csv(columns, islice(rows, most), place)
        elif matches:
            print_table(name, list(islice(rows, most)), place, matches)
        else:
            print_nothing(name, list(find.radars(database)), place)


for command in (archive_jobs.index, archive_jobs.collect, archive_jobs.reprocess):
    app.command()(command)
