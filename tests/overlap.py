"""The volume that two beams share, by throwing points into a box."""

import numpy as np

from xpoldaq.processing.calibration.space import Cones, overlap_m3


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def trial(seed, points):
    """The product's volume and the thrown one, for beams that cross at a random angle and miss a little."""
    rng = np.random.default_rng(seed)
    antennas = np.array([(0, 0, 0), (30_000.0, 0, 50)])
    target = np.array(
        [15_000 + rng.uniform(-1e3, 1e3), rng.choice([300, 5e3, 15e3, 40e3]), rng.uniform(300, 3e3)]
    )
    size_m, inside, cones = np.linalg.norm(target) * np.radians(1.4), True, []
    thrown = target + rng.uniform(-size_m, size_m, (points, 3))
    for antenna in antennas:
        centre = target + rng.uniform(-0.2, 0.2, 3) * size_m - antenna
        axis, half = _unit(centre), np.radians(rng.uniform(0.5, 0.7))
        near, far = np.linalg.norm(centre) + np.array([-0.5, 0.5]) * size_m * rng.uniform(0.3, 1)
        sweep = np.cross(axis, (0, 0, 1)) * np.radians(seed % 2)
        axes = _unit(axis + sweep * rng.uniform(-0.5, 0.5, (points, 1)))
        range_m = np.linalg.norm(thrown - antenna, axis=1)
        inside &= (
            (range_m > near) & (range_m < far) & (((thrown - antenna) * axes).sum(1) > range_m * np.cos(half))
        )
        cones.append(Cones(axis[None], near[None], far[None], half, sweep[None]))
    return overlap_m3(*cones, antennas[1])[0], inside.mean() * (2 * size_m) ** 3
