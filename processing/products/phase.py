"""The system phase, and the thesis's way from the unfolded phase to KDP."""

from collections import deque

import numpy as np

from ..compiled import kernel, written
from ..geometry import wrap_deg
from ..setup import Floats
from .gates import HIDDEN, Gates
from .rising import Doubles, rising_mean

# Few enough to follow an offset that changes with azimuth.
_OFFSET_RAYS = 31
_FIR_SPAN_M = 3000.0
_FIR_ROUNDS = 10


class SystemPhase:
    """The system offset, as the circular median of the phase at which recent rays' rain starts."""

    def __init__(self) -> None:
        # Each is kept on the turn nearest to the median, so the fold is never among them.
        self._starts: deque[float] = deque(maxlen=_OFFSET_RAYS)
        self._median_deg = 0.0
        self.offset_deg: float | None = None

    def update(self, start_deg: float) -> None:
        if not abs(start_deg) < 1e6:
            return
        self._starts.append(self._median_deg + wrap_deg(start_deg - self._median_deg))
        self._median_deg = sorted(self._starts)[len(self._starts) // 2]
        self.offset_deg = wrap_deg(self._median_deg)


def iterated_fir(sorted_gates: Gates, gate_spacing_m: float) -> tuple[Floats, Floats, float]:
    """The phase from zero, KDP, and the phase at the radar, by Hubbert and Bringi's filter (thesis 2.3.3).

    Values far from the filtered profile are replaced by it, and it is filtered again. That removes narrow
    bumps of δ, and leaves broad ones. Some gate must be PHASED.
    """
    unfolded = sorted_gates.unfolded
    used = np.flatnonzero(np.isfinite(unfolded))
    gates, half = np.arange(used[0], used[-1] + 1), max(round(_FIR_SPAN_M / gate_spacing_m / 2), 1)
    measured = np.interp(gates, used, unfolded[used])
    taps = np.cos(np.linspace(-1.05, 1.05, 2 * half + 1)) ** 2
    taps /= taps.sum()
    limit = max(float(np.median(abs(np.diff(unfolded[used])))) * 2 if len(used) > 1 else 0.0, 1.0)
    kept = measured
    for _ in range(_FIR_ROUNDS):
        filtered = np.convolve(_continued(kept, half), taps, "valid")
        kept = np.where(abs(measured - filtered) > limit, filtered, measured)
    kdp = np.full(len(unfolded), np.nan, np.float32)
    # Thesis eq. 3.1.
    kdp[gates] = np.gradient(filtered) * (500 / gate_spacing_m) if len(gates) > 1 else 0
    kdp[sorted_gates.kinds <= HIDDEN] = np.nan
    _never_falling(filtered)
    phase = np.interp(np.arange(len(unfolded)), gates, filtered - filtered[0]).astype(np.float32)
    return phase, kdp, float(filtered[0])


def _continued(values: Doubles, count: int) -> Doubles:
    """Both ends run on along their own slope, or the filter would cut off part of the rise."""
    inner, outer = np.arange(min(len(values), 2 * count)), np.arange(1, count + 1)
    centred = inner - inner.mean()
    before, after = (
        end[inner].mean() - end[inner] @ centred / max(centred @ centred, 1e-9) * (outer + inner.mean())
        for end in (values, values[::-1])
    )
    return np.concatenate([before[::-1], values, after])


@kernel(written("float64"))
def _never_falling(values: Doubles) -> None:
    rising_mean(values, len(values))
