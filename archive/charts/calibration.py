"""The radar constant, a birdbath scan, and two radars against each other."""

from pathlib import Path

import numpy as np
from msgspec.structs import astuple

from ...processing.calibration.birdbath import Offset
from ...processing.calibration.comparison import Comparison, Evidence
from ...processing.calibration.constant import Constant
from .page import BLUE, GREY, ORANGE, page


def draw_constants(path: Path, found: dict[str, Constant], error_db: float | None) -> None:
    names = [name.upper() for name in found]
    ideal, losses, whole = np.transpose([astuple(each) for each in found.values()])
    with page(path, 7, 2.8) as figure:
        axes = figure.subplots()
        axes.use_sticky_edges = False
        axes.barh(names, losses, 0.4, ideal, color=GREY, alpha=0.4, label="losses")
        axes.plot(ideal, names, "o", color=BLUE, label="before losses")
        label = "constant" if error_db is None else "constant, with two standard errors"
        axes.errorbar(whole, names, xerr=error_db and 2 * error_db, fmt="D", color=ORANGE, label=label)
        axes.set_title(", ".join(f"{name} {db:.2f} dB" for name, db in zip(names, whole, strict=True)))
        axes.set(xlabel="radar constant, dB", ylim=(len(names) - 0.4, -0.6))
        figure.legend(loc="outside lower center", ncols=3, frameon=False)


def draw_birdbath(path: Path, found: Offset) -> None:
    offset, margin = found.zdr_offset_db, 2 * found.standard_error_db
    with page(path, 10, 4.2) as figure:
        figure.suptitle(f"ZDR offset {offset:+.3f} ± {margin / 2:.3f} dB, from {found.samples:,} gates")
        turn, profile = figure.subplots(1, 2, width_ratios=(2, 1))
        turn.plot(*np.transpose(found.by_azimuth), "o-", color=BLUE, label="mean of a sector")
        turn.axhline(offset, color=ORANGE, label="offset, with two standard errors")
        turn.axhspan(offset - margin, offset + margin, color=ORANGE, alpha=0.2, linewidth=0)
        turn.set(xlabel="azimuth, °", ylabel="ZDR, dB", xlim=(0, 360), xticks=range(0, 361, 45))
        turn.legend()
        range_m, zdr = np.transpose(found.by_range)
        profile.plot(zdr, range_m / 1000, "o", color=BLUE)
        profile.axvline(offset, color=ORANGE)
        profile.axvspan(offset - margin, offset + margin, color=ORANGE, alpha=0.2, linewidth=0)
        profile.set(xlabel="ZDR, dB", ylabel="height above the radar, km", ylim=(0, None))


def draw_comparison(path: Path, found: Comparison, evidence: Evidence, names: tuple[str, str]) -> None:
    a, b = evidence.dbz_a, evidence.dbz_b
    edges = np.arange(np.floor(min(a.min(), b.min())) - 1, max(a.max(), b.max()) + 1.5, 0.5)
    labels = [f"{letter}: {name[:50]}" for letter, name in zip("AB", names, strict=True)]
    with page(path, 7, 6) as figure:
        axes = figure.subplots()
        axes.set_title(
            f"A minus B: {found.bias_db:+.3f} ± {found.standard_error_db:.3f} dB\n"
            f"from {found.samples:,} samples of {found.field}"
        )
        if evidence.weight is None:
            for dbz, label, colour in zip((a, b), labels, (BLUE, ORANGE), strict=True):
                axes.stairs(np.histogram(dbz, edges)[0] / len(dbz), edges, color=colour, label=label)
                axes.axvline(dbz.mean(), color=colour, linestyle="--", label=f"its mean, {dbz.mean():.2f}")
            axes.set(xlabel="reflectivity, dBZ", ylabel="share of the gates in the box")
        else:
            weights = np.histogram2d(a, b, (edges, edges), weights=evidence.weight)[0]
            mesh = axes.pcolormesh(edges, edges, np.where(weights, weights, np.nan), cmap="viridis_r")
            figure.colorbar(mesh, label="sum of the weights", shrink=0.8)
            axes.plot(edges, edges, "--", color=GREY, label="A = B")
            if found.slope is not None and found.intercept_db is not None:
                line = found.slope * edges + found.intercept_db
                axes.plot(edges, line, color=ORANGE, label=f"orthogonal line, slope {found.slope:.3f}")
            span = edges[0], edges[-1]
            axes.set(xlabel=f"{labels[1]}, dBZ", ylabel=f"{labels[0]}, dBZ", xlim=span, ylim=span, aspect=1)
        axes.legend()
