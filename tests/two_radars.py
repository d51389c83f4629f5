"""Radars that look at one drifting field of rain. Its geometry is pyproj's, and none of the product's."""

import numpy as np
from pyproj import Geod

from xpoldaq.archive.output import Output
from xpoldaq.chain.labels import Labeller
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.products import Attenuation, Phase
from xpoldaq.config.settings import Settings
from xpoldaq.processing.calibration.echoes import Echoes
from xpoldaq.processing.planes import batches
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

ORIGIN, EPOCH, WIDTH_DEG = (-91.54, 41.64), 1.7e9, 1.4
GEOD, EARTH_M = Geod(ellps="WGS84"), 6_371_000 * 4 / 3


class Field:
    """Normal in dBZ, with features of 1 to 20 km, thinning with height, and moving at 10 m/s."""

    def __init__(self, seed, mean_dbz=27.0, spread_db=6.0):
        rng = np.random.default_rng(seed)
        sizes_m = np.geomspace(20_000, 1_000, 24)
        turns = np.exp(2j * np.pi * rng.random(25))
        self._waves, self._wind = 2 * np.pi / sizes_m * turns[:24], 10 * turns[24]
        self._amplitudes = spread_db * np.sqrt(2 * sizes_m / sizes_m.sum())
        self._phases, self._mean_dbz = rng.uniform(0, 2 * np.pi, 24), mean_dbz

    def dbz(self, place_m, height_m, seconds):
        """`place_m` is east + j·north."""
        moved, total = place_m - self._wind * seconds, self._mean_dbz - 1.5e-3 * height_m
        east, north = moved.real.astype(np.float32), moved.imag.astype(np.float32)
        for wave, amplitude, phase in zip(self._waves, self._amplitudes, self._phases, strict=True):
            total = total + amplitude * np.cos(
                float(wave.real) * east + float(wave.imag) * north + float(phase)
            )
        return total


def scan(
    field,
    seed,
    *,
    away_m=0.0,
    higher_m=0.0,
    bias_db=0.0,
    delay_s=0.0,
    elevations=(1.5,),
    spacing_m=150.0,
    phase=True,
):
    """Turns of 24 s out to 45 km, with attenuation, a beam's width, and 1.2 dB of noise.

    Radars with no delay turn in step.
    """
    rng, gates = np.random.default_rng([seed, round(away_m), round(delay_s)]), round(45_000 / spacing_m)
    longitude, latitude, back = GEOD.fwd(*ORIGIN, 70.0, away_m)
    # The map is centred on the origin, so north is turned a little at any other place.
    turned = 70.0 - (back + 180) % 360 if away_m else 0.0
    site = Site(f"at {away_m:g}", latitude, longitude, 220 + higher_m, 9.41, WIDTH_DEG)
    setup, rays = Setup(site, gates, spacing_m / 2, spacing_m), []
    range_m = setup.range_m.astype(float)
    for number, elevation in enumerate(elevations):
        azimuth = (rng.uniform(0, 360 if delay_s else 1) + np.arange(360.0)) % 360
        seconds = delay_s + 24 * (number + np.arange(360) / 360)
        z = 0
        for across, up in WIDTH_DEG * 0.42 * np.array([(1, 0), (-1, 0), (0, 1), (0, -1)]):
            rise = np.radians(elevation + up)
            height_m = np.sqrt(range_m**2 + EARTH_M**2 + 2 * range_m * EARTH_M * np.sin(rise)) - EARTH_M
            ground_m = EARTH_M * np.arcsin(range_m * np.cos(rise) / (EARTH_M + height_m))
            heading = 1j * np.exp(-1j * np.radians(azimuth + across + turned))[:, None]
            place_m = away_m * 1j * np.exp(-1j * np.radians(70)) + heading * ground_m
            z = z + 10 ** (field.dbz(place_m, height_m + site.altitude_m, seconds[:, None]) / 10) / 4
        each_gate = 2 * 1.5e-4 * z**0.76 * spacing_m / 1000
        pia, noise = np.cumsum(each_gate, axis=1) - each_gate / 2, rng.standard_normal((3, 360, gates))
        dbz = 10 * np.log10(z) - pia - 0.024e-3 * range_m + 1.2 * noise[0]
        snr = dbz + 20 - 20 * np.log10(range_m / 1000)
        fields = {"DBZH": dbz + bias_db, "SNRH": snr}
        if phase:
            # 0.27 dB a degree is not the product's own figure.
            fields |= {"PHIDP": 20 + pia / 0.27 + 2.5 * noise[1], "RHOHV": 0.99 + 0.003 * noise[2]}
        fields = {
            name: np.where(snr > 0, values, np.nan).astype(np.float32) for name, values in fields.items()
        }
        rays += [
            Ray(
                setup,
                Beam(float(EPOCH + seconds[n]), float(azimuth[n]), elevation),
                {k: v[n] for k, v in fields.items()},
            )
            for n in range(360)
        ]
    return rays


def echoes(rays):
    stage = ProductsStage(Settings(attenuation=Attenuation(method="zphi"), phase=Phase(kdp_method="fir")))
    return Echoes(batches(stage.process(ray) for ray in rays))


def write(path, rays):
    labeller = Labeller()
    with Output(path, {}, keep=path.parent) as output:
        for ray in rays:
            output.add(labeller.add(ray))
        output.add(labeller.flush())
        output.finish(lambda _: None)
    return path
