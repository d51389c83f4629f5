"""The point-mode method over two files, or over one recording of I/Q that is processed both ways."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from ..archive.formats import identify
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from ..processing.geometry import wrap_deg
from ..processing.planes import Planes, layout
from ..processing.uncertainty.point import (
    LEAST_RATIO,
    Differences,
    Moment,
    assess,
    check_enough,
    width_classes,
)
from ..processing.values import Dwell, Ray
from .readings import blaming, read_rays
from .signal import SignalStage

_STILL_DEG = 0.2
_RUN_RAYS = 256
# The paper's short dwell, and its ratio.
_SHORT_S, _RATIO = 0.05, 17.0
_LEAST_PULSES = 8


class Assessment(Struct):
    short_dwell_s: float
    long_dwell_s: float
    ratio: float
    moments: dict[str, Moment]


def from_two_files(paths: list[Path], settings: Settings, ratio: float | None) -> Assessment:
    found = []
    for path in paths:
        differences = Differences()
        for run in _runs((ray,) for ray in read_rays(path, _unfiltered(settings))):
            with blaming(path):
                differences.add(run[0], width_classes(run[0]))
        with blaming(path):
            check_enough(differences)
            if differences.step_s <= 0:
                raise InputError("its rays all have one time, so the dwell is not known; record their times")
        found.append(differences)
    short, long = sorted(found, key=lambda each: each.step_s)
    with blaming(f"{paths[0]} and {paths[1]}"):
        ratio = ratio or long.step_s / short.step_s
        if ratio < 0.95 * LEAST_RATIO:
            raise InputError(
                f"their rays are {short.step_s:.3g} s and {long.step_s:.3g} s apart; record one with a dwell "
                f"of {LEAST_RATIO:g} or more times the other's, or give --ratio if the radar pauses"
            )
        short_s = min(short.step_s, long.step_s / ratio)
        return Assessment(short_s, short_s * ratio, ratio, assess(short, long, ratio, short_s, paired=False))


def from_one_recording(path: Path, settings: Settings, ratio: float | None) -> Assessment:
    """The short dwell is the start of each long one.

    Both then have the same time from ray to ray, in which the radar and the rain change as much.
    """
    if identify(path) != "iwrf":
        raise InputError(f"{path} holds moments at one dwell; add a file at another dwell, or give I/Q")
    settings, dwells_s = _unfiltered(settings), []

    def both_ways() -> Iterator[tuple[Ray, Ray]]:
        whole, part = SignalStage(settings), SignalStage(settings)
        for dwell in open_file(path, settings, Health()).read():
            assert isinstance(dwell, Dwell)
            with blaming(path):
                ray = whole.process(dwell)
                start = _start_of(dwell, ray, ratio)
                dwells_s.append((start.beam.dwell_s, dwell.beam.dwell_s))
                yield ray, part.process(start)

    short, long = Differences(), Differences()
    for long_planes, short_planes in _runs(both_ways()):
        classes = width_classes(long_planes)
        long.add(long_planes, classes)
        short.add(short_planes, classes)
    with blaming(path):
        check_enough(long)
        short_s, long_s = map(float, np.median(dwells_s, axis=0))
        if np.mean(abs(np.array(dwells_s) / (short_s, long_s) - 1) > 0.1) > 0.05:
            raise InputError("its dwell changes; record with one setting throughout")
        moments = assess(short, long, long_s / short_s, short_s, paired=True)
    return Assessment(short_s, long_s, long_s / short_s, moments)


def _unfiltered(settings: Settings) -> Settings:
    """A clutter filter would take more from the short dwell than from the long one."""
    return replace(settings, clutter=replace(settings.clutter, filter="none"))


def _start_of(dwell: Dwell, ray: Ray, ratio: float | None) -> Dwell:
    """Whole groups of pulses, so that the pattern stays the same."""
    times, pulses = dwell.pulse_times_s, dwell.pulses
    steps_us = np.rint(np.diff(times) * 1e6)
    group = next(n for n in range(1, pulses) if not np.any(abs(steps_us[n:] - steps_us[:-n]) > 1))
    group = max(group, ray.setup.pulsing.fft_length or 1)
    wanted = ratio or min(max(dwell.beam.dwell_s / _SHORT_S, LEAST_RATIO), _RATIO)
    count = max(int(pulses / wanted / group + 1e-6), -(-_LEAST_PULSES // group)) * group
    if count > pulses / LEAST_RATIO:
        raise InputError(
            f"its rays of {pulses} pulses can't be halved into like patterns of {_LEAST_PULSES} or more; "
            f"set pulsing.pulses_per_ray to {max(2 * pulses, 2 * _LEAST_PULSES)} or more"
        )
    return Dwell(
        dwell.setup,
        replace(dwell.beam, dwell_s=dwell.beam.dwell_s * count / pulses),
        dwell.h[:count],
        None if dwell.v is None else dwell.v[:count],
        times[:count],
        None if dwell.transmit is None else dwell.transmit[:count],
    )


def _runs(versions: Iterable[tuple[Ray, ...]]) -> Iterator[list[Planes]]:
    """Stretches in which the beam stands still, for each version of the rays."""
    run: list[tuple[Ray, ...]] = []
    for rays in versions:
        full = len(run) == _RUN_RAYS
        if run and (full or not _follows(run, rays[0])):
            yield from _planes(run)
            run = []
        run.append(rays)
    yield from _planes(run)


def _planes(run: list[tuple[Ray, ...]]) -> Iterator[list[Planes]]:
    # A scanning beam also stays put for a few rays.
    if len(run) >= 10:
        yield [Planes(each) for each in zip(*run, strict=True)]


def _follows(run: list[tuple[Ray, ...]], ray: Ray) -> bool:
    first, last = run[0][0], run[-1][0]
    moved_deg = max(abs(wrap_deg(ray.azimuth - first.azimuth)), abs(ray.elevation - first.elevation))
    usual_s = (last.time - first.time) / (len(run) - 1) if len(run) > 1 else 10.0
    # Some files give times in whole seconds.
    prompt = 0 <= ray.time - last.time <= max(2.5 * usual_s, 1.0)
    return moved_deg <= _STILL_DEG and prompt and layout(ray) == layout(first)
