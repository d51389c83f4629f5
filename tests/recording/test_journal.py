"""Where files end, and what is left of them after a cut at any point."""

import errno
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from tests.made_rays import NOON, PROVENANCE, journal, pack, rays, record, volume
from xpoldaq.archive.recording import journal as journals
from xpoldaq.archive.recording.jobs import free_jobs, unfinished_bytes
from xpoldaq.chain.readings import files_in
from xpoldaq.config.archive import Archive
from xpoldaq.processing.setup import Scan


def times(paths):
    """Each ray's number, from its time."""
    found = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            epoch = np.datetime64(file["time"].units.split()[2].rstrip("Z")).astype(float)
            found += np.rint(10 * (file["time"][:] + epoch - NOON)).astype(int).tolist()
    return found


def angles(path):
    with netCDF4.Dataset(path) as file:
        return np.rint(file["fixed_angle"][:]).tolist()


def finals(folder):
    return sorted(folder.glob("*/sweeps/*/*/*/*"))


@pytest.mark.parametrize(
    ("roll", "wanted"),
    [
        ("sweep", [[5], [7], [1], [3], [5], [5], [1]]),
        ("volume", [[5, 7], [1, 3, 5], [5, 1]]),
        ("limits", [[5, 7, 1, 3, 5, 5, 1]]),
    ],
)
def test_files_roll_by_sweep_or_volume(tmp_path, roll, wanted):
    made = volume([5, 7, 1, 3, 5, 5, 1], step=10)
    files = record(tmp_path, made, roll=roll)
    assert [angles(path) for path in files] == wanted
    assert times(files) == list(range(len(made)))
    assert files == finals(tmp_path)
    assert files[0].parent == tmp_path / "Iowa-City/sweeps/2026/05/17"
    assert not list((tmp_path / ".unfinished").iterdir())


@pytest.mark.parametrize("limit", [{"max_rays": 25}, {"max_seconds": 2.45}, {"max_mb": 0.037}])
def test_files_roll_by_count_time_or_size(tmp_path, limit):
    files = record(tmp_path, rays(5.0 * np.arange(70), 2.0), roll="limits", **limit)
    counts = [len(times([path])) for path in files]
    assert counts == pytest.approx([25, 25, 20], abs=2 if "max_mb" in limit else 0)
    assert times(files) == list(range(70))
    assert [angles(path) for path in files] == [[2]] * 3


def test_a_second_file_of_the_same_time_replaces_nothing(tmp_path):
    for _ in range(3):
        record(tmp_path, rays(np.arange(5.0), 1.0))
    assert sorted(path.name[-11:] for path in finals(tmp_path)) == [
        "Z_sector.nc",
        "sector-2.nc",
        "sector-3.nc",
    ]


def test_an_open_journal_is_left_to_its_writer(tmp_path):
    writer = journals.Journal(tmp_path, Archive())
    writer.add(rays(0.0, [1.0])[0], PROVENANCE)
    assert not list(free_jobs(tmp_path))
    writer.close()
    assert times(pack(tmp_path)) == [0]


@pytest.fixture(scope="module")
def open_sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("open")
    journal(folder, rays(5.0 * np.arange(12), 2.0), close=False)
    (part,) = folder.glob(".unfinished/*/*.rays")
    whole, ends = part.read_bytes(), [0]
    while ends[-1] < len(whole):
        ends.append(ends[-1] + 8 + int.from_bytes(whole[ends[-1] : ends[-1] + 4], "little"))
    return part, whole, ends[2:]


@settings(max_examples=40)
@given(share=st.floats(0, 1), tail=st.sampled_from([b"", bytes(5000), b"\xff" * 5000, b"\x10\0\0\0" * 1000]))
def test_a_journal_cut_anywhere_gives_the_rays_before_the_cut(open_sweep, share, tail):
    part, whole, ends = open_sweep
    cut = round(share * len(whole))
    part.write_bytes(damaged := whole[:cut] + tail)
    with journals.read(part.parent) as (_, stretches):
        found = [ray.azimuth for each in stretches for ray in each.read()]
    assert found == [5.0 * index for index, end in enumerate(ends) if damaged[:end] == whole[:end]]


def test_packing_that_fails_at_any_step_loses_and_doubles_nothing(tmp_path, monkeypatch):
    # Two range axes, so that one journal makes two files.
    made = rays(np.arange(6.0), 1.0) + rays(np.arange(6.0), 1.0, NOON - 0.05)
    journal(tmp_path / "start", made, roll="limits")
    steps = {"left": 0}

    def failing(real):
        def step(*arguments, **options):
            steps["left"] -= 1
            if steps["left"] == 0:
                raise OSError(errno.EIO, "cut off")
            return real(*arguments, **options)

        return step

    for owner, name in ((Path, "rename"), (Path, "unlink"), (Path, "mkdir"), (shutil, "rmtree")):
        monkeypatch.setattr(owner, name, failing(getattr(owner, name)))
    for cut in range(1, 100):
        steps["left"] = 0
        folder = shutil.copytree(tmp_path / "start", tmp_path / str(cut))
        steps["left"] = cut
        try:
            pack(folder)
        except OSError:
            assert set(times(finals(folder))) <= set(range(-1, 6))
        else:
            break
        pack(folder)
        assert [len(times([path])) for path in finals(folder)] == [6, 6]
        assert not list((folder / ".unfinished").iterdir())
    assert 8 < cut < 20


def test_a_job_that_goes_while_it_is_measured_is_no_fault(tmp_path, monkeypatch):
    journal(tmp_path, rays(np.arange(5.0), 1.0))
    listing = Path.iterdir

    def vanishing(folder):
        found = list(listing(folder))
        if folder.name == ".unfinished":
            shutil.rmtree(found[0])
        return found

    assert unfinished_bytes(tmp_path, ".rays") > 5_000
    monkeypatch.setattr(Path, "iterdir", vanishing)
    assert unfinished_bytes(tmp_path, ".rays") == 0


def test_sweeps_of_one_ray_share_a_file(tmp_path):
    made = rays(np.arange(9.0), 90.0)
    for label, ray in enumerate(made):
        ray.beam = replace(ray.beam, scan=Scan("vertical_pointing", label, 90.0, exact=True, last=True))
    (path,) = record(tmp_path, made)
    assert angles(path) == [90] * 9
    assert files_in(tmp_path) == [path]
