"""Sweeps of a known field, placed with pyproj and the textbook's 4/3 earth alone."""

import numpy as np
import pyproj

from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.sweep import Sweep
from xpoldaq.processing.sweep_finder import PPI, SweepEnd
from xpoldaq.processing.values import Ray

CENTRE = 41.7, -91.5
MAP = pyproj.Proj(proj="aeqd", lat_0=CENTRE[0], lon_0=CENTRE[1], datum="WGS84")
TIME = 1_750_000_000.0
SQUARE = [(-10e3, -10e3), (10e3, -10e3), (10e3, 10e3), (-10e3, 10e3)]


def site_at(x_m, y_m, name):
    longitude, latitude = MAP(x_m, y_m, inverse=True)
    return Site(name, latitude, longitude, 200.0, 9.41, 1.0)


def places(site, azimuth, range_m, elevation):
    """x and y of each gate, as [ray, gate]."""
    radius, angle = 6_371_000 * 4 / 3, np.radians(elevation)
    ground = radius * np.arctan(
        range_m * np.cos(angle) / (radius + site.altitude_m + range_m * np.sin(angle))
    )
    own = pyproj.Proj(proj="aeqd", lat_0=site.latitude, lon_0=site.longitude, datum="WGS84")
    # Between a few gates of each ray the map is straight to millimetres, and geodesics are slow.
    nodes, turn = np.linspace(ground[0], ground[-1], 9), np.radians(azimuth)[:, None]
    found = MAP(*own(nodes * np.sin(turn), nodes * np.cos(turn), inverse=True))
    return [np.array([np.interp(ground, nodes, ray) for ray in each]) for each in found]


def rain_rate(dbz):
    return np.nan_to_num((10 ** (dbz / 10) / 300) ** (1 / 1.4))


def sweep_of(
    site, dbz, *, azimuth=None, gates=150, spacing_m=200.0, elevation=1.0, time=TIME, mode=PPI, **fields
):
    """`dbz` and each other field are numbers, [ray, gate] arrays or functions of x and y. None is absent."""
    azimuth = np.arange(0.5, 360) if azimuth is None else np.asarray(azimuth, float)
    setup = Setup(site, gates, spacing_m / 2, spacing_m)

    def plane(values):
        if callable(values):
            values = values(*places(site, azimuth, setup.range_m.astype(float), elevation))
        return np.array(np.broadcast_to(values, (len(azimuth), gates)), np.float32, order="C")

    planes = {"DBZH_CORR": plane(dbz)} if dbz is not None else {}
    fields = ({"RATE": rain_rate(planes["DBZH_CORR"])} if planes else {}) | fields
    planes |= {name: plane(values) for name, values in fields.items() if values is not None}
    times = time + np.linspace(-5, 5, len(azimuth))
    rays = [
        Ray(
            setup,
            Beam(float(when), float(angle), elevation),
            {name: values[index] for name, values in planes.items()},
            sweep_mode=mode,
            sequence=index,
        )
        for index, (when, angle) in enumerate(zip(times, azimuth, strict=True))
    ]
    return Sweep(
        rays, SweepEnd(site.name, 0, mode, elevation, len(rays), 0, len(rays) - 1, *times[[0, -1]].tolist())
    )


def showers(x_m, y_m):
    """Smooth, from 15 to 45 dBZ."""
    return 30 + 8 * np.sin(x_m / 2_300) * np.cos(y_m / 3_100) + 7 * np.sin((x_m + 2 * y_m) / 5_000)


def truth(grid, field=showers):
    return field(*MAP(*grid.to_globe(*np.meshgrid(grid.x_m, grid.y_m))[::-1]))
