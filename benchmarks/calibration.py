"""The overlap volume, the emulator's gain jitter, and the self-checks on the emulator.

python -m benchmarks.calibration
"""

import tempfile
import time
from pathlib import Path

import numpy as np

from tests import overlap
from xpoldaq.chain.checks import Correction, SelfChecks
from xpoldaq.chain.labels import Labeller
from xpoldaq.chain.point_mode import from_one_recording, from_two_files
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Settings
from xpoldaq.simulation.radar import build_radar
from xpoldaq.simulation.recording import write_iwrf

MODES = {
    "dpp": ("rcb.mode=dpp", "rcb.pri_1_us=600", "rcb.pri_2_us=900"),
    "fft": ("rcb.mode=fft",),
    "fft2": ("rcb.mode=fft2",),
}
# The data, its rays, and the jitter in dB.
JITTERS = [
    *(("pp", 360, db) for db in (0.0, 0.3, 0.5, 1.0)),
    *((mode, 360, 0.5) for mode in (*MODES, "two files")),
    ("pp", 1_080, 0.3),
    ("two files", 720, 0.5),
]


def overlaps():
    errors = np.array([np.divide(*overlap.trial(seed, 4_000_000)) - 1 for seed in range(40)])
    print(f"overlap, 40 pairs of beams: RMS {np.sqrt(np.mean(errors**2)):.2%}, worst {abs(errors).max():.2%}")


def recording(path, rays, jitter_db, seed, *words):
    radar = build_radar(load_settings(None, ("rcb.gates=300", *words)), scan="point", seed=seed)
    radar.gain_jitter_db = jitter_db
    for _ in write_iwrf(radar, path, rays):
        pass
    return path


def jitter(folder, cases=JITTERS, seeds=10):
    print("| Data | Rays | Put in | Found, least to most | In the interval | Other moments resolved |")
    for mode, rays, put_db in cases:
        words = MODES.get(mode, ())
        results = []
        for seed in range(seeds):
            path = recording(folder / "a.iwrf", rays, put_db, seed, *words)
            if mode == "two files":
                long = recording(folder / "b.iwrf", rays, put_db, seed + seeds, "rcb.clutter_averages=128")
                results.append(from_two_files([path, long], Settings(), None).moments)
            else:
                results.append(from_one_recording(path, Settings(), None).moments)
        others = sum(bool(each[name].overall.system) for each in results for name in each if name != "DBZH")
        found = [each["DBZH"].overall for each in results]
        values = [each.system or 0 for each in found]
        inside = sum(each.system_interval[0] <= put_db <= each.system_interval[1] for each in found)
        print(
            f"| {mode} | {rays} | {put_db} | {min(values):.3f} to {max(values):.3f} "
            f"| {inside} of {seeds} | {others} |"
        )


def self_checks(turns=18, drop_db=2.0):
    """The gain falls before the last turn."""
    radar, checks, labeller = build_radar(Settings(), contaminated=["all"]), SelfChecks(), Labeller()
    signal, products, spent_s = SignalStage(Settings()), ProductsStage(Settings()), np.zeros(2)
    for turn in range(turns):
        rays = []
        for index in range(360 * turn, 360 * turn + 360):
            dwell = radar.dwell(index, 1.7e9, index * radar.configuration.dwell_s)
            for channel in (dwell.h, dwell.v):
                channel *= 10 ** (-drop_db / 20 * (turn == turns - 1))
            start = time.process_time()
            rays.append(products.process(signal.process(dwell)))
            labeller.add(rays[-1])
            spent_s[0] += time.process_time() - start
        start = time.process_time()
        for first in range(0, 360, 64):
            checks.add(rays[first : first + 64], Settings(), Correction())
        checks.finish()
        spent_s[1] += time.process_time() - start
        if turn >= turns - 2:
            found = checks.memory.findings(Settings())["clutter"]
            print(f"clutter, turn {turn + 1}: {found.bias_db:+.2f} ± {found.standard_error_db:.2f} dB")
    print("µs a ray: the chain {:.0f}, the self-checks {:.0f}".format(*spent_s / turns / 360 * 1e6))


if __name__ == "__main__":
    overlaps()
    self_checks()
    with tempfile.TemporaryDirectory() as scratch:
        jitter(Path(scratch))
