"""The subscriber against messages built by hand from the documented format."""

import asyncio
import json
import struct
import subprocess
import sys

import numpy as np
import pytest
import xradar  # noqa: F401 - it adds the .xradar accessor
import zmq
from hypothesis import given
from hypothesis import strategies as st

from xpoldaq.stream import Gap, GapWarning, subscribe
from xpoldaq.stream.wire import WireError, decode


def ray(sequence, *, radar="A", run="one", sweep=0, **more):
    header = {
        "version": 1,
        "radar": radar,
        "run": run,
        "sequence": sequence,
        "time": 1.7e9 + sequence,
        "azimuth": (300 + 30.0 * sequence) % 360,
        "elevation": 2.0,
        "sweep": sweep,
        "sweep_mode": "azimuth_surveillance",
        "gates": 3,
        "first_gate_m": 50,
        "gate_spacing_m": 100,
        "nyquist": 8.0,
        "fields": ["DBZH", "NEW"],
        "site": {"latitude": 41.0, "longitude": -91.0, "altitude_m": 200.0},
        "a later key": [1],
    }
    return [
        f"ray/{radar}".encode(),
        json.dumps(header | more).encode(),
        struct.pack("<3f", sequence, 2, np.nan),
        bytes(12),
    ]


def notice(topic, **body):
    return [f"{topic}/A".encode(), json.dumps({"version": 1, "radar": "A", "run": "one"} | body).encode()]


def sweep_end(sweep, first, last):
    return notice(
        "sweep",
        sweep=sweep,
        sweep_mode="azimuth_surveillance",
        fixed_angle=2.0,
        rays=last - first + 1,
        first_sequence=first,
        last_sequence=last,
        start_time=0,
        end_time=0,
    )


def stopped(published, **more):
    return notice("status", time=0, state="stopped", rays_published=published, **more)


@pytest.fixture
def feed():
    """Subscribes, and sends the messages once the subscription has reached the publisher."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger, socket.rcvtimeo = 0, 20_000
        address, made = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}", []

        def feed(messages, **options):
            made.append(subscribe(address, **{"timeout": 20, "follow": False} | options))
            for _ in range(3):
                socket.recv()
            for message in messages:
                socket.send_multipart(message)
            return made[-1]

        feed.socket = socket
        yield feed
        for each in made:
            each.close()


def test_a_ray_has_its_fields_and_its_place(feed):
    stream = feed([[b"spectra/A", b"?"], ray(7), stopped(8)])
    (got,) = stream
    np.testing.assert_array_equal(got["DBZH"], [7, 2, np.nan])
    assert (got.radar, got.sequence, got.azimuth, got.nyquist, got.range_m.tolist()) == (
        "A",
        7,
        150,
        8,
        [50, 150, 250],
    )
    assert (stream.missed, stream.status["state"]) == (0, "stopped")
    got["DBZH"][0] = 1
    with pytest.raises(KeyError, match="this ray has DBZH, NEW"):
        got["ZDR"]


async def test_async_for(feed):
    async with feed([ray(0), ray(1), stopped(2)]) as stream:
        assert [each.sequence async for each in stream] == [0, 1]


async def test_waiting_doesnt_block_the_loop_and_can_be_cancelled(feed):
    with pytest.raises(TimeoutError, match=r"^$"):
        await asyncio.wait_for(anext(feed([], timeout=None)), 0.05)


def test_gaps_are_reported_between_rays_at_a_restart_and_at_the_end(feed):
    gaps = []
    stream = feed([ray(3), ray(6), ray(1, run="two"), stopped(4, run="two")], on_gap=gaps.append)
    assert [each.sequence for each in stream] == [3, 6, 1]
    assert gaps == [Gap("A", 2, restarted=False), Gap("A", 1, restarted=True), Gap("A", 2, restarted=False)]
    assert stream.missed == 5


def test_a_gap_or_a_bad_message_warns(feed):
    with pytest.warns(GapWarning) as caught:
        assert len(list(feed([ray(0), ray(1)[:3], ray(2, version=2), ray(3), stopped(4)]))) == 2
    assert ["frames" in str(caught[0].message), "upgrade" in str(caught[1].message)] == [True, True]
    assert str(caught[2].message) == "A: 2 rays missed"
    assert {each.filename for each in caught} == {__file__}


def test_a_stream_that_is_cut_off_ends_with_a_warning(feed):
    stream = feed([ray(0), ray(1)])
    feed.socket.close(linger=5000)
    with pytest.warns(GapWarning, match="without its last status"):
        assert [each.sequence for each in stream] == [0, 1]


def test_a_radars_name_must_match_whole(feed):
    assert [each.radar for each in feed([ray(0, radar="AB"), ray(0), stopped(1)], radar="A")] == ["A"]


def test_it_follows_a_restart_until_the_timeout(feed):
    stream = feed([ray(0), stopped(1), ray(0, run="two")], follow=True, timeout=1, on_gap=print)
    assert [next(stream).run, next(stream).run] == ["one", "two"]
    with pytest.raises(TimeoutError, match="no ray from"):
        next(stream)


SWEEPS = [
    *map(ray, range(4)),
    sweep_end(0, 0, 3),
    ray(4, sweep=1, sweep_mode="transition"),
    ray(5, sweep=1),
    ray(7, sweep=2),
    ray(8, sweep=3),
    stopped(9),
]


def test_sweeps_are_datasets_that_xradar_accepts(feed):
    first, unclosed, last = feed(SWEEPS, on_gap=print).sweeps()
    assert first["azimuth"].values.tolist() == [0, 30, 300, 330]
    assert first["DBZH"].values[:, 0].tolist() == [2, 3, 0, 1]
    assert (first["DBZH"].units, first["time"].values[2]) == ("dBZ", np.datetime64("2023-11-14T22:13:20"))
    placed = first.xradar.georeference()
    assert (float(placed["x"][1, 2]), float(placed["z"][1, 2])) == pytest.approx((124.9, 208.7), abs=0.1)
    assert [(each.sizes["azimuth"], int(each["sweep_number"])) for each in (unclosed, last)] == [
        (1, 1),
        (1, 3),
    ]


async def test_sweeps_with_async_for(feed):
    assert [each.sizes["azimuth"] async for each in feed(SWEEPS, on_gap=print).sweeps()] == [4, 1, 1]


def test_a_bad_address_is_named():
    with pytest.raises(ValueError, match="'radar:5556' is no stream address"):
        subscribe("radar:5556")


@given(st.integers(0, 3), st.integers(0, 400), st.binary(max_size=6))
def test_a_damaged_message_is_read_or_refused(frame, at, junk):
    frames = ray(0)
    frames[frame] = frames[frame][:at] + junk + frames[frame][at + 1 :]
    try:
        decoded = decode(frames)
    except WireError:
        return
    assert decoded is None or all(len(values) == decoded[1].gates for values in decoded[1].fields.values())


@pytest.mark.parametrize(
    ("module", "heavy"),
    [("stream", "numba xarray"), ("cli.main", "numba xarray numpy zmq"), ("cli.sending", "numba")],
)
def test_importing_is_light(module, heavy):
    code = f"import sys, xpoldaq.{module}; print(*set(sys.modules) & set({heavy!r}.split()))"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )
