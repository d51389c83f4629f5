"""Writing CfRadial 1.4. Text is character arrays, not netCDF strings, which Py-ART can't read."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..config.dates import iso_time
from ..processing.fields import attributes
from ..processing.geometry import SPEED_OF_LIGHT_M_S
from ..processing.sweep import SYSTEMATIC, prt_mode, range_attributes, stack
from ..processing.values import Ray
from .per_ray import INSTRUMENT, PER_RAY
from .volume import Volume

# Of what we add to CfRadial, stored as `xpoldaq_format`. docs/files.md describes it.
FORMAT = 1
FILL = -9999.0
_PACKED_FILL = -32_768
_TEXT = 32
_BATCH_VALUES = 1 << 17
_REQUIRED = ("azimuth", "elevation", "antenna_transition")


def write_cfradial(
    path: Path, volume: Volume, provenance: Mapping[str, str], *, packed: bool
) -> Iterator[int]:
    """Yields the number of rays written, batch by batch."""
    gates = volume.setup.gates
    size = min(max(_BATCH_VALUES // gates, 1), 360, volume.rays)
    epoch = math.floor(volume.by_time[0].earliest)
    fields, steps = volume.fields, volume.steps() if packed else {}
    rays = (ray for stretch in volume.by_time for ray in stretch.read())
    with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
        _describe(file, volume, provenance)
        _add_calibration(file, volume)
        _add_sweeps(file, volume)
        time = _variable(
            file, "time", "f8", ("time",), f"seconds since {iso_time(epoch)}", "time at the dwell's centre"
        )
        time.setncatts({"standard_name": "time", "calendar": "standard"})
        planes = {name: _add_field(file, name, fields, (size, gates), steps.get(name)) for name in fields}
        start = 0
        while batch := list(islice(rays, size)):
            rows = slice(start, start + len(batch))
            time[rows] = [ray.time - epoch for ray in batch]
            _add_ray_values(file, batch, rows)
            for name, plane in planes.items():
                values = stack(batch, name, gates)
                if name in steps:
                    values = np.rint(values / np.float32(steps[name]))
                plane[rows] = np.where(np.isfinite(values), values, getattr(plane, "_FillValue", 0))
            start = rows.stop
            yield len(batch)


def _describe(file: netCDF4.Dataset, volume: Volume, provenance: Mapping[str, str]) -> None:
    setup, site, unavailable = volume.setup, volume.setup.site, volume.unavailable
    texts = {
        "Conventions": "CF/Radial instrument_parameters radar_parameters radar_calibration",
        "version": "1.4",
        "title": "Radar moments",
        "institution": "",
        "references": "",
        "source": f"xpoldaq {version('xpoldaq')}",
        "comment": "; ".join(f"no {name}: {why}" for name, why in unavailable.items()),
        "instrument_name": site.name or "radar",
        "platform_is_mobile": "false",
        "n_gates_vary": "false",
        "xpoldaq_unavailable": json.dumps(unavailable),
        **provenance,
    }
    # As bytes, or netCDF4 would store any text that isn't ASCII as a string.
    file.setncatts({name: text.encode(errors="replace") for name, text in texts.items()})
    file.xpoldaq_format = np.int32(FORMAT)
    for name, size in (("time", volume.rays), ("range", setup.gates), ("string_length", _TEXT)):
        file.createDimension(name, size)

    _variable(file, "volume_number", "i4", (), "1", "number of the volume")[...] = 0
    for name, text in (
        ("platform_type", "fixed"),
        ("instrument_type", "radar"),
        ("primary_axis", "axis_z"),
        ("time_coverage_start", iso_time(volume.by_time[0].earliest)),
        ("time_coverage_end", iso_time(volume.by_time[-1].latest)),
    ):
        _add_text(file, name, (), [text])
    for name, units, value in (
        ("latitude", "degrees_north", site.latitude),
        ("longitude", "degrees_east", site.longitude),
        ("altitude", "meters", site.altitude_m),
    ):
        _variable(file, name, "f8", (), units, f"{name} of the antenna")[...] = (
            np.nan if value is None else value
        )
    if site.frequency_ghz is not None:
        file.createDimension("frequency", 1)
        frequency = _variable(file, "frequency", "f8", ("frequency",), "s-1", "transmitted frequency")
        frequency.setncatts(INSTRUMENT)
        frequency[:] = site.frequency_ghz * 1e9
    if site.beamwidth_deg is not None:
        for name in ("radar_beam_width_h", "radar_beam_width_v"):
            width = _variable(file, name, "f4", (), "degrees", "half-power beam width")
            width.meta_group = "radar_parameters"
            width[...] = site.beamwidth_deg
    ranges = file.createVariable("range", "f4", ("range",))
    ranges.setncatts(range_attributes(setup))
    ranges[:] = setup.range_m


def _add_calibration(file: netCDF4.Dataset, volume: Volume) -> None:
    setup, given = volume.setup, volume.setup.calibration
    stated: dict[str, tuple[str, str, float]] = {}
    for channel in "hv":
        offset_db, noise_dbm = getattr(given, f"offset_{channel}_db"), getattr(given, f"noise_{channel}_dbm")
        if offset_db is not None and noise_dbm is not None:
            stated |= {
                f"radar_constant_{channel}": ("dB", "dBZ at 1 km for 0 dBm received", offset_db),
                f"noise_{channel}c": ("dBm", "noise, as calibrated", noise_dbm),
                f"base_dbz_1km_{channel}c": (
                    "dBZ",
                    "reflectivity at 1 km for 0 dB SNR",
                    offset_db + noise_dbm,
                ),
            }
    if not stated:
        return
    if "noise_hc" in stated and "noise_vc" in stated:
        stated["zdr_correction"] = "dB", "added to the ratio of the signal powers", given.zdr_db
    if length_m := setup.pulsing.pulse_length_m:
        stated["pulse_width"] = "seconds", "length of the pulse", 2 * length_m / SPEED_OF_LIGHT_M_S
    file.createDimension("r_calib", 1)
    for name, (units, meaning, value) in stated.items():
        variable = _variable(file, f"r_calib_{name}", "f4", ("r_calib",), units, meaning)
        variable.meta_group = "radar_calibration"
        variable[:] = value


def _add_sweeps(file: netCDF4.Dataset, volume: Volume) -> None:
    starts = dict(
        zip(volume.by_time, accumulate((each.rays for each in volume.by_time), initial=0), strict=False)
    )
    # Readers need at least one sweep, even if the antenna never settled into one.
    sweeps = volume.sweeps or volume.as_given
    file.createDimension("sweep", len(sweeps))
    angles = [each.end.fixed_angle if each.end else np.nan for each in sweeps]
    for name, kind, units, long_name, values in (
        ("sweep_number", "i4", "1", "number of the sweep", list(range(len(sweeps)))),
        ("fixed_angle", "f4", "degrees", "angle that the sweep holds", angles),
        ("sweep_start_ray_index", "i4", "1", "first ray", [starts[each] for each in sweeps]),
        ("sweep_end_ray_index", "i4", "1", "last ray", [starts[each] + each.rays - 1 for each in sweeps]),
    ):
        _variable(file, name, kind, ("sweep",), units, long_name)[:] = values
    _add_text(
        file, "sweep_mode", ("sweep",), [each.end.sweep_mode if each.end else "idle" for each in sweeps]
    )
    for name, (units, long_name) in SYSTEMATIC.items():
        stated = [getattr(each.end, name, None) for each in sweeps]
        if any(each is not None for each in stated):
            variable = _variable(file, name, "f4", ("sweep",), units, long_name, FILL)
            variable[:] = [FILL if each is None else each for each in stated]
    if any(each.setup.pulsing.pri_us for each in sweeps):
        modes = [prt_mode(each.setup.pulsing) for each in sweeps]
        _add_text(file, "prt_mode", ("sweep",), modes).setncatts(INSTRUMENT)


def _add_field(
    file: netCDF4.Dataset, name: str, units: Mapping[str, str], chunk: tuple[int, int], step: float | None
) -> Any:
    taken = name in file.variables or name in PER_RAY
    plane = file.createVariable(
        f"{name}_field" if taken else name.replace("/", "_"),
        "i4" if name == "FLAGS" else "i2" if step else "f4",
        ("time", "range"),
        compression="zlib",
        complevel=1,
        chunksizes=chunk,
        # With a fill value, xarray would turn the flags into floats.
        fill_value=False if name == "FLAGS" else _PACKED_FILL if step else FILL,
    )
    if step:
        plane.setncatts({"scale_factor": np.float32(step), "add_offset": np.float32(0)})
    plane.set_auto_maskandscale(False)
    # Chunks are written whole and once, so a cache would only grow with the file.
    plane.set_var_chunk_cache(size=1, nelems=1)
    plane.setncatts({**attributes(name, units, beside=units), "coordinates": "elevation azimuth range"})
    return plane


def _add_ray_values(file: netCDF4.Dataset, rays: Sequence[Ray], rows: slice) -> None:
    """A variable is made when a ray first has a value for it."""
    for name, (kind, units, long_name, more, get) in PER_RAY.items():
        values = [get(ray) for ray in rays]
        if all(value is None for value in values):
            continue
        if name not in file.variables:
            fill = None if name in _REQUIRED else FILL
            _variable(file, name, kind, ("time",), units, long_name, fill).setncatts(more)
        file[name][rows] = np.array([FILL if value is None else value for value in values], kind)


def _variable(
    file: Any,
    name: str,
    kind: str,
    dimensions: tuple[str, ...],
    units: str,
    long_name: str,
    fill: float | None = None,
) -> Any:
    variable = file.createVariable(name, kind, dimensions, fill_value=fill)
    variable.setncatts({"long_name": long_name, "units": units})
    return variable


def _add_text(file: netCDF4.Dataset, name: str, dimensions: tuple[str, ...], texts: list[str]) -> Any:
    variable = file.createVariable(name, "S1", (*dimensions, "string_length"))
    variable.long_name = name.replace("_", " ")
    variable[:] = np.array(texts, f"S{_TEXT}").view("S1").reshape(variable.shape)
    return variable
