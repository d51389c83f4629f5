"""A real sweep's rain over the Agger basin, by xpol and by wradlib, from the same RATE at each gate."""

import numpy as np
import pyogrio
import pyproj
import shapely
import wradlib

from tests.in_process import answer
from xpoldaq.chain.mosaic_input import read_sweeps
from xpoldaq.config.settings import Settings

CRS = "EPSG:31466"


def by_xpol(sweep, outline, *more):
    """Each basin's mean in mm/h, and the area that it is of."""
    found = answer("rain", "basins", sweep, "--basins", outline, "--crs", CRS, *more)["basins"]
    return np.transpose([(each["rate_mm_h"], each["area_km2"] * each["coverage"]) for each in found])


def gates(sweep):
    """The outline of each gate that has a rate, as wradlib places it, and that rate."""
    rays = sorted(next(read_sweeps(sweep, Settings())).rays, key=lambda ray: ray.azimuth)
    # The basin lies to the north-east, within 65 km. wradlib takes even rays, and the gates' far ends.
    azimuth, range_m, site = np.arange(360) + 0.5, rays[0].range_m[:650] + np.float64(50), rays[0].setup.site
    assert np.abs([ray.azimuth for ray in rays] - azimuth).max() < 0.1
    rate = np.array([ray["RATE"][:650] for ray in rays])
    corners, local = wradlib.georef.spherical_to_polyvert(
        range_m, azimuth, rays[0].elevation, (site.longitude, site.latitude, site.altitude_m)
    )
    kept = (np.isfinite(rate) & (azimuth[:, None] < 90)).ravel()
    to_map = pyproj.Transformer.from_crs(local, CRS, always_xy=True)
    return np.stack(to_map.transform(corners[kept, :, 0], corners[kept, :, 1]), -1), rate.ravel()[kept]


def by_wradlib(sweep, outline):
    """Each part's mean, and then the whole basin's.

    wradlib cuts polygons with GDAL's Python bindings, which have no wheels, so shapely does that step.
    """
    corners, rate = gates(sweep)
    cells, indices, areas = shapely.polygons(corners), [], []
    tree = shapely.STRtree(cells)
    # Without the points that only divide a straight edge.
    for part in shapely.simplify(shapely.from_wkb(pyogrio.raw.read(outline)[2]), 0.01):
        touched = tree.query(part, "intersects")
        area, cut = shapely.area(cells[touched]), ~np.isin(touched, tree.query(part, "contains"))
        area[cut] = shapely.area(shapely.intersection(part, cells[touched[cut]]))
        indices.append(touched)
        areas.append(area)
    indices, areas = ([*each, np.concatenate(each)] for each in (indices, areas))
    return wradlib.zonalstats.ZonalStatsBase(ix=indices, w=areas).mean(rate)
