"""The merge as the settings ask for it, and over files."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ..archive.mosaic import is_mosaic
from ..config import network
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from ..processing.network import backward
from ..processing.network.grid import Circle, Grid
from ..processing.network.merge import identity, merge
from ..processing.network.mosaic import Mosaic, Status
from ..processing.network.tilt import Tilt, obstacle
from ..processing.sweep import Sweep
from .mosaic_input import read_sweeps


@dataclass
class Merged:
    mosaic: Mosaic
    # A sentence for each thing that was left out.
    left_out: list[str]


@dataclass
class _Radar:
    name: str
    # Those that no other repeats.
    tilts: list[Tilt]
    # The time and the file of each, repeated or not.
    read: list[tuple[float, Path]]


def grid_from(settings: network.Mosaic, circles: Sequence[Circle]) -> Grid:
    """The grid that [mosaic] describes. What it leaves open is made to suit those radars."""
    if settings.bounds_m is None:
        return Grid.covering(circles, settings.spacing_m, settings.crs)
    check_grid(settings)
    assert settings.crs
    return Grid.within(settings.crs, settings.bounds_m, settings.spacing_m)


def check_grid(settings: network.Mosaic) -> None:
    """As far as that can be done with no radar."""
    if settings.bounds_m is not None:
        west, south, east, north = settings.bounds_m if len(settings.bounds_m) == 4 else (0, 0, 0, 0)
        if settings.crs is None:
            raise InputError("mosaic.bounds_m needs mosaic.crs, the projection that its numbers are in")
        if west >= east or south >= north:
            raise InputError("mosaic.bounds_m holds no area; write it as [west, south, east, north]")
    if settings.crs is not None:
        Grid.within(settings.crs, settings.bounds_m or (0, 0, 1, 1), settings.spacing_m)


def unfit(sweep: Sweep, settings: network.Mosaic) -> str | None:
    """Why a sweep is left out, in words that follow "it is"."""
    if reason := obstacle(sweep):
        return reason
    if sweep.rays[len(sweep.rays) // 2].elevation > settings.max_elevation_deg:
        return f"above mosaic.max_elevation_deg, {settings.max_elevation_deg:g}°"
    return None


def nearest_in_time(tilts: Iterable[Tilt], time: float | None) -> list[Tilt]:
    """Without those that a sweep nearer to that time, or else a later one, repeats."""
    kept: list[Tilt] = []
    for tilt in sorted(tilts, key=lambda each: -each.time if time is None else abs(each.time - time)):
        if not any(better.repeats(tilt) for better in kept):
            kept.append(tilt)
    return kept


def merge_files(
    paths: Sequence[Path],
    settings: Settings,
    time: float | None = None,
    on_progress: Callable[[float], object] = lambda _: None,
) -> Merged:
    """Each radar's sweeps nearest to `time`, or by default its latest."""
    wanted = settings.mosaic
    check_grid(wanted)
    _check_one_place(paths, settings)
    radars: dict[object, _Radar] = {}
    passed: Counter[tuple[Path, str]] = Counter()
    for index, path in enumerate(paths):
        for tilt in _tilts_in(path, settings, passed):
            radar = radars.setdefault(identity(tilt.setup.site), _Radar(tilt.radar, [], []))
            radar.tilts = nearest_in_time([*radar.tilts, tilt], time)
            radar.read.append((tilt.time, path))
        on_progress((index + 1) / (len(paths) + 1))
    left_out = [_passed_over(*key, count) for key, count in passed.items()]
    if not radars:
        reasons = "; ".join(left_out[:3]) or f"{paths[0]} holds no sweep"
        raise InputError(f"nothing to merge: {reasons}; give files with PPI or sector sweeps")
    tilts = _of_one_time(radars, time, settings, left_out)
    grid = grid_from(wanted, [tilt.circle for tilt in tilts])
    zr = settings.rain.zr_a, settings.rain.zr_b
    tilts = backward.corrected(tilts, grid, wanted.method, wanted.backward_rounds, zr)
    mosaic = merge(tilts, grid, wanted.method, wanted.fields, time)
    if (mosaic.status == Status.OUTSIDE).all():
        raise InputError("no radar reaches the grid; check mosaic.bounds_m and mosaic.crs")
    return Merged(mosaic, left_out)


