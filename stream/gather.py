"""Gathering a stream's rays into sweeps."""

from ..processing.limits import MAX_SWEEP_RAYS
from ..processing.sweep import Sweep
from ..processing.sweep_finder import RHI, SweepEnd
from ..processing.values import BETWEEN_SWEEPS, Ray


class Gatherer:
    """Holds the open sweep of each radar."""

    def __init__(self) -> None:
        self._open: dict[str, list[Ray]] = {}

    def add(self, message: Ray | SweepEnd) -> Sweep | None:
        """The sweep that this message completes, if any."""
        rays = self._open.setdefault(message.radar, [])
        if isinstance(message, SweepEnd):
            if not rays or rays[0].sweep != message.sweep:
                return None
            return Sweep(self._open.pop(message.radar), message)
        finished = None
        if rays and (
            (rays[0].run, rays[0].sweep) != (message.run, message.sweep) or len(rays) > MAX_SWEEP_RAYS
        ):
            # If no ray is missing, neither is a closing message: these rays proved not to be a sweep.
            unbroken = (rays[-1].run, rays[-1].sequence + 1) == (message.run, message.sequence)
            finished = None if unbroken else _without_end(rays)
            rays = self._open[message.radar] = []
        if message.sweep_mode != BETWEEN_SWEEPS:
            rays.append(message)
        return finished

    def take_unfinished(self) -> Sweep | None:
        while self._open:
            if rays := self._open.popitem()[1]:
                return _without_end(rays)
        return None


def _without_end(rays: list[Ray]) -> Sweep:
    """A sweep whose closing message never came."""
    first, last, middle = rays[0], rays[-1], rays[len(rays) // 2]
    end = SweepEnd(
        radar=first.radar,
        sweep=first.sweep,
        sweep_mode=last.sweep_mode,
        fixed_angle=middle.azimuth if last.sweep_mode == RHI else middle.elevation,
        rays=last.sequence - first.sequence + 1,
        first_sequence=first.sequence,
        last_sequence=last.sequence,
        start_time=first.time,
        end_time=last.time,
    )
    return Sweep(rays, end)
