"""IWRF from hand-built bytes, and from LROSE's own writer."""

import asyncio
import struct
import tracemalloc
from contextlib import aclosing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from tests import truth
from tests.iwrf_bytes import T0, metadata, packet, pulse, pulses, recording
from xpoldaq.archive.iwrf.dwells import DwellCutter
from xpoldaq.archive.iwrf.framing import Framer
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Settings
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.iwrf import IwrfFile
from xpoldaq.drivers.open import open_source
from xpoldaq.drivers.source import Health
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.signal.pulses import prepare
from xpoldaq.processing.values import Dwell

HEAD, PACKETS = recording(6)
SIZE = len(PACKETS[0])
CLEAN = HEAD + b"".join(PACKETS)


@pytest.fixture
def read(tmp_path):
    def read(content, *settings):
        path = tmp_path / "pulses.bin"
        path.write_bytes(content if isinstance(content, bytes) else b"".join(content))
        read.health = Health()
        return list(open_file(path, load_settings(None, settings), read.health).read())

    return read


def in_memory(content, step):
    framer, cutter = Framer(), DwellCutter(None)
    chunks = [*(content[at : at + step] for at in range(0, len(content), step)), b""]
    items = [item for chunk in chunks for item in framer.feed(chunk, final=not chunk)]
    return [each for item in items for each in cutter.add(item) if isinstance(each, Dwell)]


def which(dwells):
    """Each dwell's place in the clean file, or None."""
    clean = [each.h.tobytes() + each.v.tobytes() for each in in_memory(CLEAN, 1 << 20)]
    found = [each.h.tobytes() + each.v.tobytes() for each in dwells]
    return [clean.index(each) if each in clean else None for each in found]


@pytest.mark.parametrize("name", ["fl32", "si16", "dbm", "sigmet"])
def test_files_from_lroses_writer(name, data):
    (dwell,) = open_file(data / "iwrf" / f"{name}.iwrf", load_settings(), Health()).read()
    p, g = np.mgrid[:8, :16]
    for c, channel in enumerate((dwell.h, dwell.v)):
        np.testing.assert_allclose(
            channel, 0.001 * (g + 1) / (c + 1) * np.exp(1j * (0.1 + 0.3 * p + 0.5 * g + 0.7 * c)), rtol=1e-3
        )
    ray = truth.process(dwell)
    assert ray.range_m[:2].tolist() == [75, 225]
    last = [ray[name][-1] for name in ("VRADH", "PHIDP", "ZDR", "DBZH")]
    assert last == pytest.approx([-2.554, 40.11, 6.15, 2.91], abs=0.01)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", [1, 2, 3, 4, 5])
def test_every_encoding_in_both_byte_orders(encoding, order, read):
    samples = truth.gaussian(np.random.default_rng(0), 2, 8, 21) * np.geomspace(1e-4, 0.1, 21)
    times = np.arange(8) * 500e-6
    (dwell,) = read([metadata(8, order=order), *pulses(times, *samples, order=order, encoding=encoding)])
    np.testing.assert_allclose([dwell.h, dwell.v], samples, rtol=6e-4, atol=1e-5 if encoding == 2 else 1e-7)
    assert (dwell.setup.site.name, dwell.setup.site.latitude, dwell.setup.first_gate_m) == (
        "Hand",
        41.5,
        1000,
    )
    assert dwell.beam.time == pytest.approx(T0 + 0.00175, abs=1e-6)


