"""The client against hand-built replies."""

import asyncio
from contextlib import aclosing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests import truth
from tests.xpold_bytes import (
    LIKE_TRUTH,
    OK,
    T0,
    Server,
    configuration,
    covariance_block,
    data,
    ints,
    iq_block,
    padded,
)
from xpoldaq.config.load import load_settings
from xpoldaq.drivers import link
from xpoldaq.drivers.open import open_source
from xpoldaq.drivers.source import Health
from xpoldaq.drivers.xpold import protocol
from xpoldaq.drivers.xpold.configuration import Configuration
from xpoldaq.processing.errors import InputError

GATES = 3000
SMALL = configuration(gates=8, cave=2)


def small(index, **options):
    block = np.full((2, 4, 8), index + 1j, "<c8").tobytes()
    return data(block, index=index, **{"dimensions": (2, 4, 8)} | options)


def indices(dwells):
    return [int(dwell.h[0, 0].real) for dwell in dwells]


async def read(server, count, *settings):
    health, found = Health(), []
    async with server, asyncio.timeout(30):
        source = open_source(load_settings(None, (f"source.url={server.url}", *settings)), health)
        async with aclosing(source.measurements()) as measurements:
            while len(found) < count:
                found.append(await anext(measurements))
    return found, health


@pytest.mark.parametrize("mode", truth.MODES)
@pytest.mark.parametrize("sum_powers", [False, True])
async def test_iq_and_covariances_give_the_truth_and_agree(mode, sum_powers):
    rng, times = np.random.default_rng(3), truth.pattern(mode)
    h, v = truth.weather(rng, times, GATES, velocity=9.0)
    record = configuration(mode, gates=GATES + 3, sum_powers=sum_powers, **LIKE_TRUTH[mode])
    (dwell,), _ = await read(Server(record, [data(iq_block(*truth.magnetron(rng, h, v)))]), 1)
    block = covariance_block(mode, h, v, sum_powers=sum_powers)
    (means,), _ = await read(Server(record, [data(block, product=44)]), 1, "source.product=covariance")

    np.testing.assert_allclose(dwell.pulse_times_s, times, atol=1e-12)
    first, second = truth.process(dwell), truth.process(means)
    truth.assert_unbiased(first, velocity=9.0)
    # The truth's first gate is at 1 km, and the radar's is one gate from zero range.
    assert (first.first_gate_m, first.gates, first.time) == (30, GATES, pytest.approx(T0 + times[-1] / 2))
    truth.assert_unbiased(second, velocity=9.0)
    for name, limit in truth.LIMITS.items():
        difference = first[name] - second[name]
        if "fft" in mode or (name == "WRADH" and sum_powers):
            assert abs(difference.mean()) < limit
        else:
            np.testing.assert_allclose(difference, 0, atol=2e-3)
    assert ("DBTH" in second) == ("fft" not in mode)


async def test_spectra_with_a_rectangular_window():
    h, v = truth.weather(np.random.default_rng(0), truth.pattern("fft"), GATES, velocity=9.0)
    record = configuration("fft", gates=GATES + 3, window=0, **LIKE_TRUTH["fft"])
    reply = data(covariance_block("fft", h, v, window=0), product=44)
    (means,), _ = await read(Server(record, [reply]), 1, "source.product=covariance")
    truth.assert_unbiased(truth.process(means), velocity=9.0)


async def test_a_first_pri_that_is_the_longer_one():
    times = truth.pattern("dpp", 750, 500)
    h, v = truth.weather(np.random.default_rng(0), times, GATES, velocity=21.0)
    record = configuration("dpp", gates=GATES + 3, pri_1=750, pri_2=500, cave=43, group=4500)
    (means,), _ = await read(
        Server(record, [data(covariance_block("dpp", h, v), product=44)]), 1, "source.product=covariance"
    )
    truth.assert_unbiased(truth.process(means), velocity=21.0)


@pytest.mark.parametrize("given_scale", [None, 1e-3])
async def test_counts_become_root_milliwatts(given_scale):
    block = np.tile(np.array([3000, -4000], "<i2"), 2 * 4 * 8).tobytes()
    settings = [f"source.sqrt_mw_per_count={given_scale}"] if given_scale else []
    (dwell,), _ = await read(Server(SMALL, [data(block, fir_gain=4.0)]), 1, *settings)
    volts = 5000 * 2.2 / 65535 / 4
    assert abs(dwell.h[0, 0]) ** 2 == pytest.approx(25 if given_scale else volts**2 / 50 * 1000, rel=1e-5)


