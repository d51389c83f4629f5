"""The propagation phase that best fits the measured one, given the steps that Z and ZDR predict.

Over each gate the phase rises by step·(1 + θ) + spread·k + leap. θ holds for the whole ray, k is a unit
process that wanders over a few kilometres, and the leap is white. For use inside kernels.
"""

import numpy as np

from ..compiled import helper
from .rising import Doubles

# The rows of the work array. These are given. NOISE is a variance, and 0 where nothing was measured.
STEP, SPREAD, LEAP_VARIANCE, MEASURED, NOISE = range(5)
# So are these: 1 at the gates that the errors are judged by, and what two of those errors go with.
TEACHES, LOSS, SIZE = range(5, 8)
# Found: k, and the leap.
WANDER, LEAP = 8, 9
_GAIN_PHASE, _GAIN_WANDER, _SURPRISE, _SURPRISE_OF_STEPS = range(10, 14)
ROWS = 14


@helper
def forward(work: Doubles, memory: float, start: float, start_variance: float, sums: Doubles) -> None:
    """The Kalman filter, without θ.

    The same filter runs on what three errors would add to the phase: one in all steps (θ), one in
    proportion to LOSS, and one in proportion to SIZE. That gives their generalised least squares:
    sums[:3, :3] is the information matrix, and sums[:3, 3] the score.
    """
    phase, wander = start, 0.0
    phase_0 = phase_1 = phase_2 = wander_0 = wander_1 = wander_2 = 0.0
    pp, pk, kk = start_variance, 0.0, 1.0
    s00 = s01 = s02 = s11 = s12 = s22 = y0 = y1 = y2 = 0.0
    for gate in range(work.shape[1]):
        step, spread = work[STEP, gate], work[SPREAD, gate]
        pp += spread * (2 * pk + spread * kk) + work[LEAP_VARIANCE, gate]
        pk, kk = memory * (pk + spread * kk), 1 + memory * memory * (kk - 1)
        phase, wander = phase + step + spread * wander, memory * wander
        # These three hold the error less its estimate, which is their own surprise.
        phase_0, wander_0 = phase_0 + step + spread * wander_0, memory * wander_0
        phase_1, wander_1 = phase_1 + step * work[LOSS, gate] + spread * wander_1, memory * wander_1
        phase_2, wander_2 = phase_2 + step * work[SIZE, gate] + spread * wander_2, memory * wander_2
        seen = work[NOISE, gate] > 0
        weight = 1 / (pp + work[NOISE, gate]) if seen else 0.0
        surprise = work[MEASURED, gate] - phase if seen else 0.0
        gain_phase, gain_wander = pp * weight, pk * weight
        work[_GAIN_PHASE, gate], work[_GAIN_WANDER, gate] = gain_phase, gain_wander
        work[_SURPRISE, gate], work[_SURPRISE_OF_STEPS, gate] = surprise * weight, phase_0 * weight
        weight *= work[TEACHES, gate]
        w0, w1, w2 = weight * phase_0, weight * phase_1, weight * phase_2
        s00, s01, s02, y0 = s00 + w0 * phase_0, s01 + w0 * phase_1, s02 + w0 * phase_2, y0 + w0 * surprise
        s11, s12, y1 = s11 + w1 * phase_1, s12 + w1 * phase_2, y1 + w1 * surprise
        s22, y2 = s22 + w2 * phase_2, y2 + w2 * surprise
        phase, wander = phase + gain_phase * surprise, wander + gain_wander * surprise
        phase_0, wander_0 = phase_0 - gain_phase * phase_0, wander_0 - gain_wander * phase_0
        phase_1, wander_1 = phase_1 - gain_phase * phase_1, wander_1 - gain_wander * phase_1
        phase_2, wander_2 = phase_2 - gain_phase * phase_2, wander_2 - gain_wander * phase_2
        pp, pk, kk = pp - gain_phase * pp, pk - gain_phase * pk, kk - gain_wander * pk
    sums[0, 0], sums[0, 1], sums[0, 2], sums[0, 3] = s00, s01, s02, y0
    sums[1, 0], sums[1, 1], sums[1, 2], sums[1, 3] = s01, s11, s12, y1
    sums[2, 0], sums[2, 1], sums[2, 2], sums[2, 3] = s02, s12, s22, y2


@helper
def backward(work: Doubles, memory: float, theta: float, start_variance: float) -> float:
    """The disturbance smoother: fills WANDER and LEAP, and returns what to add to the starting phase."""
    pull_phase = pull_wander = 0.0
    pushes = np.empty(work.shape[1])
    for gate in range(work.shape[1] - 1, -1, -1):
        surprise = work[_SURPRISE, gate] - theta * work[_SURPRISE_OF_STEPS, gate]
        pull_phase += surprise - work[_GAIN_PHASE, gate] * pull_phase - work[_GAIN_WANDER, gate] * pull_wander
        work[LEAP, gate] = work[LEAP_VARIANCE, gate] * pull_phase
        pushes[gate] = (1 - memory * memory) * pull_wander
        pull_wander = memory * pull_wander + work[SPREAD, gate] * pull_phase
    wander = pull_wander
    for gate in range(work.shape[1]):
        work[WANDER, gate] = wander
        wander = memory * wander + pushes[gate]
    return start_variance * pull_phase