@pytest.mark.parametrize("place", ["burst gates", "header", "H's burst gates", "H's header"])
def test_a_magnetrons_pulses_are_cohered(place, read):
    rng, times = np.random.default_rng(0), truth.pattern("pp")
    h, v, sent = truth.magnetron(rng, *truth.weather(rng, times, 2500))
    sent[40] = 0
    # H's own sample must be ignored where V has one.
    bursts = np.array([sent, 0 * sent] if "H's" in place else [0.05 * truth.gaussian(rng, 128), sent])
    if "gates" in place:
        h, v = (np.column_stack([np.full(128, 1e-4), *each]) for each in zip(bursts, (h, v), strict=True))
        body = pulses(times, h, v, cohered=0, burst_gates=2)
    else:
        prts = np.diff(times, prepend=-1.5e-3)
        body = [
            pulse(n, times[n], [h[n], v[n]], prt=prts[n], cohered=0, burst=bursts[:, n]) for n in range(128)
        ]
    ray = truth.process(*read([metadata(128), *body]))
    assert ray.misfires == 1
    truth.assert_unbiased(ray)


@pytest.mark.parametrize(
    ("pattern", "declared", "mode", "pris"),
    [
        ("dpp", {"prts": (500, 750), "prf_mode": 5}, "dpp", (500, 750)),
        ("dpp", {}, "dpp", (500, 750)),
        ("fft2", {}, "fft2", (500, 750)),
        ("staggered", {"prts": (750, 500), "prf_mode": 2}, "dpp", (500, 750)),
        ("staggered", {"prts": (500, -9999), "prf_mode": 2}, "dpp", (500, 750)),
        ("staggered", {"prf_mode": -9999}, "dpp", (500, 750)),
        ("staggered", {}, "pp", (500,)),
    ],
)
def test_the_pattern_comes_from_the_times_and_the_processing_packet(pattern, declared, mode, pris, read):
    times = np.cumsum(np.resize([750e-6, 500e-6], 128)) if pattern == "staggered" else truth.pattern(pattern)
    ray = truth.process(
        *read([metadata(len(times), **declared), *pulses(times, *np.ones((2, len(times), 4)))])
    )
    assert (ray.setup.pulsing.mode, ray.setup.pulsing.pri_us) == (mode, pris)


@pytest.mark.parametrize("flaw", ["coarse stamps", "one stated PRT", "no stated PRT"])
def test_pulse_times_survive_a_careless_writer(flaw, read):
    times = np.arange(16) * 500e-6 if flaw == "coarse stamps" else truth.pattern("pp")[:16]
    stamps = np.floor(times * 500) / 500 if flaw == "coarse stamps" else times
    prt = -9999 if flaw == "no stated PRT" else 500e-6
    (dwell,) = read([metadata(16), *(pulse(n, stamps[n], np.ones((2, 4)), prt=prt) for n in range(16))])
    np.testing.assert_allclose(dwell.pulse_times_s, times, atol=1e-9)


def test_header_bursts_that_are_partly_unset(read):
    def ray(first, magnitudes):
        packets = [
            bytearray(pulse(first + n, (first + n) * 5e-4, np.ones((2, 4)), cohered=0)) for n in range(8)
        ]
        for n, raw in enumerate(packets):
            struct.pack_into("<8f", raw, 156, *magnitudes, 0, 0, 40.0 * n, 0, 0, 0)
        return packets

    only_h, transmitter_off = read([metadata(8), *ray(0, (1, -9999)), *ray(8, (0, 0))])
    np.testing.assert_allclose(only_h.transmit, np.exp(1j * np.radians(40 * np.arange(8))), atol=1e-6)
    assert truth.process(transmitter_off).misfires == 8


def test_a_change_of_prt_ends_the_ray(read):
    later = pulses(0.012 + np.arange(16) * 400e-6, *np.ones((2, 16, 20)), first=24)
    dwells = read([HEAD, *PACKETS[:24], metadata(16, prts=(400, -9999)), *later])
    assert [truth.process(each).setup.pulsing.pri_us for each in dwells] == [(500,), (400,)]


def test_h_only(read):
    (dwell,) = read([metadata(8, transmit_mode=1), *pulses(np.arange(8) * 5e-4, np.ones((8, 4)))])
    assert dwell.v is None
    assert np.isfinite(truth.process(dwell)["DBZH"]).all()


