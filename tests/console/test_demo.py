"""xpol demo, as the way to the console."""

import errno
import os
import re
import time
from unittest.mock import Mock

import pytest

from tests.command import sets
from tests.in_process import refusal, said
from tests.site import SMALL
from xpoldaq.cli import browser, demo, network
from xpoldaq.daemon import demo as emulated
from xpoldaq.daemon import signals


@pytest.fixture
def opened(monkeypatch):
    """Also keeps the demo from taking over this process's signals and its collector."""
    monkeypatch.setattr(signals, "exit_on_signal", lambda: None)
    monkeypatch.setattr(demo, "loading", lambda: open(os.devnull))  # noqa: PTH123, SIM115
    monkeypatch.setattr(browser, "open_in_browser", found := Mock())
    return found


@pytest.mark.parametrize(("words", "spectra"), [(["--open"], True), (sets("spectra.enabled=false"), False)])
def test_it_finds_a_port_says_where_and_opens_it_if_asked(opened, monkeypatch, words, spectra):
    monkeypatch.setattr(
        emulated, "socket", Mock(**{"create_server.side_effect": OSError(errno.EADDRINUSE, "")})
    )
    monkeypatch.setattr(emulated, "Service", service := Mock(wraps=emulated.Service))
    out = said("demo", "--seconds", "0.3", *sets("publish.bind=tcp://127.0.0.1:*", *SMALL), *words)
    url = re.search(r"The console is at (http://127.0.0.1:\d+/)", out)[1]
    assert ":9356" not in url
    assert [call.args for call in opened.call_args_list] == [(url,)] * ("--open" in words)
    assert service.call_args.args[0].spectra.enabled == spectra


def test_several_radars_go_to_the_hub_and_never_into_the_sites_archive(opened, monkeypatch, tmp_path):
    monkeypatch.setattr(network, "show_network", shown := Mock())
    (site := tmp_path / "site.toml").write_text(f'[archive]\ndirectory = "{tmp_path}"\n')
    said("demo", "--radars", "3", "--seconds", "2", "--open", "--config", site)
    radars, settings, seconds, open_browser = shown.call_args.args
    assert (radars, settings.archive.directory, seconds, open_browser) == (3, None, 2, opened)
    said("demo", "--radars", "2", *sets(f"archive.directory={tmp_path}"))
    assert shown.call_args.args[1].archive.directory == str(tmp_path)
    assert "--scan is for one radar" in refusal("demo", "--radars", "2", "--scan", "rhi")


def test_a_browser_opens_only_on_a_display_and_away_from_the_terminal(monkeypatch, tmp_path):
    opener, note = tmp_path / "xdg-open", tmp_path / "note"
    opener.write_text(
        f'#!/bin/sh\nread -r _ _ _ _ _ session _ < /proc/$$/stat\necho "$1 $session" >> {note}\n'
    )
    opener.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    browser.open_in_browser("unseen")
    monkeypatch.setenv("DISPLAY", ":0")
    browser.open_in_browser("seen")
    deadline = time.monotonic() + 30
    while not (note.exists() and note.read_text()) and time.monotonic() < deadline:
        time.sleep(0.02)
    url, session = note.read_text().split()
    assert (url, int(session) == os.getsid(0)) == ("seen", False)
