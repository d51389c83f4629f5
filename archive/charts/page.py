"""A figure that is saved whole or not at all."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import structlog
from matplotlib.figure import Figure, SubFigure

from ..atomic import whole_or_absent

log = structlog.get_logger()

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"


@contextmanager
def page(path: Path, width_in: float, height_in: float, dpi: int = 110) -> Iterator[Figure]:
    # A name with dollar signs in it is no formula.
    style: Any = {"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3, "axes.axisbelow": True}
    # Journals refuse the Type 3 fonts that a PDF would otherwise get.
    style["pdf.fonttype"] = 42
    with matplotlib.rc_context(style):
        figure = Figure((width_in, height_in), dpi=dpi, layout="constrained")
        yield figure
        with whole_or_absent(path) as temporary, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            figure.savefig(temporary, format=path.suffix[1:].lower())
    # Such as a letter that the font lacks.
    for message in dict.fromkeys(str(each.message) for each in caught if each.category is UserWarning):
        log.warning("the picture has a flaw", file=str(path), flaw=message)


def bands(figure: Figure, *heights: float) -> list[SubFigure]:
    """The page cut into parts, from the top down."""
    return list(figure.subfigures(len(heights), 1, squeeze=False, height_ratios=heights).flat)
