"""Where each ray begins and ends, in angle or in time, so that a gap between rays stays a gap."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.geometry import wrap_deg
from ...processing.spacing import GAP_STEPS, usual_steps
from ...processing.statistics import Doubles

_WIDEST_RAY_DEG = 10.0


@dataclass(frozen=True)
class Strips:
    # Rising, and one more than there are strips.
    edges: Doubles
    # The ray that each strip shows, or −1 for a gap.
    rays: NDArray[np.intp]

    def at_edges(self, values: Doubles) -> Doubles:
        """A value of each ray, such as its elevation, carried to the edges."""
        shown = self.rays >= 0
        middles = (self.edges[1:] + self.edges[:-1]) / 2
        carried: Doubles = np.interp(self.edges, middles[shown], values[self.rays[shown]])
        return carried

    def rows(self, plane: NDArray[Any]) -> NDArray[Any]:
        return np.where(self.rays[:, None] < 0, np.float32(np.nan), plane[self.rays])


def in_angle(angle_deg: Doubles, beamwidth_deg: float, *, circular: bool) -> Strips:
    """The rays are in order of time, which shows their spacing even where a sweep overlaps itself."""
    widths = np.minimum(usual_steps(np.abs(wrap_deg(np.diff(angle_deg))), beamwidth_deg), _WIDEST_RAY_DEG)
    if not circular:
        return _strips(angle_deg, widths)
    turn = np.sort(angle_deg % 360)
    start = turn[(np.argmax(np.diff(turn, append=turn[0] + 360)) + 1) % len(turn)]
    found = _strips(start + (angle_deg % 360 - start) % 360, widths)
    seam = found.edges[0] + 360 - found.edges[-1]
    if seam <= (GAP_STEPS - 1) * widths[found.rays[[0, -1]]].mean():
        found.edges[[0, -1]] += -seam / 2, seam / 2
    return found


def in_time(time_s: Doubles, dwell_s: float) -> Strips:
    """Rays that share a time stamp, as in files with whole seconds, are spread over its step."""
    stamps, first, which, counts = np.unique(time_s, True, True, True)
    steps = usual_steps(np.diff(stamps), dwell_s or 1.0)
    widths = (steps / counts)[which]
    return _strips(time_s + widths * (np.arange(len(time_s)) - first[which]), widths)


def _strips(centres: Doubles, widths: Doubles) -> Strips:
    order = np.argsort(centres, kind="stable")
    centres, half = centres[order], widths[order] / 2
    starts, ends = centres - half, centres + half
    gaps = np.diff(centres) > GAP_STEPS * (half[1:] + half[:-1])
    between = np.where(gaps, starts[1:], (centres[1:] + centres[:-1]) / 2)
    after = np.flatnonzero(gaps) + 1
    edges = np.insert(np.concatenate([starts[:1], between, ends[-1:]]), after, ends[after - 1])
    return Strips(edges, np.insert(order, after, -1))
