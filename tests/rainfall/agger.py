"""A real sweep's rain over the Agger basin, by xpol and by wradlib, from one file of RATE."""

import numpy as np
import pyogrio
import pyproj
import shapely
import wradlib
import xradar

from tests.in_process import answer

CRS = "EPSG:31466"


def by_xpol(sweep, outline, *more):
    """Each part's mean in mm/h, and then the whole basin's."""
    words = "rain", "basins", sweep, "--basins", outline, "--crs", CRS, *more
    found = answer(*words)["basins"] + answer(*words, "--merge")["basins"]
    return np.array([each["rate_mm_h"] for each in found])


def gates(sweep):
    """The outline of each gate that has a rate, as wradlib places it, and that rate."""
    with xradar.io.open_cfradial1_datatree(sweep) as tree:
        rays = tree["sweep_0"].to_dataset()[["RATE"]].load()
        site = tuple(float(tree[name]) for name in ("longitude", "latitude", "altitude"))
    # wradlib takes evenly spaced rays, and the gates' far ends.
    azimuth, range_m = np.arange(360) + 0.5, rays.range.values + 50.0
    assert np.abs(rays.azimuth - azimuth).max() < 0.1
    rate, elevation = rays.RATE.values, float(rays.elevation.median())
    corners, local = wradlib.georef.spherical_to_polyvert(range_m, azimuth, elevation, site)
    # The basin lies to the north-east.
    kept = (np.isfinite(rate) & (azimuth[:, None] < 100)).ravel()
    to_map = pyproj.Transformer.from_crs(local, CRS, always_xy=True)
    return np.stack(to_map.transform(corners[kept, :, 0], corners[kept, :, 1]), -1), rate.ravel()[kept]


def by_wradlib(sweep, outline):
    """wradlib cuts polygons with GDAL's Python bindings, which pip can't install, so shapely does that."""
    corners, rate = gates(sweep)
    parts = shapely.from_wkb(pyogrio.raw.read(outline)[2])
    cells, indices, areas = shapely.polygons(corners), [], []
    tree = shapely.STRtree(cells)
    for part in parts:
        touched = tree.query(part, "intersects")
        area, cut = shapely.area(cells[touched]), ~np.isin(touched, tree.query(part, "contains"))
        area[cut] = [
            shapely.clip_by_rect(part, *cell.bounds).buffer(0).intersection(cell).area
            for cell in cells[touched[cut]]
        ]
        indices.append(touched)
        areas.append(area)
    indices, areas = ([*each, np.concatenate(each)] for each in (indices, areas))
    return wradlib.zonalstats.ZonalStatsBase(ix=indices, w=areas).mean(rate)
