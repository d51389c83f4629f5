"""CfRadial 1, read in slices with netCDF4.

xradar's reader is not used for this format: it drops the rays between sweeps, and misreads time units that
end in a zone offset.
"""

import re
from collections.abc import Container, Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from dateutil import parser

from ...processing.errors import InputError
from ...processing.limits import check_ray_size
from ...processing.setup import Floats, Site
from ...processing.text import clean_name
from ...processing.values import BETWEEN_SWEEPS
from . import blocks
from .blocks import Block, Doubles, text
from .choice import chosen
from .netcdf import Numbers

_SECONDS = {"second": 1.0, "sec": 1.0, "s": 1.0, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_SECONDS |= {"minute": 60.0, "hour": 3600.0, "day": 86400.0}
_NEEDED = ("time", "range", "azimuth", "elevation", "sweep_start_ray_index", "sweep_end_ray_index")


def read_blocks(path: Path, only: Container[str] | None = None) -> Iterator[Block]:
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        found, numbers = file.variables, Numbers(file)
        if missing := [name for name in _NEEDED if name not in found]:
            raise InputError(f"it is netCDF but not CfRadial: it has no variable {missing[0]}")
        # The library reads a classic file that is cut short as if zeros followed.
        if file.data_model.startswith("NETCDF3") and path.stat().st_size < sum(
            each.size * each.dtype.itemsize for each in found.values()
        ):
            raise InputError("it is cut short; copy it again")
        planes = {
            name: each
            for name, each in found.items()
            if each.dimensions in (("time", "range"), ("n_points",)) and np.issubdtype(each.dtype, np.number)
        }
        planes = chosen(planes, vars, only)
        for plane in planes.values():
            _bound_cache(file, plane)
        described = {name: vars(each) for name, each in planes.items()}
        per_ray = [name for name in blocks.PER_RAY if name in found and found[name].dimensions == ("time",)]
        site, rays = _site(file, numbers), len(found["time"])
        epoch, step_s = time_units(text(getattr(found["time"], "units", "")))
        check_ray_size(len(found["range"]))
        in_km = text(getattr(found["range"], "units", "")).lower().startswith(("km", "kilomet"))
        axis_m = numbers.whole("range") * (1000 if in_km else 1)
        for label, (sweep, start, stop) in enumerate(_stretches(numbers, rays)):
            mode = BETWEEN_SWEEPS
            if sweep is not None:
                angles = (numbers.rows(name, start, stop) for name in ("azimuth", "elevation"))
                mode = blocks.sweep_mode(_word(found, "sweep_mode", sweep), *angles)
            range_m = _ranges(numbers, axis_m, start, stop)
            for span in blocks.spans(start, stop, len(range_m)):
                rows = span.start, span.stop
                yield Block(
                    site,
                    range_m,
                    label,
                    mode,
                    fixed_angle=None if sweep is None else numbers.first("fixed_angle", sweep, 1),
                    prt_mode="" if sweep is None else _word(found, "prt_mode", sweep),
                    ends_sweep=span.stop == stop,
                    time=epoch + step_s * numbers.rows("time", *rows),
                    azimuth=numbers.rows("azimuth", *rows),
                    elevation=numbers.rows("elevation", *rows),
                    fields={
                        name: (_plane(numbers, each, *rows, len(range_m)), described[name])
                        for name, each in planes.items()
                    },
                    per_ray={name: numbers.rows(name, *rows) for name in per_ray},
                    progress=span.stop / rays,
                )


def time_units(units: str) -> tuple[float, float]:
    """The epoch in Unix seconds, and the seconds in one unit."""
    unit, _, epoch = units.partition(" since ")
    step_s = _SECONDS.get(unit.strip().lower()) or _SECONDS.get(unit.strip().lower().removesuffix("s"))
    # A zone with no sign, as in "10:08:25 0:00", would be taken for a second time of day.
    epoch = re.sub(r"(:\d\d(?:\.\d+)?)\s+(\d{1,2}:\d\d)$", r"\1 +\2", epoch.strip())
    try:
        moment = parser.parse(epoch, yearfirst=True)
    except (ValueError, OverflowError):
        step_s = None
    if step_s is None:
        raise InputError(
            f"its time units, {units!r}, are not of the form 'seconds since 2020-02-05T10:08:25Z'"
        )
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), step_s


