"""The signal stage on one thread, as a multiple of the time that np.copyto takes for the same dwell.

Dwells of 2 × 128 × 2,048 complex64 samples are taken in turn from 96 MiB, so none is in the cache. Each
round times the copy and then the work, and the median of the rounds' ratios is given. Words on the command
line choose the cases.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
import time

import numpy as np
from msgspec.structs import replace

from tests import dirt, truth
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.settings import Settings
from xpoldaq.processing.values import Dwell

GATES, DWELLS, ROUNDS = 2048, 24, 21


def plain_numpy(dwell):
    """Cohering, the DC filter and pulse-pair moments, as one would first write them."""
    turn = (dwell.transmit.conj() / abs(dwell.transmit))[:, None]
    h, v = dwell.h * turn, dwell.v * turn
    h, v = h - h.mean(axis=0), v - v.mean(axis=0)
    power_h, power_v = ((each.real**2 + each.imag**2).mean(axis=0) - 1e-8 for each in (h, v))
    product, cross = (h[1:] * h[:-1].conj()).mean(axis=0), (v * h.conj()).mean(axis=0)
    width = np.sqrt(abs(np.log(power_h / abs(product))))
    rhohv = abs(cross) / np.sqrt(power_h * power_v)
    return np.log10(power_h), np.log10(power_h / power_v), np.angle(product), width, np.angle(cross), rhohv


def seconds(work, items):
    start = time.perf_counter()
    for item in items:
        work(item)
    return (time.perf_counter() - start) / len(items)


def cases(rng):
    """Each one's name, its work, and the dwell to give it."""
    even = truth.pattern("fft")

    def case(*settings, times=even, mode="pp", cluttered=slice(0), snr_db=20, hit=(), trip=slice(0)):
        times = times[:128]
        samples = np.array(truth.weather(rng, times, GATES, velocity=6.0, snr_db=snr_db))
        samples[..., cluttered] += dirt.clutter(rng, times, GATES, 70)[..., cluttered]
        hits, folded = dirt.interference(rng, samples.shape, 60, list(hit)), np.zeros_like(samples)
        folded[..., trip] = dirt.second_trip(rng, times, GATES, 40)[..., trip]
        dwell = dirt.dwell(rng, times, samples, hits=hits, trip=folded, mode=mode)
        return dirt.stage("radar.beamwidth_deg=1.4", *settings).process, dwell

    tenth, every, scattered = slice(GATES // 10), slice(None), slice(None, None, 10)
    yield "defaults, clean rain", *case()
    yield "defaults, clutter in the first tenth of the gates", *case(cluttered=tenth)
    yield "defaults, clutter in every tenth gate", *case(cluttered=scattered)
    yield "defaults, clutter in every gate", *case(cluttered=every)
    yield "`regression`, clutter in every gate", *case("clutter.filter=regression", cluttered=every)
    for mode in ("dpp", "fft", "fft2", "fft2i"):
        pattern = {"times": truth.pattern(mode), "mode": mode}
        yield f"{mode.upper()}, clutter in the first tenth", *case(cluttered=tenth, **pattern)
        yield f"{mode.upper()}, clutter in every gate", *case(cluttered=every, **pattern)
    yield "defaults, weak rain in every gate (multi-lag)", *case(snr_db=6)
    yield "defaults, two pulses hit at every gate", *case(hit=(20, 90))
    yield "defaults, second trip in a tenth of the gates", *case(trip=tenth)
    yield "`dc`, clean rain", *case("clutter.filter=dc")
    signal, dwell = case()
    yield "DC filter and pulse pair in plain NumPy", plain_numpy, dwell
    yield "products stage", ProductsStage(Settings()).process, signal(dwell)


def main():
    blocks = [np.ones((2, 128, GATES), np.complex64) for _ in range(DWELLS)]
    target = np.empty_like(blocks[0])
    print("| Work | × copy | ms | copy, ms |\n|---|---|---|---|")
    for name, work, given in cases(np.random.default_rng(0)):
        if not all(word in name for word in sys.argv[1:]):
            continue
        items = [given] * DWELLS
        if isinstance(given, Dwell):
            for block in blocks:
                block[:] = given.h, given.v
            items = [replace(given, h=block[0], v=block[1]) for block in blocks]
        rounds = np.array(
            [
                (seconds(lambda each: np.copyto(target, each), blocks), seconds(work, items))
                for _ in range(ROUNDS)
            ]
        )
        copy_ms, work_ms = np.median(rounds, axis=0) * 1e3
        print(f"| {name} | {np.median(rounds[:, 1] / rounds[:, 0]):.2f} | {work_ms:.2f} | {copy_ms:.2f} |")


if __name__ == "__main__":
    main()
