"""Which sweeps can share a file, and in what order their rays go."""

from bisect import bisect_right
from collections.abc import Iterable

from ..processing.fields import FIELDS, in_table_order
from ..processing.sweep_finder import RHI
from .spool import Stretch

# Of 16 bits, less the codes for no value.
_MOST_STEPS = 32_766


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
    def is_rhi(self) -> bool:
        return next((each.end.sweep_mode == RHI for each in self.as_given if each.end), False)

    @property
    def sweeps(self) -> list[Stretch]:
        return [each for each in self.as_given if each.end]

    @property
    def fields(self) -> dict[str, str]:
        """Each with its unit if the field table doesn't list it."""
        units = {name: unit for each in self.as_given for name, unit in each.fields.items()}
        return {name: units[name] for name in in_table_order(units)}

    @property
    def unavailable(self) -> dict[str, str]:
        reasons = {name: why for each in self.as_given for name, why in each.unavailable.items()}
        return {name: reasons[name] for name in sorted(reasons.keys() - self.fields.keys())}

    def steps(self) -> dict[str, float]:
        """The packing step of each field that has one, and all of whose values fit in 16 bits with it."""
        steps = {name: FIELDS[name].scale.step for name in self.fields if name in FIELDS}
        return {
            name: step
            for name, step in steps.items()
            if step and all(each.peaks.get(name, 0) <= _MOST_STEPS * step for each in self.as_given)
        }

    def take(self, stretch: Stretch, *, rhi_apart: bool) -> bool:
        """Add the stretch, if it fits."""
        ours, theirs = self.setup, stretch.setup
        if ours.site.name != theirs.site.name:
            return False
        if rhi_apart and stretch.end and self.sweeps and self.is_rhi != (stretch.end.sweep_mode == RHI):
            return False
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


def share_out(stretches: Iterable[Stretch], *, rhi_apart: bool) -> list[Volume]:
    volumes: list[Volume] = []
    for stretch in stretches:
        if not any(volume.take(stretch, rhi_apart=rhi_apart) for volume in volumes):
            volumes.append(Volume(stretch))
    return volumes
