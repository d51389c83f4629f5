import asyncio
import struct
from contextlib import aclosing
from dataclasses import replace

import numpy as np
import pytest

from tests import truth
from tests.cfradial_files import cfradial
from tests.xpold_bytes import ints
from xpoldaq.archive.iwrf.writer import Encoder
from xpoldaq.chain.products import ProductsStage
from xpoldaq.config.load import load_settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.open import open_source
from xpoldaq.drivers.source import Health
from xpoldaq.processing.errors import InputError
from xpoldaq.simulation import pulses
from xpoldaq.simulation.radar import build_radar
from xpoldaq.simulation.recording import write_iwrf
from xpoldaq.simulation.server import Emulator


def radar(*settings, **options):
    return build_radar(load_settings(None, settings), **options)


@pytest.mark.parametrize("width", [0.3, 2.0, 6.0])
def test_echoes_have_the_covariance_of_a_gaussian_spectrum(width):
    times, gates = truth.pattern("dpp")[:40], 20_000
    returns = pulses.Returns(*(np.full(gates, each, np.float32) for each in (4, 1, 30, 0.9, 5, width, 0)))
    h, v = pulses.echoes(returns, times, truth.WAVELENGTH, np.random.default_rng(0))
    expected = 4 * np.exp(
        -8 * (np.pi * width * times / truth.WAVELENGTH) ** 2 - 4j * np.pi * 5 * times / truth.WAVELENGTH
    )
    np.testing.assert_allclose(np.mean(h * h[0].conj(), axis=1), expected, atol=0.1)
    assert np.mean(v * h.conj()) == pytest.approx(2 * 0.9 * np.exp(1j * np.radians(30)), abs=0.04)
    assert np.mean(abs(v) ** 2) == pytest.approx(1, abs=0.02)


def test_each_pulse_has_a_random_phase_that_its_transmit_sample_shows():
    dwell = radar(misfire_rate=0.1).dwell(0, 0, 0)
    fired = abs(dwell.transmit) > 0.05
    assert 1 <= np.sum(~fired) <= 15
    assert abs(np.mean(dwell.transmit[fired])) < 0.03
    near, cohered = dwell.h[fired, 1:80], dwell.h[fired, 1:80] / dwell.transmit[fired, None]
    # Ground clutter stands still, but only once it is cohered.
    steadiness = [np.max(abs(each.mean(axis=0)) / abs(each).mean(axis=0)) for each in (near, cohered)]
    assert steadiness[0] < 0.5 < 0.9 < steadiness[1]
    assert 10 * np.log10(np.mean(abs(dwell.h[~fired]) ** 2)) == pytest.approx(-71.5, abs=0.3)


def test_the_storm_moves():
    weather, range_m = radar().weather, np.arange(1, 800, dtype=np.float32) * 75
    now, later = (range_m[np.argmax(weather.intrinsic_dbz(each, 241, 1.5, range_m))] for each in (900, 1200))
    assert now - later == pytest.approx(300 * np.hypot(5.5, 3), abs=400)


def test_the_correction_recovers_the_storm_behind_its_cells():
    emulated = radar("rcb.mode=dpp", "rcb.pri_1_us=600", "rcb.pri_2_us=900", scan="point")
    products, errors = ProductsStage(load_settings(None, ["attenuation.gas_db_per_km=0"])), []
    for index in range(8):
        ray = products.process(truth.process(emulated.dwell(index, 0, 0), "clutter.filter=dc"))
        true = emulated.weather.intrinsic_dbz(0, ray.azimuth, ray.elevation, ray.range_m)
        behind = (ray.range_m > 25e3) & (ray["SNRH"] > 10)
        errors.append([np.mean((ray[name] - true)[behind]) for name in ("DBZH", "DBZH_CORR")])
    measured, corrected = np.mean(errors, axis=0)
    assert measured < -8
    assert abs(corrected) < 0.15 * abs(measured)


async def test_replies_have_the_documented_layout():
    emulator = Emulator(radar("rcb.gates=50", "rcb.mode=dpp", "radar.name=Here"), counts=True, realtime=False)
    reader, writer = await asyncio.open_connection("127.0.0.1", await emulator.start("127.0.0.1", 0))

    async def ask(request, size):
        writer.write(request)
        return await asyncio.wait_for(reader.readexactly(size), 20)

    assert await ask(ints(1), 4) == ints(66)
    reply = await ask(ints(8), 20 + 1324 + 48 + 4)
    assert (reply[:4], reply[12:20], reply[-4:]) == (ints(66), ints(1324, 48), ints(66))
    record = reply[20:]
    assert record[8:13] == b"Here\0"
    assert struct.unpack_from("<6i", record, 1168) == (50, 3, 0, 1, 1000, 1500)
    assert struct.unpack_from("<i", record, 1244) == (1,)
    assert struct.unpack_from("<d", record, 1308) == (-72.7,)
    size = 2 * 96 * 50 * 4
    reply = await ask(
        ints(7, 60, 43, -1, 1, 1, 1, 0, 0, 0, 0, -1, -1, -1, -1, -1, 0x10001), 8 + 272 + size + 4
    )
    assert (reply[:12], reply[-4:]) == (ints(66, 272 + size, 43), ints(66))
    assert struct.unpack_from("<q7i", reply, 8 + 136) == (0, 1, size, 3, 2, 96, 50, 0)
    assert await ask(ints(99), 4) == ints(69)
    writer.close()
    await emulator.stop()


