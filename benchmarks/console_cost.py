"""What the console costs the service for each ray, against the chain's own time for the same rays.

Each round times all in turn, by the thread's CPU time, and the median of the rounds is given.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time

import numpy as np

from xpoldaq.chain.labels import Labeller
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.console.feed import Feed
from xpoldaq.daemon.console.history import History
from xpoldaq.daemon.console.packing import rays_frame
from xpoldaq.daemon.demo import with_spectra
from xpoldaq.simulation.radar import build_radar

RAYS, ROUNDS = 120, 7
# What a page with four panels asks for.
SHOWN = ["DBZH_CORR", "VRADH", "ZDR_CORR", "KDP", "DBZH_CORR_SD", "VRADH_SD", "DBZH", "QIND", "FLAGS"]


def timed(work, items):
    start = time.thread_time()
    results = [work(each) for each in items]
    return (time.thread_time() - start) / len(items) * 1e6, results


def one_round(settings, dwells):
    signal, products, labeller, history = (
        SignalStage(settings),
        ProductsStage(settings),
        Labeller(),
        History(),
    )
    chain_us, rays = timed(lambda dwell: products.process(signal.process(dwell)), dwells)
    for ray in rays:
        labeller.add(ray)
    tap_us, _ = timed(Feed().tap, rays)
    keep_us, _ = timed(history.add, rays)
    frame_us, frames = timed(lambda ray: rays_frame({}, [ray], SHOWN), history.rays())
    shares = [each / chain_us for each in (tap_us, keep_us, frame_us)]
    return chain_us, *shares, history.size / len(frames) * 360 / 1e6, len(frames[0]) / 1e3


def main():
    print("| Gates | Spectra | Chain, µs | Hand-over | Keeping | A frame | MB a turn | kB a ray |")
    for gates, spacing_m, spectra in ((800, 75, False), (800, 75, True), (2048, 30, False)):
        settings = load_settings(None, [f"rcb.gates={gates}", f"rcb.gate_spacing_m={spacing_m}"])
        radar = build_radar(settings, scan="sector", contaminated=["all"])
        settings = with_spectra(settings, radar) if spectra else settings
        dwells = [radar.dwell(index, 0, index * radar.configuration.dwell_s) for index in range(RAYS)]
        chain_us, tap, keep, frame, turn_mb, ray_kb = np.median(
            [one_round(settings, dwells) for _ in range(ROUNDS)], axis=0
        )
        print(
            f"| {gates} | {'on' if spectra else 'off'} | {chain_us:.0f} | {tap:.2%} "
            f"| {keep:.1%} | {frame:.1%} | {turn_mb:.0f} | {ray_kb:.0f} |"
        )


if __name__ == "__main__":
    main()