async def test_only_documented_requests_are_sent_and_longer_records_are_read():
    server = Server(SMALL, [small(0)], extra=b"later members")
    (dwell,), health = await read(server, 1)
    assert [each for each in server.requests if each != (4,)] == [
        (8,),
        (7, 60, 43, -1, 1, 1, 1, 0, 0, 0, 0, -1, -1, -1, -1, -1, 0x10001),
    ]
    assert (dwell.setup.site.name, dwell.beam.scan.mode) == ("Test site", "azimuth_surveillance")
    assert health.hardware["temperature_counts"] == [11, 12, 13, 14]
    assert (health.hardware["fuel_counts"], health.hardware["cpu_temperature_c"]) == (23, 45.5)


async def test_busy_while_the_settings_are_read_costs_no_block():
    def change(server):
        server.archive, server.busy = 2, 1
        return small(1, archive=2)

    dwells, health = await read(Server(SMALL, [small(0), change]), 2)
    assert (indices(dwells), health.lost) == ([0, 1], {})


@pytest.mark.parametrize(("offset", "azimuth"), [(355.0, 5.0), (-20.0, 350.0), (999.0, 10.0), (np.nan, 10.0)])
async def test_the_azimuth_offset(offset, azimuth):
    (dwell,), _ = await read(Server(configuration(gates=8, cave=2, azimuth_offset=offset), [small(0)]), 1)
    assert dwell.beam.azimuth == pytest.approx(azimuth)


@pytest.mark.parametrize(
    ("gps", "place"),
    [
        (("N", 41.5, "W", 91.5), (41.5, -91.5)),
        (("S", -33.0, "W", -70.0), (-33, -70)),
        (("S", 33.0, "E", 151.0), (-33, 151)),
        (("N", 0.0, "E", 0.0), (None, None)),
    ],
)
async def test_the_gps_position(gps, place):
    (dwell,), _ = await read(Server(SMALL, [small(0, gps=gps)]), 1)
    assert (dwell.setup.site.latitude, dwell.setup.site.longitude) == place


async def test_gates_up_to_the_transmit_sample_are_not_published():
    block = padded(np.zeros((4, 5)), np.zeros((4, 5)), 7j).astype("<c8").tobytes()
    (dwell,), _ = await read(Server(configuration(gates=8, cave=2, zero=1.6), [data(block)]), 1)
    assert (dwell.setup.gates, dwell.setup.first_gate_m) == (5, pytest.approx(1.4 * 30))
    assert (dwell.transmit == 7j).all()


async def test_repeats_are_dropped_jumps_are_counted_and_a_restart_is_neither():
    dwells, health = await read(Server(SMALL, [small(index) for index in (5, 5, 6, 9, 0, 1)]), 5)
    assert indices(dwells) == [5, 6, 9, 0, 1]
    assert health.lost == {"skipped": 2}


async def test_a_reply_of_several_blocks():
    blocks = np.repeat(np.array([3, 4], "<c8"), 64).tobytes()
    dwells, health = await read(Server(SMALL, [data(blocks, index=3, blocks=2), small(5)]), 3)
    assert indices(dwells) == [3, 4, 5]
    assert dwells[1].beam.time - dwells[0].beam.time == pytest.approx(0.004, abs=1e-6)
    assert not health.lost


async def test_a_change_of_settings_applies_from_its_own_block():
    def change(server):
        server.record, server.archive = configuration("dpp", gates=10, cave=2), 2
        return small(1)

    after = data(np.zeros((2, 6, 10), "<c8").tobytes(), index=2, archive=2)
    dwells, health = await read(Server(SMALL, [small(0), change, after]), 3)
    assert [(each.setup.pulsing.mode, each.setup.gates) for each in dwells] == [
        ("pp", 5),
        ("pp", 5),
        ("dpp", 7),
    ]
    assert not health.lost


