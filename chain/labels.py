"""The last step of the chain: numbering rays, finding sweeps, and saying what couldn't be computed."""

import uuid

import structlog

from ..config.checks import Uncertainty
from ..processing.sweep_finder import SweepEnd, SweepFinder
from ..processing.values import Ray

log = structlog.get_logger()


class Labeller:
    """`uncertainty` may be replaced between rays."""

    def __init__(self, uncertainty: Uncertainty | None = None) -> None:
        self.uncertainty = uncertainty or Uncertainty()
        self.run = uuid.uuid4().hex
        self.rays = 0
        self.misfires = 0
        self._sweeps = SweepFinder()
        self._explained: set[str] = set()

    def add(self, ray: Ray) -> list[Ray | SweepEnd]:
        """The ray, and any sweep boundary before or after it, in order."""
        ray.run, ray.sequence = self.run, self.rays
        self.rays += 1
        self.misfires += ray.misfires
        for reason in ray.unavailable.values():
            if reason not in self._explained:
                self._explained.add(reason)
                names = [name for name, why in ray.unavailable.items() if why == reason]
                log.warning("not computed", fields=", ".join(names), reason=reason)
        before, after = self._sweeps.add(ray)
        return [each for each in (self._stamped(before), ray, self._stamped(after)) if each is not None]

    def flush(self) -> list[Ray | SweepEnd]:
        end = self._stamped(self._sweeps.flush())
        return [end] if end else []

    def _stamped(self, end: SweepEnd | None) -> SweepEnd | None:
        if end:
            end.systematic_dbzh_db = self.uncertainty.systematic_dbzh_db
            end.systematic_rate_percent = self.uncertainty.systematic_rate_percent
        return end
