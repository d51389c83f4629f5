"""The service as a process, with subscribers in this one."""

import json
import signal
from itertools import islice

import netCDF4
import numpy as np
import pytest
import zmq

from tests.command import finish, free_address, sets
from tests.iwrf_bytes import metadata, recording
from xpoldaq.stream import subscribe


@pytest.fixture
def address():
    return free_address()


@pytest.fixture
def pulses_file(tmp_path):
    head, packets = recording(40, gates=50)
    (tmp_path / "in.iwrf").write_bytes(head + b"".join(packets))
    return "in.iwrf"


def test_the_stream_needs_only_zeromq_and_json_and_matches_the_offline_chain(xpol, address, pulses_file):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = 90_000, 0
        socket.subscribe("")
        socket.connect(address)
        service = xpol.start(
            "run", "--source", pulses_file, *sets(f"publish.bind={address}", "source.realtime=false")
        )
        messages = []
        while not messages or messages[-1][1].get("state") != "stopped":
            topic, header, *planes = socket.recv_multipart()
            messages.append((topic, json.loads(header), planes))
    finish(service)

    rays = [(header, planes) for topic, header, planes in messages if topic == b"ray/Hand"]
    assert [header["sequence"] for header, _ in rays] == list(range(40))
    header, planes = rays[-1]
    expected = {
        "version": 1,
        "radar": "Hand",
        "gates": 50,
        "first_gate_m": 1000,
        "gate_spacing_m": 30,
        "sweep": 0,
    }
    assert expected.items() <= header.items()
    assert (header["site"]["latitude"], header["pulsing"]["pri_us"]) == (41.5, [500])
    assert header["time"] == pytest.approx(1_700_000_000 + 631.5 * 500e-6, abs=1e-6)
    (_, end, _), (_, status, _) = messages[-2:]
    assert [topic for topic, _, _ in messages[-2:]] == [b"sweep/Hand", b"status/Hand"]
    assert (end["rays"], end["run"], status["rays_published"], status["pulses_received"]) == (
        40,
        header["run"],
        40,
        640,
    )

    xpol.run("process", pulses_file, "-o", "out.nc")
    with netCDF4.Dataset(xpol.folder / "out.nc") as file:
        assert len(planes) == 32
        for name, plane in zip(header["fields"], planes, strict=True):
            np.testing.assert_array_equal(
                np.frombuffer(plane, "<f4"), file[name][-1].astype("f4").filled(np.nan)
            )


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_drains_the_queues_and_exits_0(ending, xpol, address):
    url = xpol.emulate(*sets("rcb.gates=200", "rcb.clutter_averages=8"))
    with subscribe(address, timeout=90, follow=False) as stream:
        service = xpol.start("run", "--source", url, *sets(f"publish.bind={address}"))
        rays = list(islice(stream, 20))
        service.send_signal(ending)
        rays += stream
    finish(service)
    status = stream.status
    assert (stream.missed, status["blocks_lost"], rays[-1].sequence + 1) == (0, {}, status["rays_published"])
    assert status["pulses_received"] == 16 * status["rays_published"]
    assert status["hardware"]["transmit_power_mw"] == 2.5e7
    np.testing.assert_allclose(np.diff([ray.time for ray in rays]), 0.016, atol=1e-5)


def test_a_tiny_queue_drops_nothing_of_a_repeated_file(xpol, address, pulses_file):
    settings = sets(
        f"publish.bind={address}", "source.realtime=false", "source.repeat=10", "pipeline.queue_length=2"
    )
    with subscribe(address, timeout=90, follow=False) as stream:
        service = xpol.start("run", "--source", pulses_file, *settings)
        assert [ray.sequence for ray in stream] == list(range(400))
    finish(service)


def test_each_stage_in_a_process_of_its_own(xpol, address, pulses_file):
    links = sets(f"publish.bind={address}", f"pipeline.dwells={free_address()}", "pipeline.rays=ipc://rays")
    with subscribe(address, timeout=90, follow=False) as stream:
        later = [
            xpol.start("run", *links, *sets(f"pipeline.stages={stage}")) for stage in ("products", "signal")
        ]
        for process in later:
            assert any("started" in line for line in process.stderr)
        first = xpol.start("run", "--source", pulses_file, *links, *sets("pipeline.stages=acquisition"))
        assert [ray.sequence for ray in stream] == list(range(40))
    for process in (first, *later):
        finish(process)


def test_with_no_radar_it_waits_and_says_so(xpol, address):
    url = free_address().replace("tcp", "xpold")
    service = xpol.start("run", "--source", url, *sets(f"publish.bind={address}"))
    assert any("no link to the radar" in line for line in service.stderr)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo, socket.linger = 30_000, 0
        socket.subscribe("status/")
        socket.connect(address)
        status = json.loads(socket.recv_multipart()[1])
    assert (status["state"], status["source_connected"]) == ("idle", False)
    assert f"{address} is in use" in xpol.refuse("run", "--source", url, *sets(f"publish.bind={address}"))
    service.terminate()
    finish(service)


def test_a_file_without_calibration_is_refused(xpol, address):
    (xpol.folder / "raw.iwrf").write_bytes(metadata(16, calibrated=False) + b"".join(recording(200)[1]))
    message = xpol.refuse(
        "run", "--source", "raw.iwrf", *sets(f"publish.bind={address}", "source.realtime=false")
    )
    assert "raw.iwrf: the source gives no calibration for H; set calibration.constant_h_db and" in message


def test_a_moment_file_is_replayed_as_sweeps(xpol, address, data):
    path = data / "sweeps" / "jabbeke-volume.h5"
    settings = sets(f"publish.bind={address}", "source.realtime=false", "publish.queue_length=5000")
    with subscribe(address, timeout=90, follow=False) as stream:
        service = xpol.start("run", "--source", path, *settings)
        shapes = [sweep["DBZH"].shape for sweep in stream.sweeps()]
    finish(service)
    assert shapes == [(360, 598)] * 6 + [(360, 300)] * 5
