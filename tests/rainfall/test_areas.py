"""Area weights against shapely's intersections and closed forms."""

import numpy as np
import pytest
import shapely

from xpoldaq.processing.rainfall.areas import area_weights

X, Y = 1000.0 + 250 * np.arange(12), 5000.0 - 400 * np.arange(9)


def rings_of(shape):
    parts = map(shapely.geometry.polygon.orient, shapely.get_parts(shape))
    return [np.array(ring.coords) for part in parts for ring in shapely.get_rings(part)]


@pytest.mark.parametrize("on_lines", [False, True])
def test_each_share_is_the_area_of_the_intersection(on_lines):
    """With holes, in several parts, partly off the grid, and with corners and edges on the cells' own."""
    random = np.random.default_rng(3)
    x, y = np.meshgrid(X, Y)
    cells = shapely.box(x - 125, y - 200, x + 125, y + 200).ravel()
    for _ in range(25):
        points = random.uniform((0, 800), (4800, 6200), (3, 5, 2))
        points = np.round(points / (125, 200)) * (125, 200) if on_lines else points
        first, second, hole = shapely.convex_hull(shapely.multipoints(points))
        shape = (first | second) - hole.centroid.buffer(500, 1)
        weights, shares = area_weights(rings_of(shape), X, Y), np.zeros(len(cells))
        shares[weights.cells] = weights.shares
        assert shares == pytest.approx(shapely.area(cells & shape) / 1e5, abs=1e-8)
        assert weights.area_cells == pytest.approx(shape.area / 1e5)


def test_the_mean_says_how_much_it_covers():
    # Two cells off the grid, the first whole and half of the second; clockwise, and not closed.
    strip = area_weights([np.array([(375, 4800), (375, 5200), (1250, 5200), (1250, 4800)])], X, Y)
    plane = np.zeros((9, 12))
    plane[0, :2] = 3, 6
    assert strip.mean(plane) == pytest.approx((4, 1.5 / 3.5))
    plane[0, 0] = np.nan
    assert strip.mean(plane) == pytest.approx((6, 0.5 / 3.5))
    away = area_weights([np.array([(0, 0), (10, 0), (10, 10)])], X, Y)
    assert away.mean(plane) == pytest.approx((np.nan, 0), nan_ok=True)
