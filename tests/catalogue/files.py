"""Small radar files and archives, written with netCDF4 alone."""

import netCDF4
import numpy as np

from tests.cfradial_files import cfradial
from xpoldaq.archive.catalogue.store import Catalogue

# 2024-05-01T00:00:00Z, from which the files count their time.
MAY = 1_714_521_600


def sweep(path, minute=0.0, dbz=10.0, *, radar="north", mode="azimuth_surveillance", elevation=1, **fields):
    """A ray a second, and gates of 100 m. A plain number fills 12 rays of 20 gates."""
    rays, gates = np.shape(dbz) or (12, 20)
    path.parent.mkdir(parents=True, exist_ok=True)
    cfradial(
        path, [(0, rays - 1)], rays=rays, gates=gates, fields={"DBZH": dbz, **fields}, form="NETCDF3_CLASSIC"
    )
    with netCDF4.Dataset(path, "a") as file:
        file.instrument_name = radar
        file["time"][:] += 60 * minute
        file["elevation"][:] = elevation
        file.createDimension("text", 32)
        file.createVariable("sweep_mode", "S1", ("sweep", "text"))[0] = np.array([mode], "S32").view("S1")
        file.createVariable("frequency", "f8")[...] = 9.41e9
    return path


def indexed(folder):
    with Catalogue(folder) as catalogue:
        catalogue.reconcile()
    return folder
