"""The whole products stage, against Py-ART's KDP (Vulpiani) and ZPHI on the same rays, and against a copy.

Each round times all three in turn, and the median of the rounds' ratios is given. The copy is that of
benchmarks/signal_speed.py. Give a terrain file that covers Bonn to include blockage.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import warnings

import numpy as np
from msgspec.structs import replace

from benchmarks import products_peers as peers
from benchmarks.signal_speed import seconds
from tests.rain import BONN
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.load import load_settings
from xpoldaq.simulation.rain.scattering import Scattering
from xpoldaq.simulation.rain.scenes import Climate, Instrument, scene

RAYS, ROUNDS = 360, 7


def main(*dem):
    warnings.simplefilter("ignore")
    blocks = [np.ones((2, 128, 2048), np.complex64) for _ in range(24)]
    target = np.empty_like(blocks[0])
    print("| Gates | Ours, µs | Py-ART, µs | Ratio | × copy |")
    for gates, spacing_m in ((400, 100), (1000, 75), (2048, 30)):
        instrument = Instrument(rays=RAYS, gates=gates, gate_spacing_m=spacing_m, noise_dbz_at_1_km=-35)
        made = scene(1001, Scattering(), Climate(median_mm=(1.2, 0.3)), instrument)
        radar = peers.pyart_radar(made, instrument.system_phidp_deg)
        setup = replace(made.rays[0].setup, site=BONN)
        rays = [replace(ray, setup=setup) for ray in made.rays]
        products = ProductsStage(load_settings(None, [f"quality.dem={each}" for each in dem]))
        products.prepare(BONN)
        rounds = [
            (
                seconds(products.process, rays),
                seconds(lambda each: peers.pyart_zphi(each, peers.vulpiani(each)[1]), [radar]) / RAYS,
                seconds(lambda each: np.copyto(target, each), blocks),
            )
            for _ in range(ROUNDS)
        ]
        ours, theirs, copy = np.transpose(rounds) * 1e6
        print(
            f"| {gates:,} | {np.median(ours):.0f} | {np.median(theirs):.0f} "
            f"| {np.median(ours / theirs):.3f} | {np.median(ours / copy):.1f} |"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
