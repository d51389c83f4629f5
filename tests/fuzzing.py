"""Our parsers as functions of bytes, each with sound inputs to start from.

Each takes what it parsed on through the code that trusts it. Anything but a refusal is a finding.
"""

import asyncio
import json
import re
import time
import tracemalloc
import warnings
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from types import SimpleNamespace
from unittest import mock

import msgspec
import numpy as np
import pytest
import structlog

from tests import iwrf_bytes, made_rays, truth, xpold_bytes
from tests.network.sweeps import CENTRE, site_at, sweep_of
from tests.xpold_bytes import OK, ints
from xpoldaq.archive.iwrf.dwells import DwellCutter
from xpoldaq.archive.iwrf.framing import Framer
from xpoldaq.archive.iwrf.writer import Encoder
from xpoldaq.archive.provenance import Provenance
from xpoldaq.chain.labels import Labeller
from xpoldaq.chain.products import ProductsStage
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.hardware import check_scan, check_settings
from xpoldaq.config.load import changed, known_key, load_settings
from xpoldaq.config.settings import Mqtt, Settings
from xpoldaq.daemon.commands import Commands
from xpoldaq.daemon.monitor import Monitor
from xpoldaq.daemon.preflight import preflight
from xpoldaq.daemon.tuning import BY_COMMAND
from xpoldaq.drivers.link import AskAgain, Link, ProtocolError
from xpoldaq.drivers.source import Health
from xpoldaq.drivers.xpold import paxi
from xpoldaq.drivers.xpold.client import XpoldClient
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.network.grid import Grid
from xpoldaq.processing.network.merge import merge
from xpoldaq.processing.sweep_finder import SweepEnd
from xpoldaq.processing.values import Dwell, NoiseMemory, Ray, Spectra
from xpoldaq.stream import wire
from xpoldaq.stream.gather import Gatherer
from xpoldaq.stream.mosaics import decode_mosaic, encode_mosaic

MOST_BYTES = 64 << 20
_BETWEEN = b"\n--frame--\n"
_NOTE = b"<xpoldaq>"
_SETTINGS = Settings()
_NUMBERS = (
    0,
    1,
    -1,
    2,
    3,
    7,
    0.5,
    1e-9,
    1e-300,
    255,
    8192,
    32768,
    1e5,
    2**31 - 1,
    -(2**31),
    1e30,
    -1e30,
    1e308,
)
_WORDS = (
    *map(str, _NUMBERS),
    "9" * 30,
    "null",
    "true",
    "[]",
    "{}",
    '""',
    '"x"',
    '"dpp"',
    '"fft2"',
    '"FLAGS"',
    '"time"',
)
_VALUE = re.compile(rb'(?<=[:,\[]) ?(-?\d[\d.e+-]*|null|true|false|"[^"]*"(?!:)|\[[^][]*\])')


def _chain(measurements):
    signal, products, labeller = SignalStage(_SETTINGS), ProductsStage(_SETTINGS), Labeller()
    for measurement in measurements:
        with suppress(InputError):
            ray = products.process(signal.process(measurement))
            labeller.add(ray)
            assert wire.decode(wire.encode_ray(ray))


class _Script(Link):
    """A server that says these bytes, whatever it is asked."""

    def __init__(self, data):
        self._data = data

    async def send(self, data):
        pass

    async def receive_some(self, into):
        if not (count := min(len(into), len(self._data))):
            raise ConnectionError
        into[:count], self._data = self._data[:count], self._data[count:]
        return count


def xpold(data):
    async def read():
        words = [["source.product=iq"], ["source.product=covariance"], ["pulsing.pulses_per_ray=4"]]
        client = XpoldClient("", 0, load_settings(None, words[data[0] % 3]), Health())
        with suppress(OSError, ProtocolError, AskAgain):
            async with aclosing(client._session(_Script(data[1:]))) as session:
                async for measurement in session:
                    found.append(measurement)

    found, clock = [], SimpleNamespace(monotonic=lambda: 0.0)
    with mock.patch.multiple("xpoldaq.drivers.xpold.client", _POLL_S=0, time=clock):
        asyncio.run(read()) if data else None
    _chain(found)
    return len(found)


