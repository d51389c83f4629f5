"""Two radars against each other, with a known bias, and the geometry against pyproj and thrown points."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from pyproj import Transformer

from tests import overlap
from tests.in_process import answer, refusal, said
from tests.two_radars import Field, echoes, scan, write
from tests.vertical import turn
from xpoldaq.processing.calibration.comparison import compare, orthogonal_line
from xpoldaq.processing.calibration.space import Cones, Place, overlap_m3
from xpoldaq.processing.errors import InputError


@pytest.fixture(scope="module")
def hot():
    return scan(Field(3), 3, bias_db=2.0)


@pytest.fixture(scope="module")
def far():
    return scan(Field(3), 3, away_m=30_000, delay_s=10, spacing_m=100)


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 4_000))
def test_a_place_is_where_pyproj_puts_it(latitude, longitude, altitude_m):
    truth = Transformer.from_pipeline("+proj=cart +ellps=WGS84").transform(longitude, latitude, altitude_m)
    assert Place(latitude, longitude, altitude_m).position == pytest.approx(truth, abs=0.01)


def test_a_beam_follows_the_four_thirds_earth():
    place, range_m, earth_m = Place(43.96, -79.57, 360), np.array([80e3]), 6_371e3 * 4 / 3
    end = (
        place.position
        + range_m * place.bent(place.directions(np.array([245.0]), np.array([1.0])), range_m)[0]
    )
    height_m = Transformer.from_pipeline("+inv +proj=cart +ellps=WGS84").transform(*end)[2]
    truth_m = np.sqrt(80e3**2 + earth_m**2 + 2 * 80e3 * earth_m * np.sin(np.radians(1))) - earth_m
    assert height_m == pytest.approx(360 + truth_m, abs=3)


@pytest.mark.parametrize("seed", range(4))
def test_the_overlap_is_within_two_percent_of_thrown_points(seed):
    found, thrown = overlap.trial(seed, 1_500_000)
    assert found == pytest.approx(thrown, rel=0.02)


def test_a_pulse_overlaps_itself_by_the_volume_of_a_slice_of_a_cone():
    cone = Cones(np.array([[0.6, 0.8, 0]]), np.array([79_875.0]), np.array([80_125.0]), np.radians(0.31))
    truth_m3 = np.pi * 250 * (80e3 * np.sin(np.radians(0.31))) ** 2
    assert [overlap_m3(cone, cone, np.zeros(3))[0], cone.volume_m3[0]] == pytest.approx(
        [truth_m3] * 2, rel=1e-4
    )


@given(st.integers(0, 1_000), st.floats(0.3, 3))
def test_the_orthogonal_line_is_the_first_principal_axis(seed, slope):
    rng = np.random.default_rng(seed)
    x, weights = rng.normal(30, 8, 50), rng.integers(1, 5, 50)
    y = slope * x + rng.normal(2, 1, 50)
    points = np.repeat(np.c_[x, y], weights, axis=0)
    (run, rise), (mean_x, mean_y) = np.linalg.svd(points - points.mean(0), False)[2][0], points.mean(0)
    assert orthogonal_line(x, y, weights)[:2] == pytest.approx((rise / run, mean_y - rise / run * mean_x))


def test_two_decibels_are_found_from_files_30_km_apart(hot, far, tmp_path):
    a, b = write(tmp_path / "a.nc", hot), write(tmp_path / "b.nc", far)
    found = answer("calibrate", "compare", a, b, "--plot", tmp_path / "pairs.png")
    assert (found["method"], found["field"]) == ("volumes", "DBZH_CORR")
    assert found["bias_db"] == pytest.approx(2, abs=min(0.2, 2 * found["standard_error_db"]))
    assert (found["slope"], found["distance_m"] / 30_000) == pytest.approx((1, 1), abs=0.05)
    assert found["settings"] == {"calibration.dbzh_bias_db": round(found["bias_db"], 2)}
    assert (tmp_path / "pairs.png").read_bytes().startswith(b"\x89PNG")
    assert "gates in the box" in said(
        "calibrate", "compare", a, b, "--method", "box", "--plot", tmp_path / "box.pdf"
    )
    assert "leave --method out" in refusal("calibrate", "compare", a, b, "--method", "gates")


def test_swapping_the_radars_changes_only_the_sign(hot, far):
    a, b = echoes(hot), echoes(far)
    for method in ("volumes", "box"):
        (there, _), (back, _) = compare(a, b, method, 120, None), compare(b, a, method, 120, None)
        assert (there.bias_db, there.standard_error_db) == pytest.approx(
            (-back.bias_db, back.standard_error_db)
        )
        assert there.bias_db == pytest.approx(2, abs=2 * there.standard_error_db)


def test_collocated_radars_with_other_gates_are_compared_gate_by_gate(hot):
    found, _ = compare(
        echoes(hot), echoes(scan(Field(3), 3, away_m=30, delay_s=10, spacing_m=75)), None, 120, None
    )
    assert (found.method, found.field) == ("gates", "DBZH")
    assert found.bias_db == pytest.approx(2, abs=0.1)


def test_vertical_beams_are_paired_by_time():
    rain = 28 + 8 * np.sin(np.arange(360) / 9)[:, None]
    found, _ = compare(echoes(turn(0, dbz=rain)), echoes(turn(1, dbz=rain + 2)), None, 120, None)
    assert (found.bias_db, found.slope) == pytest.approx((-2, 1), abs=0.05)


def test_nearer_times_count_more():
    def later(seconds, dbz, rays):
        return [
            replace(ray, beam=replace(ray.beam, time=ray.time + seconds))
            for ray in turn(0, dbz=dbz, elevation=2)[rays]
        ]

    halves = later(0, 24, slice(180)) + later(100, 25, slice(180, None))
    found, _ = compare(echoes(turn(0, elevation=2)), echoes(halves), None, 100, None)
    assert found.bias_db == pytest.approx(1 / (1 + np.exp(-1)), abs=0.001)


def test_unsuitable_data_gives_no_number(hot, far):
    a = echoes(hot)
    for change, cause in (
        (lambda ray: replace(ray, beam=replace(ray.beam, time=ray.time + 3_600)), "at different times"),
        (lambda ray: replace(ray, beam=replace(ray.beam, elevation=12.0)), "0 places have echo in both"),
        (lambda ray: replace(ray, fields={"DBZH": ray["DBZH"] * np.nan}), "0 places have echo in both"),
        (lambda ray: replace(ray, fields={"VRADH": ray["DBZH"]}), "no reflectivity"),
    ):
        with pytest.raises(InputError, match=cause):
            compare(a, echoes(map(change, far)), None, 120, None)
