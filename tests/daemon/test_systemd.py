"""The unit against systemd's own tools, and the notify protocol over a real socket."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.command import XPOL, finish, free_address, sets

# Importing it fills numba's cache, as compiling under strace would take minutes.
from xpoldaq.daemon import service as _compiled  # noqa: F401
from xpoldaq.stream import subscribe

UNIT = Path(__file__).parents[2] / "systemd" / "xpoldaq.service"
# The signal stage stops for good once the file "hang" exists.
HANGING = """
import os, threading
from xpoldaq.cli.main import main
from xpoldaq.daemon.stages import SignalLoop
handle = SignalLoop._handle
SignalLoop._handle = lambda *given: threading.Event().wait() if os.path.exists("hang") else handle(*given)
main()
"""


def test_the_unit_verifies_and_is_hardened(tool, tmp_path):
    unit = tmp_path / UNIT.name
    unit.write_text(UNIT.read_text().replace("/opt/xpoldaq/bin/xpol", XPOL))
    analyze = tool("systemd-analyze")
    verified = subprocess.run([analyze, "verify", unit], capture_output=True, text=True, check=True)
    assert UNIT.name not in verified.stderr
    report = subprocess.run(
        [analyze, "security", "--offline=true", UNIT], capture_output=True, text=True, check=True
    )
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report.stdout)[1]) <= 2.0


def test_the_units_filters_allow_all_that_the_service_does(tool, tmp_path):
    def expand(name):
        if not name.startswith("@"):
            return {name}
        listed = subprocess.run(
            [tool("systemd-analyze"), "syscall-filter", name], capture_output=True, text=True
        )
        return set().union(*map(expand, re.findall(r"^ +([@\w-]+)$", listed.stdout, re.MULTILINE)))

    allowed, unit = set(), UNIT.read_text()
    for denies, names in re.findall(r"^SystemCallFilter=(~?)(.*)", unit, re.MULTILINE):
        calls = set().union(*map(expand, names.split()))
        allowed = allowed - calls if denies else allowed | calls
    archive = sets(f"archive.directory={tmp_path}", "archive.raw=always")
    demo = [XPOL, "demo", "--seconds", "1", *archive, *sets(f"publish.bind={free_address()}", "http.port=0")]
    subprocess.run([tool("strace"), "-f", "-o", tmp_path / "trace", *demo], check=True, capture_output=True)
    trace = (tmp_path / "trace").read_text()
    used = set(re.findall(r"^\d+ +(\w+)\(", trace, re.MULTILINE))
    if os.geteuid() == 0:
        # SQLite gives its journal to the database's owner only as root, which the unit's user is not.
        used.discard("fchown")
    assert ("bind" in used, used - allowed) == (True, set())
    assert set(re.findall(r"socket\((AF_\w+)", trace)) <= set(
        re.search("RestrictAddressFamilies=(.*)", unit)[1].split()
    )


@pytest.fixture(params=["path", "abstract"])
def systemd(request, tmp_path, monkeypatch):
    name = f"@xpoldaq-test-{os.getpid()}" if request.param == "abstract" else str(tmp_path / "notify")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(name.replace("@", "\0"))
        listener.settimeout(90)
        monkeypatch.setenv("NOTIFY_SOCKET", name)
        monkeypatch.setenv("WATCHDOG_USEC", "500000")
        yield listener


def next_news(systemd):
    while (message := systemd.recv(4096).decode()) == "WATCHDOG=1":
        pass
    return message.split("\n")[0]


def words():
    return sets(
        f"source.url={free_address().replace('tcp', 'xpold')}",
        f"publish.bind={free_address()}",
        "http.port=0",
    )


def test_ready_watchdog_reload_and_stop_with_the_radar_off(systemd, xpol):
    service = xpol.start("run", *words())
    assert [systemd.recv(4096) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
    service.send_signal(signal.SIGHUP)
    assert [next_news(systemd), next_news(systemd)] == ["RELOADING=1", "READY=1"]
    service.terminate()
    assert next_news(systemd) == "STOPPING=1"
    finish(service)


@pytest.mark.parametrize("systemd", ["path"], indirect=True)
def test_a_stage_that_hangs_starves_the_watchdog_and_ends_the_process(systemd, tmp_path):
    command = [sys.executable, "-c", HANGING, "run", *words(), *sets("pipeline.hang_s=3")]
    with subprocess.Popen(
        command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as service:
        try:
            assert [systemd.recv(4096) for _ in range(2)] == [b"READY=1", b"WATCHDOG=1"]
            (tmp_path / "hang").touch()
            assert re.search("a stage hangs.*stage=signal", finish(service, 1)[1])
        finally:
            service.kill()
    systemd.setblocking(False)
    feeds = 0
    with pytest.raises(BlockingIOError):  # noqa: PT012
        while systemd.recv(4096):
            feeds += 1
    # A healthy service would have fed it about 25 times meanwhile.
    assert feeds <= 3


def test_sighup_reads_the_file_again_and_logs_are_json_under_journald(xpol, tmp_path):
    address, settings, log = free_address(), tmp_path / "site.toml", tmp_path / "journal"
    settings.write_text("")
    command = [XPOL, "run", "--source", xpol.emulate(*sets("rcb.gates=100")), "--config", settings]
    with log.open("w") as journal, subscribe(address, timeout=90) as stream:
        environment = os.environ | {"JOURNAL_STREAM": f"{log.stat().st_dev}:{log.stat().st_ino}"}
        with subprocess.Popen(
            [*command, *sets(f"publish.bind={address}", "http.port=0")], stderr=journal, env=environment
        ) as service:
            try:
                assert "QI_ATT" in next(stream)
                settings.write_text('[attenuation]\nmethod = "none"', encoding="utf-16")
                service.send_signal(signal.SIGHUP)
                assert any("QI_ATT" not in ray for ray in stream)
            finally:
                service.terminate()
    events = [json.loads(line) for line in log.read_text().splitlines()]
    assert [each["changed"] for each in events if each["event"] == "settings reloaded"] == [
        ["attenuation.method"]
    ]
    assert (service.returncode, stream.missed) == (0, 0)
