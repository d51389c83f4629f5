"""xpol plot"""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from ..processing.errors import InputError
from .options import ConfigFile, Overrides, settings_from, stoppable
from .report import AsJson, check_number, check_plot

MAX_PANELS = 12


@stoppable()
def plot(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Moments, I/Q, a mosaic or an accumulation. Several files of one fixed beam are joined.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT.png", help="The picture, as PNG, PDF or SVG.")
    ],
    fields: Annotated[
        list[str] | None,
        typer.Option(
            "--field",
            metavar="NAME[,NAME]",
            help="Fields or flags to draw side by side. The default is DBZH_CORR, or else DBZH.",
        ),
    ] = None,
    sweep: Annotated[
        int | None, typer.Option(min=0, metavar="N", help="Which sweep of the file. The first is 0.")
    ] = None,
    max_range: Annotated[
        float | None, typer.Option(min=0.01, max=5_000, metavar="KM", help="How far along the beam to draw.")
    ] = None,
    max_height: Annotated[
        float | None,
        typer.Option(min=0.01, max=1_000, metavar="KM", help="The top of an RHI or a fixed beam."),
    ] = None,
    extent: Annotated[
        str | None, typer.Option(metavar="LEFT,RIGHT,BOTTOM,TOP", help="The part to draw, in the axes' km.")
    ] = None,
    limits: Annotated[
        list[str] | None, typer.Option(metavar="[NAME=]LOW:HIGH", help="The span of a field's colours.")
    ] = None,
    colours: Annotated[
        list[str] | None,
        typer.Option("--colours", "--colors", metavar="[NAME=]MAP", help="A map of matplotlib or cmweather."),
    ] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH", help="Draw only where that field is so, as in SNRH=3: for 3 or more."
        ),
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help='In place of ours. "" gives none.')
    ] = None,
    dpi: Annotated[int, typer.Option(min=30, max=600, metavar="N", help="Dots to the inch.")] = 300,
    as_json: AsJson = False,
    config: ConfigFile = None,
    overrides: Overrides = None,
) -> None:
    """Draw a PPI, an RHI or time against height, as suits the sweep, or a map."""
    settings = settings_from(config, overrides)
    check_plot(output)
    check_number("--max-range", max_range)
    check_number("--max-height", max_height)
    wanted = list(
        dict.fromkeys(filter(None, (word.strip() for each in fields or () for word in each.split(","))))
    )
    if len(wanted) > MAX_PANELS:
        raise InputError(f"--field names {len(wanted)} fields; draw {MAX_PANELS} at most in one picture")
    spans = {name: _span(text) for name, text in _by_field(limits).items()}
    kept = {name: _kept(name, text) for name, text in _by_field(where).items()}
    box = _box(extent) if extent else None
    import msgspec

    from ..archive.charts.colours import colour_map
    from ..archive.charts.panels import Look
    from ..chain.plotting import draw_files
    from .progress import progress_bar

    maps = {name: colour_map(text).name for name, text in _by_field(colours).items()}
    look = Look(spans, maps, kept, max_range, max_height, box, title, dpi)
    with progress_bar(paths[0].name) as advance:
        drawn = draw_files(list(dict.fromkeys(paths)), output, settings, wanted, sweep, look, advance)
    drawn.title = " ".join(drawn.title.split())
    if as_json:
        print(msgspec.json.encode({"file": str(output), **msgspec.to_builtins(drawn)}).decode())
        return
    print(f"{output}: {', '.join(drawn.fields)}; {drawn.title}")
    if drawn.computed:
        print(f"Worked out with these settings, as the file doesn't hold them: {', '.join(drawn.computed)}")
    if drawn.more_sweeps and sweep is None:
        print("The file has more sweeps. Choose one with --sweep.")


def _by_field(choices: list[str] | None) -> dict[str, str]:
    """By the field's name in capitals, or by "" for all."""
    return {
        name.strip().upper(): text.strip()
        for name, _, text in (each.rpartition("=") for each in choices or ())
    }


def _numbers(text: str, count: int) -> list[float]:
    """That many finite numbers, or none."""
    try:
        numbers = [
            float(word) for word in re.split(r"\s*(?:\.\.|[,:;])\s*|\s+", text.strip().replace("−", "-"))
        ]
    except ValueError:
        return []
    return numbers if len(numbers) == count and all(math.isfinite(each) for each in numbers) else []


def _span(text: str) -> tuple[float, float]:
    numbers = _numbers(text, 2)
    if not numbers or not -1e30 < numbers[0] < numbers[1] < 1e30:
        raise InputError(f"--limits can't be {text[:60]!r}; give the lower number first, as in DBZH=0:55")
    return numbers[0], numbers[1]


def _kept(name: str, text: str) -> tuple[float, float]:
    numbers = _numbers("-1e38" * text.startswith(":") + text + "1e38" * text.endswith(":"), 2)
    if not (name and numbers and numbers[0] <= numbers[1]):
        raise InputError(
            f"--where can't take {text[:60]!r}; name a field and a span, as in DBZH=5:60 or SNRH=3:"
        )
    return numbers[0], numbers[1]


def _box(text: str) -> tuple[float, ...]:
    box = _numbers(text, 4)
    if not box or not (0.01 <= box[1] - box[0] <= 1e5 and 0.01 <= box[3] - box[2] <= 1e5):
        raise InputError(
            f"--extent can't be {text[:60]!r}; give left, right, bottom and top, as in -20,10,0,30"
        )
    return tuple(box)