def test_angles_are_averaged_across_north(read):
    (dwell,) = read(
        [
            metadata(4),
            *(pulse(n, n * 5e-4, np.ones((2, 4)), azimuth=(359.75 + n / 4) % 360) for n in range(4)),
        ]
    )
    assert dwell.beam.azimuth == pytest.approx(0.125)


def test_unknown_packets_and_new_metadata_may_come_anywhere(read, logs):
    strangers = packet(0x77770055, 100, "<", {}) + packet(0x12345678, 72, "<", {})
    dwells = read(
        [HEAD, *PACKETS[:20], strangers, *PACKETS[20:48], metadata(24, name=b"Renamed"), *PACKETS[48:]]
    )
    assert [(each.pulses, each.setup.site.name) for each in dwells] == [(16, "Hand")] * 3 + [
        (24, "Renamed")
    ] * 2
    assert not logs


def at(pulse_index, byte=0):
    return len(HEAD) + pulse_index * SIZE + byte


def overwritten(start, content):
    return CLEAN[:start] + content + CLEAN[start + len(content) :]


GARBAGE = np.random.default_rng(0).bytes(20 * SIZE)


@pytest.mark.parametrize(
    ("content", "offset", "rays"),
    [
        (CLEAN[: at(70, 300)], at(70), [0, 1, 2, 3]),
        (CLEAN[: at(64, 3)], at(64), [0, 1, 2, 3]),
        (CLEAN[: at(32)] + GARBAGE[:777] + CLEAN[at(32) :], at(32), [0, 1, 2, 3, 4, 5]),
        (CLEAN[: at(37)] + GARBAGE[:777] + CLEAN[at(37) :], at(37), [0, 1, 2, 3, 4, 5]),
        (CLEAN[: at(31, 300)] + CLEAN[at(31, 400) :], at(31), [0, 2, 3, 4, 5]),
        (overwritten(at(20), bytes(1000)), at(20), [0, 2, 3, 4, 5]),
        (overwritten(at(31, 300), GARBAGE), at(31), [0, 4, 5]),
        (overwritten(at(48, 4), struct.pack("<i", 2**31 - 1)), at(48), [0, 1, 2, 4, 5]),
        (overwritten(at(48, 4), struct.pack("<i", 3_000_000)), at(48), [0, 1, 2, 4, 5]),
        (overwritten(at(48, 4), struct.pack("<i", 3 * SIZE)), at(48), [0, 1, 2, 4, 5]),
        (overwritten(at(48, 108), struct.pack("<i", 2**30)), at(48), [0, 1, 2, 4, 5]),
        (overwritten(at(0), bytes(8)), at(0), [1, 2, 3, 4, 5]),
        (GARBAGE[:100] + CLEAN, 0, [0, 1, 2, 3, 4, 5]),
        (overwritten(at(20, 56), GARBAGE[:8]), at(20), [0, 2, 3, 4, 5]),
        (overwritten(at(20, 20), GARBAGE[:80]), at(20), [0, 2, 3, 4, 5]),
        (
            CLEAN[: at(16)] + HEAD[:4] + struct.pack("<i", 64 + 40 * SIZE) + HEAD[8:64] + CLEAN[at(16) :],
            at(16),
            [0, 1, 2, 3, 4, 5],
        ),
    ],
    ids=range(16),
)
def test_damage_leaves_every_whole_ray_and_one_warning(content, offset, rays, read, logs):
    assert which(read(content)) == rays
    assert [each["byte_offset"] for each in logs] == [offset]


def test_pulses_that_the_radar_left_out_cost_no_ray(read):
    dwells = read([HEAD, *PACKETS[:20], *PACKETS[22:]])
    assert which(dwells) == [0, None, 2, 3, 4, 5]
    np.testing.assert_allclose(dwells[1].pulse_times_s, np.delete(np.arange(16), [4, 5]) * 500e-6, atol=1e-9)