def _xpold_seeds():
    rng = np.random.default_rng(0)
    for mode, pulses in (("pp", 8), ("dpp", 12), ("fft", 16), ("fft2", 32)):
        record, status = xpold_bytes.configuration(mode, gates=7, cave=4, length=4), xpold_bytes.status()
        opening = ints(OK, 0, 1, len(record), len(status)) + record + status + ints(OK)
        h, v = truth.weather(rng, np.arange(pulses) * 5e-4, 4)
        blocks = xpold_bytes.iq_block(h, v, 0.1), xpold_bytes.covariance_block(mode, h, v, length=4)
        for kind in (0, 1, 2) if mode == "pp" else (0, 1):
            replies = (
                xpold_bytes.data(blocks[kind % 2], index=each, product=43 + kind % 2) for each in (0, 1)
            )
            yield bytes([kind]) + opening + b"".join(replies)


def iwrf(data):
    if data.startswith(_NOTE):
        # A note alone, so that its text can change in length.
        head, pulses = _recorded("fft")
        data = (
            head[: head.index(_NOTE) - 128]
            + ints(0x77770012, 128 + len(data)).ljust(128, b"\0")
            + data
            + pulses
        )
    framer, cutter, half = Framer(), DwellCutter(None), len(data) // 2
    items = [*framer.feed(data[:half]), *framer.feed(data[half:]), *framer.feed(b"", final=True)]
    found = [each for item in items for each in cutter.add(item) if isinstance(each, Dwell)]
    _chain(found)
    return len(found)


def _recorded(mode):
    times = truth.pattern(mode)[:12]
    samples = truth.weather(np.random.default_rng(0), times, 3)
    dwell = truth.dwell(times, *samples, np.ones(12), mode=mode, length=4)
    dwell.beam = dwell.beam.after(made_rays.NOON)
    dwell.noise_memory = NoiseMemory((truth.NOISE_H_DBM, truth.NOISE_V_DBM), ((-80.5, -81.5),))
    return Encoder().record(dwell, Provenance())


def _iwrf_seeds():
    for encoding in (1, 2, 3, 4, 5):
        head, pulses = iwrf_bytes.recording(2, per_ray=4, gates=3, encoding=encoding)
        yield head + b"".join(pulses)
    for head, pulses in map(_recorded, ("dpp", "fft")):
        yield head + pulses
        yield head[head.index(_NOTE) :]


def stream(data):
    try:
        decoded = wire.decode(data.split(_BETWEEN))
    except wire.WireError:
        return 0
    if decoded and isinstance(message := decoded[1], Ray | SweepEnd):
        gatherer = Gatherer()
        gatherer.add(message)
        if sweep := gatherer.take_unfinished():
            sweep.to_xarray()
    return 1


def _stream_seeds():
    (ray,) = made_rays.rays(10.0, [1.0], gates=4)
    _, end = (labeller := Labeller()).add(ray) + labeller.flush()
    spectra = Spectra(75.0, 75.0, -8.0, 4.0, 2, {"H": np.ones((2, 4), "f4")}, {"H": -71.0})
    notices = (wire.encode_notice(each, "run") for each in (end, Monitor("x").status()))
    return map(_BETWEEN.join, (wire.encode_ray(ray), wire.encode_spectra(ray, spectra), *notices))


def mosaic(data):
    try:
        found = decode_mosaic(data.split(_BETWEEN))[2]
    except wire.WireError:
        return 0
    grid = found.grid
    assert sum(found.shares().values()) == pytest.approx(1)
    assert len(found.fields) == data.count(_BETWEEN) - 3
    assert (np.diff(grid.x_m) > 0).all()
    assert (np.diff(grid.y_m) < 0).all()
    datetime.fromtimestamp(found.time, UTC)
    with suppress(InputError):
        grid.cell_of(*CENTRE)
    assert decode_mosaic(encode_mosaic(found, "hub", "run", 0))
    return 1


