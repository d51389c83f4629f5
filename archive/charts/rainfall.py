"""Basins' rain through time, and radar against gauges."""

import math
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from pathlib import Path

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...processing.rainfall.scores import WET_MM, Pairs, Scores
from ...processing.rainfall.totals import Share
from ...processing.statistics import Doubles, Mask
from .page import BLUE, GREY, ORANGE, bands, page

# More would be too small to read.
MOST_PANELS = 15
_DPI = 200
_UNSEEN = "#e3e3e3"


def _days(seconds: Doubles) -> Doubles:
    found: Doubles = dates.date2num(np.datetime64(0, "s")) + np.asarray(seconds) / 86_400
    return found


def _time_axis(axes: Axes, start: float, end: float, zone: tzinfo, ticks: int) -> None:
    locator = dates.AutoDateLocator(zone, 2, ticks)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    axes.set_xlim(*_days(np.array([start, end])))
    axes.tick_params(labelsize=8)
    axes.xaxis.get_offset_text().set_fontsize(7)


def _shade(axes: Axes, starts: Doubles, ends: Doubles, where: Mask) -> None:
    spans = list(zip(_days(starts[where]), (ends - starts)[where] / 86_400, strict=True))
    axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=_UNSEEN, linewidth=0, zorder=0
    )


def _first_of(count: int, what: str) -> str:
    return f" (the first {MOST_PANELS} of {count:,} {what})" if count > MOST_PANELS else ""


def draw_basins(
    path: Path, edges: Doubles, series: Mapping[str, Sequence[Share]], count: int, zone: tzinfo
) -> None:
    """`series` has the first of that many basins."""
    columns = 1 if len(series) <= 3 else 2 if len(series) <= 8 else 3
    rows = math.ceil(len(series) / columns)
    with page(path, 5 + 2.2 * columns, 1 + 1.9 * rows, _DPI) as figure:
        figure.suptitle("Mean rainfall" + _first_of(count, "basins"))
        first = None
        for at, (name, shares) in enumerate(series.items()):
            axes = figure.add_subplot(rows, columns, at + 1, sharey=first)
            first = first or axes
            depth, seen = np.transpose([(each.depth_mm, each.seen_mm) for each in shares])
            axes.stairs(np.nan_to_num(seen), _days(edges), fill=True, color=ORANGE)
            axes.stairs(np.nan_to_num(depth), _days(edges), fill=True, color=BLUE)
            _shade(axes, edges[:-1], edges[1:], np.isnan(depth))
            total = f"{np.nansum(seen):.1f} mm" + (" seen" if np.isnan(depth).any() else "")
            axes.set_title(f"{name[:40]}: {total if np.isfinite(seen).any() else 'not seen'}", fontsize=9)
            axes.set_ylabel("" if at % columns else "mm in a step")
            _time_axis(axes, edges[0], edges[-1], zone, 9 - columns)
        if first:
            first.set_ylim(0, None)
        key = {BLUE: "rain", ORANGE: "rain in the part that was seen", _UNSEEN: "too little was seen"}
        handles = [Patch(color=colour, label=label) for colour, label in key.items()]
        figure.legend(
            handles=handles, loc="outside lower center", ncols=3, frameon=False, title=f"times in {zone}"
        )


def draw_gauges(
    path: Path, gauges: Mapping[str, Pairs], overall: Scores, span: tuple[float, float], zone: tzinfo
) -> None:
    """Above, each wet step and each gauge's total. Below, the totals as they grow."""
    paired = {name: pairs for name, pairs in gauges.items() if len(pairs.end)}
    shown = dict(list(paired.items())[:MOST_PANELS])
    columns = max(len(shown) if len(shown) <= 3 else 2 if len(shown) == 4 else 3, 1)
    rows = max(math.ceil(len(shown) / columns), 1)
    with page(path, 8.6, 4.9 + 1.8 * rows, _DPI) as figure:
        above, below = bands(figure, 4.3, 0.6 + 1.8 * rows)
        steps, totals = above.subplots(1, 2)
        gauge, radar = (
            np.concatenate([getattr(each, name) for each in gauges.values()])
            for name in ("gauge_mm", "radar_mm")
        )
        wet = np.maximum(gauge, radar) >= WET_MM
        _scatter(steps, gauge[wet], radar[wet], 14 if wet.sum() < 500 else 4)
        steps.set_title(_about_steps(overall), fontsize=9)
        sums = np.reshape([(each.gauge_mm.sum(), each.radar_mm.sum()) for each in paired.values()], (-1, 2))
        _scatter(totals, sums[:, 0], sums[:, 1], 28)
        bias = f"\nbias {overall.bias_percent:+.1f}%" if math.isfinite(overall.bias_percent) else ""
        totals.set_title(f"each gauge's total{bias}", fontsize=9)
        for name, point in zip(paired if len(paired) <= MOST_PANELS else (), sums, strict=False):
            totals.annotate(name[:20], point, (4, -8), textcoords="offset points", size=7)
        for at, (name, pairs) in enumerate(shown.items()):
            axes = below.add_subplot(rows, columns, at + 1)
            times = _days(np.column_stack([pairs.start, pairs.end]).ravel())
            for depth_mm, colour, dashes in ((pairs.gauge_mm, ORANGE, "--"), (pairs.radar_mm, BLUE, "-")):
                axes.plot(times, np.repeat(np.cumsum(np.append(0, depth_mm)), 2)[1:-1], dashes, color=colour)
            starts, ends = np.append(span[0], pairs.end), np.append(pairs.start, span[1])
            _shade(axes, starts, ends, ends > starts)
            axes.set(ylim=(0, None), ylabel="" if at % columns else "total, mm")
            axes.set_title(name[:40], fontsize=9)
            _time_axis(axes, *span, zone, 9 - columns)
        key = [
            Line2D([], [], color=BLUE, label="radar"),
            Line2D([], [], color=ORANGE, linestyle="--", label="gauge" + _first_of(len(paired), "gauges")),
            Patch(color=_UNSEEN, label="not compared"),
            Patch(color="none", label=f"times in {zone}"),
        ]
        below.legend(handles=key, loc="outside lower center", ncols=4, frameon=False, fontsize=9)


def _about_steps(found: Scores) -> str:
    if not found.wet_steps:
        return "no wet step"
    linked = f", correlation {found.correlation:.2f}" if math.isfinite(found.correlation) else ""
    return (
        f"wet steps: {found.wet_steps:,}\nbias {found.bias_mm:+.2f} mm, RMSE {found.rmse_mm:.2f} mm{linked}"
    )


def _scatter(axes: Axes, gauge_mm: Doubles, radar_mm: Doubles, size: float) -> None:
    most = 1.12 * max(gauge_mm.max(initial=0), radar_mm.max(initial=0)) or 1.0
    axes.plot((0, most), (0, most), color=GREY, linewidth=0.8)
    axes.scatter(gauge_mm, radar_mm, size, BLUE, alpha=0.7, linewidths=0, clip_on=False, rasterized=size < 10)
    axes.set(xlim=(0, most), ylim=(0, most), xlabel="gauge, mm", ylabel="radar, mm", aspect=1)
