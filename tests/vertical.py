"""A birdbath scan with a known answer."""

import numpy as np

from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

SETUP = Setup(Site("up", 41.64, -91.54, 220.0, 9.41, 1.4), 60, 50.0, 100.0)


def turn(seed, *, offset_db=-0.4, degrees=360, step_deg=1, dbz=25.0, elevation=90.0, start_s=1.7e9):
    """ZDR has waves with azimuth, and errors that rays and gates share. Melting and nearness add 1 dB."""
    rng, azimuth = np.random.default_rng(seed), np.arange(0.5, degrees, step_deg)
    noise, height = rng.standard_normal((3, len(azimuth), 60)), SETUP.range_m
    melting, angle = (height > 2_500) & (height < 3_000), np.radians(azimuth)[:, None]
    zdr = offset_db + 0.5 * np.sin(angle) + 0.2 * np.cos(2 * angle) + (melting | (height < 700))
    fields = {
        "DBZH": dbz + noise[0],
        "ZDR": zdr + 0.2 * (noise[1] + np.roll(noise[1], 1, axis=0)) + 0.1 * noise[0, :, :1],
        "PHIDP": (2 * noise[2]) % 360 - 180,
        "RHOHV": np.where(melting, 0.95 + 0.02 * noise[2], 0.995),
    }
    return [
        Ray(
            SETUP,
            Beam(start_s + at / 10, at % 360, elevation),
            {k: np.float32(v[n]) for k, v in fields.items()},
        )
        for n, at in enumerate(azimuth.tolist())
    ]
