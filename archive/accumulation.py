"""Accumulations as CF netCDF. docs/rainfall.md describes the format."""

from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

import msgspec
import netCDF4
import numpy as np

from ..config.dates import iso_time
from ..processing.errors import InputError
from ..processing.fields import Field, Scale
from ..processing.network.grid import MAX_CELLS, Grid
from ..processing.rainfall.totals import Accumulation
from .atomic import cannot_write, whole_or_absent
from .mosaic import add_plane, describe_grid

FORMAT = 1
_MARK = "xpoldaq_accumulation_format"
_AMOUNT = "lwe_thickness_of_precipitation_amount"
_DEPTH = Scale(0.0, 50.0, "HomeyerRainbow", None)
PLANES = {
    field.name: field
    for field in (
        Field("DEPTH", "mm", "rainfall, where enough of the period was seen", _DEPTH, _AMOUNT),
        Field(
            "DEPTH_SD",
            "mm",
            "standard deviation of DEPTH",
            Scale(0.0, 10.0, "cividis", None),
            f"{_AMOUNT} standard_error",
        ),
        Field("DEPTH_SEEN", "mm", "rainfall of the time that was seen", _DEPTH),
        Field("COVERAGE", "1", "share of the period that was seen", Scale(0.0, 1.0, "viridis", None)),
    )
}


def write_accumulation(path: Path, found: Accumulation, provenance: Mapping[str, str]) -> None:
    texts = {
        "Conventions": "CF-1.9",
        "title": "Radar rainfall accumulation",
        "source": f"xpoldaq {version('xpoldaq')}",
        "time_coverage_start": iso_time(found.start),
        "time_coverage_end": iso_time(found.end),
        "radars": ", ".join(name for name, _, _ in found.radars),
        "xpoldaq_radars": msgspec.json.encode(found.radars).decode(),
        "xpoldaq_grid": msgspec.json.encode(found.grid).decode(),
        **provenance,
    }
    try:
        with whole_or_absent(path) as temporary, netCDF4.Dataset(temporary, "w", format="NETCDF4") as file:
            file.setncatts({name: text.encode(errors="replace") for name, text in texts.items()})
            file.setncatts({_MARK: np.int32(FORMAT), "min_coverage": found.min_coverage})
            describe_grid(file, found.grid)
            _describe_time(file, found)
            for name, field in PLANES.items():
                described = {"long_name": field.long_name, "units": field.units}
                described |= {"standard_name": field.standard_name} if field.standard_name else {}
                if field.scale is _DEPTH:
                    linked = "DEPTH_SD COVERAGE" if name == "DEPTH" else "COVERAGE"
                    described |= {"cell_methods": "time: sum", "ancillary_variables": linked}
                add_plane(file, name, found.fields[name], described)
    except RuntimeError as error:
        raise cannot_write(path, error) from None


def _describe_time(file: netCDF4.Dataset, found: Accumulation) -> None:
    clock = {"units": "seconds since 1970-01-01T00:00:00Z", "calendar": "standard"}
    file.createDimension("ends", 2)
    file.createDimension("gap", len(found.gaps) or None)
    time = file.createVariable("time", "f8", ())
    time.setncatts({"standard_name": "time", "axis": "T", "bounds": "time_bounds", **clock})
    time[...] = found.end
    file.createVariable("time_bounds", "f8", ("ends",))[:] = found.start, found.end
    for name, times in zip(("start", "end"), np.reshape(found.gaps, (-1, 2)).T, strict=True):
        variable = file.createVariable(f"gap_{name}", "f8", ("gap",))
        variable.setncatts({"long_name": f"{name} of each time with no data", **clock})
        variable[:] = times


def is_accumulation(path: Path) -> bool:
    """False, too, for a file that can't be read."""
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return _MARK in file.attrs
    except (OSError, RuntimeError, ValueError):
        return False


def read_accumulation(path: Path) -> Accumulation:
    try:
        with netCDF4.Dataset(path) as file:
            if file.getncattr(_MARK) > FORMAT:
                raise InputError(
                    f"{path} is an accumulation of format {file.getncattr(_MARK)}; upgrade xpoldaq"
                )
            grid = msgspec.json.decode(file.xpoldaq_grid, type=Grid)
            if grid.rows * grid.columns > MAX_CELLS or any(file[name].shape != grid.shape for name in PLANES):
                raise ValueError("its planes don't fit its grid")
            start, end = file["time_bounds"][:].tolist()
            return Accumulation(
                grid,
                start,
                end,
                {name: np.ma.filled(file[name][:], np.nan) for name in PLANES},
                float(file.min_coverage),
                list(zip(file["gap_start"][:].tolist(), file["gap_end"][:].tolist(), strict=True)),
                msgspec.json.decode(file.xpoldaq_radars, type=list[tuple[str, float, float]]),
            )
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, IndexError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} can't be read as an accumulation ({error}); check that it is whole"
        ) from None
