"""A mosaic's reflectivity, rain, error and coverage."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ...processing.network.grid import projection, ring
from ...processing.network.mosaic import Mosaic, Status
from .colours import EMPTY, add_key, layer_of, paint
from .page import GREY, page

_GROUND = {Status.OUTSIDE: "#ffffff", Status.UNSEEN: "#3a3a3a", Status.DRY: EMPTY}
_MEANINGS = {Status.OUTSIDE: "outside coverage", Status.UNSEEN: "unseen", Status.DRY: "dry"}
_MOST_NAMED = 16
_STYLE: Any = {"font.size": 9, "axes.titlesize": 10, "axes.grid": False}


def lead_field(mosaic: Mosaic) -> str:
    return "DBZH_CORR" if "DBZH_CORR" in mosaic else "DBZH"


def draw_mosaic(path: Path, mosaic: Mosaic) -> list[str]:
    """Returns the fields that it shows."""
    lead, grid = lead_field(mosaic), mosaic.grid
    names = [name for name in (lead, "RATE", f"{lead}_SD") if name in mosaic]
    shape = min(max(grid.rows / grid.columns, 0.4), 1.5)
    with page(path, 10.5, 8.2 * shape + 1.3, 150) as figure:
        matplotlib.rcParams.update(_STYLE)
        figure.set_layout_engine("compressed")
        count, crs = len(mosaic.sources), projection(grid.crs)
        known = crs.name if crs.name != "unknown" else getattr(crs.coordinate_operation, "method_name", "")
        figure.suptitle(
            f"{datetime.fromtimestamp(mosaic.time, UTC):%Y-%m-%d %H:%M:%S} UTC: {count} radar"
            f"{'' if count == 1 else 's'}, {mosaic.method!r} merge\n"
            f"{known[:60]}, cells of {grid.spacing_m:g} m"
        )
        panels = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
        for axes, name in zip(panels, names, strict=False):
            layer = layer_of(name, np.where(mosaic.status == Status.ECHO, mosaic[name], np.nan))
            painted = paint(layer, None, None)
            _show(axes, mosaic, painted.values, cmap=painted.colours, norm=painted.norm)
            add_key(axes, layer, painted)
            axes.set_title(f"{name}: {layer.field.long_name.replace(lead, 'the merge')}")
        _draw_counts(panels[len(names)], mosaic)
        for axes in panels[len(names) + 1 :]:
            axes.set_visible(False)
        key = [Patch(facecolor=_GROUND[each], edgecolor=GREY, label=text) for each, text in _MEANINGS.items()]
        figure.legend(handles=key, loc="outside lower center", ncols=3, frameon=False)
    return names


def _draw_counts(axes: Axes, mosaic: Mosaic) -> None:
    most = max(int(mosaic.radars.max()), 1)
    colours = ListedColormap(matplotlib.colormaps["GnBu"](np.linspace(0.25, 0.95, most)))
    counts = np.where(mosaic.radars > 0, mosaic.radars, np.nan)
    image = _show(axes, mosaic, counts, cmap=colours, vmin=0.5, vmax=most + 0.5)
    ticks = MaxNLocator(integer=True, min_n_ticks=1)
    axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)), ticks=ticks)
    axes.set_title("radars that saw the cell")


def _show(axes: Axes, mosaic: Mosaic, values: Any, **colouring: Any) -> Any:
    grid = mosaic.grid
    west, south, east, north = (each / 1000 for each in grid.bounds_m)
    placed: Any = {"extent": (west, east, south, north), "interpolation": "nearest"}
    axes.imshow(mosaic.status, ListedColormap([*_GROUND.values(), EMPTY]), vmin=-0.5, vmax=3.5, **placed)
    image = axes.imshow(values, **colouring, **placed)
    for source in mosaic.sources:
        x_m, y_m = ring(grid.crs, source.circle)
        axes.fill(x_m / 1000, y_m / 1000, fill=False, edgecolor=GREY, linewidth=0.4)
        x_km, y_km = (float(each) / 1000 for each in grid.to_map(source.latitude, source.longitude))
        axes.plot(x_km, y_km, "^", color="black", markeredgecolor="white", markersize=7)
        if len(mosaic.sources) <= _MOST_NAMED:
            halo = [withStroke(linewidth=2.5, foreground="white")]
            axes.annotate(
                source.radar[:24], (x_km, y_km), (5, 4), textcoords="offset points", path_effects=halo
            )
    axes.set(xlim=(west, east), ylim=(south, north), xlabel="x, km", ylabel="y, km")
    axes.label_outer()
    return image
