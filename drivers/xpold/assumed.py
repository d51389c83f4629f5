"""All that is assumed of the XPOL, since neither NCAR's client nor the thesis documents it.

None of it has been checked on a radar. docs/drivers.md lists the same assumptions for users.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from ...processing.setup import Mode
from ...processing.signal.pattern import Times

# The protocol carries neither. These are the Iowa radars'.
FREQUENCY_GHZ = 9.41
BEAMWIDTH_DEG = 1.4
# Typical of them, for H and V. They never calibrate a real radar's data.
CONSTANTS_DB = (66.94, 67.94)
NOISE_DBM = (-71.5, -72.7)

# A block of I/Q is one dwell, as [channel][pulse][gate], with the channels in this order.
V, H = 0, 1


def transmit_gate(zero_range_gate: float) -> int:
    return math.floor(zero_range_gate + 0.5)


def first_published_gate(zero_range_gate: float) -> int:
    """Past zero range, and past the transmit sample."""
    return max(math.floor(zero_range_gate), transmit_gate(zero_range_gate), -1) + 1


def range_m(gate: int, zero_range_gate: float, metres_per_gate: float) -> float:
    return (gate - zero_range_gate) * metres_per_gate


def tapered(fft_window: int) -> bool:
    """Window 0 is rectangular, and any other is taken for Hann."""
    return fft_window != 0


def sqrt_mw_per_count(limits: Any, fir_gain: float) -> float | None:
    """A count is an RMS voltage across the input, after the FIR filter has multiplied it by its gain."""
    counts = int(limits["max_count"]) - int(limits["min_count"])
    volts, ohms = float(limits["max_volts"]) - float(limits["min_volts"]), float(limits["ohms"])
    if not (counts > 0 and 0 < volts < math.inf and 0 < ohms < math.inf and 0 < fir_gain < math.inf):
        return None
    return volts / counts / fir_gain * math.sqrt(1000 / ohms)


def group(mode: Mode, fft_length: int, clutter_averages: int) -> tuple[tuple[int, int], ...]:
    """One group of pulses, as runs of (pulses, which PRI follows each). The last PRI is its shortest rest."""
    match mode:
        case "pp":
            return ((2, 0),)
        case "dpp":
            return ((1, 0), (2, 1))
        case "fft":
            return ((fft_length, 0),)
        case "fft2":
            return ((fft_length, 0), (fft_length, 1))
        case "fft2i":
            return ((fft_length * clutter_averages, 0), (fft_length * clutter_averages, 1))


def groups(mode: Mode, clutter_averages: int, post_averages: int) -> int:
    """Groups in a dwell. In FFT2I, one group is a whole interval of the clutter filter."""
    return post_averages if mode == "fft2i" else clutter_averages * post_averages


def group_us(runs: tuple[tuple[int, int], ...], pri_us: tuple[int, int], group_interval_us: int) -> int:
    """The group interval runs from one group's first pulse to the next's, and is stretched if too short."""
    natural_us = sum(count * pri_us[which] for count, which in runs)
    rest_us = group_interval_us - natural_us + pri_us[runs[-1][1]]
    return group_interval_us if rest_us >= min(pri_us[which] for _, which in runs) else natural_us


@lru_cache(maxsize=16)
def pulse_times(
    runs: tuple[tuple[int, int], ...], pri_us: tuple[int, int], group_interval_us: int, pulses: int
) -> tuple[Times, float]:
    """Each pulse's time from the first, which has the block's time stamp, and the length of the dwell."""
    steps = np.concatenate([np.full(count, pri_us[which]) for count, which in runs])
    steps[-1] = group_us(runs, pri_us, group_interval_us) - int(steps[:-1].sum())
    ends = np.cumsum(np.resize(steps, pulses))
    times: Times = np.concatenate(([0], ends[:-1])) * 1e-6
    times.flags.writeable = False
    return times, int(ends[-1]) * 1e-6