def _mosaic_seeds():
    sweep = sweep_of(site_at(0, 0, "a"), 30, azimuth=range(0, 360, 10), gates=3)
    for sweeps, grid in (
        ([sweep], Grid.centred(*CENTRE, 500, 3, 2)),
        ([], Grid("EPSG:32615", 624_000.0, 4_618_000.0, 250.0, 2, 2)),
    ):
        yield _BETWEEN.join(encode_mosaic(merge(sweeps, grid), "hub", "run", 7))


def mqtt(data):
    async def change(values):
        if any(known_key(name, "settings") not in BY_COMMAND for name in values):
            raise InputError("not by command")
        preflight(settings := changed(_SETTINGS, values, "settings"))
        check_settings(settings)
        with np.errstate(all="ignore"):
            ProductsStage(settings).process(SignalStage(settings).process(_DWELL))

    async def scan(wanted):
        check_scan(wanted, _SETTINGS.hardware)
        paxi.scan_script(wanted, 0.0, 10.0)

    radar = SimpleNamespace(change=change, scan=scan, paused=False)
    commands = Commands(Mqtt(commands=True), radar, radar, lambda _: None)
    payload = data.replace(b"NOW", str(time.time() + 1).encode())
    reply = asyncio.run(commands.answer(payload, retained=False))
    msgspec.json.encode(reply)
    return reply["ok"]


def _mqtt_seeds():
    scans = [
        {"type": "volume", "start_elevation": 2, "end_elevation": 6, "step": 2},
        {"type": "rhi", "azimuth": 270, "end_elevation": 60},
    ]
    for body in (
        {"command": "stop"},
        {"command": "capture", "seconds": 1.5},
        *({"command": "scan", "scan": each} for each in scans),
        {"command": "set", "settings": {"clutter.width_m_s": 0.25, "pulsing.mode": "fft", "rain.zr_b": 1.6}},
        *({"command": "set", "settings": {key: None}} for key in sorted(BY_COMMAND)),
        {"command": "set", "settings": {"rcb.gates": 400, "schedule.scans": scans, "spectra.enabled": True}},
    ):
        yield json.dumps({"id": "a", "time": "NOW", **body}).replace('"NOW"', "NOW").encode()


_TIMES = np.arange(16) * 5e-4
_DWELL = truth.dwell(_TIMES, *truth.weather(np.random.default_rng(0), _TIMES, 20), mode="pp")
TARGETS = {
    "xpold": (xpold, _xpold_seeds),
    "iwrf": (iwrf, _iwrf_seeds),
    "stream": (stream, _stream_seeds),
    "mosaic": (mosaic, _mosaic_seeds),
    "mqtt": (mqtt, _mqtt_seeds),
}


def mutated(data, rng):
    """With one value of its JSON, or one binary number, changed to a telling one."""
    values = list(_VALUE.finditer(data))
    if values and (len(data) < 2_000 or rng.random() < 0.3):
        start, end = rng.choice(values).span()
        return data[:start] + rng.choice(_WORDS).encode() + data[end:]
    with np.errstate(all="ignore"):
        number = np.array(rng.choice((*_NUMBERS, np.nan, np.inf))).astype(
            rng.choice(("i4", "i4", "i8", "f4", "f8"))
        )
    # xpold's inputs have one byte before the first word.
    at = 4 * rng.randrange(len(data) // 4 + 1) + len(data) % 4
    return data[:at] + number.tobytes() + data[at + number.nbytes :]


def within_limits(target, data):
    """Also fails if it sets aside much memory, whether or not that is ever touched."""
    with structlog.testing.capture_logs(), warnings.catch_warnings(action="ignore"):
        tracemalloc.start()
        try:
            found = target(data)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert peak < MOST_BYTES, f"{len(data):,} bytes of input took {peak:,} of memory"
    return found
