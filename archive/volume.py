"""Which sweeps can share a CfRadial file, and in what order their rays go."""

from bisect import bisect_right
from collections.abc import Iterable

from .spool import Stretch


class Volume:
    """Stretches on one range axis that don't overlap in time.

    xradar sorts a whole file's rays by time before it cuts the sweeps out. So the rays are stored in order
    of time, while the sweeps keep the order in which they came.
    """

    def __init__(self, first: Stretch) -> None:
        self.by_time = [first]
        self.as_given = [first]
        # Shorter rays are padded to this one's gates.
        self.setup = first.setup

    @property
    def rays(self) -> int:
        return sum(each.rays for each in self.by_time)

    @property
    def sweeps(self) -> list[Stretch]:
        return [each for each in self.as_given if each.end]

    def take(self, stretch: Stretch) -> bool:
        """Add the stretch, if it fits."""
        ours, theirs = self.setup, stretch.setup
        drift_m = abs(theirs.gate_spacing_m - ours.gate_spacing_m) * theirs.gates
        if abs(theirs.first_gate_m - ours.first_gate_m) + drift_m > 0.01 * ours.gate_spacing_m:
            return False
        at = bisect_right(self.by_time, _span(stretch), key=_span)
        if any(each.latest > stretch.earliest for each in self.by_time[max(at - 1, 0) : at]):
            return False
        if any(each.earliest < stretch.latest for each in self.by_time[at : at + 1]):
            return False
        self.by_time.insert(at, stretch)
        self.as_given.append(stretch)
        self.setup = max(ours, theirs, key=lambda setup: setup.gates)
        return True


def _span(stretch: Stretch) -> tuple[float, float]:
    return stretch.earliest, stretch.latest


def share_out(stretches: Iterable[Stretch]) -> list[Volume]:
    volumes: list[Volume] = []
    for stretch in stretches:
        if not any(volume.take(stretch) for volume in volumes):
            volumes.append(Volume(stretch))
    return volumes
