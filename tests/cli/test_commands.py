import io
import re
import time

import numpy as np
import pyart
import pytest
from rich.console import Console

from tests.command import finish, free_address, sets
from tests.iwrf_bytes import recording
from xpoldaq.cli.picture import Picture
from xpoldaq.cli.view import View
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.values import Ray
from xpoldaq.stream import subscribe


def test_emulate_writes_iwrf_that_process_reads(xpol):
    xpol.run(
        "emulate",
        "--iwrf",
        "storm.iwrf",
        "--rays",
        12,
        "--misfires",
        0.02,
        "--scan",
        "rhi",
        *sets("rcb.gates=101"),
    )
    out, _ = xpol.run("process", "storm.iwrf", "-o", "storm.nc")
    radar = pyart.io.read(str(xpol.folder / "storm.nc"))
    assert (radar.scan_type, radar.nrays, radar.ngates) == ("rhi", 12, 100)
    assert re.fullmatch(r"storm.nc: 1 sweep, 12 rays, 100 gates of 75 m\nLeft out: \d+ misfires\n", out)


def test_a_cut_file_gives_its_whole_rays_and_one_warning(xpol):
    head, packets = recording(3)
    (xpol.folder / "cut.iwrf").write_bytes(head + b"".join(packets)[:-100])
    out, log = xpol.run("process", "cut.iwrf", "-o", "cut.nc")
    assert "2 rays" in out
    (warning,) = log.splitlines()
    assert f"byte_offset={len(head) + 47 * len(packets[0])}" in warning


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("process absent.iwrf -o out.nc", "absent.iwrf: No such file"),
        ("run", "give --source"),
        ("run --source x --set clutter.fitler=dc", "did you mean clutter.filter?"),
        ("config check --config absent.toml", "absent.toml: No such file"),
        ("listen nowhere", "'nowhere' is no stream address"),
        ("demo --scene absent.nc", "absent.nc: No such file"),
    ],
)
def test_bad_input_exits_2_with_one_message(words, message, xpol):
    assert message in xpol.refuse(*words.split())


def test_config_show(xpol):
    assert 'name = "North field"' in xpol.run("config", "show", *sets("radar.name=North field"))[0]


def test_the_demo_reaches_listen_and_a_subscriber(xpol):
    address = free_address()
    demo, listen = xpol.start("demo", *sets(f"publish.bind={address}")), xpol.start("listen", address)
    with subscribe(address, timeout=90) as stream:
        assert np.nanmax(next(stream)["DBZH_CORR"]) > 20
    for process in (listen, demo):
        assert any("XPOL" in line and "live" in line for line in process.stdout)
        process.terminate()
        assert re.search(r"Received \d+ rays .* missed 0", process.stdout.read())
        finish(process)


def ray(azimuth, elevation, mode, dbz, name="A"):
    setup = Setup(Site(name), 100, 50, 100)
    return Ray(setup, Beam(0, azimuth, elevation), {"DBZH": np.full(100, dbz, np.float32)}, sweep_mode=mode)


def brightness(picture):
    """Of each character's upper half."""
    levels = np.zeros(20 * 41)
    for span in picture.draw(40, 20).spans:
        levels[span.start] = sum(span.style.color.triplet)
    return levels.reshape(20, 41)[:, :40]


def test_a_ppi_has_north_up_and_east_to_the_right():
    picture = Picture("DBZH", ray(0, 1, "sector", 0))
    for azimuth in range(91):
        picture.add(ray(azimuth, 1, "sector", 60))
    bright = brightness(picture) > 600
    assert bright[:10, 20:].mean() > 0.7
    assert not bright[11:].any()
    assert not bright[:, :19].any()


def test_an_rhi_has_the_ground_at_the_bottom():
    picture = Picture("DBZH", ray(0, 0, "rhi", 0))
    for elevation in range(20):
        picture.add(ray(0, elevation, "rhi", 60))
    bright = brightness(picture) > 600
    assert bright[-2, 15:38].all()
    assert not bright[:10].any()


@pytest.mark.parametrize("size", [(120, 40), (80, 24), (40, 20)])
@pytest.mark.parametrize("mode", ["sector", "rhi", "pointing"])
def test_a_radars_name_stays_text_at_any_size(size, mode):
    with subscribe(free_address()) as stream:
        view = View("here", "absent", stream)
        view.add(ray(0, 1, mode, 30, name="[red]A\x1b[2J"))
        console = Console(file=io.StringIO(), width=size[0])
        console.print(view.screen(*size))
    assert "[red]A?[2J" in console.file.getvalue()
    assert "no field absent" in console.file.getvalue()


def test_a_recording_that_is_terminated_leaves_no_part(xpol, tmp_path):
    process = xpol.start("emulate", "--iwrf", "long.iwrf", "--rays", 10**6, "--set", "rcb.gates=20")
    while process.poll() is None and not any(path.stat().st_size for path in tmp_path.glob(".*.part")):
        time.sleep(0.01)
    process.terminate()
    finish(process, 130)
    assert not list(tmp_path.iterdir())
