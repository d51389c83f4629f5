"""The ZDR offset and the system phase, on a real scan and on scans with a known answer."""

import numpy as np
import pytest

from tests.in_process import answer, refusal, said, settings_in
from tests.two_radars import write
from tests.vertical import turn
from xpoldaq.config.load import load_settings
from xpoldaq.processing.calibration.birdbath import Birdbath
from xpoldaq.processing.errors import InputError
from xpoldaq.processing.planes import batches


def offset(rays):
    birdbath = Birdbath()
    for planes in batches(rays):
        birdbath.add(planes)
    return birdbath.result()


def test_the_real_scan_in_snow(data, tmp_path):
    path = data / "sweeps/xsapr-birdbath.nc"
    found = answer("calibrate", "birdbath", path, "--plot", tmp_path / "turn.png")
    assert found["zdr_offset_db"] == pytest.approx(2.69, abs=0.1)
    assert 0.002 < found["standard_error_db"] < 0.05
    assert found["samples"] > 10_000
    assert (tmp_path / "turn.png").read_bytes().startswith(b"\x89PNG")


def test_waves_melting_and_the_near_field_leave_the_offset_alone():
    found = offset(turn(0, degrees=540))
    assert found.zdr_offset_db == pytest.approx(-0.4, abs=0.03)
    assert (found.once_a_turn_db, found.twice_a_turn_db) == pytest.approx((0.5, 0.2), abs=0.05)
    assert abs(found.system_phidp_deg) == pytest.approx(180, abs=0.2)
    assert not [at for at, _ in found.by_range if at < 1_000 or 2_500 < at < 3_000]


def test_the_error_allows_for_correlated_gates_and_rays():
    found = [offset(turn(seed, step_deg=3)) for seed in range(100)]
    scores = np.array([(each.zdr_offset_db + 0.4) / each.standard_error_db for each in found])
    assert 0.9 <= np.mean(abs(scores) <= 2) <= 0.99
    assert 0.75 < scores.std() < 1.15


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"degrees": 200}, "14 of 24 sectors"),
        ({"dbz": -5}, " 0 of those have 5 to 45 dBZ"),
        (
            {"dbz": np.where(np.arange(360) < 300, 25, np.nan)[:, None]},
            "4 of 24 sectors of azimuth have next to no",
        ),
    ],
)
def test_too_little_gives_no_number(how, cause):
    with pytest.raises(InputError, match=cause):
        offset(turn(0, **how))


def test_scans_that_differ_widen_the_error(tmp_path):
    (folder := tmp_path / "scans").mkdir()
    for name, db in (("a.nc", -0.2), ("b.nc", -0.8)):
        write(folder / name, turn(1, offset_db=db))
    found = answer("calibrate", "birdbath", folder)
    assert [*found["by_file"].values()] == pytest.approx([-0.2, -0.8], abs=0.03)
    assert found["standard_error_db"] > 0.3
    printed = load_settings(settings_in(said("calibrate", "birdbath", folder), tmp_path)).calibration
    assert printed.zdr_bias_db == pytest.approx(-0.5, abs=0.03)


def test_bad_input_exits_with_one_message(xpol, tmp_path):
    path = write(tmp_path / "ppi.nc", turn(0, degrees=20, elevation=2))
    assert f"{path}: no ray is within 1.5° of the vertical" in xpol.refuse(
        "calibrate", "birdbath", path, "--json"
    )
    assert "name it .png" in refusal("calibrate", "birdbath", path, "--plot", "turn.doc")
