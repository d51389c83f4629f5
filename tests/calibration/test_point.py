"""The point-mode method, against its paper's table and against errors that were put in."""

import numpy as np
import pytest

from tests.in_process import answer, refusal, said, settings_in
from tests.two_radars import write
from xpoldaq.config.load import load_settings
from xpoldaq.processing.setup import Beam, Setup, Site
from xpoldaq.processing.uncertainty.point import system_variance
from xpoldaq.processing.values import Ray

NAMES, WIDTHS = ("DBZH", "ZDR", "RHOHV", "PHIDP"), (0.3, 0.75, 1.25, 1.75)
# The paper's totals at 0.05 s and at 0.85 s, and its system errors, as [class, moment].
SHORT = [
    (1.673, 0.310, 0.0036, 2.050),
    (1.550, 0.273, 0.0036, 1.867),
    (1.366, 0.229, 0.0033, 1.545),
    (1.185, 0.184, 0.0030, 1.228),
]
LONG = [
    (0.726, 0.086, 0.0022, 0.588),
    (0.691, 0.074, 0.0020, 0.572),
    (0.501, 0.068, 0.0020, 0.525),
    (0.375, 0.062, 0.0021, 0.431),
]
SYSTEM = [
    (0.6232, 0.0443, 0.0021, 0.3330),
    (0.6002, 0.0366, 0.0019, 0.3671),
    (0.3906, 0.0415, 0.0019, 0.3837),
    (0.2516, 0.0454, 0.0020, 0.3250),
]
LIMITS = (0.0135, 0.07, 0.03, 0.03)


def fixed_beam(scatter, dwell_s, rays=60, turn_deg=0.0, snr_db=30.0):
    """Forty gates a class, whose consecutive differences have just that scatter, then twenty of junk."""
    noise = np.random.default_rng(1).standard_normal((4, rays, 4, 40))
    noise /= np.sqrt(np.mean(np.diff(noise, axis=1) ** 2 / 2, axis=(1, 3), keepdims=True))
    values = (noise * np.transpose(scatter)[:, None, :, None]).reshape(4, rays, 160)
    values = np.concatenate([values, values[:, :, :20] * np.reshape((5, 5, 1, 5), (4, 1, 1))], axis=2)
    fields = dict(zip(NAMES, values + np.reshape((30, 1, 0.99, 180), (4, 1, 1)), strict=True))
    fields["PHIDP"] = (fields["PHIDP"] + 180) % 360 - 180
    fields["WRADH"] = np.tile(np.r_[np.repeat(WIDTHS, 40), [1.0] * 20], (rays, 1))
    fields["SNRH"] = np.tile(np.r_[[snr_db] * 170, [15] * 10], (rays, 1))
    fields["RHOHV"][:, 160:170] -= 0.02
    setup = Setup(Site("MHP", frequency_ghz=5.6), 180, 50, 100)
    return [
        Ray(
            setup,
            Beam(1.7e9 + n * dwell_s, 10 + n * turn_deg, 5),
            {k: np.float32(v[n]) for k, v in fields.items()},
        )
        for n in range(rays)
    ]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("point")
    return write(folder / "short.nc", fixed_beam(SHORT, 0.05)), write(
        folder / "long.nc", fixed_beam(LONG, 0.85)
    )


def test_the_papers_totals_give_its_system_errors():
    found = np.sqrt(system_variance(np.square(SHORT), np.square(LONG), 17))
    assert np.all(abs(found / SYSTEM - 1) <= LIMITS)


def test_files_with_the_papers_scatter_give_its_table(files, tmp_path):
    found = answer("uncertainty", "point", *files[::-1], "--plot", tmp_path / "point.png")
    assert found["ratio"] == pytest.approx(17, rel=1e-4)
    assert (tmp_path / "point.png").read_bytes().startswith(b"\x89PNG")
    for index, name in enumerate(NAMES):
        classes = found["moments"][name]["classes"]
        assert [each["pairs_long"] for each in classes] == [59 * 40] * 4
        for each, short, long, system in zip(classes, SHORT, LONG, SYSTEM, strict=True):
            assert (each["total_short"], each["total_long"]) == pytest.approx(
                (short[index], long[index]), rel=1e-3
            )
            assert each["system_interval"][0] < system[index] < each["system_interval"][1]
            # The narrowest echo has one independent sample in the short dwell, which resolves little.
            if each["system"] or name == "DBZH":
                assert each["system"] == pytest.approx(system[index], rel=LIMITS[index])
    printed = load_settings(settings_in(said("uncertainty", "point", *files), tmp_path)).uncertainty
    assert printed.dbzh_db == pytest.approx(found["moments"]["DBZH"]["overall"]["system"], abs=0.005)


@pytest.mark.parametrize("jitter_db", [0, 0.5])
def test_the_emulators_gain_jitter_is_recovered_and_none_is_made_up(jitter_db, tmp_path):
    path, small = tmp_path / "point.iwrf", ("--set", "rcb.gates=100", "--set", "rcb.clutter_averages=64")
    said("emulate", "--scan", "point", "--gain-jitter", jitter_db, "--iwrf", path, "--rays", 300, *small)
    found = answer("uncertainty", "point", path)["settings"]
    assert found == ({"uncertainty.dbzh_db": pytest.approx(0.5, rel=0.15)} if jitter_db else {})


def test_unsuitable_data_gives_no_number(files, tmp_path):
    assert "add a file at another dwell" in refusal("uncertainty", "point", files[0])
    assert "0.05 s and 0.05 s apart" in refusal("uncertainty", "point", files[0], files[0])
    for rays, cause in (
        (fixed_beam(LONG, 0.85, turn_deg=0.1), "0 pairs of consecutive rays of a fixed beam"),
        (fixed_beam(LONG, 0.85, snr_db=15), "an SNR over 20 dB"),
    ):
        assert cause in refusal("uncertainty", "point", files[0], write(tmp_path / "poor.nc", rays))
