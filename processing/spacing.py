"""The usual step of a series, which tells a gap in it from a change of pace."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .statistics import Doubles

# One lost member doubles the step, and jitter adds far less.
GAP_STEPS = 1.65
_NEIGHBOURS = 4


def usual_steps(steps: Doubles, otherwise: float) -> Doubles:
    """For each member, that of its neighbours before or after it, and no less than that of the whole."""
    moved = steps[steps > 0]
    if not moved.size:
        return np.full(len(steps) + 1, otherwise)
    usual = np.quantile(moved, 0.5, method="lower")
    near = sliding_window_view(np.pad(steps, _NEIGHBOURS), _NEIGHBOURS)
    medians = np.sort(near, axis=1)[:, (_NEIGHBOURS - 1) // 2]
    found: Doubles = np.maximum(np.maximum(medians[:-_NEIGHBOURS], medians[_NEIGHBOURS:]), usual)
    return found
