"""The RMS of each _SD field over the real scatter of its moment, on pulses from tests/truth.py.

Then how often simulated rain lies within the products' error bars, where SNR > 10 dB and Z > 20 dBZ. The word
`rain` on the command line runs that alone.
"""

import sys

import numpy as np

from tests import dirt, truth
from tests.rain import coverage
from xpoldaq.simulation.rain.scattering import Scattering
from xpoldaq.simulation.rain.scenes import Climate, Instrument, scene

NAMES = ("DBZH", "ZDR", "PHIDP", "RHOHV", "VRADH", "WRADH")
SNRS_DB, WIDTHS = (10, 15, 20, 30), (1, 2, 3, 4)


def sources(rng):
    """Each row's name, and what makes its rays from the weather."""

    def pulses(mode, times, csr_db=None, trip_db=None, hit=()):
        def make(**weather):
            samples = np.array(truth.weather(rng, times, 1000, **weather))
            if csr_db:
                samples += dirt.clutter(rng, times, 1000, weather["snr_db"] + csr_db)
            trip = dirt.second_trip(rng, times, 1000, weather["snr_db"] + trip_db) if trip_db else 0
            hits = dirt.interference(rng, samples.shape, 70, list(hit))
            return dirt.dwell(rng, times, samples, trip=trip, hits=hits, mode=mode)

        return make

    def product(mode, **options):
        return lambda **weather: dirt.covariance_product(
            mode, *truth.weather(rng, truth.pattern(mode), 1000, **weather), **options
        )

    for mode in truth.MODES:
        yield f"{mode.upper()}, 64 pulses", pulses(mode, dirt.pattern(mode)), 6
    for mode in truth.MODES:
        yield (
            f"{mode.upper()}, 128 pulses{', gaps' * ('fft' not in mode)}",
            pulses(mode, truth.pattern(mode)),
            6,
        )
    for mode in truth.MODES:
        yield f"{mode.upper()}, covariances", product(mode), 6
    for mode in ("pp", "dpp"):
        yield f"{mode.upper()}, summed powers", product(mode, sum_powers=True), 6
    yield "FFT2I, 512 pulses", pulses("fft2i", dirt.pattern("fft2i", 512)), 6
    for velocity in (6, 3, 0):
        yield f"PP, {velocity} m/s under 40 dB of clutter", pulses("pp", dirt.even(), csr_db=40), velocity
    yield "FFT, two pulses hit", pulses("fft", dirt.even(), hit=(9, 40)), 6
    yield "PP, under 10 dB of second trip", pulses("pp", dirt.even(128), trip_db=10), 6


def rain():
    print(
        "\n| Simulated rain | Truth within one DBZH_CORR_SD | And where PIA > 5 dB | Within one RATE_SD |\n"
        + "|---" * 4
        + "|"
    )
    shapes = [Scattering(9.41, 15.0, each) for each in ("andsager", "brandes", "thurai")]
    scenes = [scene(seed, how, Climate(), Instrument(rays=120)) for seed, how in enumerate(shapes, 6001)]
    for setting in (
        "rain.method=auto",
        *(f"attenuation.method={each}" for each in ("zphi", "self_consistent", "kdp", "hb")),
        *(f"rain.method={each}" for each in ("zr", "kdp", "a")),
    ):
        shares = np.mean([coverage(made, setting) for made in scenes], axis=0)
        title = "the defaults" if setting.endswith("auto") else f"`{setting}`"
        print(f"| {title} | " + " | ".join(f"{each:.0%}" for each in shares) + " |")


def main():
    print("| Pulses | " + " | ".join(NAMES) + " |\n" + "|---" * 7 + "|")
    for title, make, velocity in sources(np.random.default_rng(6)):
        found = {}
        for snr_db in SNRS_DB:
            for width in WIDTHS:
                weather = {"snr_db": snr_db, "width": width, "velocity": velocity}
                found[snr_db, width] = dirt.bars_over_scatter(
                    [dirt.process(make(**weather)) for _ in range(4)], **weather
                )
        spans = [[each[name] for each in found.values() if name in each] for name in NAMES]
        print(
            f"| {title} | "
            + " | ".join(f"{min(each):.2f}–{max(each):.2f}" if each else "" for each in spans)
            + " |"
        )


if __name__ == "__main__":
    if "rain" not in sys.argv:
        main()
    rain()
