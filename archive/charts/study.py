"""A network study: its siting and one scene, its errors by range and scale, and every chain's."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from ...processing.fields import FIELDS
from ...processing.network.grid import Grid
from ...processing.setup import Floats
from ...processing.statistics import Doubles
from .colours import EMPTY, colour_map
from .page import bands, page

Curve = tuple[list[float], list[float]]

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#999999")
_ERROR_DB = 3.0


@dataclass
class Picture:
    grid: Grid
    sites_m: dict[str, tuple[float, float]]
    outlines_m: list[Doubles]
    # Of one scene: the truth, and the error of the chain that is judged.
    dbz: Floats
    error_db: Floats
    chain: str
    # RMSE in dB against km: of one radar by each correction, and of the merges.
    radar: str
    radar_by_range: dict[str, Curve]
    merges_by_range: dict[str, Curve]
    merges_by_scale: dict[str, Curve]
    # By correction and merge: the RMSE of Z in dB, and of basin rainfall in per cent.
    chains: dict[str, dict[str, tuple[float, float]]]


def draw_study(path: Path, shown: Picture) -> None:
    with page(path, 12, 12, 90) as figure:
        maps, curves, tables = bands(figure, 1, 1, 1.05)
        truth, error = maps.subplots(1, 2, sharex=True, sharey=True)
        rain = np.where(shown.dbz > 0, shown.dbz, np.nan)
        _map(truth, shown, rain, FIELDS["DBZH"].scale.colours, FIELDS["DBZH"].span, "dBZ")
        _map(error, shown, shown.error_db + 0 * rain, "RdBu_r", (-_ERROR_DB, _ERROR_DB), "dB")
        truth.set(title="The sites, the basins and one scene's true Z", ylabel="north, km")
        error.set(title=f"The error of {shown.chain} in that scene")

        alone, merged, scaled = curves.subplots(1, 3)
        _curves(alone, shown.radar_by_range, shown.chain.partition(" ")[0])
        _curves(merged, shown.merges_by_range, shown.chain)
        _curves(scaled, shown.merges_by_scale, shown.chain)
        alone.set(title=f"{shown.radar} alone, by range", xlabel="km from the radar", ylabel="RMSE of Z, dB")
        merged.set(title="Merged, by range", xlabel="km from the nearest radar")
        scaled.set(title="Merged, by scale", xlabel="side of a square, km", xscale="log")
        sides = shown.merges_by_scale[shown.chain][0]
        scaled.set_xticks(sides, [f"{each:g}" for each in sides])
        scaled.minorticks_off()
        alone.legend(fontsize=7.5, loc="upper left")
        merged.legend(fontsize=7.5, loc="lower center", ncols=2)

        of_dbz, of_rain = tables.subplots(1, 2, sharey=True)
        _table(of_dbz, shown.chains, 0, "RMSE of Z, dB")
        _table(of_rain, shown.chains, 1, "RMSE of basin rainfall by Z–R, %")


def _map(
    axes: Axes, shown: Picture, values: Floats, colours: str, span: tuple[float, float], unit: str
) -> None:
    west, south, east, north = (each / 1000 for each in shown.grid.bounds_m)
    shades = colour_map(colours).with_extremes(bad=EMPTY)
    image = axes.imshow(values, shades, vmin=span[0], vmax=span[1], extent=(west, east, south, north))
    image.sticky_edges.x.clear()
    image.sticky_edges.y.clear()
    for ring in shown.outlines_m:
        axes.fill(*ring.T / 1000, fill=False, linewidth=0.8)
    for name, (x_m, y_m) in shown.sites_m.items():
        axes.plot(x_m / 1000, y_m / 1000, "k^")
        axes.annotate(name, (x_m / 1000, y_m / 1000), (5, 3), textcoords="offset points")
    axes.autoscale()
    axes.margins(0.08)
    axes.set_xlabel("east, km")
    axes.figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.03, 1)), label=unit)


def _curves(axes: Axes, curves: Mapping[str, Curve], chosen: str) -> None:
    colours = iter(_COLOURS)
    for name, curve in curves.items():
        colour, width = ("black", 2.5) if name == chosen else (next(colours), 1.2)
        axes.plot(*curve, ".-", color=colour, linewidth=width, label=name, zorder=2 + (name != chosen))
    axes.set_ylim(0, None)


def _table(
    axes: Axes, chains: Mapping[str, Mapping[str, tuple[float, float]]], which: int, title: str
) -> None:
    values = np.array([[each[which] for each in row.values()] for row in chains.values()])
    least = max(float(np.fmin.reduce(values, None, initial=1e3)), 1e-3)
    axes.imshow(
        values, "YlOrBr", LogNorm(least, 30 * least if which else 5 * least), aspect="auto", alpha=0.6
    )
    for (row, column), value in np.ndenumerate(values):
        weight = "bold" if value == least else "normal"
        axes.text(
            column, row, f"{value:.2f}" if value == value else "none", ha="center", va="center", weight=weight
        )
    axes.set_xticks(range(values.shape[1]), list(chains["none"]), rotation=30, ha="right")
    axes.set_yticks(range(len(chains)), list(chains))
    axes.set_title(title)
    axes.grid(False)
