"""How well `xpol calibrate compare` finds 2 dB between two simulated radars, and how true its error is.

python -m benchmarks.two_radars [TRIALS]
"""

import sys

import numpy as np

from tests.two_radars import Field, echoes, scan
from xpoldaq.processing.calibration.comparison import compare
from xpoldaq.processing.errors import InputError

NEAR, FAR = {"away_m": 30.0}, {"away_m": 30_000.0, "delay_s": 10}
# What both radars have, what B alone has, and the methods.
CASES = {
    "collocated, in step": ({}, NEAR, ("gates",)),
    "collocated, out of step": ({}, NEAR | {"delay_s": 10}, ("gates",)),
    "30 km": ({}, FAR, ("volumes", "box")),
    "30 km, B 60 m higher": ({}, FAR | {"higher_m": 60}, ("volumes",)),
    "30 km, three PPIs": ({"elevations": (1.5, 3.0, 4.5)}, FAR, ("volumes",)),
    "30 km, no ΦDP": ({"phase": False}, FAR, ("volumes",)),
}


def main(trials):
    print(
        "| Radars | Method | Mean error | RMS | Mean stated | Within 0.2 dB | Within two errors | Refused |"
    )
    print("|---" * 8 + "|")
    for name, (both, own, methods) in CASES.items():
        found = {method: [] for method in methods}
        for seed in range(trials):
            field = Field(seed)
            a = echoes(scan(field, seed, bias_db=2.0, **both))
            b = echoes(scan(field, seed, **both, **own))
            for method in methods:
                try:
                    result, _ = compare(a, b, method, 120.0, None)
                except InputError:
                    continue
                found[method].append((result.bias_db - 2, result.standard_error_db))
        for method, results in found.items():
            error, stated = np.transpose(results)
            print(
                f"| {name} | `{method}` | {error.mean():+.3f} | {np.sqrt(np.mean(error**2)):.3f} "
                f"| {stated.mean():.3f} | {np.mean(abs(error) <= 0.2):.0%} "
                f"| {np.mean(abs(error) <= 2 * stated):.0%} | {trials - len(error)} |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 150)