def _stretches(numbers: Numbers, rays: int) -> Iterator[tuple[int | None, int, int]]:
    """Each sweep's index, start and stop, and the same for the rays between sweeps, with no index."""
    starts, ends = (numbers.whole(f"sweep_{end}_ray_index") for end in ("start", "end"))
    sweeps = []
    for sweep, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if not 0 <= start <= end <= rays:
            raise InputError(f"sweep {sweep} claims rays {start:g} to {end:g}, and the file has {rays}")
        # Some writers count the end one past the last ray.
        sweeps.append((sweep, int(start), min(int(end) + 1, rays)))
    # The sweeps may be listed in another order than they are stored in.
    before, done = {}, 0
    for sweep, _, stop in sorted(sweeps, key=lambda each: each[1]):
        before[sweep], done = done, max(done, stop)
    for sweep, start, stop in sweeps:
        if start > before[sweep]:
            yield None, before[sweep], start
        yield sweep, start, stop
    if done < rays:
        yield None, done, rays


def _site(file: netCDF4.Dataset, numbers: Numbers) -> Site:
    names, first = (text(getattr(file, name, "")) for name in ("instrument_name", "site_name")), numbers.first
    return Site(
        name=next(filter(None, map(clean_name, names)), None),
        latitude=first("latitude"),
        longitude=first("longitude"),
        altitude_m=first("altitude"),
        frequency_ghz=blocks.frequency_ghz(first("frequency"), first("wavelength")),
        beamwidth_deg=first("radar_beam_width_h") or first("radar_beam_width_v") or None,
    )


def _ranges(numbers: Numbers, range_m: Doubles, start: int, stop: int) -> Doubles:
    """The gates of those rays, given the file's one range axis."""
    if "ray_n_gates" in numbers:
        range_m = range_m[: int(np.nanmax(numbers.rows("ray_n_gates", start, stop)))]
    first_m, spacing_m = (numbers.first(name, start, 1) for name in ("ray_start_range", "ray_gate_spacing"))
    if first_m is not None and spacing_m and spacing_m > 1:
        # These give each ray's own gates, where sweeps differ from the file's one range axis.
        own = first_m + spacing_m * np.arange(len(range_m))
        return range_m if np.allclose(own, range_m, atol=0.6 * spacing_m) else own
    return range_m


def _plane(numbers: Numbers, variable: Any, start: int, stop: int, gates: int) -> Floats:
    if variable.ndim == 2:
        return numbers.rows(variable.name, start, stop)[:, :gates].astype(np.float32)
    offsets, counts = (
        np.nan_to_num(numbers.rows(name, start, stop)).astype(np.int64)
        for name in ("ray_start_index", "ray_n_gates")
    )
    flat = numbers.rows(variable.name, int(offsets.min()), int((offsets + counts).max()))
    plane = np.full((len(offsets), gates), np.nan, np.float32)
    for row, offset, count in zip(plane, offsets - offsets.min(), counts, strict=True):
        row[:count] = flat[offset : offset + count]
    return plane


def _word(found: Any, name: str, sweep: int) -> str:
    if name not in found:
        return ""
    value = found[name][sweep]
    return text(value if isinstance(value, str) else np.asarray(value).tobytes())


def _bound_cache(file: netCDF4.Dataset, variable: Any) -> None:
    """Keep one row of chunks. The library's default would fill with rays that are never read again."""
    if file.data_model.startswith("NETCDF4") and (chunks := variable.chunking()) != "contiguous":
        variable.set_var_chunk_cache(
            size=2 * chunks[0] * int(np.prod(variable.shape[1:])) * variable.dtype.itemsize
        )
