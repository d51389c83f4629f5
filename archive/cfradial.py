"""Writing CfRadial 1.4. Text is character arrays, not netCDF strings, which Py-ART can't read."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import accumulate, islice
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ..processing.fields import attributes, in_table_order
from ..processing.geometry import SPEED_OF_LIGHT_M_S
from ..processing.sweep import SYSTEMATIC, prt_mode, range_attributes, stack
from ..processing.values import Ray
from .volume import Volume

# Of what we add to CfRadial, stored as `xpoldaq_format`. docs/files.md describes it.
FORMAT = 1
FILL = -9999.0
_TEXT = 32
_BATCH_VALUES = 1 << 17
_INSTRUMENT = {"meta_group": "instrument_parameters"}


def _pri_s(ray: Ray) -> float | None:
    pris = ray.setup.pulsing.pri_us
    return pris[0] * 1e-6 if pris else None


def _pri_ratio(ray: Ray) -> float | None:
    pris = ray.setup.pulsing.pri_us
    return pris[0] / pris[-1] if pris else None


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


# One value a ray: its type, unit, long name, other attributes, and where it comes from.
# fmt: off
_PER_RAY: dict[str, tuple[str, str, str, Mapping[str, str], Callable[[Ray], float | None]]] = {
    "azimuth": ("f4", "degrees", "azimuth from true north", {"standard_name": "ray_azimuth_angle"},
                lambda ray: ray.azimuth),
    "elevation": ("f4", "degrees", "elevation above the horizontal", {"standard_name": "ray_elevation_angle"},
                  lambda ray: ray.elevation),
    "antenna_transition": ("i1", "1", "1 while the antenna moves between sweeps", {},
                           lambda ray: ray.transition),
    "nyquist_velocity": ("f4", "m/s", "unambiguous velocity", _INSTRUMENT, lambda ray: ray.nyquist),
    "prt": ("f4", "seconds", "the shorter pulse repetition time", _INSTRUMENT, _pri_s),
    "prt_ratio": ("f4", "1", "the shorter pulse repetition time over the longer", _INSTRUMENT, _pri_ratio),
    "unambiguous_range": ("f4", "meters", "unambiguous range", _INSTRUMENT,
                          lambda ray: _scaled(_pri_s(ray), SPEED_OF_LIGHT_M_S / 2)),
    "pulse_width": ("f4", "seconds", "length of the pulse", _INSTRUMENT,
                    lambda ray: _scaled(ray.setup.pulsing.pulse_length_m, 2 / SPEED_OF_LIGHT_M_S)),
    "n_samples": ("i4", "1", "pulses in the dwell", _INSTRUMENT, lambda ray: ray.pulses),
    "misfires": ("i4", "1", "pulses left out for want of a transmit sample", {},
                 lambda ray: None if ray.pulses is None else ray.misfires),
    "interference": ("i4", "1", "pulses that another radar hit", {},
                     lambda ray: None if ray.pulses is None else ray.interference),
    "estimated_noise_dbm_hc": ("f4", "dBm", "noise taken from H", {}, lambda ray: ray.noise_h_dbm),
    "estimated_noise_dbm_vc": ("f4", "dBm", "noise taken from V", {}, lambda ray: ray.noise_v_dbm),
    "system_phidp": ("f4", "degrees", "system offset taken from PHIDP", {}, lambda ray: ray.system_phidp_deg),
    "freezing_level": ("f4", "meters", "freezing level above sea level", {},
                       lambda ray: ray.freezing_level_m),
    "attenuation_alpha": ("f4", "dB/degree", "two-way loss for each degree of PHIDP", {},
                          lambda ray: ray.alpha_db_per_deg),
}
# fmt: on
_REQUIRED = ("azimuth", "elevation", "antenna_transition")


def write_cfradial(
    path: Path, volume: Volume, rays: Iterator[Ray], provenance: Mapping[str, str]
) -> Iterator[int]:
    """Yields the number of rays written, batch by batch."""
    gates = volume.setup.gates
    size = min(max(_BATCH_VALUES // gates, 1), 360, volume.rays)
    epoch = math.floor(volume.by_time[0].earliest)
    fields = {name: unit for stretch in volume.as_given for name, unit in stretch.fields.items()}
    with netCDF4.Dataset(path, "w", format="NETCDF4") as file:
        _describe(file, volume, fields, provenance)
        _add_sweeps(file, volume)
        time = _variable(
            file, "time", "f8", ("time",), f"seconds since {_iso(epoch)}", "time at the dwell's centre"
        )
        time.setncatts({"standard_name": "time", "calendar": "standard"})
        planes = {name: _add_field(file, name, fields, (size, gates)) for name in in_table_order(fields)}
        start = 0
        while batch := list(islice(rays, size)):
            rows = slice(start, start + len(batch))
            time[rows] = [ray.time - epoch for ray in batch]
            _add_ray_values(file, batch, rows)
            for name, plane in planes.items():
                values = stack(batch, name, gates)
                plane[rows] = np.where(
                    np.isfinite(values), values, np.float32(0 if name == "FLAGS" else FILL)
                )
            start = rows.stop
            yield len(batch)


def _describe(
    file: netCDF4.Dataset, volume: Volume, fields: Mapping[str, str], provenance: Mapping[str, str]
) -> None:
    setup, site = volume.setup, volume.setup.site
    unavailable = {
        name: why for each in volume.as_given for name, why in each.unavailable.items() if name not in fields
    }
    texts = {
        "Conventions": "CF/Radial instrument_parameters radar_parameters",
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
        ("time_coverage_start", _iso(volume.by_time[0].earliest)),
        ("time_coverage_end", _iso(volume.by_time[-1].latest)),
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
        frequency.setncatts(_INSTRUMENT)
        frequency[:] = site.frequency_ghz * 1e9
    if site.beamwidth_deg is not None:
        for name in ("radar_beam_width_h", "radar_beam_width_v"):
            width = _variable(file, name, "f4", (), "degrees", "half-power beam width")
            width.meta_group = "radar_parameters"
            width[...] = site.beamwidth_deg
    ranges = file.createVariable("range", "f4", ("range",))
    ranges.setncatts(range_attributes(setup))
    ranges[:] = setup.range_m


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
        _add_text(file, "prt_mode", ("sweep",), modes).setncatts(_INSTRUMENT)


def _add_field(file: netCDF4.Dataset, name: str, units: Mapping[str, str], chunk: tuple[int, int]) -> Any:
    taken = name in file.variables or name in _PER_RAY
    plane = file.createVariable(
        f"{name}_field" if taken else name.replace("/", "_"),
        "i4" if name == "FLAGS" else "f4",
        ("time", "range"),
        compression="zlib",
        complevel=1,
        chunksizes=chunk,
        # With a fill value, xarray would turn the flags into floats.
        fill_value=False if name == "FLAGS" else FILL,
    )
    # Chunks are written whole and once, so a cache would only grow with the file.
    plane.set_var_chunk_cache(size=1, nelems=1)
    plane.setncatts({**attributes(name, units, beside=units), "coordinates": "elevation azimuth range"})
    return plane


def _add_ray_values(file: netCDF4.Dataset, rays: Sequence[Ray], rows: slice) -> None:
    """A variable is made when a ray first has a value for it."""
    for name, (kind, units, long_name, more, get) in _PER_RAY.items():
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


def _iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
