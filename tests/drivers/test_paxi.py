"""What the checks let through, judged by a reader of PAXI that is written here."""

import os
import re
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.site import until
from xpoldaq.config import scans
from xpoldaq.config.hardware import Timing, check_scan, check_settings, with_whole_timing
from xpoldaq.config.load import changed
from xpoldaq.config.settings import Control, Settings
from xpoldaq.drivers.xpold.paxi import configuration_script, scan_script
from xpoldaq.drivers.xpold.progress import Progress
from xpoldaq.drivers.xpold.upload import upload
from xpoldaq.processing.errors import ControlError, InputError

REQUIRED = {
    "PPI": {"azVel"},
    "Volume": {"azVel", "elVel", "elSpan", "elInc"},
    "AzRaster": {"azVel", "elVel", "azSpan", "elSpan", "elInc"},
    "ElRaster": {"azVel", "elVel", "azSpan", "elSpan", "azInc"},
}


def parse(script):
    assert re.fullmatch(r"([A-Za-z]+( [A-Za-z_]\w*=(-?\d+(\.\d+)?|[A-Za-z_]\w*))*;\n)+", script, re.ASCII), (
        script
    )
    lines = [line.rstrip(";").split() for line in script.splitlines()]
    assert all(len({word.split("=")[0].lower() for word in line[1:]}) == len(line) - 1 for line in lines)
    return [(name, dict(word.split("=") for word in words)) for name, *words in lines]


@pytest.mark.parametrize(
    ("scan", "last_line"),
    [
        (scans.Point(20, 3.5, 5), "Point az=350 el=3.5 azVel=5 elVel=5;"),
        (scans.Ppi(1.5, 12), "PPI az=330 el=1.5 azVel=12;"),
        (scans.Birdbath(turns=3), "Loop count=3 name=PPI az=330 el=90 azVel=10;"),
        (scans.Sector(350, 40, 2), "AzRaster az=320 el=2 azSpan=50 elSpan=0 elInc=1 azVel=10 elVel=10;"),
        (scans.Rhi(120, 0, 180, 4), "ElRaster az=90 el=0 azSpan=0 elSpan=180 azInc=1 azVel=10 elVel=4;"),
        (scans.Volume(1, 6, 2), "Volume el=1 elSpan=4 elInc=2 azVel=10 elVel=10;"),
        (scans.Stop(), "PedStop az=true el=true;"),
    ],
)
def test_each_scans_script(scan, last_line):
    assert scan_script(scan, 30, 10).splitlines()[-1] == last_line


def test_every_documented_key_can_be_set():
    values = {
        "running": True,
        "mode": "fft2i",
        "sum_powers": False,
        "recording": True,
        "pri_1_us": 600,
        "pri_2_us": 900,
        "group_interval_us": 0,
        "gates": 500,
        "clutter_averages": 2,
        "post_averages": 3,
        "use_clutter_filter": True,
        "clutter_filter_width_m_s": 0.5,
        "gate_spacing_m": 105,
        "pulse_length_m": 7.5,
        "filter_bandwidth_mhz": 1.5,
        "lo_frequency_mhz": 60.125,
        "frequency_tracking_mode": 0,
        "fft_length": 64,
        "extra": {"own_key": "on"},
    }
    new = changed(Settings(), {f"rcb.{key}": value for key, value in values.items()}, "test")
    assert configuration_script(new.rcb, Control(fft_length_key="n_fft")) == (
        "SetConfig server_state=1 server_mode=4 sum_powers=0 recording=1 pri_1_usec=600 pri_2_usec=900 "
        "group_interval_usec=0 n_gates=500 clutter_n_ave=2 post_n_ave=3 use_clutter_filter=1 "
        "clutter_filter_width_m_sec=0.5 range_gate_spacing_m=105 pulse_len_m=7.5 filter_bw_mhz=1.5 "
        "lo_freq_mhz=60.125 freq_track_mode=0 own_key=on n_fft=64;\n"
    )


NASTY = st.sampled_from(
    ["a;PedStop", "x=1 pri_1_usec", "a\n", "#", "PRI_1_USEC", "pulse_len_m", "é", "", "fine", "name"]
)
ODD = st.floats() | NASTY | st.none() | st.booleans()


