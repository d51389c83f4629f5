"""Cutting a source's dwells again, into rays of another number of pulses."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from ..processing.geometry import wrap_deg
from ..processing.limits import check_ray_size
from ..processing.values import Dwell
from .source import Health


class Regrouper:
    def __init__(self, pulses: int, health: Health) -> None:
        self._pulses, self._health = pulses, health
        self._parts: list[Dwell] = []

    def add(self, dwell: Dwell) -> Iterator[Dwell]:
        check_ray_size(dwell.h.shape[1], self._pulses)
        if self._parts and not _follows(self._parts[-1], dwell):
            self._parts = []
            self._health.lose("incomplete")
        start = 0
        while start < dwell.pulses:
            wanted = self._pulses - sum(part.pulses for part in self._parts)
            self._parts.append(_cut(dwell, start, min(start + wanted, dwell.pulses)))
            start += wanted
            if start <= dwell.pulses:
                parts, self._parts = self._parts, []
                yield _join(parts)


def _start_time(dwell: Dwell) -> float:
    return dwell.beam.time - float(dwell.pulse_times_s[-1]) / 2


def _follows(earlier: Dwell, later: Dwell) -> bool:
    """The GPS position wanders from block to block, so the site is not compared."""
    same = (
        replace(earlier.setup, site=later.setup.site) == later.setup
        and earlier.h.shape[1] == later.h.shape[1]
    )
    return (
        same
        and abs(_start_time(later) - _start_time(earlier) - earlier.beam.dwell_s) < later.beam.dwell_s / 2
    )


def _cut(dwell: Dwell, start: int, stop: int) -> Dwell:
    times = np.append(dwell.pulse_times_s, dwell.beam.dwell_s)
    beam = dwell.beam.after(float(times[start] + times[stop - 1] - times[-2]) / 2)
    return Dwell(
        dwell.setup,
        replace(beam, dwell_s=float(times[stop] - times[start])),
        dwell.h[start:stop],
        None if dwell.v is None else dwell.v[start:stop],
        times[start:stop] - times[start],
        None if dwell.transmit is None else dwell.transmit[start:stop],
    )


def _join(parts: list[Dwell]) -> Dwell:
    first = parts[0]
    times = np.concatenate(
        [part.pulse_times_s + round(_start_time(part) - _start_time(first), 6) for part in parts]
    )
    weights = [part.pulses for part in parts]
    turned = np.average([wrap_deg(part.beam.azimuth - first.beam.azimuth) for part in parts], weights=weights)
    beam = replace(
        first.beam,
        time=_start_time(first) + float(times[-1]) / 2,
        azimuth=float(first.beam.azimuth + turned) % 360,
        elevation=float(np.average([part.beam.elevation for part in parts], weights=weights)),
        dwell_s=sum(part.beam.dwell_s for part in parts),
    )
    v = [part.v for part in parts if part.v is not None]
    transmit = [part.transmit for part in parts if part.transmit is not None]
    return Dwell(
        # The radar's filter intervals no longer line up with the ray, so the filter takes the whole of it.
        replace(first.setup, pulsing=replace(first.setup.pulsing, filter_pulses=None)),
        beam,
        np.concatenate([part.h for part in parts]),
        np.concatenate(v) if v else None,
        times,
        np.concatenate(transmit) if transmit else None,
    )
