"""The console's server on rays that a test makes up."""

import json
import uuid
from contextlib import asynccontextmanager
from types import SimpleNamespace

import numpy as np

from xpoldaq.config.load import load_settings
from xpoldaq.daemon import metrics, web
from xpoldaq.daemon.links import Report
from xpoldaq.daemon.monitor import Monitor
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray

PPI = "azimuth_surveillance"
START = 1_800_000_000.0


def ray(sequence, fields, mode=PPI, azimuth=0.0, elevation=0.0, spacing_m=250.0, **more):
    """Ten a second. The gates' edges are at multiples of their spacing."""
    fields = {name: np.asarray(values, np.float32) for name, values in fields.items()}
    setup = Setup(Site("Made up"), len(next(iter(fields.values()))), spacing_m / 2, spacing_m)
    beam = Beam(START + sequence / 10, azimuth, elevation, 0.1)
    return Ray(setup, beam, fields, sweep_mode=mode, sequence=sequence, **more)


def unpacked(frame):
    """A frame's header, with each ray's values under "values", and the bytes that are left."""
    end = 4 + int.from_bytes(frame[:4], "little")
    header = json.loads(frame[4:end])
    for each in header["rays"]:
        each["values"] = {}
        for name, offset, step in each["fields"]:
            codes = np.frombuffer(frame, "<u2", each["gates"], end)
            each["values"][name] = np.where(codes == 65_535, np.nan, offset + step * codes.astype(float))
            end += codes.nbytes
    return header, frame[end:]


@asynccontextmanager
async def served(*words):
    console = SimpleNamespace(settings=load_settings(None, ("http.port=0", *words)), monitor=Monitor(None))
    monitor = console.monitor
    monitor.run, monitor.report = uuid.uuid4().hex, Report(connected=True)
    console.publish = lambda rays: [monitor.published(each) for each in rays]
    registry = metrics.registry(Monitor(None), dict, lambda: None)
    async with web.serving(lambda: console.settings, monitor, registry) as console.url:
        yield console
