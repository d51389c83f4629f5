"""The rain of a period as frames on one grid, from the sweeps of any radars or from mosaics."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ..archive.mosaic import is_mosaic, read_mosaic
from ..config.dates import Period, iso_time
from ..config.settings import Settings
from ..processing.errors import InputError
from ..processing.geometry import beam_height_m
from ..processing.network.grid import Grid
from ..processing.network.merge import identity, merge_views
from ..processing.network.mosaic import Mosaic
from ..processing.network.tilt import SAME_LEVEL_DEG, Tilt
from ..processing.network.view import View, view_of
from ..processing.rainfall.timeline import Look, Timeline
from ..processing.rainfall.totals import Frame
from ..processing.statistics import Mask
from .mosaic import check_grid, grid_from, unfit
from .mosaic_input import read_sweeps
from .rainfall_files import Entry, Files

# Higher ones would add next to nothing, at the cost of a merge each.
_LOWEST_ELEVATIONS = 3
# Each new sweep means a merge of all the radars. More than these take their turns together.
_FEW_RADARS, _TURN_S = 4, 30.0
# A volume's file may hold its sweeps by elevation, and not by time.
_OUT_OF_ORDER_S = 900.0
# Shorter gaps are the rounding of the times.
_LEAST_GAP_S = 1.0


class Limits(NamedTuple):
    # A longer pause is a gap. A beam that is higher above its radar may have passed over the rain.
    max_gap_s: float
    max_height_m: float


class Account(Struct):
    """What a result rests on. Times are Unix seconds."""

    start: float
    end: float
    # The share of the period for which there is any data, and the times that have none.
    coverage: float
    gaps: list[tuple[float, float]]
    # The longest time between two sweeps that was not taken for a gap.
    longest_step_s: float
    files: int
    radars: list[tuple[str, float, float]]
    left_out: list[str]


@dataclass(eq=False)
class _Scan:
    tilt: Tilt
    # The whole degrees of azimuth that it has rays for.
    degrees: Mask

    @classmethod
    def of(cls, tilt: Tilt) -> "_Scan":
        return cls(tilt, tilt.scanned[tilt.rows_at(np.arange(0.5, 360))])


_Look = Look[_Scan | Mosaic]


def _repeats(one: _Scan | Mosaic, other: _Scan | Mosaic) -> bool:
    if isinstance(one, Mosaic) or isinstance(other, Mosaic):
        return True
    return (
        identity(one.tilt.setup.site) == identity(other.tilt.setup.site)
        and abs(one.tilt.elevation_deg - other.tilt.elevation_deg) <= SAME_LEVEL_DEG
        and bool((one.degrees & other.degrees).sum() >= 0.7 * (one.degrees | other.degrees).sum())
    )


class Rainfall:
    def __init__(self, paths: Sequence[Path], settings: Settings, period: Period, limits: Limits) -> None:
        max_gap_s, self._max_height_m = limits
        check_grid(settings.mosaic)
        self._settings, self._period, self._max_gap_s = settings, period, max_gap_s
        self._files = files = Files(paths, settings, period, max_gap_s)
        self.grid = self._grid()
        many = len(files.places) > _FEW_RADARS
        self._timeline = Timeline[_Scan | Mosaic](max_gap_s, _repeats, _TURN_S if many else 0.0)
        self._radars: dict[object, tuple[str, float, float]] = {}
        self._views: dict[object, tuple[list[Tilt], View]] = {}
        self._covered: list[list[float]] = []
        self._used = 0

    def _grid(self) -> Grid:
        files, radar = self._files, self._settings.radar
        if files.mosaic and files.circles:
            raise InputError(
                f"{files.mosaic} is a mosaic, and {next(iter(files.circles.values()))} holds sweeps; give "
                "files of one kind"
            )
        if files.mosaic:
            return read_mosaic(files.mosaic, ()).grid
        if not files.circles:
            raise self._nothing()
        if len(files.places) > 1 and (radar.latitude, radar.longitude) != (None, None):
            first, second, *_ = files.places.values()
            raise InputError(
                f"radar.latitude and radar.longitude would put {first} and {second} at one place; leave them "
                "out"
            )
        return grid_from(self._settings.mosaic, list(files.circles))

    def _nothing(self) -> InputError:
        files = self._files
        reasons = "; ".join(files.notes.first[:3])
        if self._period != Period() and files.earliest <= files.latest:
            return InputError(
                f"no sweep lies in the period: the files start from {iso_time(files.earliest)} to "
                f"{iso_time(files.latest)}; change --from, --to or --zone{reasons and f' ({reasons})'}"
            )
        return InputError(
            f"no rain to add up: {reasons or 'there are no files'}; give PPI or sector sweeps, or mosaics"
        )

    def frames(self, on_progress: Callable[[float], object] = lambda _: None) -> Iterator[Frame]:
        first = max(self._period.start, self._files.earliest)
        length_s = max(min(self._period.end, self._files.latest) - first, 1)
        for since, until, holding in self._timeline.spans(self._looks()):
            start, end = max(since, self._ends()[0]), min(until, self._ends()[1])
            if end <= start:
                continue
            mosaic = (
                holding[0] if isinstance(holding[0], Mosaic) else self._merged(holding, (start + end) / 2)
            )
            for source in mosaic.sources:
                place = round(source.latitude, 3), round(source.longitude, 3)
                self._radars[source.radar, place] = source.radar, source.latitude, source.longitude
            if self._covered and start - self._covered[-1][1] < _LEAST_GAP_S:
                self._covered[-1][1] = end
            else:
                self._covered.append([start, end])
            yield Frame(start, end, mosaic["RATE"], mosaic.fields.get("RATE_SD"))
            on_progress(min(max((end - first) / length_s, 0), 1))
        if not self._covered:
            raise self._nothing()

    def _ends(self) -> tuple[float, float]:
        """An open end of the period is that of the data."""
        (start, end), first, last = self._period, self._timeline.first, self._timeline.last
        return start if math.isfinite(start) else first, end if math.isfinite(end) else last

    def account(self) -> Account:
        """Once the frames have been taken."""
        start, end = self._ends()
        times = [start, *(time for span in self._covered for time in span), end]
        gaps = [(a, b) for a, b in zip(times[::2], times[1::2], strict=True) if b - a >= _LEAST_GAP_S]
        return Account(
            start=start,
            end=end,
            coverage=1 - sum(b - a for a, b in gaps) / (end - start),
            gaps=gaps,
            longest_step_s=self._timeline.longest_step_s,
            files=self._used,
            radars=sorted(self._radars.values()),
            left_out=self._files.notes.lines(),
        )

    def _looks(self) -> Iterator[_Look]:
        """In order of time, with a file open only while its turn has come."""
        waiting: list[tuple[float, int, _Look, Iterator[_Look]]] = []
        serial = count()

        def queue(rest: Iterator[_Look]) -> None:
            if look := next(rest, None):
                heapq.heappush(waiting, (look.time, next(serial), look, rest))

        def up_to(time: float) -> Iterator[_Look]:
            while waiting and waiting[0][0] <= time:
                *_, look, rest = heapq.heappop(waiting)
                yield look
                queue(rest)

        for entry in self._files.entries():
            yield from up_to(entry.start)
            queue(self._read(entry))
        yield from up_to(math.inf)

    def _read(self, entry: Entry) -> Iterator[_Look]:
        used = False
        try:
            for look in self._mosaic(entry.path) if self._files.mosaic else self._scans(entry.path):
                if look.time > self._period.end + self._max_gap_s + _OUT_OF_ORDER_S:
                    break
                if self._period.start - self._max_gap_s <= look.time <= self._period.end + self._max_gap_s:
                    self._used, used = self._used + (not used), True
                    yield look
        except InputError as error:
            # One bad file in a month is a gap, and is said to be.
            self._files.notes.add(str(error))

    def _mosaic(self, path: Path) -> Iterator[_Look]:
        mosaic = read_mosaic(path, ("RATE", "RATE_SD"))
        if "RATE" not in mosaic or mosaic.grid != self.grid:
            fault = f"has another grid than {self._files.mosaic}" if "RATE" in mosaic else "has no RATE"
            raise InputError(f"{path} {fault}")
        yield Look(mosaic, mosaic.time, mosaic.time)

    def _scans(self, path: Path) -> Iterator[_Look]:
        if is_mosaic(path):
            raise InputError(f"{path} is a mosaic among sweeps")
        for sweep in read_sweeps(path, self._settings):
            reason = unfit(sweep, self._settings.mosaic) or (
                "RATE" not in sweep.rays[0] and "without a rain rate"
            )
            if reason:
                self._files.notes.add(f"each sweep of {sweep.end.radar} that is {reason}")
                continue
            tilt = Tilt.of(sweep)
            aloft = beam_height_m(tilt.setup.range_m, tilt.elevation_deg) > self._max_height_m
            tilt.fields["RATE"][:, aloft] = np.nan
            if not self._settings.mosaic.bounds_m and not self._fits(tilt):
                self._files.notes.add(
                    f"the far gates of {tilt.radar}, whose range changed; set mosaic.bounds_m"
                )
            yield Look(_Scan.of(tilt), tilt.start_time, tilt.end_time)

    def _fits(self, tilt: Tilt) -> bool:
        (x_m, y_m), (west, south, east, north) = self.grid.to_map(*tilt.circle[:2]), self.grid.bounds_m
        return 0.95 * tilt.reach_m <= min(
            float(each) for each in (x_m - west, east - x_m, y_m - south, north - y_m)
        )

    def _merged(self, holding: Sequence[_Scan | Mosaic], time: float) -> Mosaic:
        radars: dict[object, list[Tilt]] = {}
        for tilt in (each.tilt for each in holding if isinstance(each, _Scan)):
            radars.setdefault(identity(tilt.setup.site), []).append(tilt)
        views = {}
        for key, tilts in radars.items():
            levels = sorted({tilt.level for tilt in tilts})[:_LOWEST_ELEVATIONS]
            tilts = [tilt for tilt in tilts if tilt.level in levels]
            kept = self._views.get(key)
            views[key] = kept if kept and kept[0] == tilts else (tilts, view_of(tilts, self.grid))
        self._views = views
        return merge_views(
            [view for _, view in views.values()], self.grid, self._settings.mosaic.method, time
        )
