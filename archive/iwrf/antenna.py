"""Where the antenna pointed during a ray, by IWRF's headers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.compiled import given, kernel
from ...processing.errors import InputError
from ...processing.geometry import wrap_deg
from ...processing.setup import Beam, Floats, Scan
from ...processing.signal.pattern import Times
from . import packets
from .packets import known


def beam(headers: NDArray[Any], times_s: Times) -> Beam:
    first, middle = headers[0], headers[len(headers) // 2]
    span_s = float(times_s[-1])
    azimuth, azimuth_rate = _angle(headers["azimuth"], span_s)
    elevation, elevation_rate = _angle(headers["elevation"], span_s)
    mode = packets.SCAN_MODES.get(int(middle["scan_mode"]))
    fixed_angle = known(middle["fixed_azimuth" if mode == "rhi" else "fixed_elevation"])
    if (
        fixed_angle is not None
        and abs(wrap_deg(fixed_angle - (azimuth if mode == "rhi" else elevation))) > 0.45
    ):
        # Left at zero, or at another sweep's value.
        fixed_angle = None
    label = (int(middle["volume"]) % 2**20) << 20 | int(middle["sweep"]) % 2**20
    return Beam(
        time=int(first["seconds"]) + int(first["nanoseconds"]) * 1e-9 + span_s / 2,
        azimuth=azimuth % 360,
        elevation=wrap_deg(elevation - 90) + 90,
        dwell_s=span_s * len(headers) / (len(headers) - 1),
        azimuth_rate=azimuth_rate,
        elevation_rate=elevation_rate,
        scan=Scan(mode, label, fixed_angle, transition=bool(middle["transition"] == 1)),
    )


def _angle(angles: NDArray[Any], span_s: float) -> tuple[float, float | None]:
    """The mean and the rate."""
    mean, turn = _course(angles.astype(np.float32))
    if math.isnan(mean):
        raise InputError("the pulses give no antenna position")
    return mean, turn / span_s if span_s > 0 and not math.isnan(turn) else None


@kernel(given("float32"), brief=True)
def _course(angles: Floats) -> tuple[float, float]:
    """The mean of the stated angles, taken round the circle, and the turn from the first to the last."""
    totals, count, first = np.zeros(len(angles) + 1), 0, math.nan
    for angle in angles:
        if abs(angle) <= 720:
            first = first if count else float(angle)
            apart = angle - first
            totals[count + 1], count = totals[count] + apart - 360 * np.floor(apart / 360 + 0.5), count + 1
    # From the means of the two halves, which jitter far less than the two ends do.
    half = count // 2
    change = (totals[count] - totals[count - half] - totals[half]) / half
    return first + totals[count] / count, change * (count - 1) / (count - half)
