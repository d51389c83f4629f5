"""Shedding, failures and logs, in this process."""

import asyncio
import threading
import time

import numpy as np
import pytest
import structlog
import zmq

from tests import truth
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Pipeline
from xpoldaq.daemon.acquisition import Acquisition
from xpoldaq.daemon.links import End, Receiver, Report, Sender, Shelf, Work
from xpoldaq.daemon.logs import RepeatLimiter
from xpoldaq.daemon.publisher import Publisher
from xpoldaq.daemon.service import Service
from xpoldaq.drivers.source import Health


def dwell(gates=2048):
    return truth.dwell(np.arange(32) * 5e-4, *np.ones((2, 32, gates)), mode="pp")


class Burst:
    live = True

    def __init__(self, dwells):
        self.dwells, self.done = dwells, asyncio.Event()

    async def measurements(self):
        for each in self.dwells:
            yield each
        self.done.set()


@pytest.mark.parametrize(("pipeline", "room"), [(Pipeline(queue_length=8), 8), (Pipeline(queue_mb=3), 3)])
@pytest.mark.parametrize("between_threads", [False, True])
async def test_a_radar_never_waits_and_what_is_shed_is_counted(pipeline, room, between_threads):
    shelf = Shelf() if between_threads else None
    # Each dwell is 1 MiB.
    source, messages = Burst([dwell()] * 30), []
    with zmq.Context() as context:
        receiver = Receiver(context, pipeline, "dwells", shelf)
        running = asyncio.create_task(
            Acquisition(source, Health(), Sender(context, pipeline, "dwells", shelf)).run(asyncio.Event())
        )
        await asyncio.wait_for(source.done.wait(), 30)
        while End not in messages:
            message = await asyncio.to_thread(receiver.receive, 100)
            if isinstance(message, Work):
                assert np.shares_memory(message.value.h, source.dwells[0].h)
            elif isinstance(message, Report):
                last = message
            messages.append(type(message))
            del message
        await running
        receiver.close()
    assert (messages.count(Work), last.lost, last.pulses) == (room, {"overload": 30 - room}, 30 * 32)


def test_no_message_between_threads_is_left_waiting_for_a_later_one():
    shelf, pipeline, rng, taken = Shelf(), Pipeline(queue_length=2), np.random.default_rng(0), []
    with zmq.Context() as context:
        receiver, sender = (
            Receiver(context, pipeline, "rays", shelf),
            Sender(context, pipeline, "rays", shelf),
        )

        def send():
            for count in range(2_000):
                while not sender.has_room(1):
                    pass
                sender.send(Report(pulses=count))
                time.sleep(1e-4 * (rng.random() < 0.3))
            sender.close()

        (thread := threading.Thread(target=send, daemon=True)).start()
        while len(taken) < 2_000 and (message := receiver.receive(20_000)):
            taken.append(message.pulses)
        sender.abandon()
        thread.join()
        receiver.close()
    assert taken == list(range(2_000))


def service_on(source, monkeypatch, *words):
    monkeypatch.setattr("xpoldaq.daemon.service.open_source", lambda *_: source)
    return Service(load_settings(None, ["publish.bind=tcp://127.0.0.1:*", "http.port=0", *words]))


async def test_a_bad_block_costs_one_ray(monkeypatch, logs):
    dwells, process = [dwell(20), dwell(21), dwell(20)], SignalStage.process
    monkeypatch.setattr(
        SignalStage, "process", lambda self, each: process(self, each) if each.setup.gates == 20 else 1 / 0
    )
    await service_on(Burst(dwells), monkeypatch).run(asyncio.Event())
    assert (logs[-1]["rays_published"], logs[-1]["blocks_lost"]) == (2, {"error": 1})


async def test_signal_workers_overlap_and_keep_the_rays_in_order(monkeypatch):
    source, published, process = Burst([dwell(20 + index) for index in range(30)]), [], SignalStage.process
    source.live, later = False, threading.Event()

    def slow_then_quick(stage, each):
        # The queue fills meanwhile. Then one ray can't end before a later one has.
        if each.setup.gates == 20:
            time.sleep(0.2)
        elif each.setup.gates == 25:
            assert later.wait(30)
        ray = process(stage, each)
        if each.setup.gates in (26, 27):
            later.set()
        return ray

    monkeypatch.setattr(SignalStage, "process", slow_then_quick)
    monkeypatch.setattr(Publisher, "publish", lambda _, ray: published.append(ray.gates))
    await service_on(source, monkeypatch, "pipeline.signal_workers=3").run(asyncio.Event())
    assert published == list(range(20, 50))


async def test_a_stage_that_dies_ends_the_service(monkeypatch):
    source = Burst([dwell(20)] * 1000)
    source.live = False
    monkeypatch.setattr(Publisher, "publish", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        await service_on(source, monkeypatch).run(asyncio.Event())
    assert not source.done.is_set()


async def test_a_subscriber_that_never_reads_holds_nothing_up(monkeypatch, logs):
    source = Burst([dwell(2048)] * 1500)
    source.live = False
    monkeypatch.setattr("xpoldaq.daemon.publisher._LINGER_MS", 0)
    service = service_on(source, monkeypatch)
    with zmq.Context() as context, context.socket(zmq.SUB) as stuck:
        stuck.rcvhwm, stuck.linger = 1, 0
        stuck.subscribe("")
        stuck.connect(service.local_address)
        await service.run(asyncio.Event())
    assert logs[-1]["rays_published"] == 1500


def test_repeated_warnings_are_held_back_and_counted():
    now, passed = [0.0], []
    limiter = RepeatLimiter(lambda: now[0])
    for now[0] in [*np.linspace(0, 10, 50), 31]:
        try:
            passed.append(limiter(None, "warning", {"event": "again"}))
        except structlog.DropEvent:
            continue
    assert passed == [{"event": "again"}] * 5 + [{"event": "again", "repeats_held_back": 45}]
