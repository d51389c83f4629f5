"""A level sweep as arrays that go once round the circle."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..setup import Floats, Setup
from ..statistics import Doubles, Mask
from ..sweep import Sweep
from ..sweep_finder import POINTING, RHI, VERTICAL
from .grid import Circle

# What every merge reads, if a sweep has it.
READ = ("DBZH_CORR", "RATE", "FLAGS", "PIA", "QIND", "CBB", "DBZH_CORR_SD", "RATE_SD")
STEEPEST_DEG = 45.0
_LEAST_RAYS = 3
_FURTHEST_M = 1_000_000.0
SAME_LEVEL_DEG, _OFF_LEVEL_DEG = 0.25, 1.0
# In steps between rays. A wider gap is not bridged.
_WIDEST_GAP = 2.5
# Rows that stand for a gap: enough to keep the rays on its two sides apart.
_MOST_BLANKS = 16
# A wider gap was never scanned. A narrower one is rays that were lost.
_UNSCANNED_DEG = 20.0
_KINDS = {RHI: "an RHI", VERTICAL: "a birdbath scan", POINTING: "a fixed beam"}


def circle_of(setup: Setup) -> Circle | None:
    """None unless the radar has a position on the earth, and a range."""
    latitude, longitude, reach_m = setup.site.latitude, setup.site.longitude, setup.reach_m
    if latitude is None or longitude is None or not (abs(latitude) <= 90 and abs(longitude) <= 360):
        return None
    return (latitude, longitude, reach_m) if 0 < reach_m <= _FURTHEST_M else None


def obstacle(sweep: Sweep) -> str | None:
    """Why a sweep can't go on a map, in words that follow "it is"."""
    rays, first = sweep.rays, sweep.rays[0]
    if kind := _KINDS.get(sweep.end.sweep_mode):
        return kind
    if first.setup.site.latitude is None or first.setup.site.longitude is None:
        return "from a radar with no position (set radar.latitude and radar.longitude)"
    if "DBZH_CORR" not in first and "DBZH" not in first:
        return "without reflectivity"
    elevation = rays[len(rays) // 2].elevation
    if abs(elevation) > STEEPEST_DEG:
        return "a birdbath scan" if abs(elevation - 90) < 5 else f"steeper than {STEEPEST_DEG:g}°"
    if len({round(ray.azimuth, 1) for ray in rays[:: max(len(rays) // 16, 1)]}) < _LEAST_RAYS:
        return "of too few rays"
    if not (circle_of(first.setup) and first.gate_spacing_m > 0):
        return f"off the earth, or of a range outside 0 to {_FURTHEST_M / 1000:,.0f} km"
    return None


@dataclass(frozen=True, eq=False)
class Tilt:
    """Fields are [row, gate]. The rows are the rays by azimuth, with blank rows in the gaps."""

    radar: str
    setup: Setup
    elevation_deg: float
    start_time: float
    end_time: float
    # The middle of each row, rising through less than 360°.
    azimuth_deg: Doubles
    # Where the rows meet: one more than there are rows, over just 360°.
    edges_deg: Doubles
    step_deg: float
    # Whether a row is a ray, and whether it was meant to be one.
    measured: Mask
    scanned: Mask
    fields: dict[str, Floats]

    @classmethod
    def of(cls, sweep: Sweep, names: Collection[str] = ()) -> Self:
        """With those fields besides the usual ones. The sweep must have no `obstacle`."""
        first = sweep.rays[0]
        rays = [ray for ray in sweep.rays if ray.setup.gates == first.gates]
        time, azimuth, elevation = np.array(
            [(beam.time, beam.azimuth, beam.elevation) for beam in (ray.beam for ray in rays)]
        ).T
        level = float(np.median(elevation))
        # The antenna may still have been on its way.
        settled = np.flatnonzero(abs(elevation - level) <= _OFF_LEVEL_DEG)
        if _LEAST_RAYS <= len(settled) < len(rays):
            rays, time, azimuth = [rays[index] for index in settled], time[settled], azimuth[settled]
        source, centres, edges, step_deg, scanned = _rows(azimuth % 360)
        rows: list[dict[str, Floats]] = [
            rays[index].fields if index >= 0 else {} for index in source.tolist()
        ]
        blank = np.full(first.gates, np.nan, np.float32)
        wanted = dict.fromkeys((*READ, *names, *(() if "DBZH_CORR" in first else ("DBZH", "DBZH_SD"))))
        held = [name for name in wanted if name in first]
        # One block, which is large enough to get huge pages.
        block = np.concatenate([row.get(name, blank) for name in held for row in rows], dtype=np.float32)
        fields = dict(zip(held, block.reshape(len(held), len(rows), -1), strict=True))
        when = float(time.min()), float(time.max())
        return cls(
            first.radar, first.setup, level, *when, centres, edges, step_deg, source >= 0, scanned, fields
        )

    @property
    def time(self) -> float:
        return (self.start_time + self.end_time) / 2

    @property
    def level(self) -> int:
        """The elevation, in steps that count as one."""
        return round(self.elevation_deg / SAME_LEVEL_DEG)

    @property
    def nbytes(self) -> int:
        return sum(each.nbytes for each in self.fields.values())

    @property
    def reach_m(self) -> float:
        return self.setup.reach_m

    @property
    def circle(self) -> Circle:
        return self.setup.site.latitude or 0.0, self.setup.site.longitude or 0.0, self.reach_m

    def rows_at(self, azimuth_deg: Doubles) -> NDArray[np.intp]:
        within = (azimuth_deg - self.edges_deg[0]) % 360 + self.edges_deg[0]
        rows: NDArray[np.intp] = (np.searchsorted(self.edges_deg, within, "right") - 1) % len(self.measured)
        return rows

    def repeats(self, other: "Tilt") -> bool:
        """Whether this has all but a few rays of what another of the same radar has."""
        if (
            abs(self.elevation_deg - other.elevation_deg) > SAME_LEVEL_DEG
            or other.reach_m > 1.1 * self.reach_m
        ):
            return False
        rows = self.rows_at(other.azimuth_deg[other.measured])
        # A sector's ends differ by a ray or two from one pass to the next.
        return bool((~self.measured[rows]).sum() <= min(4 + len(rows) / 100, len(rows) / 4))


def precedence(tilt: Tilt) -> tuple[int, float]:
    """Sorts one radar's tilts from the lowest up, and of those at one level, the latest first."""
    return tilt.level, -tilt.end_time


def _rows(azimuth: Doubles) -> tuple[NDArray[np.intp], Doubles, Doubles, float, Mask]:
    """Each row's ray, or −1; its middle; the edges; the usual step; and whether it was meant to be a ray."""
    # Of two rays that point alike, the later stays.
    angles, latest = np.unique(azimuth[::-1].round(3), return_index=True)
    source = len(azimuth) - 1 - latest
    gaps = np.diff(angles, append=angles[0] + 360)
    # From the rays in their own order, since a sweep that overlaps itself has its rays closer when sorted.
    moves = abs((np.diff(azimuth) + 180) % 360 - 180)
    step = max(min(float(np.median(moves)), 2 * float(np.median(gaps))), float(np.median(gaps)), 0.01)
    wide = gaps > _WIDEST_GAP * step
    starts = angles - np.roll(np.where(wide, step, gaps), 1) / 2
    after, blanks, widths = [], [], []
    for index in np.flatnonzero(wide).tolist():
        count = min(round(gaps[index] / step) - 1, _MOST_BLANKS)
        after += [index + 1] * count
        blanks += np.linspace(step / 2, gaps[index] - step / 2, count, endpoint=False).tolist()
        widths += [gaps[index]] * count
    at = np.array(after, np.intp)
    edges = np.append(np.insert(starts, at, angles[at - 1] + blanks), starts[0] + 360)
    source = np.insert(source, at, -1)
    centres = (edges[:-1] + edges[1:]) / 2
    centres[source >= 0] = angles
    scanned = np.insert(np.ones(len(angles), np.bool_), at, np.array(widths) < _UNSCANNED_DEG)
    return source, centres, edges, step, scanned
