"""Gathering a stream's rays into sweeps."""

from collections.abc import Sequence

import numpy as np

from ..processing.geometry import wrap_deg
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
    azimuths, elevations = [ray.azimuth for ray in rays], [ray.elevation for ray in rays]
    return Sweep(rays, missing_end(rays[0], rays[-1], azimuths, elevations))


def missing_end(first: Ray, last: Ray, azimuths: Sequence[float], elevations: Sequence[float]) -> SweepEnd:
    """For a sweep whose closing message never came, given the angles of the rays that did."""
    if last.sweep_mode == RHI:
        fixed_angle = (first.azimuth + np.median(wrap_deg(np.subtract(azimuths, first.azimuth)))) % 360
    else:
        fixed_angle = np.median(elevations)
    return SweepEnd(
        radar=first.radar,
        sweep=first.sweep,
        sweep_mode=last.sweep_mode,
        fixed_angle=float(fixed_angle),
        rays=last.sequence - first.sequence + 1,
        first_sequence=first.sequence,
        last_sequence=last.sequence,
        start_time=first.time,
        end_time=last.time,
    )
