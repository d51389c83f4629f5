import hashlib
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from tests.catalogue.files import indexed, sweep
from tests.in_process import answer, refusal, said
from xpoldaq.archive.catalogue import database, schema, store
from xpoldaq.archive.catalogue.store import Catalogue


def on_disk(folder):
    return [
        (
            path.relative_to(folder).as_posix(),
            path.stat().st_size,
            hashlib.sha256(path.read_bytes()).hexdigest(),
        )
        for path in sorted(folder.rglob("*.nc"), key=str)
    ]


def sql(folder, statement):
    with closing(sqlite3.connect(folder / "catalogue.sqlite", isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def test_add_replaces_and_remove_forgets(tmp_path):
    with Catalogue(tmp_path) as catalogue:
        for dbz in (10, 40):
            assert catalogue.add(sweep(tmp_path / "x" / "a.nc", dbz=dbz)) is None
            assert catalogue.files() == on_disk(tmp_path)
        assert sql(tmp_path, "SELECT peak_dbz FROM parts") == [(40,)]
        with pytest.raises(FileNotFoundError):
            catalogue.add(tmp_path / "absent.nc")
        catalogue.remove("x/a.nc")
        assert catalogue.files() == sql(tmp_path, "SELECT * FROM parts") == []


def test_reconcile_reads_only_what_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_PAGE_ROWS", 2)
    # These sort differently as names and as paths.
    for name in ("a.nc", "a/b.nc", "a-b/c.nc", "a0.nc", "é/o'k; --.nc", "z.nc"):
        sweep(tmp_path / name)
    (tmp_path / "notes.txt").write_text("calibrated on Monday")
    read = []

    def reader(paths):
        read[:] = [path.name for path in paths]
        return store.read_in_turn(paths)

    with Catalogue(tmp_path) as catalogue:
        assert catalogue.reconcile(reader).read == 6
        (tmp_path / "a/b.nc").unlink()
        os.utime(sweep(tmp_path / "a0.nc", dbz=33), (1, 1))
        sweep(tmp_path / "new.nc")
        expected = on_disk(tmp_path)
        sweep(tmp_path / ".open.nc")
        sweep(tmp_path / ".spool/a.nc")
        changes = catalogue.reconcile(reader)
        assert read == ["a0.nc", "new.nc"]
        assert (changes.read, changes.unchanged, changes.dropped, changes.not_radar) == (2, 4, 1, 1)
        assert catalogue.files() == expected
        assert catalogue.reconcile(everything=True).read == 6


def test_a_file_deleted_after_it_was_read_gets_no_row(tmp_path):
    def reader(paths):
        yield from store.read_in_turn(paths)
        paths[0].unlink()
        catalogue.remove(paths[0])

    for name in ("a.nc", "b.nc"):
        sweep(tmp_path / name)
    with Catalogue(tmp_path) as catalogue:
        catalogue.reconcile(reader)
        assert catalogue.files() == on_disk(tmp_path)


def test_index_names_broken_files_and_follows_only_links_that_lead_out(tmp_path):
    archive = tmp_path / "archive"
    whole = sweep(archive / "good.nc").read_bytes()
    (archive / "cut.nc").write_bytes(whole[:700])
    (archive / "empty.h5").touch()
    (archive / os.fsdecode(b"caf\xe9.nc")).write_bytes(whole)
    os.mkfifo(archive / "pipe.nc")
    (archive / "2023").symlink_to(sweep(tmp_path / "other disk" / "old.nc").parent)
    for name, target in (("latest.nc", "good.nc"), ("up", ".."), ("loop", "loop"), ("lost.nc", "/nowhere")):
        (archive / name).symlink_to(target)
    first = answer("archive", "index", archive)
    assert set(first["failed"]) == {"cut.nc", "empty.h5", "caf\\udce9.nc"}
    assert [each.path for each in Catalogue(archive).files()] == ["2023/old.nc", "good.nc"]
    assert answer("archive", "index", archive) == first | {"read": 0, "unchanged": 2}
    assert "empty.h5: it is empty" in said("archive", "index", archive)


@pytest.mark.parametrize("offset", [0, 4096 * 3])
def test_a_damaged_catalogue_is_kept_aside_and_rebuilt(tmp_path, offset):
    sweep(tmp_path / "a.nc")
    with (indexed(tmp_path) / "catalogue.sqlite").open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 20_000)
    damaged = (tmp_path / "catalogue.sqlite").read_bytes()
    assert "run xpol archive index" in refusal("archive", "search", tmp_path)
    assert Path(answer("archive", "index", tmp_path)["set_aside"]).read_bytes() == damaged
    assert Catalogue(tmp_path).files() == on_disk(tmp_path)


def test_a_newer_catalogue_is_refused_and_an_older_one_migrates(tmp_path, monkeypatch):
    sweep(tmp_path / "a.nc")
    before = (indexed(tmp_path) / "catalogue.sqlite").read_bytes()
    later = [*schema.MIGRATIONS, ("ALTER TABLE files ADD COLUMN more",)]
    with monkeypatch.context() as release:
        for module in (schema, database):
            release.setattr(module, "MIGRATIONS", later)
        assert answer("archive", "search", tmp_path)["matches"] == 1
        assert (tmp_path / "catalogue.sqlite").read_bytes() == before
        assert answer("archive", "index", tmp_path)["unchanged"] == 1
    assert sql(tmp_path, "SELECT more, user_version FROM files, pragma_user_version") == [(None, len(later))]
    for command in ("search", "index"):
        assert "upgrade xpoldaq" in refusal("archive", command, tmp_path)
    with pytest.raises(sqlite3.Error):
        Catalogue(tmp_path).add("a.nc")


def test_a_full_disk_leaves_the_row_as_it_was(tmp_path, monkeypatch):
    path = sweep(tmp_path / "a.nc")
    before = Catalogue(indexed(tmp_path)).files()

    @contextmanager
    def full(path):
        with database.writing(path) as connection:
            connection.execute("PRAGMA max_page_count = 1")
            yield connection

    monkeypatch.setattr(store, "writing", full)
    sweep(path, radar="south", dbz=30)
    entry = store.describe(path)
    entry.parts = [entry.parts[0] | {"slot_s": n} for n in range(200)]
    monkeypatch.setattr(store, "describe", lambda _: entry)
    with pytest.raises(sqlite3.OperationalError, match="full"):
        Catalogue(tmp_path).add(path)
    assert Catalogue(tmp_path).files() == before
    assert sql(tmp_path, "SELECT peak_dbz FROM parts") == [(10,)]


def test_a_reader_sees_past_a_writer_that_was_killed_and_writes_nothing(tmp_path):
    live, killed = tmp_path / "live", tmp_path / "killed"
    sweep(live / "a.nc")
    with database.writing(indexed(live) / "catalogue.sqlite") as writer:
        # With no cache, the changes reach the file before the commit.
        writer.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM files")
        writer.execute("INSERT INTO unread VALUES ('x', 0, 0, zeroblob(500000))")
        shutil.copytree(live, killed)
    left = {path: path.read_bytes() for path in killed.iterdir()}
    assert left[killed / "catalogue.sqlite-journal"][:4] == b"\xd9\xd5\x05\xf9"
    assert answer("archive", "search", killed)["matches"] == 1
    assert {path: path.read_bytes() for path in killed.iterdir()} == left
    assert answer("archive", "index", killed)["unchanged"] == 1


def test_cataloguing_loads_neither_numba_nor_xarray(tmp_path):
    code = (
        "import sys, pathlib; from xpoldaq.archive.catalogue.store import Catalogue\n"
        "print(Catalogue(pathlib.Path(sys.argv[1])).reconcile().read, {'numba', 'xarray'} & set(sys.modules))"
    )
    sweep(tmp_path / "a.nc")
    assert subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True) == "1 set()\n"
