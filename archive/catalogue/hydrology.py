"""A file's hydrological metadata: the thesis's Table 4.3, and how hard it rained, for each ten minutes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...config.products import Rain
from ...processing.flags import Flag, flagged
from ...processing.geometry import beam_height_m
from ...processing.setup import Floats, Setup
from ...processing.sweep import stack
from ...processing.values import Ray
from .schema import RAIN_DBZ, SECTORS, SLOT_S, STATISTICS, member

# The best of each that a file has.
_MEASURED = ("DBZH", "DBTH")
_CORRECTED = ("DBZH_CORR", *_MEASURED)
FIELDS_READ = (*_CORRECTED, "ZDR", "RATE", "RHOHV", "FLAGS")

# An intensity counts only if every gate of a patch this large reaches it. A mast or a bird fills none.
PATCH_RAYS, PATCH_GATES, PATCH_M = 3, 3, 500.0
MIN_RHOHV = 0.8
MAX_HEIGHT_M = 3_000.0
# Past this, a file with no RATE is taken to hold hail.
HAIL_DBZ = 55.0
_NOT_RAIN = Flag.CLUTTER_REMAINS | Flag.NON_WEATHER | Flag.SECOND_TRIP_REMAINS
_BATCH_VALUES = 1 << 18
# No echo comes near this, in any of the units. Such a value is a writer's code for "missing".
_ABSURD = 900.0


@dataclass
class _Slot:
    start_s: float = math.inf
    end_s: float = -math.inf
    # As [quantity, sector, statistic], with sums in place of the means.
    sums: NDArray[np.float64] = field(
        default_factory=lambda: np.tile([0, -np.inf, np.inf, 0, 0, 0, 0], (2, len(SECTORS), 1))
    )
    # As [dBZ or mm/h, sector].
    peaks: NDArray[np.float64] = field(default_factory=lambda: np.full((2, len(SECTORS)), -np.inf))
    peak_place: tuple[float | None, float | None] = (None, None)
    wet_gates: int = 0
    low_gates: int = 0

    def row(self, slot_s: int) -> dict[str, Any]:
        row: dict[str, Any] = {"slot_s": slot_s, "start_s": self.start_s, "end_s": self.end_s}
        row["peak_azimuth_deg"], row["peak_range_km"] = self.peak_place
        row["cover"] = round(self.wet_gates / self.low_gates, 4) if self.low_gates else None
        for unit, peaks in zip(("dbz", "mm_h"), self.peaks.tolist(), strict=True):
            row[f"peak_{unit}"] = round(max(peaks), 2) if math.isfinite(max(peaks)) else None
            row |= {f"peak_{unit}_bin{n}": _hundredths(peak) for n, peak in zip(SECTORS, peaks, strict=True)}
        for quantity, sectors in zip(("zh", "zdr"), self.sums.tolist(), strict=True):
            for sector, (rays, most, least, *sums) in zip(SECTORS, sectors, strict=True):
                values = (most, least, *(each / rays if rays else math.nan for each in sums))
                for name, value in zip(STATISTICS, (int(rays), *map(_hundredths, values)), strict=True):
                    row[member(name, quantity, sector)] = value
        return row


def _hundredths(value: float) -> int | None:
    return round(100 * value) if math.isfinite(value) else None


class Tally:
    """Takes a file's rays in order, and holds a bounded batch of them."""

    def __init__(self) -> None:
        self._slots: dict[int, _Slot] = {}
        self._batch: list[Ray] = []
        # The last rays of the batch before, which share patches with this one's first.
        self._before: list[Ray] = []

    def add(self, ray: Ray) -> None:
        if self._batch:
            last = self._batch[-1]
            alike = _gates(ray.setup) == _gates(last.setup)
            if not alike or _slot_s(ray) != _slot_s(last) or len(self._batch) * ray.gates >= _BATCH_VALUES:
                self._flush(more=alike)
        self._batch.append(ray)

    def finish(self) -> list[dict[str, Any]]:
        """The rows of the table `parts`."""
        if self._batch:
            self._flush(more=False)
        return [slot.row(slot_s) for slot_s, slot in sorted(self._slots.items())]

    def _flush(self, more: bool) -> None:
        rays, self._batch = self._batch, []
        slot = self._slots.setdefault(_slot_s(rays[0]), _Slot())
        times = [ray.time for ray in rays]
        slot.start_s, slot.end_s = min(slot.start_s, *times), max(slot.end_s, *times)
        for sums, names in zip(slot.sums, (_MEASURED, ("ZDR",)), strict=True):
            plane = _plane(rays, names)
            for totals, gates in zip(sums, _sectors(rays[0].gates), strict=True):
                _add_statistics(totals, plane[:, gates])
        rays = self._before + rays
        if len(rays) >= PATCH_RAYS or not more:
            _add_rain(slot, rays)
        self._before = rays[1 - PATCH_RAYS :] if more else []


