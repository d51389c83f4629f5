"""Chosen fields of a mosaic or an accumulation, on their grid."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.network.grid import Grid, projection
from ...processing.network.mosaic import Mosaic, Status
from ...processing.rainfall.totals import Accumulation
from ..accumulation import PLANES
from .colours import Layer, layer_of
from .panels import Frame, Look, draw_panels
from .sweeps import period_text

_MOST_NAMED = 16


def draw_fields(path: Path, mosaic: Mosaic, names: Sequence[str], look: Look) -> str:
    """Returns our title."""
    radars = [(each.radar, each.latitude, each.longitude) for each in mosaic.sources]
    frame = _frame(
        mosaic.grid, radars, f"mosaic by {mosaic.method}, {period_text(mosaic.time, mosaic.time)}", look
    )
    frame.unknown = mosaic.status < Status.DRY
    return _draw(path, frame, [layer_of(name, mosaic[name]) for name in names], mosaic.fields, look)


def usual_planes(found: Accumulation) -> tuple[str, str]:
    """Where most cells were seen for too short a time, DEPTH would be all but blank."""
    whole, seen = (np.isfinite(found.fields[name]).sum() for name in ("DEPTH", "DEPTH_SEEN"))
    return "DEPTH" if whole >= seen / 2 else "DEPTH_SEEN", "COVERAGE"


def draw_accumulation(path: Path, found: Accumulation, names: Sequence[str], look: Look) -> str:
    frame = _frame(found.grid, found.radars, f"rainfall, {period_text(found.start, found.end)}", look)
    if missing_s := sum(end - start for start, end in found.gaps):
        frame.title += f"\nwith no data for {missing_s / (found.end - found.start):.1%} of that time"
    layers = []
    for name in names:
        field, values = PLANES[name], found.fields[name]
        if name == "COVERAGE":
            layers.append(Layer(name, np.where(values > 0, values, np.nan), field, nan_is_empty=False))
            continue
        # A period may be a minute or a year, so no one span would do.
        wet = (values if name == "DEPTH_SD" else found.fields["DEPTH_SEEN"]).ravel()
        most = float(np.percentile(wet[wet > 0], 99.9)) if (wet > 0).any() else 1.0
        scale = field.scale._replace(high=float(MaxNLocator(4, steps=[1, 2, 5, 10]).tick_values(0, most)[-1]))
        layers.append(Layer(name, values, replace(field, scale=scale), nan_is_empty=False, zero_is_dry=True))
    return _draw(path, frame, layers, found.fields, look)


def _draw(
    path: Path, frame: Frame, layers: list[Layer], planes: Mapping[str, NDArray[Any]], look: Look
) -> str:
    for name, span in look.where.items():
        frame.keep(planes[name], span)
    draw_panels(path, frame, layers, look)
    return frame.title


def _frame(grid: Grid, radars: Sequence[tuple[str, float, float]], title: str, look: Look) -> Frame:
    if look.max_range_km or look.max_height_km:
        raise InputError("--max-range and --max-height don't suit a map; use --extent")
    west, south, east, north = (each / 1000 for each in grid.bounds_m)
    box = look.extent_km or (west, east, south, north)
    crs = projection(grid.crs)
    if "+proj=aeqd" in grid.crs:
        latitude, longitude = map(float, grid.to_globe(0.0, 0.0))
        across = f"east of {abs(longitude):.2f}°{'W' if longitude < 0 else 'E'}"
        up = f"north of {abs(latitude):.2f}°{'S' if latitude < 0 else 'N'}"
    else:
        across, up = f"x in {crs.name[:36]}" if crs.name != "unknown" else "x", "y"

    def dress(axes: Axes) -> None:
        halo = [withStroke(linewidth=2, foreground="white")]
        for name, latitude, longitude in radars:
            x, y = (float(each) / 1000 for each in grid.to_map(latitude, longitude))
            axes.plot(x, y, "k+", markersize=5, markeredgewidth=0.8, path_effects=halo)
            if 1 < len(radars) <= _MOST_NAMED:
                axes.annotate(
                    name[:24], (x, y), (3, 3), textcoords="offset points", path_effects=halo, size=7
                )
        axes.set(xlim=box[:2], ylim=box[2:], xlabel=f"{across}, km", ylabel=f"{up}, km")
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.locator_params(nbins=6, steps=[1, 2, 2.5, 5, 10])

    x, y = np.linspace(west, east, grid.columns + 1), np.linspace(north, south, grid.rows + 1)
    who = radars[0][0] if len(radars) == 1 else f"{len(radars)} radars"
    return Frame(x, y, (box[3] - box[2]) / (box[1] - box[0]), f"{who}, {title}", dress)