def mostly(usual):
    return st.integers(0, 19).flatmap(lambda draw: usual if draw else ODD)


RCB = st.fixed_dictionaries(
    {},
    optional={
        "mode": mostly(st.sampled_from(["pp", "dpp", "fft", "fft2", "fft2i"])),
        "pri_1_us": mostly(st.integers(50, 1600)),
        "pri_2_us": mostly(st.integers(50, 1600)),
        "group_interval_us": mostly(st.integers(0, 6000)),
        "gates": mostly(st.integers(2, 1200)),
        "pulse_length_m": mostly(st.sampled_from([7.5, 30, 75, 150, 150, 100])),
        "gate_spacing_m": mostly(st.sampled_from([15, 30, 75, 150, 76])),
        "lo_frequency_mhz": mostly(st.floats(0, 100)),
        "extra": st.dictionaries(NASTY, ODD, max_size=1),
    },
)


def test_no_accepted_settings_break_a_limit_or_add_to_the_script():
    accepted = []

    @settings(max_examples=1500)
    @given(
        RCB,
        st.sampled_from(
            [Timing(), Timing("dpp", 400, 600, 0, 30, 30, 1500), Timing("fft", 1100, 1, 0, 150, 150, 900)]
        ),
    )
    def check(values, present):
        try:
            new = changed(Settings(), {f"rcb.{key}": value for key, value in values.items()}, "test")
            check_settings(new, present)
            script = configuration_script(with_whole_timing(new.rcb, new.hardware, present), new.control)
        except InputError:
            return
        ((name, words),) = parse(script)
        sent = {key.lower(): value for key, value in words.items()}
        timing = {
            "server_mode",
            "pri_1_usec",
            "group_interval_usec",
            "pulse_len_m",
            "range_gate_spacing_m",
            "n_gates",
        }
        assert name == "SetConfig"
        assert set(words) <= {*timing, "pri_2_usec", "lo_freq_mhz", *new.rcb.extra}
        if not sent.keys() & {*timing, "pri_2_usec"}:
            return
        # From the script alone, and with no stretching: it must be safe whatever the radar had.
        n = {key: float(sent[key]) for key in timing}
        shortest = (
            n["pri_1_usec"] if n["server_mode"] in (0, 2) else min(n["pri_1_usec"], float(sent["pri_2_usec"]))
        )
        pulses = {0: 2, 1: 3}.get(n["server_mode"])
        assert n["pulse_len_m"] / 150 / (n["group_interval_usec"] / pulses if pulses else shortest) < 1e-3
        assert n["n_gates"] * n["range_gate_spacing_m"] / 150 <= shortest
        assert n["pulse_len_m"] in (7.5, 15, 30, 45, 75, 150)
        assert n["range_gate_spacing_m"] in (15, 30, 75, 105, 150)
        accepted.append(script)

    check()
    assert len(accepted) > 200


ANGLE, RATE = mostly(st.floats(-10, 190)), mostly(st.floats(0, 25))
SCAN = st.one_of(
    st.fixed_dictionaries(
        {"type": st.just(kind), "rate": RATE} | dict.fromkeys(keys.split(), ANGLE), optional=more
    )
    for kind, keys, more in (
        ("point", "azimuth elevation", {}),
        ("ppi", "elevation", {"turns": mostly(st.integers(0, 30))}),
        ("birdbath", "azimuth", {"turns": mostly(st.integers(0, 30))}),
        ("sector", "start_azimuth end_azimuth elevation", {}),
        ("rhi", "azimuth start_elevation end_elevation", {}),
        ("volume", "start_elevation end_elevation step", {}),
    )
)


