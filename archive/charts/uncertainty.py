"""The point-mode errors by class of width, and a budget's shares."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...processing.fields import FIELDS
from ...processing.uncertainty.budget import Total
from ...processing.uncertainty.point import Moment
from .page import BLUE, GREY, ORANGE, page


def draw_point(path: Path, moments: Mapping[str, Moment], dwells_s: tuple[float, float]) -> None:
    columns = min(len(moments), 3)
    rows = -(-len(moments) // columns)
    with page(path, 11, 0.5 + 3.2 * rows) as figure:
        for index, (name, moment) in enumerate(moments.items(), 1):
            axes, classes = figure.add_subplot(rows, columns, index), moment.classes
            at = np.arange(len(classes))
            for totals, dwell_s, colour in (
                ([each.total_short for each in classes], dwells_s[0], GREY),
                ([each.total_long for each in classes], dwells_s[1], BLUE),
            ):
                axes.plot(at, totals, "o-", color=colour, label=f"total at {dwell_s:.3g} s")
            every, at = [*classes, moment.overall], np.arange(len(classes) + 1)
            system = [np.nan if each.system is None else each.system for each in every]
            axes.plot(at, system, "D", color=ORANGE, label="system, where it is resolved")
            low, high = np.transpose([each.system_interval for each in every])
            axes.vlines(at, low, high, color=ORANGE, linewidth=5, alpha=0.35, label="its 95% interval")
            axes.set_xticks(at, [*("{:g}–{:g}".format(*each.width_m_s) for each in classes), "all"])
            unit = f", {FIELDS[name].units}".replace("dBZ", "dB").removesuffix(", 1")
            axes.set(title=name, xlabel="width, m/s", ylabel=f"standard deviation{unit}", ylim=(0, None))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def draw_budget(path: Path, totals: Mapping[str, Total]) -> None:
    names = list({name: None for each in totals.values() for name in each.shares})
    with page(path, 11, 1.6 + 0.28 * len(names)) as figure:
        panels = figure.subplots(1, len(totals), sharex=True, sharey=True)
        for axes, (quantity, total) in zip(panels, totals.items(), strict=True):
            bars = axes.barh(range(len(total.shares)), 100 * np.array([*total.shares.values()]), color=BLUE)
            axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=8)
            axes.margins(x=0.15)
            title = f"{quantity}: {total.relative:.1%}, {total.db:.2f} dB"
            axes.set_title(
                f"{title}\nMonte Carlo: {total.monte_carlo_relative:.1%}, {total.monte_carlo_db:.2f} dB"
            )
            axes.set_xlabel("share of the variance, %")
        panels[0].set_yticks(range(len(names)), names)
        panels[0].invert_yaxis()
