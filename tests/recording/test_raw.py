"""Raw recordings: their bytes, their replay, and what starts them."""

import struct
from xml.etree import ElementTree

import numpy as np
import pytest
from msgspec.structs import replace

from tests.made_rays import NOON, PROVENANCE, pack, rays
from xpoldaq.archive.provenance import read_provenance
from xpoldaq.archive.recording.raw import RawFiles
from xpoldaq.chain.signal import SignalStage
from xpoldaq.config.archive import Archive
from xpoldaq.config.load import load_settings
from xpoldaq.config.settings import Settings
from xpoldaq.daemon.archiving.trigger import Kept, Trigger
from xpoldaq.drivers.files import open_file
from xpoldaq.drivers.source import Health
from xpoldaq.simulation.radar import build_radar


def dwells(count, *words):
    radar = build_radar(load_settings(None, ["rcb.gates=150", *words]), contaminated=["all"])
    return [radar.dwell(index, NOON, index * radar.configuration.dwell_s) for index in range(count)]


def write(folder, made, provenance=PROVENANCE, **settings):
    files = RawFiles(folder, Archive(**settings))
    for dwell in made:
        files.add(dwell, provenance)
    files.close()


def read(path, *words):
    return list(open_file(path, load_settings(None, words), Health()).read())


@pytest.mark.parametrize("mode", ["pp", "dpp", "fft", "fft2", "fft2i"])
def test_each_file_replays_bit_for_bit_though_it_starts_in_the_middle_of_a_run(tmp_path, mode):
    live, made, published = SignalStage(Settings()), [], []
    for dwell in dwells(
        6, f"rcb.mode={mode}", "rcb.clutter_averages=4" if "fft" in mode else "rcb.gates=150"
    ):
        made.append(replace(dwell, noise_memory=live.noise.memory))
        published.append(live.process(dwell))
    write(tmp_path, made, raw_max_mb=2.5 * 16 * 150 * made[0].pulses / 1e6)
    _, second = pack(tmp_path)
    replay = SignalStage(Settings())
    for dwell, wanted in zip(read(second), published[3:], strict=True):
        found = replay.process(dwell)
        assert (found.beam, found.setup, found.noise_h_dbm) == (wanted.beam, wanted.setup, wanted.noise_h_dbm)
        np.testing.assert_equal(found.fields, wanted.fields)


def test_a_reader_that_knows_only_iwrf_finds_the_samples(tmp_path):
    made, provenance = dwells(2), replace(PROVENANCE, history="</xpoldaq> & é")
    write(tmp_path, made, provenance)
    (path,) = pack(tmp_path)
    data, at, pulses, sequence = path.read_bytes(), 0, [], []
    while at < len(data):
        kind, length, number = struct.unpack_from("<iiq", data, at)
        if kind == 0x7777000C:
            pulses.append(np.frombuffer(data[at + 256 : at + length], "<c8").reshape(2, -1))
        elif kind == 0x77770012:
            assert struct.unpack_from("<i", data, at + 56) == (length - 128,)
            assert data[at + length - 1] == 0
            assert not len(ElementTree.fromstring(data[at + 128 : at + length - 1].decode("ascii")))
        at, sequence = at + length, [*sequence, number]
    assert sequence == list(range(4 + 2 + 128))
    gates = made[0].setup.gates
    np.testing.assert_array_equal(np.array(pulses)[64:, 1, 1:], made[1].v[:, -gates:])
    np.testing.assert_array_equal(np.array(pulses)[:64, 1, 0], made[0].transmit)
    assert read_provenance(path).history == provenance.history
    assert [each.pulses for each in read(path, "pulsing.pulses_per_ray=32")] == [32] * 4


@pytest.mark.parametrize(("share", "whole"), [(0.001, 0), (0.3, 0), (0.34, 1), (0.99, 2), (1, 3)])
def test_a_recording_that_was_cut_off_keeps_its_whole_dwells(tmp_path, share, whole):
    write(tmp_path, dwells(3))
    (path,) = tmp_path.glob(".unfinished/*/*.iwrf")
    path.write_bytes(path.read_bytes()[: round(share * path.stat().st_size)])
    health = Health()
    assert sum(len(list(open_file(each, Settings(), health).read())) for each in pack(tmp_path)) == whole
    assert not health.lost


def recorded(strong, commands=None, room=10**9, **settings):
    """Which of 100 rays, ten a second, are recorded. `strong` gives the gates with 45 dBZ in some of them."""
    trigger, found = Trigger(Archive(raw_before_s=0.55, raw_after_s=1.05, **settings), room), []
    for index, ray in enumerate(rays(0.0, np.zeros(100), spans={"DBZH": (0, 30)})):
        ray["DBZH"][: strong.get(index, 0)] = 45
        if index == 70:
            ray["FLAGS"][:] = 16
        if index in (commands or {}):
            trigger.ask(commands[index])
        found += [
            round(10 * (each.dwell.time - NOON)) for each in trigger.add(Kept(ray, PROVENANCE, 100), ray)
        ]
    return found


def test_rain_starts_a_recording_with_the_seconds_before_it():
    # 3 gates are a mast, and ray 70 is flagged as no weather.
    assert recorded({10: 3, 30: 9, 35: 9, 70: 20}, raw="rain") == list(range(25, 46))
    assert recorded({30: 9}, room=300, raw="rain") == list(range(28, 41))
    assert recorded({30: 9}, raw="rain", raw_rain_dbz=46) == []


def test_a_command_starts_and_stops_a_recording():
    assert recorded({5: 9}, {20: 0.35, 50: 60, 55: 0}, raw="command") == [*range(15, 24), *range(45, 55)]
    assert recorded({}, {3: 0}, raw="always") == list(range(100))
