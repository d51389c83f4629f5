"""Mosaics as CF netCDF, as docs/network.md describes it, and what other files of planes on a Grid share."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import msgspec
import netCDF4
import numpy as np
from numpy.typing import NDArray

from ..config.dates import iso_time
from ..processing.errors import InputError
from ..processing.fields import attributes
from ..processing.network.grid import MAX_CELLS, Grid, projection
from ..processing.network.mosaic import Mosaic, Source, Status
from .atomic import cannot_write, whole_or_absent

# Stored as `xpoldaq_mosaic_format`.
FORMAT = 1
_MARK = "xpoldaq_mosaic_format"
_FILL = np.float32(-9999)
_STATUS, _RADARS = "STATUS", "RADAR_COUNT"
_CHUNK = 512


def write_mosaic(
    path: Path, mosaic: Mosaic, provenance: Mapping[str, str] | None = None, *, places: bool = True
) -> None:
    """Whole or not at all. With `places`, each cell's latitude and longitude are stored too."""
    try:
        with whole_or_absent(path) as temporary, netCDF4.Dataset(temporary, "w", format="NETCDF4") as file:
            _describe(file, mosaic, provenance or {})
            describe_grid(file, mosaic.grid, places=places)
            time = file.createVariable("time", "f8", ())
            time.setncatts({"standard_name": "time", "calendar": "standard", "axis": "T"})
            time.units, time[...] = "seconds since 1970-01-01T00:00:00Z", mosaic.time
            for name, values in mosaic.fields.items():
                described = attributes(name, {}, mosaic.fields)
                linked = [described.get("ancillary_variables", ""), _STATUS, _RADARS]
                add_plane(file, name, values, described | {"ancillary_variables": " ".join(linked).strip()})
            meanings = {
                "flag_values": np.array(list(Status), np.uint8),
                "flag_meanings": " ".join(each.name.lower() for each in Status),
            }
            add_plane(file, _STATUS, mosaic.status, {"long_name": "what is known of the cell", **meanings})
            add_plane(file, _RADARS, mosaic.radars, {"long_name": "radars that saw the cell", "units": "1"})
    except RuntimeError as error:
        # The netCDF library's word for a disk that is full.
        raise cannot_write(path, error) from None


def _describe(file: netCDF4.Dataset, mosaic: Mosaic, provenance: Mapping[str, str]) -> None:
    sources = mosaic.sources
    texts = {
        "Conventions": "CF-1.9",
        "title": "Radar mosaic",
        "source": f"xpoldaq {version('xpoldaq')}",
        "time_coverage_start": iso_time(min((each.start_time for each in sources), default=mosaic.time)),
        "time_coverage_end": iso_time(max((each.end_time for each in sources), default=mosaic.time)),
        "merge_method": mosaic.method,
        "radars": ", ".join(each.radar for each in sources),
        "xpoldaq_sources": msgspec.json.encode(sources).decode(),
        "xpoldaq_grid": msgspec.json.encode(mosaic.grid).decode(),
        **provenance,
    }
    # As bytes, or netCDF4 would store any text that isn't ASCII as a string.
    file.setncatts({name: text.encode(errors="replace") for name, text in texts.items()})
    file.setncattr(_MARK, np.int32(FORMAT))


def describe_grid(file: netCDF4.Dataset, grid: Grid, *, places: bool = True) -> None:
    """The dimensions y and x, their coordinates, and `crs`."""
    for name, values in (("y", grid.y_m), ("x", grid.x_m)):
        file.createDimension(name, len(values))
        axis = file.createVariable(name, "f8", (name,))
        axis.setncatts({"standard_name": f"projection_{name}_coordinate", "units": "m", "axis": name.upper()})
        axis.long_name, axis[:] = f"{name} of the cell's centre", values
    corner = grid.west_m, grid.spacing_m, 0, grid.north_m, 0, -grid.spacing_m
    described = _mapping(grid.crs) | {"GeoTransform": " ".join(str(float(each)) for each in corner)}
    crs = file.createVariable("crs", "i4", ())
    crs.setncatts({key: each.encode() if isinstance(each, str) else each for key, each in described.items()})
    crs[...] = 0
    if places:
        found = grid.to_globe(*np.meshgrid(grid.x_m, grid.y_m))
        for name, towards, values in zip(("latitude", "longitude"), ("north", "east"), found, strict=True):
            plane = file.createVariable(name, "f4", ("y", "x"), compression="zlib", complevel=1)
            plane.setncatts({"standard_name": name, "units": f"degrees_{towards}"})
            plane[:] = values


@lru_cache(maxsize=4)
def _mapping(crs: str) -> dict[str, Any]:
    described = projection(crs).to_cf()
    # GDAL's own name for it.
    return described | {"spatial_ref": described["crs_wkt"]}


def add_plane(file: netCDF4.Dataset, name: str, values: NDArray[Any], described: Mapping[str, Any]) -> None:
    """Floats are stored as float32 with a fill value for NaN, and integers as they are."""
    real = values.dtype.kind == "f"
    plane = file.createVariable(
        name,
        "f4" if real else values.dtype,
        ("y", "x"),
        compression="zlib",
        complevel=1,
        chunksizes=[min(side, _CHUNK) for side in values.shape],
        fill_value=_FILL if real else False,
    )
    beside = [
        each
        for each in ("time", "latitude", "longitude")
        if each in file.variables and each not in file.dimensions
    ]
    plane.setncatts(
        {**described, "grid_mapping": "crs"} | ({"coordinates": " ".join(beside)} if beside else {})
    )
    plane[:] = np.where(np.isfinite(values), values, _FILL) if real else values


def is_mosaic(path: Path) -> bool:
    """False, too, for a file that can't be read."""
    try:
        with path.open("rb") as start:
            if start.read(4) != b"\x89HDF":
                return False
        with netCDF4.Dataset(path) as file:
            return _MARK in file.ncattrs()
    except (OSError, RuntimeError, ValueError):
        return False


def read_mosaic(path: Path, names: Collection[str] | None = None) -> Mosaic:
    """With those of the named fields that it has. By default, all."""
    try:
        with netCDF4.Dataset(path) as file:
            if _MARK not in file.ncattrs():
                raise InputError(f"{path} is no mosaic; give a file from xpol mosaic or xpol hub")
            if file.getncattr(_MARK) > FORMAT:
                raise InputError(f"{path} is a mosaic of format {file.getncattr(_MARK)}; upgrade xpoldaq")
            return _read(file, names)
    except InputError:
        raise
    except (OSError, RuntimeError, AttributeError, IndexError, TypeError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path} can't be read as a mosaic ({cause}); check that it is whole") from None


def _read(file: netCDF4.Dataset, names: Collection[str] | None) -> Mosaic:
    grid = msgspec.json.decode(file.xpoldaq_grid, type=Grid)
    if file[_STATUS].shape != grid.shape or not 0 < grid.rows * grid.columns <= MAX_CELLS:
        raise ValueError("its planes don't fit its grid")
    fields = {
        name: np.ma.filled(plane[:].astype(np.float32), np.nan)
        for name, plane in file.variables.items()
        if plane.dimensions == ("y", "x")
        and name not in (_STATUS, _RADARS, "latitude", "longitude")
        and (names is None or name in names)
    }
    status, radars = (np.ma.getdata(file[name][:]).astype(np.uint8) for name in (_STATUS, _RADARS))
    sources = msgspec.json.decode(file.xpoldaq_sources, type=tuple[Source, ...])
    return Mosaic(grid, float(file["time"][...]), str(file.merge_method), fields, status, radars, sources)
