"""A real sweep, sent as I/Q through `xpol demo` to this process, against the file's own moments.

Usage: python -m benchmarks.round_trip FILE PICTURE.png [section.key=value ...]
"""

import sys
import time
from pathlib import Path

import cmweather  # noqa: F401 - it registers the colour maps
import matplotlib.pyplot as plt
import numpy as np

from tests.command import Commands, finish, free_address, sets
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.settings import Settings
from xpoldaq.processing.fields import FIELDS
from xpoldaq.processing.sweep import stack
from xpoldaq.simulation.scene import Scene
from xpoldaq.stream import subscribe

COMPARED = ("DBZH", "ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH", "PIA", "DBZH_CORR")
DRAWN = {"DBZH": (-10, 60), "ZDR": (-2, 5), "PHIDP": (-90, -10), "VRADH": (-25, 25), "PIA": (0, 15)}


def receive(path, count, settings):
    """One whole sweep, in the file's order, and how late each ray was."""
    xpol, address, rays, delays = Commands(Path.cwd()), free_address(), {}, []
    try:
        with subscribe(address, timeout=120, follow=False) as stream:
            demo = xpol.start("demo", "--scene", path, *sets(f"publish.bind={address}", *settings))
            for ray in stream:
                delays.append(time.time() - ray.time - ray.beam.dwell_s / 2)
                rays.setdefault((round(ray.azimuth, 2), round(ray.elevation, 2)), ray)
                if len(delays) == count:
                    demo.terminate()
        finish(demo)
    finally:
        xpol.end_all()
    print(f"{len(delays)} rays, {stream.missed} missed, blocks lost: {stream.status['blocks_lost'] or 0}")
    print(f"after the dwell's end: median {np.median(delays) * 1e3:.0f} ms, worst {max(delays) * 1e3:.0f} ms")
    return rays


def report(sent, got):
    seen = np.isfinite(sent["DBZH"])
    print(f"{np.isfinite(got['DBZH'])[seen].mean():.1%} of the file's gates have echo")
    print(f"{np.isfinite(got['DBZH'])[~seen].mean():.3%} of its empty gates have echo")
    rain = seen & (sent["RHOHV"] > 0.95) & (got["SNRH"] > 10)
    print(f"On {rain.sum():,} gates of ρhv > 0.95 and SNR > 10 dB, received less the file's:")
    print("| Field | Median | Mean | SD |\n|---|---|---|---|")
    for name in COMPARED:
        error = (got[name] - sent[name])[rain]
        error = (error + 180) % 360 - 180 if name == "PHIDP" else error
        print(f"| {name} | {np.nanmedian(error):+.3f} | {np.nanmean(error):+.3f} | {np.nanstd(error):.3f} |")
    for low, high in ((0, 2.5), (2.5, 4), (4, 99)):
        error = (got["VRADH"] - sent["VRADH"])[rain & (sent["WRADH"] >= low) & (sent["WRADH"] < high)]
        good = abs(error) < 3
        print(
            f"Width {low} to {high} m/s, {error.size:,} gates: {good.mean():.1%} of VRADH within 3 m/s,",
            end=" ",
        )
        print(f"with an SD of {error[good].std():.2f} m/s")
    still = abs(sent["VRADH"]) < 1
    for label, where in {"within 1 m/s of zero": rain & still, "faster": rain & ~still}.items():
        power = np.mean(10 ** ((got["DBZH"] - sent["DBZH"])[where] / 10))
        print(f"DBZH averaged as power, {label}: {10 * np.log10(power):+.2f} dB")


def draw(sent, got, rays, picture):
    order = np.argsort([ray.azimuth for ray in rays])
    azimuth = np.radians([rays[index].azimuth for index in order])[:, None]
    azimuth = np.append(azimuth, azimuth[:1] + 2 * np.pi, axis=0)
    east, north = (rays[0].range_m / 1000 * turn(azimuth) for turn in (np.sin, np.cos))
    figure, panels = plt.subplots(
        2, len(DRAWN), figsize=(19, 8.4), sharex=True, sharey=True, layout="constrained"
    )
    for column, (name, (low, high)) in zip(panels.T, DRAWN.items(), strict=True):
        for panel, (title, fields) in zip(column, {"the file": sent, "received": got}.items(), strict=True):
            values = np.where(np.isfinite(fields["DBZH"]), fields[name], np.nan)[np.append(order, order[0])]
            colours = "balance" if name == "VRADH" else "ChaseSpectral"
            mesh = panel.pcolormesh(east, north, values, vmin=low, vmax=high, cmap=colours, shading="gouraud")
            panel.set(title=f"{name}, {title}", aspect="equal", facecolor="0.85")
        figure.colorbar(mesh, ax=column, location="bottom", label=FIELDS[name].units, shrink=0.9)
    panels[1, 0].set(xlabel="east, km", ylabel="north, km")
    figure.savefig(picture, dpi=90)


def main(path, picture, *settings):
    products = ProductsStage(Settings())
    rays = [products.process(ray) for ray in Scene(Path(path)).rays]
    arrived = receive(Path(path).resolve(), len(rays), settings)
    matched = [arrived[round(ray.azimuth, 2), round(ray.elevation, 2)] for ray in rays]
    sent, got = (
        {name: stack(each, name, rays[0].gates) for name in (*COMPARED, "SNRH")} for each in (rays, matched)
    )
    report(sent, got)
    draw(sent, got, rays, picture)


if __name__ == "__main__":
    main(*sys.argv[1:])