def test_joined_recordings_start_afresh(read):
    assert which(read(CLEAN[: at(40)] + CLEAN)) == [0, 1, 0, 1, 2, 3, 4, 5]
    assert read.health.lost == {"incomplete": 1}


@given(
    start=st.integers(len(HEAD) + SIZE, len(CLEAN)),
    cut=st.integers(0, 3000),
    junk=st.binary(max_size=600),
    step=st.integers(50, 5000),
)
def test_any_damage_spares_the_rays_that_it_doesnt_touch(start, cut, junk, step):
    found = which(in_memory(CLEAN[:start] + junk + CLEAN[start + cut :], step))
    untouched = [ray for ray in range(6) if at(16 * ray + 16) <= start or at(16 * ray) >= start + cut]
    assert set(untouched) <= set(found)


@given(st.lists(st.tuples(st.integers(0, at(33)), st.binary(min_size=1, max_size=8)), max_size=30))
def test_scattered_damage_gives_rays_or_a_clear_error(changes):
    content = bytearray(CLEAN)
    for offset, value in changes:
        content[offset : offset + len(value)] = value
    for dwell in in_memory(bytes(content), 4096):
        with suppress(InputError):
            assert truth.process(dwell).gates <= 20


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([metadata(16, transmit_mode=2), *PACKETS], "alternates its polarisation"),
        (PACKETS, "set pulsing.pulses_per_ray"),
        ([metadata(10**9), *PACKETS], "1,000,000,000 pulses is outside the limits"),
        ([metadata(128), *PACKETS], "96 pulses make no whole ray; lower pulsing.pulses_per_ray"),
        (
            [HEAD, PACKETS[0][:4], struct.pack("<i", 2**31 - 1), PACKETS[0][8:]],
            "offset 1088.*2,147,483,647 bytes",
        ),
        ([b"time,gauge\n" * 50], "in no format that xpol reads"),
        ([], "is empty"),
    ],
    ids=range(7),
)
def test_what_cant_be_read_is_refused_with_little_memory(content, message, read):
    tracemalloc.start()
    with pytest.raises(InputError, match=rf"pulses\.bin.*{message}"):
        read(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


@pytest.mark.parametrize(("gates", "count"), [(16_384, 4), (2, 4_096)])
def test_large_rays_are_allowed(gates, count, read):
    (dwell,) = read([metadata(count), *pulses(np.arange(count) * 5e-4, *np.ones((2, count, gates)))])
    assert (truth.process(dwell).gates, dwell.pulses) == (gates, count)


async def test_over_tcp_in_odd_pieces_and_across_a_cut():
    parts = [CLEAN[: at(40, 100)], HEAD + CLEAN[at(48) :]]

    async def serve(_, writer):
        content = parts.pop(0) if parts else b""
        for start in range(0, len(content), 997):
            writer.write(content[start : start + 997])
            await asyncio.sleep(0)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server, asyncio.timeout(30):
        health, url = Health(), f"iwrf://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with aclosing(
            open_source(load_settings(None, [f"source.url={url}"]), health).measurements()
        ) as dwells:
            assert which([await anext(dwells) for _ in range(5)]) == [0, 1, 3, 4, 5]
    assert (health.reconnects, health.lost) == (1, {"incomplete": 1})


def test_samples_that_are_used_where_they_lie_give_the_same_moments(tmp_path):
    head, packets = recording(4, per_ray=32, gates=300)
    (tmp_path / "in.iwrf").write_bytes(head + b"".join(packets) * 3)
    dwells = list(IwrfFile(tmp_path / "in.iwrf", None, Health()).read())
    assert len(dwells) == 12
    assert np.shares_memory(prepare(dwells[-2]).h, dwells[-2].h)
    assert not dwells[-2].h.flags.c_contiguous
    for dwell in dwells[-4:]:
        apart = replace(dwell, h=dwell.h.copy(), v=dwell.v.copy())
        np.testing.assert_equal(*(SignalStage(Settings()).process(each).fields for each in (dwell, apart)))