async def fetch(emulator, *settings, then=None):
    url = f"xpold://127.0.0.1:{await emulator.start('127.0.0.1', 0)}"
    source = open_source(load_settings(None, (f"source.url={url}", *settings)), Health())
    async with aclosing(source.measurements()) as measurements:
        found = await anext(measurements)
        if then:
            emulator.reconfigure(then)
            found = await anext(measurements)
    await emulator.stop()
    return truth.process(found, "clutter.filter=dc")


@pytest.mark.parametrize("mode", truth.MODES)
async def test_float_counts_and_covariances_agree(mode):
    emulated = radar(
        f"rcb.mode={mode}", "rcb.pri_1_us=500", "rcb.pri_2_us=750", "rcb.post_averages=2", scan="point"
    )
    floats = await fetch(Emulator(emulated, realtime=False))
    counts = await fetch(Emulator(emulated, counts=True, realtime=False))
    means = await fetch(Emulator(emulated, realtime=False), "source.product=covariance")
    assert floats.setup.pulsing.mode == mode
    rain = (floats["SNRH"] > 15) & (floats.range_m > 7000)
    assert rain.sum() > 200
    for name, limit in truth.LIMITS.items():
        np.testing.assert_allclose(counts[name][rain], floats[name][rain], atol=2 * limit)
        assert abs(np.mean((means[name] - floats[name])[rain])) < limit


async def test_the_client_follows_a_change_of_mode():
    emulated = radar()
    changed = replace(emulated.configuration, mode="fft2", gates=100, clutter_averages=2)
    ray = await fetch(Emulator(emulated, realtime=False), then=changed)
    assert (ray.setup.pulsing.mode, ray.gates, ray.pulses) == ("fft2", 99, 128)


def test_written_iwrf_has_the_documented_layout():
    dwell = radar("rcb.gates=11").dwell(0, 1.7e9, 0)
    raw, offsets, at = Encoder().encode(dwell), {}, 0
    while at < len(raw):
        kind, length = struct.unpack_from("<ii", raw, at)
        offsets.setdefault(kind & 0xFF, []).append(at)
        at += length
    assert (at, list(offsets), len(offsets[12])) == (len(raw), [1, 2, 5, 8, 12], 64)
    second = offsets[12][1]
    assert struct.unpack_from("<qi", raw, second + 24) == (1_700_000_000, 1_000_000)
    assert struct.unpack_from("<3i", raw, second + 108) == (10, 2, 1)
    assert struct.unpack_from("<3i", raw, second + 136) == (44, 2, 24)
    np.testing.assert_array_equal(np.frombuffer(raw, "<c8", 22, second + 256)[11:], dwell.v[1])
    assert struct.unpack_from("<f", raw, offsets[8][0] + 148)[0] == pytest.approx(
        -71.5 + 66.94 - 18.7506, abs=1e-3
    )


@pytest.mark.parametrize("mode", ["pp", "dpp", "fft2"])
def test_written_iwrf_gives_the_moments_of_the_dwell(mode, tmp_path):
    emulated, settings = radar(f"rcb.mode={mode}", "rcb.gates=200", misfire_rate=0.01), ["clutter.filter=dc"]
    settings += ["pulsing.fft_length=32"] * (mode == "fft2")
    assert list(write_iwrf(emulated, tmp_path / "out.iwrf", 2)) == [0, 1]
    read = truth.process(
        list(open_file(tmp_path / "out.iwrf", load_settings(), Health()).read())[1], *settings
    )
    made = truth.process(emulated.dwell(1, 0, emulated.configuration.timing()[1]), *settings)
    # A ray from a file points where its pulses did on average.
    times = emulated.configuration.timing()[0]
    azimuth = made.azimuth + made.beam.azimuth_rate * (times.mean() - times[-1] / 2)
    assert (read.azimuth, read.misfires) == (pytest.approx(azimuth, abs=1e-4), made.misfires)
    for name, values in made.fields.items():
        np.testing.assert_allclose(read[name], values, atol=2e-3, err_msg=name)


def test_a_scene_comes_back_as_it_went_in(tmp_path):
    fields = {
        "DBZ": np.linspace(10, 50, 400) + np.arange(4)[:, None],
        "VEL": 25,
        "ZDR": 2,
        "PHIDP": -80,
        "WIDTH": 2,
    }
    emulated = radar(scene_path=cfradial(tmp_path / "scene.nc", [(0, 3)], rays=4, gates=400, fields=fields))
    ray = truth.process(emulated.dwell(2, 0, 2 * emulated.configuration.timing()[1]))
    assert (ray.azimuth, ray.gates, ray.first_gate_m) == (pytest.approx(20), 400, pytest.approx(50, abs=1e-3))
    assert 10 * np.log10(np.nanmean(10 ** ((ray["DBZH"] - fields["DBZ"][2]) / 10))) == pytest.approx(
        0, abs=0.2
    )
    found = [np.nanmedian(ray[name]) for name in ("VRADH", "ZDR", "PHIDP", "WRADH")]
    assert found == pytest.approx([25, 2, -80, 2], abs=0.3)


def test_too_long_a_dwell_is_refused():
    with pytest.raises(InputError, match=r"lower rcb\.clutter_averages"):
        radar("rcb.clutter_averages=2000")
