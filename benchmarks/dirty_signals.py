"""What is left of clutter, interference, second trip and a drifting noise, with the default settings.

The pulses come from tests/truth.py and tests/dirt.py: 64 at 500 µs (and 750 µs), and weather of 20 dB SNR and
2 m/s width, unless a row says otherwise. Z is averaged as power.
"""

import numpy as np

from tests import dirt, truth
from xpoldaq.processing.flags import Flag

RAYS, GATES = 20, 500


def run(rng, mode, *settings, pulses=64, csr_db=None, hit=0, trip_db=None, **weather):
    """Each gate's errors, over many rays, as each has its own transmitted phases."""
    times, stage, found = dirt.pattern(mode, pulses), dirt.stage(*settings), []
    for _ in range(RAYS):
        samples = np.array(truth.weather(rng, times, GATES, **weather))
        if csr_db is not None:
            samples += dirt.clutter(rng, times, GATES, 20 + csr_db)
        hits = dirt.interference(rng, samples.shape, 60, rng.choice(pulses, hit, replace=False))
        trip = 0 if trip_db is None else dirt.second_trip(rng, times, GATES, 20 + trip_db)
        found.append(
            dirt.errors(
                stage.process(dirt.dwell(rng, times, samples, hits=hits, trip=trip, mode=mode)), **weather
            )
        )
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def contamination(rng):
    cases = {
        "6 m/s under 50 dB of clutter": {"velocity": 6, "csr_db": 50},
        "0 m/s under 40 dB of clutter": {"velocity": 0, "csr_db": 40},
        "0 m/s, clean": {"velocity": 0},
        "4 m/s, clean": {},
        "two pulses hit 40 dB above the weather": {"hit": 2},
        "128 pulses under a second trip 20 dB stronger": {"pulses": 128, "trip_db": 20},
    }
    print(
        "| Case | Mode | Gates kept | Z, dB | Velocity, m/s | Within 2 m/s | ZDR, dB |\n" + "|---" * 7 + "|"
    )
    for name, case in cases.items():
        for mode in truth.MODES:
            errors = run(rng, mode, **case)
            kept, near = np.isfinite(errors["DBZH"]), np.mean(np.abs(errors["VRADH"]) < 2)
            title = name if mode == truth.MODES[0] else ""
            if not kept.any():
                print(f"| {title} | {mode.upper()} | 0% | | | | |")
                continue
            z, zdr = 10 * np.log10(np.nanmean(errors["DBZH"])), np.nanmean(errors["ZDR"])
            velocity = f"{np.nanmean(errors['VRADH']):+.2f}" if near else "none"
            print(
                f"| {title} | {mode.upper()} | {kept.mean():.1%} | {z:+.2f} |",
                f"{velocity} | {near:.1%} | {zdr:+.2f} |",
            )


def noise(rng):
    times, stage, worst = dirt.pattern("pp"), dirt.stage(), 0.0
    snr_db = np.where(np.arange(GATES) < GATES // 2, 20, -200)
    for drift_db in np.linspace(0, 3, 200):
        floor = np.array(truth.weather(rng, times, GATES, snr_db=-200)) * 10 ** (drift_db / 20)
        ray = stage.process(dirt.dwell(rng, times, floor + dirt.echo(rng, times, GATES, snr_db)))
        found = (
            ray.noise_h_dbm - truth.NOISE_H_DBM,
            ray.noise_v_dbm - truth.NOISE_V_DBM,
        )
        worst = max(worst, *np.abs(np.array(found) - drift_db))
    print(f"\n3 dB of drift in the noise, over 200 rays half filled with rain: at worst {worst:.2f} dB.")


def weak_echo(rng):
    print("\nRMS error with multi-lag estimators over that without, as width, ρhv, ZDR:\n")
    cases = [(snr_db, width) for snr_db in (3, 10) for width in (1, 3)]
    print(
        "| Mode | "
        + " | ".join(f"{snr_db} dB, {width} m/s" for snr_db, width in cases)
        + " |\n"
        + "|---" * 5
        + "|"
    )
    for mode in truth.MODES:
        cells = []
        for snr_db, width in cases:
            seed, weather = rng.integers(1 << 30), {"snr_db": snr_db, "width": width, "zdr": 0.2}
            with_, without = (
                run(np.random.default_rng(seed), mode, f"moments.multi_lag={on}", **weather)
                for on in ("true", "false")
            )
            ratios = (
                np.sqrt(np.nanmean(with_[name] ** 2) / np.nanmean(without[name] ** 2))
                for name in ("WRADH", "RHOHV", "ZDR")
            )
            cells.append(", ".join(f"{ratio:.2f}" for ratio in ratios))
        print(f"| {mode.upper()} | " + " | ".join(cells) + " |")


def folds(rng):
    print()
    velocity = 18 * np.sin(np.arange(GATES) / 100)
    for mode in ("dpp", "fft2", "fft2i"):
        wrong = [
            np.mean(
                np.abs(run(rng, mode, f"moments.mend_velocity={on}", velocity=velocity, width=5)["VRADH"]) > 8
            )
            for on in ("false", "true")
        ]
        print(f"{mode.upper()}, 5 m/s wide: {wrong[0]:.2%} unfold wrongly, {wrong[1]:.2%} once mended")


def false_alarms(rng):
    times, stage = dirt.pattern("pp"), dirt.stage()
    flags = np.concatenate(
        [
            stage.process(dirt.dwell(rng, times, truth.weather(rng, times, 5_000, velocity=0)))["FLAGS"]
            for _ in range(40)
        ]
    ).astype(int)
    counts = {flag.name: int(np.count_nonzero(flags & flag)) for flag in Flag if (flags & flag).any()}
    print(f"\nFlags on {len(flags):,} gates of clean rain at 0 m/s: {counts}")


if __name__ == "__main__":
    for part in (contamination, noise, weak_echo, folds, false_alarms):
        part(np.random.default_rng(2026))
