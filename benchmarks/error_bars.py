"""The RMS of each _SD field over the real scatter of its moment, on pulses from tests/truth.py."""

import numpy as np

from tests import dirt, truth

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
    main()