def _tilts_in(path: Path, settings: Settings, passed: Counter[tuple[Path, str]]) -> Iterator[Tilt]:
    """What is unfit is counted in `passed`, by its reason."""
    if is_mosaic(path):
        passed[path, ""] += 1
        return
    for sweep in read_sweeps(path, settings):
        if reason := unfit(sweep, settings.mosaic):
            passed[path, reason] += 1
        else:
            yield Tilt.of(sweep, (*settings.mosaic.fields, *backward.ALSO_READ))


def _shared_time(radars: Collection[_Radar], age_s: float) -> float:
    """The time that most radars share, so that one wrong clock doesn't cost all the others."""

    def company(moment: float) -> tuple[int, float]:
        return sum(any(abs(tilt.time - moment) <= age_s for tilt in own.tilts) for own in radars), moment

    return max((max(tilt.time for tilt in own.tilts) for own in radars), key=company)


def _of_one_time(
    radars: dict[object, _Radar], time: float | None, settings: Settings, left_out: list[str]
) -> list[Tilt]:
    age_s = settings.mosaic.max_age_s
    moment = _shared_time(radars.values(), age_s) if time is None else time

    def near(when: float) -> bool:
        return abs(when - moment) <= age_s

    kept: list[Tilt] = []
    repeats, too_far = 0, []
    for key, radar in radars.items():
        tilts, paths = radar.tilts, [path for when, path in radar.read if near(when)]
        if time is None and any(tilt.time > moment + age_s for tilt in tilts):
            # Sweeps from after the others' time have taken the place of those that are wanted.
            again = (tilt for path in dict.fromkeys(paths) for tilt in _tilts_in(path, settings, Counter()))
            tilts = [tilt for tilt in again if identity(tilt.setup.site) == key and near(tilt.time)]
        own = nearest_in_time((tilt for tilt in tilts if near(tilt.time)), time)
        kept, repeats = kept + own, repeats + len(paths) - len(own)
        if stale := [when for when, _ in radar.read if not near(when)]:
            nearest = min(stale, key=lambda when: abs(when - moment))
            too_far.append(
                f"{radar.name}: {_sweeps(len(stale))} from {_when(nearest)}, more than "
                f"mosaic.max_age_s ({age_s:g} s) from {_when(moment)}"
            )
    if not kept:
        raise InputError(f"no sweep is near --time: {too_far[-1]}; change either")
    if repeats:
        rule = "the latest is used; --time chooses another" if time is None else "the nearest in time is used"
        left_out.append(f"{_sweeps(repeats)} that others of the same radar repeat: {rule}")
    left_out += too_far
    return kept


def _check_one_place(paths: Sequence[Path], settings: Settings) -> None:
    """One site's settings would move every radar to that site."""
    if settings.radar.latitude is None and settings.radar.longitude is None:
        return
    places: dict[object, Path] = {}
    for path in paths:
        if not is_mosaic(path) and (first := next(iter(open_file(path, settings, Health()).read()), None)):
            places.setdefault(identity(first.setup.site)[1:], path)
        if len(places) > 1:
            raise InputError(
                f"radar.latitude and radar.longitude would put {' and '.join(map(str, places.values()))} at "
                "one place; leave them out, or run xpol process with them on the file that they are for"
            )


def _passed_over(path: Path, reason: str, count: int) -> str:
    if not reason:
        return f"{path} is a mosaic already"
    return f"{path}: {_sweeps(count)}, {'as it is' if count == 1 else 'as each is'} {reason}"


def _sweeps(count: int) -> str:
    return f"{count:,} sweep{'' if count == 1 else 's'}"


def _when(time: float) -> str:
    return f"{datetime.fromtimestamp(time, UTC):%Y-%m-%d %H:%M:%S}"
