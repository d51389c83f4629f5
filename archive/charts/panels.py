"""Fields side by side on one mesh, each with its title and its key."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...processing.errors import InputError
from .colours import Layer, Paint, add_key, colour_map, grey_beside, paint
from .page import GREY, page

# One or two panels go on a journal's page with their lettering still at 7 points or more.
_SQUARE_IN, _WIDE_IN = 2.9, 6.2
_GREYS = ("no echo", "dry", "left out")
_STYLE: Any = {"font.size": 8.5, "axes.titlesize": 8.5, "axes.grid": False, "axes.axisbelow": False}


@dataclass(frozen=True)
class Look:
    """What the user chose. Mappings are by field, in capitals, and "" stands for all of them."""

    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    colours: Mapping[str, str] = field(default_factory=dict)
    # Only what lies within these spans is drawn.
    where: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    max_range_km: float | None = None
    max_height_km: float | None = None
    # Left, right, bottom and top.
    extent_km: tuple[float, ...] | None = None
    title: str | None = None
    dpi: int = 300


@dataclass
class Frame:
    """The corners of the cells, as [row, column], and the axes round them."""

    x: NDArray[Any]
    y: NDArray[Any]
    # Of a panel: its height over its width.
    shape: float
    title: str
    dress: Callable[[Axes], object]
    # Where the lack of a value doesn't show that nothing was there.
    unknown: NDArray[np.bool_] | None = None
    left_out: NDArray[np.bool_] | None = None

    def keep(self, values: NDArray[Any], span: tuple[float, float]) -> None:
        outside = ~((values >= span[0]) & (values <= span[1]))
        self.left_out = outside if self.left_out is None else self.left_out | outside


def draw_panels(path: Path, frame: Frame, layers: Sequence[Layer], look: Look) -> None:
    names = [layer.name for layer in layers]
    for flag, choices in (("--limits", look.limits), ("--colours", look.colours)):
        if strays := set(choices) - {"", *map(str.upper, names)}:
            raise InputError(
                f"{flag} names {min(strays)[:60]}, which isn't drawn; name one of {', '.join(names)}"
            )
    if not 0.05 <= frame.shape <= 5:
        raise InputError("the picture would be too thin to read; give --extent a squarer part")
    wide = frame.shape < 0.6
    most = (1 if len(layers) <= 4 else 2) if wide else 2 if len(layers) == 4 else 3
    rows = -(-len(layers) // most)
    columns = -(-len(layers) // rows)
    width_in = _WIDE_IN if wide else (_SQUARE_IN if layers[1:] else 4.0) / max(frame.shape, 1) ** 0.5
    flag_rows = {at // columns for at, layer in enumerate(layers) if layer.field.name == "FLAGS"}
    page_in = columns * (width_in + 1.3)
    title = frame.title if look.title is None else look.title
    lines = [part for line in title.splitlines() for part in textwrap.wrap(line, int(page_in * 13))][:4]
    height_in = (
        rows * (width_in * frame.shape + (0.7 if wide else 0.8))
        + 0.75 * len(flag_rows)
        + 0.2 * len(lines)
        + 0.3
    )
    with page(path, page_in, height_in, look.dpi) as figure:
        matplotlib.rcParams.update(_STYLE)
        figure.set_layout_engine("compressed", h_pad=0.06, w_pad=0.06)
        if lines:
            figure.suptitle("\n".join(lines), fontsize=9.5)
        greys: set[str] = set()
        chosen = [
            (look.limits.get(name, look.limits.get("")), look.colours.get(name, look.colours.get("")))
            for name in map(str.upper, names)
        ]
        maps = [
            colours or layer.field.scale.colours for layer, (_, colours) in zip(layers, chosen, strict=True)
        ]
        grey = grey_beside(map(colour_map, maps))
        for at, layer in enumerate(layers):
            axes = figure.add_subplot(rows, columns, at + 1)
            axes.set_box_aspect(frame.shape)
            greys |= _panel(
                axes,
                frame,
                layer,
                paint(layer, *chosen[at]),
                grey,
                f"({ascii_lowercase[at]}) " if layers[1:] else "",
            )
            if at % columns:
                axes.set_ylabel("")
            if at + columns < len(layers):
                axes.set_xlabel("")
        if greys:
            key = [Patch(facecolor=grey, label=" or ".join(each for each in _GREYS if each in greys))]
            key.append(Patch(facecolor="white", label="not known"))
            for patch in key:
                patch.set(edgecolor=GREY, linewidth=0.5)
            figure.legend(handles=key, loc="outside lower center", ncols=2, frameon=False, fontsize=7.5)


def _panel(axes: Axes, frame: Frame, layer: Layer, painted: Paint, grey: str, letter: str) -> set[str]:
    """Returns what grey means in it, if it has any."""
    empty, meanings = painted.empty, {"no echo" if layer.nan_is_empty else "dry"}
    if frame.left_out is not None:
        empty = empty | (frame.left_out & ~np.isnan(painted.values))
        painted.values = np.where(empty, np.nan, painted.values)
        meanings.add("left out")
    if frame.unknown is not None:
        empty = empty & ~frame.unknown
    shades = painted.colours(painted.norm(np.ma.masked_invalid(painted.values)), bytes=True)
    shades[empty] = ListedColormap([grey])(0, bytes=True)
    # As an image within a PDF or an SVG, which a million outlines would make too heavy to open.
    axes.pcolormesh(frame.x, frame.y, shades, rasterized=True, snap=False)
    frame.dress(axes)
    about = "" if layer.field.name == "FLAGS" else layer.field.long_name
    between = ": " if frame.shape < 0.6 or not letter else "\n"
    axes.set_title(between.join(filter(None, (letter + layer.name[:40], about))))
    add_key(axes, layer, painted)
    return meanings if empty.any() else set()
