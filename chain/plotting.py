"""The rays for a picture: one sweep of any file, with the fields that it lacks worked out by the chain."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from msgspec.structs import asdict, replace

from ..archive.accumulation import is_accumulation
from ..archive.charts.panels import Look
from ..archive.charts.sweeps import Picture, draw_sweep
from ..archive.mosaic import is_mosaic
from ..archive.targets import check_target
from ..config.settings import Settings
from ..drivers.files import open_file
from ..drivers.source import Health
from ..processing.errors import InputError
from ..processing.fields import FIELDS, in_table_order
from ..processing.flags import Flag
from ..processing.sweep import Sweep
from ..processing.sweep_finder import SweepFinder
from ..processing.values import Measurement, Ray
from ..stream.gather import Gatherer

# Gates of one field: a day of a fixed beam at 1 ray in 2 s, with 1,000 gates.
MAX_GATES = 45_000_000
_LISTED = 12


@dataclass
class Drawn:
    # ppi, sector, rhi, time_height, mosaic or accumulation.
    kind: str
    title: str
    fields: list[str]
    # Those that the file doesn't hold.
    computed: list[str] = field(default_factory=list)
    more_sweeps: bool = False


@dataclass
class _Reader:
    settings: Settings
    wanted: Sequence[str]
    where: Sequence[str]
    on_progress: Callable[[float], object]
    # The field for each name in `where`, and for each panel's.
    filters: dict[str, str] = field(default_factory=dict)
    panels: dict[str, str] = field(default_factory=dict)
    computed: set[str] = field(default_factory=set)
    # Every field that some ray had, and why others are absent.
    offered: set[str] = field(default_factory=set)
    reasons: dict[str, str] = field(default_factory=dict)
    progress: float = 0.0

    def sweeps(self, path: Path) -> Iterator[Sweep]:
        finder, gatherer, chain = SweepFinder(), Gatherer(), _lazy_chain(path, self.settings)
        file = open_file(path, self.settings, Health())
        for sequence, measurement in enumerate(file.read()):
            ray = self._ray(measurement, chain)
            ray.sequence, self.progress = sequence, file.progress
            self.on_progress(file.progress)
            before, after = finder.add(ray)
            yield from filter(None, (gatherer.add(each) for each in (before, ray, after) if each is not None))
        if (end := finder.flush()) and (last := gatherer.add(end)):
            yield last

    def _ray(self, measurement: Measurement, chain: Callable[[Measurement], Ray]) -> Ray:
        stored = measurement.fields if isinstance(measurement, Ray) else {}
        ray = measurement if isinstance(measurement, Ray) else chain(measurement)
        if not self.panels:
            self.panels = panels_of(self.wanted, list(ray.fields))
            self.filters = {word: _spelled(word, ray.fields) for word in self.where}
        names = {*self.panels.values(), *self.filters.values()}
        if ray is measurement and names & set(FIELDS) - set(stored):
            ray = chain(measurement)
        fields = ray.fields | stored
        self.computed |= names - set(stored)
        self.offered.update(fields)
        self.reasons |= ray.unavailable
        given = {key: value for key, value in asdict(self.settings.radar).items() if value is not None}
        setup = replace(ray.setup, site=replace(ray.setup.site, **given))
        # Copies, since a view would keep its whole block in memory.
        return replace(
            ray, setup=setup, fields={name: fields[name].copy() for name in {*names, "FLAGS"} & set(fields)}
        )


def _lazy_chain(path: Path, settings: Settings) -> Callable[[Measurement], Ray]:
    """Loaded only when it is needed, as the kernels take longer to load than a picture to draw."""

    @cache
    def loaded() -> Callable[[Measurement], Ray]:
        from .readings import chain_for

        return chain_for(path, settings)

    return lambda measurement: loaded()(measurement)


def panels_of(wanted: Sequence[str], held: Sequence[str]) -> dict[str, str]:
    """Names may be in any letter case, and that of a flag shows that bit of FLAGS."""
    if not wanted:
        name = next(each for each in ("DBZH_CORR", "DBZH", *in_table_order(held)) if each in held)
        return {name: name}
    panels: dict[str, str] = {}
    for name in (_spelled(word, held) for word in wanted):
        is_flag = name not in held and name.upper() in Flag.__members__
        panels |= {name.lower(): "FLAGS"} if is_flag else {name: name}
    return panels


def _spelled(word: str, held: Collection[str]) -> str:
    return word if word in held else {name.upper(): name for name in (*held, *FIELDS)}.get(word.upper(), word)


def draw_files(
    paths: Sequence[Path],
    target: Path,
    settings: Settings,
    wanted: Sequence[str],
    number: int | None,
    look: Look,
    on_progress: Callable[[float], object],
) -> Drawn:
    """With no `number`, it is the first sweep, and for a fixed beam all that follow in its direction."""
    check_target(target, paths)
    if _is_map(paths[0]):
        from .plotting_maps import draw_map

        if paths[1:] or number:
            raise InputError(f"{paths[0]} is one map; draw it by itself, and with no --sweep")
        return Drawn(*draw_map(paths[0], target, wanted, look))
    reader = _Reader(settings, wanted, list(look.where), on_progress)
    sweeps = reader.sweeps(paths[0])
    first = _numbered(paths[0], sweeps, number or 0)
    rays, more = list(first.rays), reader.progress < 1
    if number is None and first.kind == "time_height":
        more = not _extend(rays, first, sweeps, paths[0])
    for path in paths[1:]:
        if (
            first.kind != "time_height"
            or number is not None
            or not _extend(rays, first, reader.sweeps(path), path)
        ):
            raise InputError(
                f"{paths[0]} and {path} can't share a picture: only files of one fixed beam, with the same "
                "gates, are joined; draw one file at a time"
            )
    for name in (*reader.panels.values(), *reader.filters.values()):
        if not any(name in ray for ray in rays):
            why = f" ({reader.reasons[name]})" if name in reader.reasons else ""
            others = ", ".join(in_table_order(sorted(reader.offered - {name})))
            raise InputError(f"{paths[0]} has no field {name[:60]}{why}; choose from {others}")
    picture = Picture(rays, first.mode)
    where = {reader.filters[word]: span for word, span in look.where.items()}
    title = draw_sweep(target, picture, reader.panels, dataclasses.replace(look, where=where))
    return Drawn(picture.kind, title, list(reader.panels), in_table_order(reader.computed), more)


def _is_map(path: Path) -> bool:
    return path.is_file() and (is_mosaic(path) or is_accumulation(path))


def _picture(sweep: Sweep) -> Picture:
    """Without the rays that were taken on the way to the sweep."""
    return Picture(
        [ray for ray in sweep.rays if not ray.beam.scan.transition] or sweep.rays, sweep.end.sweep_mode
    )


def _numbered(path: Path, sweeps: Iterator[Sweep], number: int) -> Picture:
    seen = []
    for index, sweep in enumerate(sweeps):
        if index == number:
            return _picture(sweep)
        seen.append(f"{index} at {sweep.end.fixed_angle:.1f}°")
    if not seen:
        raise InputError(f"{path} has only rays between sweeps; draw a file that holds a sweep")
    listed = ", ".join(seen if len(seen) <= _LISTED else [*seen[: _LISTED - 1], "…", seen[-1]])
    raise InputError(f"{path} has no sweep {number}; give --sweep one of {listed}")


def _extend(rays: list[Ray], first: Picture, sweeps: Iterator[Sweep], path: Path) -> bool:
    """Whether every one of the sweeps was of the same fixed beam."""
    every = True
    for picture in map(_picture, sweeps):
        ours, theirs = first.setup, picture.setup
        if (
            (ours.site.name, ours.first_gate_m, ours.gate_spacing_m)
            == (theirs.site.name, theirs.first_gate_m, theirs.gate_spacing_m)
            and picture.kind == "time_height"
            and Picture([first.rays[0], picture.rays[0]], first.mode).kind == "time_height"
        ):
            rays += picture.rays
        else:
            every = False
        if len(rays) * ours.gates > MAX_GATES:
            raise InputError(f"with {path}, the picture passes {MAX_GATES:,} gates; draw a shorter time")
    return every
