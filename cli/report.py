"""How the analysis commands give their results: a table or one JSON object, and lines for the settings."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="OUT.png", help="Draw the result, as PNG, SVG or PDF.")
]


def table(rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    """The first columns are flush left, and the others flush right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def report(
    result: Mapping[str, Any], text: str, settings: Mapping[str, float], *, as_json: bool, lead: str = ""
) -> None:
    """`settings` has dotted keys of one section."""
    if as_json:
        import msgspec

        print(msgspec.json.encode({**result, "settings": settings}).decode())
        return
    print(text)
    if settings:
        print(f"\n# {lead or 'For the settings'}:\n[{next(iter(settings)).partition('.')[0]}]")
        for key, value in settings.items():
            print(f"{key.partition('.')[2]} = {value + 0.0!r}")


def check_plot(path: Path | None) -> None:
    """Before the work, which may be long."""
    from ..processing.errors import InputError

    if path and path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a plot can't be written in that format; name it .png, .svg or .pdf")


def check_number(flag: str, value: float | None) -> None:
    """NaN passes every limit that an option has."""
    from ..processing.errors import InputError

    if value != value:
        raise InputError(f"{flag} can't be nan; give a number")
