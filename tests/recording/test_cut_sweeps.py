"""Sweeps whose own end never came, in a file and at a subscriber."""

import netCDF4
import numpy as np
import pytest

from tests.made_rays import pack, rays
from xpoldaq.archive.provenance import BY_SERVICE, Provenance
from xpoldaq.archive.recording.journal import Journal
from xpoldaq.config.archive import Archive
from xpoldaq.config.load import load_settings
from xpoldaq.stream.gather import Gatherer

WOBBLE = np.array([-0.1, 0.1, 0.25, -0.2, -0.05])


def cut_file(folder, made, *words):
    writer = Journal(folder, Archive())
    for ray in made:
        writer.add(ray, Provenance.of(BY_SERVICE, load_settings(None, words)))
    writer.close()
    (path,) = pack(folder)
    return netCDF4.Dataset(path)


def swept(mode, azimuth, elevation):
    made = rays(azimuth, elevation)
    for ray in made:
        ray.sweep_mode = mode
    return made


@pytest.mark.parametrize(
    ("mode", "azimuth", "elevation", "median"),
    [("sector", np.arange(5.0), 2 + WOBBLE, 1.95), ("rhi", WOBBLE, np.arange(5.0), 359.95)],
)
def test_the_file_and_the_subscriber_agree_on_the_angle(tmp_path, mode, azimuth, elevation, median):
    made, gatherer = swept(mode, azimuth, elevation), Gatherer()
    assert not any(map(gatherer.add, made))
    assert gatherer.take_unfinished().end.fixed_angle == pytest.approx(median)
    with cut_file(tmp_path, made) as file:
        assert file["fixed_angle"][:].tolist() == pytest.approx([median])


def test_the_file_still_states_the_systematic_error(tmp_path):
    with cut_file(
        tmp_path, swept("sector", np.arange(5.0), 2), "uncertainty.systematic_dbzh_db=0.75"
    ) as file:
        assert file["systematic_dbzh_db"][:].tolist() == [0.75]
        assert "systematic_rate_percent" not in file.variables
