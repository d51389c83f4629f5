"""A field's colours and their key. Grey is where nothing was found, and white where nothing is known."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import cmweather  # noqa: F401 (it adds its maps to matplotlib's)
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize, PowerNorm, to_rgb
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.fields import FIELDS, Field, Scale
from ...processing.flags import Flag, flagged

EMPTY, _DARKER = "#d4d4d4", "#a3a3a3"
_CLEAR = (0.0, 0.0, 0.0, 0.0)
# A gate shows the first of these that it has. Kindred bits share, as more colours can't be told apart.
_FLAG_COLOURS = (
    (Flag.UNSEEN | Flag.NOT_MEASURED, "#000000"),
    (Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS, "#d55e00"),
    (Flag.SATURATED | Flag.PIA_CAPPED, "#cc79a7"),
    (Flag.NON_WEATHER, "#e69f00"),
    (Flag.WEAK | Flag.SPECKLE, EMPTY),
    (Flag.CLUTTER_FILTERED, "#f0e442"),
    (Flag.INTERFERENCE_REPAIRED | Flag.SECOND_TRIP_REMOVED, "#332288"),
    (Flag.INCOHERENT | Flag.VELOCITY_MENDED | Flag.MULTI_LAG, "#0072b2"),
)
_UNFLAGGED = "#a6dcf5"
_UNITS = {"1": "", "degrees/km": "°/km"}


@dataclass
class Layer:
    """What one panel shows."""

    name: str
    values: NDArray[Any]
    # Not the table's where the file has a field of its own, or a span that suits it better.
    field: Field
    # Whether NaN says that there was no echo, or that nothing is known. In the second case 0 may mean dry.
    nan_is_empty: bool = True
    zero_is_dry: bool = False


@dataclass
class Paint:
    values: NDArray[Any]
    colours: Colormap
    norm: Normalize
    # Where the panel is grey.
    empty: NDArray[np.bool_]
    # In place of a colour bar.
    classes: list[Patch] | None = None


def layer_of(name: str, values: NDArray[Any], units: str = "") -> Layer:
    """`name` may also be that of one flag, whose values are those of FLAGS."""
    field = FIELDS["FLAGS"] if name.upper() in Flag.__members__ else FIELDS.get(name)
    if field is None:
        known = values[np.isfinite(values)]
        low, high = np.percentile(known, (1, 99)) if known.size else (0, 1)
        field = Field(
            name, units, "", Scale(low, high if high > low else low + abs(low) + 1, "viridis", None)
        )
    return Layer(name, values, field, name not in ("RATE", "RATE_SD"), name in ("RATE", "RATE_SD"))


def colour_map(name: str) -> Colormap:
    """In any letter case, though some maps differ by that alone."""
    for spelling in (name, *matplotlib.colormaps):
        if spelling.lower() == name.lower() and spelling in matplotlib.colormaps:
            return matplotlib.colormaps[spelling]
    raise InputError(f"--colours: neither matplotlib nor cmweather has a map {name[:40]!r}; try viridis")


def paint(layer: Layer, limits: tuple[float, float] | None, colours: str | None) -> Paint:
    if layer.field.name == "FLAGS":
        return _flags(layer)
    values = layer.values
    empty = np.isnan(values) if layer.nan_is_empty else (values == 0) & layer.zero_is_dry
    shades = colour_map(colours or layer.field.scale.colours).with_extremes(bad=_CLEAR)
    low, high = limits or layer.field.span
    # Most rain is light, and would all have one colour on an even scale.
    norm = PowerNorm(0.5, low, high) if layer.zero_is_dry and low == 0 else Normalize(low, high)
    return Paint(np.where(empty, np.nan, values), shades, norm, empty)


def grey_beside(maps: Iterable[Colormap]) -> str:
    """Darker where a map passes through light grey itself, as that of velocity does at zero."""
    shades = np.concatenate([each(np.linspace(0, 1, 128))[:, :3] for each in maps])
    return _DARKER if (np.abs(shades - to_rgb(EMPTY)).max(axis=1) < 0.06).any() else EMPTY


def _flags(layer: Layer) -> Paint:
    one = Flag.__members__.get(layer.name.upper())
    groups = _FLAG_COLOURS if one is None else ((one, "#d55e00"),)
    classes, key = np.where(np.isnan(layer.values), np.nan, len(groups)), []
    for index, (bits, colour) in enumerate(groups):
        here = (classes == len(groups)) & flagged(layer.values, bits)
        classes[here] = index
        names = [str(bit.name).lower() for bit in bits if one or flagged(layer.values[here], bit).any()]
        if names:
            key.append(Patch(color=colour, label=textwrap.fill(" or ".join(names).replace("_", " "), 24)))
    rest = _UNFLAGGED if one is None else EMPTY
    key.append(Patch(color=rest, label="no flag" if one is None else "not set"))
    shades = ListedColormap([*(colour for _, colour in groups), rest]).with_extremes(bad=_CLEAR)
    return Paint(classes, shades, Normalize(-0.5, len(groups) + 0.5), np.zeros(classes.shape, bool), key)


def _root_ticks(most: float) -> list[float]:
    decade = np.floor(np.log10(most))
    rounded = np.outer(10 ** (decade + np.arange(-2, 1)), (1, 2, 5)).ravel()
    return [0.0, *rounded[(rounded >= most / 60) & (rounded <= most)]]


def add_key(axes: Axes, layer: Layer, painted: Paint) -> None:
    """A colour bar as tall as the panel, pointed at each end that some value passes."""
    if painted.classes:
        axes.legend(
            handles=painted.classes,
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            borderaxespad=4,
            ncols=2,
            fontsize=7.5,
            frameon=False,
            handlelength=1,
            columnspacing=1,
            labelspacing=0.3,
        )
        return
    under, over = (painted.values < painted.norm.vmin).any(), (painted.values > painted.norm.vmax).any()
    shape = axes.get_box_aspect() or 1.0
    axes.figure.colorbar(
        matplotlib.cm.ScalarMappable(painted.norm, painted.colours),
        cax=axes.inset_axes((1 + 0.03 * min(shape, 1), 0, 0.04 * min(shape, 1) ** 0.7, 1)),
        extend="both" if under and over else "min" if under else "max" if over else "neither",
        ticks=_root_ticks(painted.norm.vmax or 1.0) if isinstance(painted.norm, PowerNorm) else None,
        format="%g" if isinstance(painted.norm, PowerNorm) else None,
        label=_UNITS.get(layer.field.units, layer.field.units[:40]),
    )
