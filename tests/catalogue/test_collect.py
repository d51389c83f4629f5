import os
import socket

import numpy as np
import pytest

from tests.catalogue.command import partial_failure
from tests.catalogue.files import indexed, sweep
from tests.catalogue.link import daemon
from tests.in_process import answer, refusal
from xpoldaq.archive.catalogue.database import writing
from xpoldaq.archive.catalogue.store import Catalogue
from xpoldaq.archive.lock import alone


@pytest.fixture
def site(tmp_path, tool):
    tool("rsync")
    for minute, name in enumerate(("05/01/a.nc", "05/01/b [1]*.nc", "#é $HOME.nc")):
        sweep(tmp_path / "the site" / name, minute)
    return indexed(tmp_path / "the site")


def contents(folder):
    found = (path.relative_to(folder) for path in folder.rglob("*.nc"))
    return {path: (folder / path).read_bytes() for path in found if ".incoming" not in path.parts}


def test_a_link_that_keeps_dropping_carries_each_byte_about_once(site, tmp_path):
    noise = np.random.default_rng(0).normal(20, 5, (500, 1_000))
    size = sweep(site / "large.nc", 5, noise).stat().st_size
    central, whole = tmp_path / "central", contents(indexed(site))

    def no_part_has_its_name(_):
        named.append(contents(central / "north").items() <= whole.items())

    named = []
    with daemon(site, size // 3, no_part_has_its_name) as link:
        words = ("archive", "collect", f"north={link.url}", "--into", central)
        stopped = partial_failure(*words, "--retries", 0)
        assert list(stopped["failed"]) == ["north"]
        assert size / 4 < (central / "north/.incoming/files/large.nc").stat().st_size < size
        assert answer(*words)["sites"]["north"]["collected"] == stopped["sites"]["north"]["waiting"]
    assert link.cuts >= 3
    assert all(named)
    assert link.sent < 1.3 * size
    assert contents(central / "north") == contents(site) == whole
    theirs = [(f"north/{path}", *rest) for path, *rest in Catalogue(site).files()]
    assert Catalogue(central).files() == theirs


def test_a_site_that_is_down_stops_no_other_and_nothing_is_deleted(site, tmp_path, monkeypatch):
    # It stands in for ssh, and runs the remote command here.
    shell = tmp_path / "shell"
    shell.write_text('#!/bin/sh\nshift\nexec sh -c "$*"\n')
    shell.chmod(0o755)
    monkeypatch.setenv("RSYNC_RSH", str(shell))
    central, whole = tmp_path / "central", contents(site)
    with socket.socket() as shut:
        shut.bind(("127.0.0.1", 0))
        down = f"down=rsync://127.0.0.1:{shut.getsockname()[1]}/radar"
        sites = (down, f"bare={tmp_path / 'absent'}", f"near={site}", f"far=localhost:{site}")
        result = partial_failure("archive", "collect", *sites, "--into", central, "--retries", 0)
    assert "Connection refused" in result["failed"].pop("down")
    assert "run xpol archive index there" in result["failed"].pop("bare")
    assert not result["failed"]
    assert contents(central / "near") == contents(central / "far") == whole

    (site / "05/01/a.nc").unlink()
    sweep(site / "later.nc", 10)
    sweep(site / "much later.nc", 100)
    indexed(site)
    Catalogue(central).remove("near/#é $HOME.nc")
    again = answer("archive", "collect", f"near={site}", "--into", central, "--to", "2024-05-01 01:00")
    assert [again["sites"]["near"][name] for name in ("collected", "already_here")] == [1, 2]
    assert contents(central / "near").items() > whole.items()
    assert answer("archive", "search", central / "near")["matches"] == 4


def test_only_a_file_with_the_site_s_checksum_gets_its_name(site, tmp_path):
    central = tmp_path / "central"
    for name in ("rotten.nc", "pruned/gone.nc", "taken.nc", "astray.nc"):
        sweep(site / name, 9)
    with writing(indexed(site) / "catalogue.sqlite") as database:
        database.execute("UPDATE files SET path = '../astray.nc' WHERE path = 'astray.nc'")
    sweep(site / "rotten.nc", 9, dbz=11)
    (site / "pruned/gone.nc").unlink()
    (site / "pruned").rmdir()
    mine = sweep(central / "north/taken.nc", radar="mine").read_bytes()
    # An earlier run left a part that is wrong.
    part = central / "north/.incoming/files/05/01/a.nc"
    part.parent.mkdir(parents=True)
    part.write_bytes(b"wrong")
    part.with_name("forgotten.nc").write_bytes(b"the start")
    result = partial_failure("archive", "collect", f"north={site}", "--into", central)
    assert set(result["failed"]) == {"north/rotten.nc", "north/taken.nc", "north/../astray.nc"}
    assert [result["sites"]["north"][name] for name in ("collected", "gone", "waiting")] == [3, 1, 0]
    assert not any((central / "north/.incoming/files").iterdir())
    here = contents(central / "north")
    assert here.pop(next(path for path in here if path.name == "taken.nc")) == mine
    assert len(here) == 3
    assert here.items() < contents(site).items()


def test_a_catalogue_caught_in_mid_change_is_copied_again(site, tmp_path):
    path = site / "catalogue.sqlite"
    sound, status = path.read_bytes(), path.stat()

    def tear_the_first_copy(number):
        path.write_bytes(sound[:4096] + bytes(8192) + sound[12288:] if number == 1 else sound)
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))

    with daemon(site, on_connection=tear_the_first_copy) as link:
        haul = answer("archive", "collect", f"north={link.url}", "--into", tmp_path / "central")["sites"][
            "north"
        ]
    assert (haul["retries"], haul["collected"]) == (1, 3)


def test_a_newer_site_and_a_second_run_are_told_apart(site, tmp_path):
    with writing(site / "catalogue.sqlite") as database:
        database.execute("PRAGMA user_version = 99")
    central = tmp_path / "central"
    with alone(central / "b/.incoming/lock", ""):
        failed = partial_failure("archive", "collect", f"a={site}", f"b={site}", "--into", central)["failed"]
    assert "upgrade xpoldaq" in failed["a"]
    assert "another collect" in failed["b"]


@pytest.mark.parametrize(
    ("sites", "mend"),
    [
        (["folder"], "needs a name and a source"),
        (["../up=folder"], "letters, digits"),
        (["a=one", "A=two"], "given twice"),
        (["a=ssh://127.0.0.1/folder"], "no such address"),
        (["a=central"], "where its files would go"),
    ],
)
def test_bad_sites(tmp_path, monkeypatch, sites, mend):
    monkeypatch.chdir(tmp_path)
    assert mend in refusal("archive", "collect", *sites, "--into", "central")
    assert not any(tmp_path.iterdir())
