"""Small CfRadial files, written with netCDF4 alone."""

import netCDF4
import numpy as np


def cfradial(path, sweeps, *, rays, gates=5, fields=None, form="NETCDF4"):
    """`sweeps` has each one's first and last ray."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, size in {"time": rays, "range": gates, "sweep": len(sweeps)}.items():
            file.createDimension(name, size)
        for name, dimensions, values in (
            ("time", ("time",), np.arange(rays)),
            ("range", ("range",), 50 + 100 * np.arange(gates)),
            ("azimuth", ("time",), np.arange(rays) * 10),
            ("elevation", ("time",), 1),
            ("sweep_start_ray_index", ("sweep",), [first for first, _ in sweeps]),
            ("sweep_end_ray_index", ("sweep",), [last for _, last in sweeps]),
            *((name, ("time", "range"), values) for name, values in (fields or {}).items()),
        ):
            file.createVariable(name, "f4", dimensions)[:] = values
        file["time"].units = "seconds since 2024-05-01T00:00:00Z"
    return path