def test_no_accepted_scan_breaks_a_limit_or_adds_to_the_script():
    accepted = set()

    @settings(max_examples=1000)
    @given(SCAN, st.floats(-360, 360))
    def check(values, offset):
        try:
            (scan,) = changed(Settings(), {"schedule.scans": [values]}, "test").schedule.scans
            check_scan(scan, Settings().hardware)
        except InputError:
            return
        commands = parse(scan_script(scan, offset, 10))
        names = [words.pop("name") if name == "Loop" else name for name, words in commands]
        wanted = {"point": [], "sector": ["AzRaster"], "rhi": ["ElRaster"], "volume": ["Volume"]}.get(
            values["type"], ["PPI"]
        )
        assert names == ["Point", *wanted]
        for name, (_, words) in zip(names, commands, strict=True):
            n = {key: float(value) for key, value in words.items() if key != "settle"}
            assert REQUIRED.get(name, {"azVel", "elVel"}) <= set(n)
            assert -2 <= n["el"] <= n["el"] + n.get("elSpan", 0) <= 182 + 2e-6
            assert 0 <= n.get("az", 0) <= 360
            assert all(0 < n.get(key, 1) <= 20 for key in ("azVel", "elVel"))
            turns = n.get("count", 1) * (1 + n["elSpan"] // n["elInc"] if name == "Volume" else name == "PPI")
            assert n["azVel"] <= 10 or 360 * turns / n["azVel"] <= 300
        accepted.add(values["type"])

    check()
    assert len(accepted) == 6


def python(code, *more, timeout_s=20.0):
    return Control(
        enabled=True, upload_program=(sys.executable, "-c", code, *map(str, more)), timeout_s=timeout_s
    )


async def test_the_program_gets_the_scripts_path_and_no_shell(tmp_path):
    copy = tmp_path / "a b; $(c)"
    await upload("PedStop;\n", python("import shutil, sys; shutil.copy(sys.argv[2], sys.argv[1])", copy))
    assert copy.read_text() == "PedStop;\n"


@pytest.mark.parametrize(
    ("control", "message"),
    [
        (python("raise SystemExit('no pedestal')"), "failed with status 1: no pedestal"),
        (Control(enabled=True, upload_program=("./absent",)), "absent can't be run"),
    ],
)
async def test_a_failed_upload_names_its_cause(control, message):
    with pytest.raises(ControlError, match=message):
        await upload("", control)


async def test_a_program_that_hangs_is_ended_with_its_children(tmp_path):
    os.mkfifo(tmp_path / "alive")
    alive = os.open(tmp_path / "alive", os.O_RDONLY | os.O_NONBLOCK)
    script = f"exec 3>{tmp_path}/alive; echo up >&3; sleep 60 & sleep 60"
    with pytest.raises(ControlError, match="didn't finish"):
        await upload("", Control(enabled=True, upload_program=("sh", "-c", script), timeout_s=1.0))
    assert os.read(alive, 9) == b"up\n"

    def closed():
        try:
            return os.read(alive, 1) == b""
        except BlockingIOError:
            return False

    await until(closed)
    os.close(alive)


@pytest.mark.parametrize(
    ("scan", "azimuths", "trouble"),
    [
        (scans.Ppi(2), [*range(50, 0, -1), *range(361)], None),
        (scans.Ppi(2), [*range(50, 0, -1), *range(320)], "ppi scan unfinished"),
        (scans.Ppi(2), [50], "azimuth 50.0°"),
        (scans.Sector(350, 20, 2), range(350, 381), None),
        (scans.Point(10, 2), range(50, 9, -1), None),
        (scans.Point(10, 2), range(50, 20, -1), "point scan unfinished"),
        (scans.Stop(), range(5), None),
    ],
)
def test_a_scan_that_ends_early_is_told_from_one_that_finishes(scan, azimuths, trouble):
    now = [0.0]
    progress = Progress(lambda: now[0])
    progress.expect(scan)
    for step, azimuth in enumerate([*azimuths, *[azimuths[-1]] * 200]):
        now[0] = step / 10
        progress.see((azimuth % 360, 2))
    found = progress.trouble(15, radar_says_scanning=False)
    assert found is None if trouble is None else trouble in found


def test_a_scan_that_began_before_its_upload_ended_is_not_taken_for_stalled():
    now = [0.0]
    progress = Progress(lambda: now[0])
    for now[0] in range(100):
        progress.see((min(now[0], 40), 2))
        if now[0] == 20:
            progress.expect(scans.Sector(5, 40, 2), since=1)
    assert (progress.finished, progress.trouble(15, radar_says_scanning=False)) == (True, None)


def test_an_antenna_that_wont_stop_is_noticed():
    now = [0.0]
    progress = Progress(lambda: now[0])
    progress.expect(scans.Stop())
    for now[0] in range(20):
        progress.see((now[0], 2))
    assert "still moving" in progress.trouble(15, radar_says_scanning=True)
