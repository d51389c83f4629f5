"""xpol study, as a user runs it."""

import json
import math
import pickle

import numpy as np
import pyproj
import pytest
from msgspec.structs import replace

from tests.in_process import answer, refusal, said
from xpoldaq.chain.workers import Finished
from xpoldaq.config.scenario import SHIPPED, Radar, Rain, read_scenario
from xpoldaq.config.settings import Settings
from xpoldaq.processing.network.merge import merge
from xpoldaq.simulation.study.events import prepared
from xpoldaq.simulation.study.results import run_study

SQUARE = "polygon_km = [[-2, -2], [2, -2], [2, 2], [-2, 2]]"
ORIGIN = "[origin]\nlatitude = -33.9\nlongitude = 179.99\n[radar]"
MAP = pyproj.Proj(proj="aeqd", lat_0=-33.9, lon_0=179.99, datum="WGS84")


def brief(path, *words):
    return answer("study", "run", path, "--brief", "--workers", 1, *words)


def ours(found):
    return found["corrections"]["auto"]["merges"]["error"]


def test_the_default_chain_beats_the_best_of_the_thesis_in_its_scenario(tmp_path):
    copy = tmp_path / "copy.toml"
    copy.write_text(said("study", "scenario"))
    found = brief(copy)
    uncorrected = [each["dbz"] for each in found["corrections"]["none"]["radars"].values()]
    # The means over the thesis's four radars.
    assert np.mean([each["bias"] for each in uncorrected]) == pytest.approx(-1.04, abs=0.25)
    assert np.mean([each["sd"] for each in uncorrected]) == pytest.approx(1.81, abs=0.3)
    best, base = ours(found), found["corrections"]["zphi"]["merges"]["idw"]
    assert best["dbz"]["samples"] >= base["dbz"]["samples"]
    assert best["dbz"]["rmse"] < 0.85 * base["dbz"]["rmse"]
    assert best["rainfall"]["zr_against_zr"]["rmse"] < base["rainfall"]["zr_against_zr"]["rmse"]
    assert best["rainfall"]["rate_against_drops"]["rmse"] < base["rainfall"]["zr_against_drops"]["rmse"]
    assert 0.6 < best["within_error_share"] < 0.76


def test_the_shipped_scenarios_are_the_defaults_in_two_sizes():
    quick, full = (read_scenario(SHIPPED[size]) for size in ("quick", "full"))
    assert replace(quick, seed=1, events=24, steps=10) == full
    assert (full.rain, full.radar) == (Rain(), Radar())