async def test_a_block_whose_settings_are_gone_is_counted():
    dwells, health = await read(Server(SMALL, [small(0, archive=0), small(1)]), 1)
    assert (indices(dwells), health.lost) == ([1], {"stale": 1})


async def test_a_block_that_fits_no_layout_costs_one_ray_and_gives_the_sizes(logs):
    dwells, health = await read(Server(SMALL, [data(bytes(300)), small(1)]), 1)
    assert (indices(dwells), health.lost) == ([1], {"unusable": 1})
    (cause,) = [each["cause"] for each in logs if each["event"] == "data lost"]
    assert all(size in cause for size in ("300", "256", "512"))


@pytest.mark.parametrize("code", [72, 77])
async def test_no_data_and_busy_are_not_faults(code, logs):
    server = Server(SMALL, [small(0), ints(code), ints(OK, 0, OK), small(1)])
    dwells, health = await read(server, 2)
    assert (indices(dwells), server.connections, health.reconnects) == ([0, 1], 2, 0)
    assert {each["log_level"] for each in logs} == {"info"}


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ([ints(65)], "server error"),
        ([small(1)[:400], None], "closed"),
        ([small(1)[:-4] + ints(65)], "ended with status 65"),
        ([ints(OK, 2**31 - 1)], "the limit is"),
        ([ints(OK, -5)], "the limit is"),
        ([ints(OK, 10**9) + small(1)[8:]], "states 1 blocks of 512"),
        ([small(1)[:400]], "stopped answering"),
    ],
)
async def test_after_a_fault_it_connects_again_and_counts_the_block(fault, cause, logs, monkeypatch):
    monkeypatch.setattr("xpoldaq.drivers.xpold.client.STALL_S", 1.0 if "stopped" in cause else link.STALL_S)
    dwells, health = await read(Server(SMALL, [small(0), *fault, small(2)]), 2)
    assert (indices(dwells), health.reconnects, health.lost.total()) == ([0, 2], 1, 1)
    assert any(cause in each.get("cause", "") for each in logs)


@pytest.mark.parametrize(("pulses", "first_samples"), [(2, [0, 0, 1, 1, 2, 2]), (8, [0, 2]), (6, [0, 1])])
async def test_pulses_per_ray_splits_and_joins_blocks(pulses, first_samples):
    script = [small(index, seconds=T0 + index * 0.004) for index in range(4)]
    dwells, _ = await read(Server(SMALL, script), len(first_samples), f"pulsing.pulses_per_ray={pulses}")
    assert indices(dwells) == first_samples
    for number, dwell in enumerate(dwells):
        times = (np.arange(pulses // 2)[:, None] * 0.002 + [0, 0.0005]).ravel()
        np.testing.assert_allclose(dwell.pulse_times_s, times, atol=2e-6)
        assert dwell.beam.time == pytest.approx(T0 + number * pulses * 0.001 + times[-1] / 2, abs=2e-6)


@given(st.lists(st.tuples(st.integers(1032, 1323), st.integers(0, 255)), max_size=12))
def test_a_damaged_configuration_is_refused_or_usable(changes):
    record = bytearray(SMALL)
    for offset, value in changes:
        record[offset] = value
    try:
        found = Configuration.from_record(np.frombuffer(record, protocol.CONFIGURATION)[0])
        found.check()
    except InputError:
        return
    setup = found.setup(None, None, None)
    assert setup.gates > 0
    assert np.isfinite(setup.range_m).all()


@pytest.mark.parametrize(
    "url", ["http://radar", "xpold://", "iwrf://radar", "xpold://radar:port", "xpold://[", ""]
)
def test_a_bad_url_shows_the_forms(url):
    with pytest.raises(InputError, match="xpold://host:3000"):
        open_source(load_settings(None, [f"source.url={url}"]), Health())


async def test_a_block_larger_than_is_trusted_at_first_arrives_whole(monkeypatch):
    monkeypatch.setattr("xpoldaq.drivers.xpold.requests._TRUSTED_BYTES", 10)
    block = np.arange(2 * 4 * 8).reshape(2, 4, 8).astype("<c8")
    (dwell,), _ = await read(Server(SMALL, [data(block.tobytes(), dimensions=(2, 4, 8))]), 1)
    np.testing.assert_array_equal([dwell.v, dwell.h], block)
