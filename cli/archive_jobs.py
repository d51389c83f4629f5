"""xpol archive index, collect and reprocess"""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..processing.errors import InputError
from . import archive_filters as by
from .options import ConfigFile, Overrides, settings_from, stoppable
from .report import AsJson

if TYPE_CHECKING:
    from ..archive.catalogue.store import Catalogue

# Below this, starting processes costs more than they save.
_FEW_FILES = 20
_SHOWN_PROBLEMS = 50

Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes. The default is one for each core.")
]


def index(
    folder: Annotated[
        Path | None,
        typer.Argument(
            metavar="[ARCHIVE]", help="Radar files, in any layout. The default is archive.directory."
        ),
    ] = None,
    rebuild: Annotated[
        bool, typer.Option("--rebuild", help="Read every file again, changed or not.")
    ] = False,
    workers: Workers = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Make the catalogue agree with the files. It is safe beside a running service."""
    folder = by.archive_folder(folder, settings_from(config, overrides))
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; name the archive's folder")
    from ..archive.catalogue.describe import Entry, describe
    from ..chain.workers import run_each
    from .progress import progress_bar

    def read(paths: Sequence[Path]) -> Iterator[tuple[Path, Entry | str]]:
        count = workers or (1 if len(paths) < _FEW_FILES else None)
        with progress_bar(f"reading {len(paths):,} files") as advance:
            for done, each in enumerate(run_each(describe, paths, workers=count), 1):
                advance(done / len(paths))
                yield each.item, each.result or str(each.error)

    with _catalogue(folder) as catalogue:
        changes = catalogue.reconcile(read, everything=rebuild)
    counts = {name: getattr(changes, name) for name in ("read", "unchanged", "dropped", "not_radar")}
    lines = [", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())]
    if changes.set_aside:
        lines.append(f"The catalogue was damaged, and has been rebuilt. The old one is {changes.set_aside}")
    # The catalogue is right without a broken file, so that is no failure of the command.
    _finish({**counts, "set_aside": changes.set_aside}, lines, changes.problems, as_json, status=0)


def collect(
    sites: Annotated[
        list[str],
        typer.Argument(
            metavar="NAME=SOURCE...", help="A site's archive: host:/path, rsync://host/module or a folder."
        ),
    ],
    into: Annotated[
        Path | None, typer.Option(metavar="ARCHIVE", help="The default is archive.directory.")
    ] = None,
    since: by.Since = None,
    until: by.Until = None,
    during: by.During = None,
    zone: by.Zone = "UTC",
    kind: by.Kind = None,
    retries: Annotated[int, typer.Option(min=0, metavar="N", help="Tries in a row that bring nothing.")] = 5,
    timeout_s: Annotated[
        int, typer.Option(min=1, max=86_400, metavar="S", help="A link this long silent has dropped.")
    ] = 60,
    max_kb_s: Annotated[
        int | None,
        typer.Option(min=1, max=10**8, metavar="N", help="The most to take of each link, in KiB/s."),
    ] = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Bring the sites' new files to a central archive.

    rsync carries them, resuming after a drop. Each is verified by its checksum, and nothing is deleted.
    """
    into = by.archive_folder(into, settings_from(config, overrides))
    filters = by.filters_from(since, until, during, zone, kind=kind)
    from ..archive import collect as collecting
    from .progress import progress_bar

    sources = collecting.parse_sites(sites, into)
    with _catalogue(into) as catalogue, progress_bar("collecting") as advance:
        hauls = collecting.collect(
            catalogue, sources, filters, advance, retries=retries, timeout_s=timeout_s, max_kb_s=max_kb_s
        )
    lines = []
    problems: dict[str, str] = {}
    for haul in hauls:
        line = f"{haul.site}: {haul.collected:,} collected ({haul.collected_bytes / 1e6:,.1f} MB)"
        more = {"already here": haul.already_here, "gone from the site": haul.gone, "to come": haul.waiting}
        lines.append(line + "".join(f", {count:,} {what}" for what, count in more.items() if count))
        problems |= {f"{haul.site}/{path}": why for path, why in haul.failed.items()}
        problems |= {haul.site: haul.error} if haul.error else {}
    counts = ("collected", "collected_bytes", "already_here", "gone", "waiting", "retries")
    result = {haul.site: {name: getattr(haul, name) for name in counts} for haul in hauls}
    _finish({"sites": result}, lines, problems, as_json)


def reprocess(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="It gets the inputs' own folders.")
    ],
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[INPUT]...", help="Files or folders. The default is archive.directory."),
    ] = None,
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
    workers: Workers = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, such as tcp://head:8786.")
    ] = None,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Run the chain again over many files. Run it again to resume."""
    settings = settings_from(config, overrides)
    filters = by.filters_from(
        since, until, during, zone, radars, modes, scans, kind, min_dbz, min_rate, sector, text
    )
    from ..chain import reprocess as again
    from ..chain.reprocess_plan import plan
    from .progress import progress_bar

    paths, output = paths or [by.archive_folder(None, settings)], output.resolve()
    targets = plan(paths, filters, output, ".h5" if settings.archive.format == "odim" else ".nc")
    if not targets:
        raise InputError(f"no radar file in {paths[0]} matches; see what it has with xpol archive search")
    tenths = 0
    with stoppable(), progress_bar(f"{len(targets):,} files") as advance:

        def show(summary: again.Summary) -> None:
            nonlocal tenths
            done = summary.processed + summary.already_done + len(summary.failed)
            advance(done / len(targets))
            # A batch job's log has no bar.
            if not sys.stderr.isatty() and 10 * done // len(targets) > tenths:
                tenths = 10 * done // len(targets)
                print(f"{done:,} of {len(targets):,} files", file=sys.stderr)

        summary = again.reprocess(
            targets,
            output,
            settings,
            show,
            overrides=None if config else overrides or (),
            workers=workers,
            cluster=cluster,
        )
    counts = {"processed": summary.processed, "already_done": summary.already_done}
    lines = [f"{output}: {summary.processed:,} processed, {summary.already_done:,} already done"]
    lost = {str(path): reasons for path, reasons in summary.rays_lost.items()}
    notes = [f"{count:,} × {warning}" for warning, count in summary.warnings.most_common()]
    notes += [f"{path}: rays left out: {sum(reasons.values()):,}" for path, reasons in lost.items()]
    lines += notes[:_SHOWN_PROBLEMS]
    problems = {
        str(path): why.removeprefix(f"{path}: ").replace(f"{path} ", "it ", 1)
        for path, why in summary.failed.items()
    }
    _finish(
        {"output": output, **counts, "warnings": summary.warnings, "rays_lost": lost},
        lines,
        problems,
        as_json,
    )


@contextmanager
def _catalogue(folder: Path) -> Iterator["Catalogue"]:
    import sqlite3

    from ..archive.atomic import cannot_write
    from ..archive.catalogue.store import Catalogue

    catalogue = Catalogue(folder)
    try:
        with stoppable(), catalogue:
            yield catalogue
    except InputError:
        raise
    except (OSError, sqlite3.Error) as error:
        raise cannot_write(catalogue.path, error) from None


def _finish(
    result: Mapping[str, Any], lines: list[str], problems: Mapping[str, str], as_json: bool, status: int = 1
) -> None:
    """`status` is the command's, if any file or site failed."""
    import json

    from .archive_rows import printable

    if as_json:
        print(json.dumps({**result, "failed": dict(sorted(problems.items()))}, default=str))
    else:
        if problems:
            lines.append(f"{len(problems):,} failed:")
            lines += [f"  {name}: {why}" for name, why in sorted(problems.items())[:_SHOWN_PROBLEMS]]
        if len(problems) > _SHOWN_PROBLEMS:
            lines.append("  --json lists them all")
        print("\n".join(map(printable, lines)))
    if problems:
        raise typer.Exit(status)
