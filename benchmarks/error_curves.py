"""Writes docs/errors.md and its pictures: bias and scatter against SNR, width, velocity and clutter."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.dirty_signals import GATES, RAYS, run
from tests import truth

DOCS = Path(__file__).parents[1] / "docs"
# Each moment's label, and the bias past which it counts as failed.
MOMENTS = {
    "DBZH": ("Z, dB", 1.0),
    "VRADH": ("velocity, m/s", 1.0),
    "WRADH": ("width, m/s", 0.5),
    "ZDR": ("ZDR, dB", 0.2),
    "RHOHV": ("ρhv", 0.01),
}
LEAST_KEPT = 0.9
# Each picture's name, title, axis, argument, its values, and what is held.
SWEEPS = (
    ("snr", "Signal to noise", "SNR, dB", "snr_db", (-2, 0, 2, 4, 6, 9, 12, 15, 20, 30), {"velocity": 6}),
    ("width", "Width", "width, m/s", "width", (0.25, 0.5, 1, 2, 3, 4, 5, 6, 7, 8), {"velocity": 6}),
    (
        "narrow",
        "Width at 0 m/s, with no clutter",
        "width, m/s",
        "width",
        (0.1, 0.15, 0.25, 0.35, 0.5, 1, 2),
        {"velocity": 0},
    ),
    (
        "velocity",
        "Velocity, with no clutter",
        "velocity, m/s",
        "velocity",
        (0, 2, 4, 8, 12, 15, 18, 24, 30),
        {},
    ),
    (
        "notch",
        "Velocity, under 40 dB of clutter",
        "velocity, m/s",
        "velocity",
        (0, 1, 2, 3, 4, 6, 8, 10, 12, 16, 20, 24, 30),
        {"csr_db": 40},
    ),
    (
        "notch-width",
        "Width at 0 m/s, under 40 dB of clutter",
        "width, m/s",
        "width",
        (0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4),
        {"velocity": 0, "csr_db": 40},
    ),
    (
        "clutter",
        "Clutter strength",
        "clutter over weather, dB",
        "csr_db",
        (-20, -10, -5, 0, 5, 10, 20, 30, 40, 50, 60, 65, 70),
        {"velocity": 6},
    ),
)
# Okabe and Ito's colours, which suit colour-blind readers.
STYLES = dict(
    zip(
        truth.MODES,
        zip(("#000000", "#E69F00", "#56B4E9", "#009E73", "#CC79A7"), "os^vD", strict=True),
        strict=True,
    )
)

INTRODUCTION = f"""# Errors

`python -m benchmarks.error_curves` writes this page. Each point is {RAYS * GATES:,} gates of simulated
pulses, processed with the default settings: λ 3.19 cm, 64 pulses at 500 µs (and 750 µs) with no gaps, FFT
blocks of 32 (16 with two PRIs). Unless it is what varies, the weather has 20 dB SNR, 2 m/s width, 6 m/s, ZDR
1.5 dB and ρhv 0.98. Clutter is 0.1 m/s wide.

Bias and scatter are over the gates that are kept, and Z's bias is that of its mean power. With one PRI, a
velocity past 15.9 m/s is compared with its alias. A point fails if fewer than {LEAST_KEPT:.0%} of the gates
keep both Z and velocity, or if a bias leaves the grey band. [Cleaning](cleaning.md#where-it-fails) says why.
"""


def measure(mode, weather):
    errors = run(np.random.default_rng(7), mode, **weather)
    bias, scatter = (
        {name: np.nanmean(errors[name]) for name in MOMENTS},
        {name: np.nanstd(errors[name]) for name in MOMENTS},
    )
    bias["DBZH"], scatter["DBZH"] = 10 * np.log10(bias["DBZH"]), np.nanstd(10 * np.log10(errors["DBZH"]))
    return bias, scatter, np.mean(np.isfinite(errors["VRADH"]))


def draw(path, axis, values, results):
    figure, panels = plt.subplots(2, 6, figsize=(14, 4.6), sharex=True, layout="constrained")
    for mode, points in results.items():
        style = {"color": STYLES[mode][0], "marker": STYLES[mode][1], "ms": 3, "lw": 1, "label": mode.upper()}
        for column, name in enumerate(MOMENTS):
            for row in (0, 1):
                panels[row, column].plot(values, [point[row][name] for point in points], **style)
        panels[1, 5].plot(values, [100 * point[2] for point in points], **style)
    for column, (label, limit) in enumerate(MOMENTS.values()):
        panels[0, column].axhspan(-limit, limit, color="0.92", zorder=0)
        panels[0, column].set_title(f"Bias of {label}", fontsize=10)
        panels[1, column].set_title(f"Scatter of {label}", fontsize=10)
        panels[1, column].set_ylim(0, 1.1 * panels[1, column].get_ylim()[1])
    panels[1, 5].axhspan(100 * LEAST_KEPT, 100, color="0.92", zorder=0)
    panels[1, 5].set_title("Gates kept, %", fontsize=10)
    panels[1, 5].set_ylim(0, 103)
    panels[0, 5].axis("off")
    panels[0, 5].legend(*panels[1, 5].get_legend_handles_labels(), loc="center", frameon=False)
    for panel in panels[1]:
        panel.set_xlabel(axis)
    figure.savefig(path, dpi=80, metadata={"Software": None})
    plt.close(figure)


def failures(axis, values, results):
    """Modes that fail alike share a row."""
    rows = {}
    for mode, points in results.items():
        failed = {
            "gates lost": [
                value for value, point in zip(values, points, strict=True) if point[2] < LEAST_KEPT
            ]
        }
        for name, (label, limit) in MOMENTS.items():
            wrong = [abs(point[0][name]) > limit for point in points]
            failed[label.partition(",")[0]] = np.array(values)[wrong].tolist()
        said = "; ".join(
            f"{what} at {', '.join(f'{each:g}' for each in where)}" for what, where in failed.items() if where
        )
        rows.setdefault(said or "nowhere", []).append(mode.upper())
    lines = [f"| {', '.join(modes)} | {said} |" for said, modes in rows.items()]
    return "\n".join([f"| Mode | Fails ({axis}) |", "|---|---|", *lines])


def main():
    warnings.simplefilter("ignore", RuntimeWarning)
    (DOCS / "errors").mkdir(exist_ok=True)
    page = [INTRODUCTION]
    for name, title, axis, argument, values, held in SWEEPS:
        results = {
            mode: [measure(mode, held | {argument: value}) for value in values] for mode in truth.MODES
        }
        draw(DOCS / "errors" / f"{name}.png", axis, values, results)
        picture = f"![Bias and scatter of each moment](errors/{name}.png)"
        page.append(f"## {title}\n\n{picture}\n\n{failures(axis, values, results)}\n")
    (DOCS / "errors.md").write_text("\n".join(page))


if __name__ == "__main__":
    main()
