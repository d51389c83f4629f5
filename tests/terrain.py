"""Terrain files made by hand, and wradlib's blockage."""

import numpy as np
import rasterio

from tests.rain import BONN, ray_of, stage

RANGE_M = 50 + 100 * np.arange(1000.0)
AZIMUTHS = np.arange(360) + 0.5


def geotiff(path, heights, transform, crs="EPSG:4326", **options):
    heights = np.asarray(heights).reshape(-1, *np.shape(heights)[-2:])
    count, rows, columns = heights.shape
    with rasterio.open(
        path, "w", "GTiff", columns, rows, count, crs, transform, heights.dtype, **options
    ) as dataset:
        dataset.write(heights)
    return path


def our_blockage(dem, elevation):
    products = stage(f"quality.dem={dem}")
    products.prepare(BONN)
    rays = (ray_of({"DBZH": RANGE_M * 0}, site=BONN, azimuth=each, elevation=elevation) for each in AZIMUTHS)
    return np.array([products.process(ray)["CBB"] for ray in rays])


def wradlib_blockage(dem, elevation):
    """As in its own example, but with bilinear heights: a uniform disc over the terrain below the axis."""
    import wradlib

    with rasterio.open(dem) as dataset:
        heights = dataset.read(1).astype(float)
        centres = np.meshgrid(np.arange(dataset.width) + 0.5, np.arange(dataset.height) + 0.5)
        places = np.stack(dataset.transform * centres, axis=-1)
    site = (BONN.longitude, BONN.latitude, BONN.altitude_m)
    gates = wradlib.georef.spherical_to_proj(RANGE_M, AZIMUTHS, elevation, site)
    # South up, because wradlib 2.9 reads a north-up grid one row too far south.
    terrain = wradlib.ipol.map_coordinates(places[::-1], heights[::-1], gates[..., :2], order=1)
    with np.errstate(invalid="ignore"):
        share = wradlib.qual.beam_block_frac(
            terrain, gates[..., 2], wradlib.util.half_power_radius(RANGE_M, 1.0)
        )
    return wradlib.qual.cum_beam_block_frac(share)
