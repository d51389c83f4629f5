"""Sweeps of known rain, written with netCDF4 alone, and places round their radar."""

import json
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pyproj

NOON = datetime(2024, 5, 17, 12, tzinfo=UTC).timestamp()
HOME = 41.7, -91.6
EARTH = pyproj.Geod(ellps="WGS84")
COARSE = "--set", "mosaic.spacing_m=500"


def sweep_file(
    path, time, rate, *, name="A", site=HOME, azimuth=None, elevation=1.0, mode="", step_s=0.0, **fields
):
    """`rate` is in mm/h, or a function of km east and north. There are 40 gates of 250 m."""
    azimuth = np.arange(1.0, 360, 2) if azimuth is None else azimuth
    range_m = 125 + 250 * np.arange(40)
    east, north = (np.outer(each(np.radians(azimuth)), range_m / 1000) for each in (np.sin, np.cos))
    rate = rate(east, north) if callable(rate) else rate + 0 * east
    with np.errstate(divide="ignore"):
        fields = {"RATE": rate, "DBZH_CORR": np.where(rate > 0, 24.8 + 14 * np.log10(rate), np.nan), **fields}
    path.parent.mkdir(parents=True, exist_ok=True)
    with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC") as file:
        file.instrument_name = name
        for dimension, size in {"time": len(azimuth), "range": 40, "sweep": 1, "text": 24}.items():
            file.createDimension(dimension, size)
        for variable, dimensions, values in (
            ("time", ("time",), time + step_s * np.arange(len(azimuth))),
            ("range", ("range",), range_m),
            ("azimuth", ("time",), azimuth),
            ("elevation", ("time",), elevation),
            ("latitude", (), site[0]),
            ("longitude", (), site[1]),
            ("sweep_start_ray_index", ("sweep",), 0),
            ("sweep_end_ray_index", ("sweep",), len(azimuth) - 1),
            *((field, ("time", "range"), values) for field, values in fields.items()),
        ):
            file.createVariable(variable, "f8", dimensions)[...] = values
        file.createVariable("sweep_mode", "S1", ("sweep", "text"))[0] = np.array(list(mode.ljust(24)), "S1")
        file["time"].units = "seconds since 1970-01-01T00:00:00Z"
    return path


def place(east_km, north_km):
    """Longitude and latitude."""
    turn, far_m = np.degrees(np.arctan2(east_km, north_km)), 1000 * np.hypot(east_km, north_km)
    return EARTH.fwd(HOME[1], HOME[0], turn, far_m)[:2]


def box(west, south, east, north):
    return [
        place(*each) for each in ((west, south), (east, south), (east, north), (west, north), (west, south))
    ]


def geojson(path, polygons):
    features = [
        {
            "type": "Feature",
            "properties": {"Name": name},
            "geometry": {"type": "Polygon", "coordinates": rings},
        }
        for name, rings in polygons.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
