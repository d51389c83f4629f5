"""The products of real sweeps, in figures and as pictures.

python -m benchmarks.products_real PICTURE.png FILE... [section.key=value ...]
"""

import sys
from pathlib import Path

import cmweather  # noqa: F401  # for its colour maps
import numpy as np
from matplotlib.figure import Figure

from tests.rain import processed
from xpoldaq.processing.flags import Flag, flagged
from xpoldaq.processing.sweep import stack

DRAWN = {
    "DBZH": (0, 55, "ChaseSpectral"),
    "DBZH_CORR": (0, 55, "ChaseSpectral"),
    "PIA": (0, 15, "viridis"),
    "KDP": (0, 3, "magma_r"),
    "ZDR": (-3, 3, "RdBu_r"),
    "ZDR_CORR": (-3, 3, "RdBu_r"),
    "RATE": (0, 30, "YlGnBu"),
    "QIND": (0, 1, "cividis"),
}


def rms(values):
    return np.sqrt(np.nanmean(np.square(values)))


def streaks(field, gates):
    """How far each ray stands out from its two neighbours, in the mean over 5 km that all three fill."""
    odd = field - (np.roll(field, 1, axis=0) + np.roll(field, -1, axis=0)) / 2
    return odd[:, : odd.shape[1] // gates * gates].reshape(len(odd), -1, gates).mean(axis=2)


def report(name, rays, fields):
    pia, weather = fields["PIA"], (fields["RHOHV"] > 0.9) & np.isfinite(fields["DBZH"])
    light = weather & (np.fmax.accumulate(np.where(weather, fields["DBZH"], 0), axis=1) < 30)
    light &= fields["QI_ML"] == 1
    behind = weather & (fields["PHIDP_CORR"] > 15)
    front = weather & (pia < 0.5) & (fields["DBZH"] > 15) & (fields["DBZH"] < 30) & (fields["QI_ML"] == 1)
    levels = [ray.freezing_level_m for ray in rays if ray.freezing_level_m is not None]
    print(f"\n{name}: PIA falls at {(np.diff(pia) < 0).sum()} gates, and reaches {pia.max():.1f} dB")
    print(f"  PIA behind under 30 dBZ, at 50, 90 and 99%: {np.percentile(pia[light], [50, 90, 99]).round(2)}")
    fields["0.28·PHIDP"] = 0.28 * fields["PHIDP"]
    for each in ("PIA", "0.28·PHIDP", "DBZH", "DBZH_CORR", "ZDR", "ZDR_CORR"):
        odd = streaks(np.where(weather, fields[each], np.nan), round(5000 / rays[0].gate_spacing_m))
        print(f"  streaks in {each}: {rms(odd):.3f} dB RMS")
    steps = np.diff(pia[:, -1])
    print(f"  last PIA from ray to ray: median {np.median(abs(steps)):.2f}, RMS {rms(steps):.2f} dB")
    print(f"  median ZDR in unattenuated light rain: {np.nanmedian(fields['ZDR'][front]):.2f} dB")
    for each in ("ZDR", "ZDR_CORR") if behind.any() else ():
        values = fields[each][behind]
        print(f"  {each} behind 15°: median {np.nanmedian(values):.2f}, {np.mean(values < -0.5):.1%} < −0.5")
    if levels:
        print(f"  freezing level on {len(levels)} rays: {np.percentile(levels, [0, 50, 100])} m")


def draw(axes, rays, fields):
    order = np.argsort([ray.azimuth for ray in rays])
    azimuth, range_km = np.radians([rays[index].azimuth for index in order]), rays[0].range_m / 1000
    unseen = np.ma.masked_equal(flagged(fields["FLAGS"], Flag.UNSEEN)[order].T, False)
    for each, (name, (low, high, colours)) in zip(axes, DRAWN.items(), strict=True):
        values = np.where(np.isfinite(fields["DBZH"]) | (name in ("RATE", "QIND")), fields[name], np.nan)
        mesh = each.pcolormesh(azimuth, range_km, values[order].T, vmin=low, vmax=high, cmap=colours)
        if name == "RATE":
            each.pcolormesh(azimuth, range_km, unseen, vmin=0, vmax=3, cmap="Greys")
        each.set(theta_zero_location="N", theta_direction=-1, xticks=[], yticks=[], ylim=(0, 100), title=name)
        each.figure.colorbar(mesh, shrink=0.7)


def main(picture, *words):
    paths, settings = [word for word in words if "=" not in word], [word for word in words if "=" in word]
    figure = Figure(figsize=(18, 8 * len(paths)), layout="constrained")
    axes = figure.subplots(2 * len(paths), 4, subplot_kw={"polar": True}).reshape(len(paths), 8)
    for row, path in zip(axes, map(Path, paths), strict=True):
        rays = processed(path, *settings)
        fields = {name: stack(rays, name, rays[0].gates) for name in rays[-1].fields}
        report(path.name, rays, fields)
        draw(row, rays, fields)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    main(*sys.argv[1:])