def test_the_scores_are_those_of_plain_numpy(typed):
    path = typed("steps = 1", "steps = 2")
    study = prepared(read_scenario(path), path, Settings(), brief=True)
    found = run_study(study, workers=1)
    grid, inside, errors, percent, squares = study.layout.grid, study.layout.inside, [], [], []
    for truth, tilts in (scene for event in range(2) for scene in study.scenes(event)):
        mosaic = merge(tilts["zphi"], grid, "idw")
        errors.append(np.where(inside & (truth.dbz >= 10), mosaic["DBZH_CORR"] - truth.dbz, np.nan))
        if (true_mm_h := truth.rate_mm_h[inside].mean()) >= 0.1:
            percent.append(100 * (mosaic["RATE"][inside].mean() / true_mm_h - 1))
        for row, column in np.ndindex(grid.rows // 4, grid.columns // 4):
            square = errors[-1][4 * row : 4 * row + 4, 4 * column : 4 * column + 4]
            squares += [np.nanmean(square)] if np.isfinite(square).sum() >= 12 else []
    scores = found.of(found.baseline)
    rain, scale = scores.rainfall.rate_against_drops, scores.by_scale[2]
    assert found.area_km2 == pytest.approx(16, rel=0.06)
    assert (scores.dbz.bias, scores.dbz.sd) == pytest.approx(
        (np.nanmean(errors), np.nanstd(errors)), abs=1e-4
    )
    assert (rain.bias, rain.sd) == pytest.approx((np.mean(percent), np.std(percent)), abs=1e-3)
    assert (scale.side_km, scale.dbz.samples) == (0.8, len(squares))
    assert scale.dbz.rmse == pytest.approx(math.sqrt(np.mean(np.square(squares))), abs=1e-4)
    rings = found.corrections["none"].radars["west"].by_range
    assert (rings[0].from_km, rings[-1].to_km) == (7, 12)


def test_every_method_is_printed_beside_the_thesis_and_drawn(typed, tmp_path):
    more = "[[site]]\neast_km = 9\nnorth_km = 0\n[[site]]\neast_km = 0\nnorth_km = 9\n[[basin]]"
    path = typed("events = 2", "events = 1\nthesis = true", "[[basin]]", more)
    text = said("study", "run", path, "--plot", tmp_path / "study.png")
    rows = [line.split() for line in text.splitlines()]
    assert ["west", "south", "R3", "R4"] in rows
    assert ["thesis", "-1.09", "1.88", "-0.97", "1.77", "-1.26", "1.89", "-0.85", "1.71"] in rows
    assert [len(row) for row in rows if row[:2] == ["backward_twice", "ours"]] == [10, 18, 10, 18]
    assert "thesis  zphi = kdp < hb < self_consistent < none = backward" in text
    assert (tmp_path / "study.png").read_bytes()[1:4] == b"PNG"


def test_km_degrees_and_a_file_give_one_result_even_across_the_date_line(typed, tmp_path):
    corners = [list(MAP(1e3 * x, 1e3 * y, inverse=True)) for x, y in ((-2, -2), (2, -2), (2, 2), (-2, 2))]
    corners = [[longitude % 360, latitude] for longitude, latitude in corners]
    (tmp_path / "basin.geojson").write_text(
        json.dumps({"type": "Polygon", "coordinates": [[*corners, corners[0]]]})
    )
    site = "east_km = -9\nnorth_km = 0", "longitude = {}\nlatitude = {}".format(*MAP(-9e3, 0, inverse=True))
    first, *others = (
        ours(brief(typed("[radar]", ORIGIN, *changes)))["dbz"]
        for changes in (
            (),
            (*site, SQUARE, f"polygon_lon_lat = {corners}"),
            (SQUARE, 'file = "basin.geojson"'),
        )
    )
    assert others == [pytest.approx(first, abs=0.01)] * 2


def test_another_siting_meets_the_same_rain_and_another_seed_does_not(typed):
    near, far = brief(typed()), brief(typed("_km = -9", "_km = -30"))
    assert far["mean_rain_mm_h"] == near["mean_rain_mm_h"] != brief(typed(), "--seed", 2)["mean_rain_mm_h"]
    assert ours(far)["dbz"]["rmse"] > 1.3 * ours(near)["dbz"]["rmse"]


def test_a_site_keeps_its_own_keys_and_the_settings_choose_the_chain(typed):
    path = typed(
        "[radar]", "[radar]\ndbz_bias_db = 3", 'name = "west"', 'name = "west"\nDBZ_BIAS_DB = 0\nrange_km = 9'
    )
    found = brief(
        path, "--set", "attenuation.method=kdp", "--set", "mosaic.method=nearest", "--set", "rain.method=a"
    )
    assert found["chain"] == {"correction": "kdp", "merge": "nearest"}
    west, south = found["corrections"]["kdp"]["radars"].values()
    assert (west["dbz"]["bias"], south["dbz"]["bias"]) == pytest.approx((0, 3), abs=0.5)
    assert west["seen_share"] == pytest.approx(0.5, abs=0.15)


def test_terrain_blocks_the_beams(typed, data):
    bonn = "[origin]\nlatitude = 50.7\nlongitude = 7.25\n[radar]\naltitude_m = {}"
    dem = f"quality.dem={data / 'terrain/bonn_gtopo.tif'}"
    low, high = (
        brief(typed("[radar]", bonn.format(each), "events = 2", "events = 1"), "--set", dem)
        for each in (80, 900)
    )
    assert ours(low)["seen_share"] < 0.5 < 0.99 < ours(high)["seen_share"]


def test_events_may_travel_and_finish_in_any_order(typed, monkeypatch):
    def elsewhere(study, events, **_):
        for number in reversed(events):
            yield Finished(number, pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(study))(number))))

    here = brief(typed("events = 2", "events = 3"))
    monkeypatch.setattr("xpoldaq.simulation.study.results.run_each", elsewhere)
    assert brief(typed("events = 2", "events = 3")) == here


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gate_spacing_m", "gate_spacing", "did you mean gate_spacing_m"),
        ("events = 2", "events = 0", "events can't be 0"),
        ("events = 2", "version = 2", "version can't be 2"),
        ("east_km = -9", "latitude = 41", "site[1] needs one place"),
        ("east_km = -9\nnorth_km = 0", "latitude = 41\nlongitude = -91", "add [origin]"),
        ('"south"', '"west"', "two sites are named 'west'"),
        ("east_km = -9", "east_km = -90", "'west' is 88.1 km from the nearest basin"),
        (SQUARE, "", "basin[1] needs one outline"),
        (SQUARE, "polygon_km = [[0, 0], [1, 1]]", "three corners or more"),
        ("[2, -2], [2, 2]", "[2, 2], [2, -2]", "crosses itself"),
        ("[2, 2]", "[900, 2]", "raise cell_m"),
        (SQUARE, f"{SQUARE}\n[[basin]]\nname = 'square'\n{SQUARE}", "two basins are named"),
        (
            "[[basin]]",
            "[[site]]\neast_km = 0\nnorth_km = 0\nbeamwidth_deg = 0.2\ngate_spacing_m = 7.5\n"
            "[[basin]]\npolygon_km = [[0, 0], [30, 0], [0, 30]]\n[[basin]]",
            "past the limit",
        ),
    ],
)
def test_a_bad_scenario_is_refused_with_its_mend(typed, old, new, message):
    path = typed(old, new)
    said_instead = refusal("study", "run", path)
    assert message in said_instead
    assert said_instead.startswith(str(path))


def test_missing_files_and_no_rain_are_refused(typed):
    assert "nowhere.toml" in refusal("study", "run", "nowhere.toml")
    assert "gone.shp" in refusal("study", "run", typed("[radar]", ORIGIN, SQUARE, 'file = "gone.shp"'))
    dry = typed("events = 2", "events = 1\nleast_dbz = 60")
    assert "least_dbz" in refusal("study", "run", dry, "--brief")
