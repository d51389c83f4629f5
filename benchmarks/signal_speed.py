"""The signal stage on one thread, as a multiple of the time that np.copyto takes for the same dwell.

Dwells of 2 × 128 × 2,048 complex64 samples are taken in turn from 96 MiB, so none is in the cache. Each
round times the copy and then the work, and the median of the rounds' ratios is given.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import time

import numpy as np
from msgspec.structs import replace

from tests import truth
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.settings import Radar, Settings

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


def main():
    rng = np.random.default_rng(0)
    even = truth.pattern("fft")
    h, v, transmit = truth.magnetron(rng, *truth.weather(rng, even, GATES))
    blocks = [np.array([h, v], np.complex64) for _ in range(DWELLS)]
    target = np.empty_like(blocks[0])
    settings = Settings(radar=Radar(beamwidth_deg=1.4))
    signal = SignalStage(settings).process

    def dwells(mode, times, length=32):
        first = truth.dwell(times[:128], h, v, transmit, mode=mode, length=length)
        return [replace(first, h=block[0], v=block[1]) for block in blocks]

    cases = {
        "PP, every pulse paired": (signal, dwells("pp", even)),
        "PP, in groups": (signal, dwells("pp", truth.pattern("pp"))),
        "DPP": (signal, dwells("dpp", truth.pattern("dpp"))),
        **{f"FFT of {length}": (signal, dwells("fft", even, length)) for length in (16, 64, 128)},
        "FFT2 of 32": (signal, dwells("fft2", truth.pattern("fft2"))),
        "FFT2I of 32": (signal, dwells("fft2i", truth.pattern("fft2i"))),
        "PP in plain NumPy": (plain_numpy, dwells("pp", even)),
        "products stage": (ProductsStage(settings).process, [signal(each) for each in dwells("pp", even)]),
    }
    print("| Work | × copy | ms | copy, ms |\n|---|---|---|---|")
    for name, (work, items) in cases.items():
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
