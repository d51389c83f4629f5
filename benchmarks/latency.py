"""A ray's time from the radar's last byte to a subscriber, and how time and memory grow with its size."""

import time
import tracemalloc

import numpy as np

from benchmarks.feed import Feed, Server
from benchmarks.throughput import COUNTS_DB, WARM_UP, measure
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.settings import Settings

SECONDS = 40
SETTINGS = {
    "typical": {"gates": 799, "pulses": 64, "pri_us": 1000, "spacing_m": 75},
    # The finest gates, out to the next pulse, give 20 million samples a second whatever the dwell.
    "fastest": {"gates": 2048, "pulses": 128, "pri_us": 205, "spacing_m": 15},
    "fastest, short dwells": {"gates": 999, "pulses": 64, "pri_us": 100, "spacing_m": 15},
}


def latencies(feed):
    """The server keeps the radar's pace, once the service has warmed up."""
    received, start = [], []

    def ready(index):
        if index >= WARM_UP:
            start.append(time.perf_counter())
            time.sleep(max(start[0] + (index - WARM_UP) * feed.dwell_s - time.perf_counter(), 0))
        while index <= WARM_UP and len(received) < index - 2 and index > 2:
            time.sleep(0.001)

    server, rays = Server(feed, ready, counts=True), round(SECONDS / feed.dwell_s)
    try:
        measure(server.url, on_ray=lambda: received.append(time.perf_counter()), rays=rays)
    finally:
        server.close()
    return (np.array(received) - server.sent[: len(received)])[WARM_UP + 1 :]


def cost(gates, pulses):
    """Seconds for a ray through both stages, and the most memory that they take beyond the dwell."""
    feed = Feed(gates, pulses, 1000, 15, kinds=4)
    signal, products = SignalStage(Settings()), ProductsStage(Settings())
    times = []
    for index in range(100):
        start = time.perf_counter()
        products.process(signal.process(feed.dwell(index)))
        times.append(time.perf_counter() - start)
    tracemalloc.start()
    products.process(signal.process(feed.dwell(100)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.median(times), peak


def main():
    print("| Setting | Dwell, ms | Rays | Median, ms | 99%, ms | Worst, ms | Within half a dwell |")
    for name, setting in SETTINGS.items():
        found = latencies(feed := Feed(**setting, clutter_db=COUNTS_DB))
        figures = " | ".join(f"{1e3 * each:.2f}" for each in np.quantile(found, [0.5, 0.99, 1]))
        share = np.mean(found <= feed.dwell_s / 2)
        print(f"| {name} | {1e3 * feed.dwell_s:.1f} | {len(found):,} | {figures} | {share:.2%} |")
    print("\n| Gates × pulses | Samples | Time | Memory |")
    usual_s, usual_bytes = cost(800, 64)
    print(f"| 800 × 64 | 1 | 1 ({1e3 * usual_s:.2f} ms) | 1 ({usual_bytes / 1e6:.2f} MB) |")
    for gates, pulses in ((8000, 64), (800, 640), (8000, 640)):
        seconds, peak = cost(gates, pulses)
        growth = gates * pulses // (800 * 64), seconds / usual_s, peak / usual_bytes
        print(f"| {gates:,} × {pulses} | {growth[0]} | {growth[1]:.1f} | {growth[2]:.1f} |")


if __name__ == "__main__":
    main()
