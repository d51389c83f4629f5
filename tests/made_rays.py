"""Rays with known values, built by hand, and an archive that takes them with no service."""

from datetime import UTC, datetime

import numpy as np

from xpoldaq.archive.provenance import BY_SERVICE, Provenance
from xpoldaq.archive.recording import packing
from xpoldaq.archive.recording.jobs import free_jobs
from xpoldaq.archive.recording.journal import Journal
from xpoldaq.chain.labels import Labeller
from xpoldaq.config.archive import Archive
from xpoldaq.config.settings import Settings
from xpoldaq.processing.setup import Beam, Calibration, Pulsing, Setup, Site
from xpoldaq.processing.values import Ray

NOON = datetime(2026, 5, 17, 12, tzinfo=UTC).timestamp()
SITE = Site("Iowa City", 41.65, -91.53, 220.0, 9.41, 1.4)
PROVENANCE = Provenance.of(BY_SERVICE, Settings())
SPANS = {"DBZH": (-20, 65), "ZDR": (-4, 7), "VRADH": (-24, 24), "RHOHV": (0.3, 1), "RATE": (0, 300)}
PULSE_PAIR = Pulsing("pp", (1000.0,), pulse_length_m=75.0)


def rays(azimuth, elevation, start=NOON, *, pulsing=PULSE_PAIR, gates=23, site=SITE, spans=SPANS):
    """Ten a second. Each has a gate with no echo, and one that the rain hides."""
    rng, made = np.random.default_rng(1), []
    setup = Setup(site, gates, 62.456, 124.913, pulsing, Calibration(47.0, 48.0, -71.0, -72.0))
    for index, (az, el) in enumerate(zip(*np.broadcast_arrays(azimuth, elevation), strict=True)):
        fields = {name: rng.uniform(*span, gates).astype("f4") for name, span in spans.items()}
        for values in fields.values():
            values[-2:] = np.nan
        fields["FLAGS"] = np.array([4] * (gates - 2) + [1, 4097], "f4")
        beam = Beam(start + 0.1 * index, float(az % 360), float(el), 0.1)
        made.append(Ray(setup, beam, fields, nyquist=8.0 * len(pulsing.pri_us), pulses=64))
    return made


def volume(elevations, start=NOON, step=6.0):
    """A turn at each elevation, with one ray of running on and two on the way to the next."""
    angles = []
    for before, elevation in zip([None, *elevations], elevations, strict=False):
        if before not in (None, elevation):
            angles += list(np.linspace(before, elevation, 4)[:3])
        angles += [elevation] * round(360 / step)
    return rays(step * np.arange(len(angles)), angles, start)


def journal(folder, made, *, close=True, **settings):
    writer, labeller = Journal(folder, Archive(**settings)), Labeller()
    for item in [each for ray in made for each in labeller.add(ray)] + (labeller.flush() if close else []):
        writer.add(item, PROVENANCE) if isinstance(item, Ray) else writer.end_sweep(item)
    writer.close()


def pack(folder):
    return [path for job in free_jobs(folder) for path in packing.finish(job, folder)]


def record(folder, made, **settings):
    journal(folder, made, **settings)
    return pack(folder)