def _slot_s(ray: Ray) -> int:
    return int(ray.time // SLOT_S) * SLOT_S


def _gates(setup: Setup) -> tuple[int, float, float]:
    return setup.gates, setup.first_gate_m, setup.gate_spacing_m


def _sectors(gates: int) -> list[slice]:
    """Equal fifths of the ray. A gate belongs to the one that holds its centre."""
    edges = [math.ceil(gates * sector / len(SECTORS) - 0.5) for sector in (0, *SECTORS)]
    return list(map(slice, edges, edges[1:]))


def _plane(rays: Sequence[Ray], names: Sequence[str]) -> Floats:
    name = next((name for name in names if any(name in ray for ray in rays)), names[0])
    values = stack(rays, name, rays[0].gates)
    values[np.abs(values) > _ABSURD] = np.nan
    return values


def _add_statistics(totals: NDArray[np.float64], values: Floats) -> None:
    values = values[np.isfinite(values).any(axis=1)].astype(np.float64)
    if not values.size:
        return
    most, least = np.nanmax(values, axis=1), np.nanmin(values, axis=1)
    totals[:3] = totals[0] + len(values), max(totals[1], most.max()), min(totals[2], least.min())
    totals[3:] += most.sum(), np.nanmean(values, axis=1).sum(), least.sum(), np.nanstd(values, axis=1).sum()


def _add_rain(slot: _Slot, rays: Sequence[Ray]) -> None:
    setup = rays[0].setup
    low = np.array([beam_height_m(setup.range_m, ray.elevation) <= MAX_HEIGHT_M for ray in rays])
    rain = low & ~(_plane(rays, ("RHOHV",)) < MIN_RHOHV)
    rain &= ~flagged(stack(rays, "FLAGS", setup.gates), _NOT_RAIN)
    shape = (
        min(PATCH_RAYS, len(rays)),
        min(max(PATCH_GATES, math.ceil(PATCH_M / setup.gate_spacing_m - 0.01)), setup.gates),
    )

    def held(names: Sequence[str]) -> Floats:
        values = _plane(rays, names)
        return _least_of_patches(np.where(rain & np.isfinite(values), values, -np.inf), *shape)

    dbz = held(_CORRECTED)
    if any("RATE" in ray for ray in rays):
        rate = held(("RATE",))
    else:
        law = Rain()
        rate = (10 ** (np.minimum(dbz, HAIL_DBZ) / 10) / law.zr_a) ** (1 / law.zr_b)
        rate[np.isinf(dbz)] = -np.inf
    if dbz.max() > slot.peaks[0].max():
        ray, gate = divmod(int(dbz.argmax()), setup.gates)
        slot.peak_place = (
            round(rays[ray + shape[0] // 2].azimuth, 1),
            round(setup.range_m.item(gate) / 1e3, 2),
        )
    for peaks, plane in zip(slot.peaks, (dbz, rate), strict=True):
        np.maximum(peaks, [plane[:, each].max(initial=-np.inf) for each in _sectors(setup.gates)], out=peaks)
    slot.wet_gates += int(np.count_nonzero(dbz >= RAIN_DBZ))
    slot.low_gates += int(np.count_nonzero(low[shape[0] - 1 :]))


def _least_of_patches(values: Floats, rays: int, gates: int) -> Floats:
    """The least value of each patch, at its middle gate. There is a row for each run of rays."""
    rows, width = values.shape[0] - rays + 1, values.shape[1] - gates + 1
    across = reduce(np.minimum, (values[at : at + rows] for at in range(rays)))
    least = np.full(across.shape, -np.inf, np.float32)
    least[:, gates // 2 : gates // 2 + width] = reduce(
        np.minimum, (across[:, at : at + width] for at in range(gates))
    )
    return least
