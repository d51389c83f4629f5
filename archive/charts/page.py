"""A figure that is saved whole or not at all."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..atomic import whole_or_absent

BLUE, ORANGE, GREY = "#0072b2", "#d55e00", "#666666"


@contextmanager
def page(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    # A name with dollar signs in it is no formula.
    style: Any = {"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3, "axes.axisbelow": True}
    with matplotlib.rc_context(style):
        figure = Figure((width_in, height_in), dpi=110, layout="constrained")
        yield figure
        with whole_or_absent(path) as temporary:
            figure.savefig(temporary, format=path.suffix[1:].lower())
