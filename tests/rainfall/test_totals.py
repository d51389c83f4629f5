"""xpol rain accumulate and basins, against rain whose totals are known in closed form."""

import csv
import io
import weakref
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import rasterio.warp
import xarray
from hypothesis import given
from hypothesis import strategies as st

from tests.in_process import answer, refusal, said
from tests.rainfall.files import COARSE, NOON, box, geojson, place, sweep_file
from xpoldaq.processing.rainfall.steps import Steps
from xpoldaq.processing.rainfall.timeline import Look, Timeline

MINUTES = (0, 5, 10, 15, 20, 50, 55, 60)


def recorded(archive, time, radar="A"):
    moment = datetime.fromtimestamp(time, UTC)
    return archive / radar / f"sweeps/{moment:%Y/%m/%d}/{radar}_{moment:%Y%m%dT%H%M%S}.000Z_ppi.nc"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """12 mm/h in the east, with no data from 12:20 to 12:50. At 12:10 the far north is unseen."""
    folder = tmp_path_factory.mktemp("archive")
    for minute in MINUTES:

        def rate(east, north, minute=minute):
            return np.where((north > 5) & (minute == 10), np.nan, 12.0 * (east > 0))

        sweep_file(recorded(folder, NOON + 60 * minute), NOON + 60 * minute, rate)
    return folder


@pytest.fixture
def basins(tmp_path):
    shapes = {"=east": [box(2, -3, 6, 3)], "halves": [box(-4, -6, 4, -2)], "north": [box(2, 3, 4, 7)]}
    return geojson(tmp_path / "basins.geojson", shapes | {"far": [box(30, 0, 32, 2)]})


def test_an_accumulation_states_its_gaps_and_fills_nothing(archive, tmp_path):
    target = tmp_path / "total.nc"
    found = answer("rain", "accumulate", archive, "-o", target, "--min-coverage", 0.55, *COARSE)
    assert found["gaps"] == [{"start": "2024-05-17T12:22:30Z", "end": "2024-05-17T12:47:30Z"}]
    assert found["time_coverage"] == pytest.approx(35 / 60, abs=1e-5)
    # Through GDAL, so that the map is shown to lie where it should.
    places = np.transpose([place(4, 0), place(-4, 0), place(3, 7), place(9.6, 9.6)])
    for name, expected in {
        "DEPTH": [7, 0, np.nan, np.nan],
        "DEPTH_SEEN": [7, 0, 6, np.nan],
        "COVERAGE": [35 / 60, 35 / 60, 30 / 60, 0],
    }.items():
        with rasterio.open(f"netcdf:{target}:{name}") as raster:
            points = zip(*rasterio.warp.transform("EPSG:4326", raster.crs, *places), strict=True)
            values = [each.filled(np.nan)[0] for each in raster.sample(points, masked=True)]
        assert values == pytest.approx(expected, nan_ok=True, abs=1e-4)
    with xarray.open_dataset(target) as opened:
        assert opened.attrs["xpoldaq_accumulation_format"] == 1
        assert opened.time_bounds.dt.strftime("%H:%M").values.tolist() == ["12:00", "13:00"]
        assert opened.gap_start.dt.strftime("%X").values.tolist() == ["12:22:30"]
    assert "DEPTH_SEEN but no DEPTH" in said("rain", "accumulate", archive, "-o", target, *COARSE)
    drawn = answer("plot", target, "-o", tmp_path / "total.png", "--dpi", 40)
    assert (drawn["kind"], drawn["fields"]) == ("accumulation", ["DEPTH_SEEN", "COVERAGE"])
    assert "no data for 41.7%" in drawn["title"]


def test_basins_step_by_step(archive, basins, tmp_path):
    words = "rain", "basins", archive, "--basins", basins, "--step", "15min", *COARSE
    east, halves, north, far = answer(*words, "--plot", tmp_path / "basins.svg")["basins"]
    assert (east["area_km2"], east["depth_mm"], east["seen_mm"]) == (pytest.approx(24, 1e-3), None, 7)
    assert [step["seen_mm"] for step in east["series"]] == pytest.approx([3, 1.5, None, 2.5])
    assert [step["depth_mm"] for step in halves["series"]] == [pytest.approx(1.5, 0.01), None, None, None]
    # Half of it is unseen for a third of the step.
    assert north["series"][0]["coverage"] == pytest.approx(5 / 6, abs=0.02)
    assert (far["coverage"], far["seen_mm"]) == (0, None)
    rows = list(csv.DictReader(io.StringIO(said(*words, "--csv", "--zone", "America/Chicago"))))
    assert len(rows) == 16
    assert list(rows[0].values()) == [
        "'=east",
        *(f"2024-05-17T07:{m}:00-05:00" for m in ("00", "15")),
        *["3.0", "3.0", "12.0", "1.0"],
    ]
    assert rows[2]["depth_mm"] == ""


def test_a_period_takes_the_sweeps_on_both_sides_and_opens_no_other(archive, basins):
    words = "rain", "basins", archive, "--basins", basins, *COARSE
    found = answer(*words, "--from", "17 May 2024 12:51", "--to", "2024-05-17 12:54")
    assert (found["files"], found["gaps"], found["basins"][0]["depth_mm"]) == (3, [], pytest.approx(0.6))
    assert answer(*words, "--max-gap", "30 min")["basins"][0]["depth_mm"] == pytest.approx(12)
    assert "start from 2024-05-17T12:00:00Z to 2024-05-17T13:00:00Z" in refusal(*words, "--during", "2024-06")


def test_two_radars_a_volume_and_bad_files(tmp_path):
    """B carries on when A stops. A's upper tilt and its RHI add nothing, and a broken file is named."""
    folder, other = tmp_path / "files", place(6, 0)[::-1]
    for minute in range(0, 21, 4):
        time = NOON + 60 * minute
        sweep_file(folder / f"b{20 - minute}.nc", time, 3.0 * minute, name="B", site=other, elevation=2.0)
        if minute <= 8:
            sweep_file(folder / f"a/{minute}-low.nc", time + 20, 3.0 * minute + 1)
            sweep_file(folder / f"a/{minute}-high.nc", time + 50, 90.0, elevation=4.0)
    sweep_file(folder / "rhi.nc", NOON + 70, 90.0, azimuth=np.zeros(20), elevation=np.arange(20), mode="rhi")
    (folder / "cut.nc").write_bytes((folder / "b0.nc").read_bytes()[:9000])
    shapes = geojson(tmp_path / "b.json", {"both": [box(2, -1, 4, 1)], "A's": [box(-8, -1, -6, 1)]})
    found = answer("rain", "basins", folder, "--basins", shapes, "--set", "mosaic.method=mean", *COARSE)
    assert (found["radars"], found["gaps"]) == (["A", "B"], [])
    assert ["cut.nc" in found["left_out"][0], "an RHI" in found["left_out"][1]] == [True, True]
    # The rate rises by 3 mm/h each minute. The upper tilt stands in for half a minute after the lower's last.
    assert found["basins"][0]["depth_mm"] == pytest.approx(10 + (90 - 36) / 2 / 120, rel=0.02)
    assert found["basins"][1]["coverage"] == pytest.approx(10.83 / 20, abs=0.001)


def test_a_beam_aloft_sees_no_rain(basins, tmp_path):
    """At 15° it passes 1 km at 3.7 km over the ground, and the basin lies from 2 to 6.7 km."""
    steep = sweep_file(tmp_path / "steep.nc", NOON, 5.0, elevation=15)
    east = answer("rain", "basins", steep, "--basins", basins, "--max-height", 1)["basins"][0]
    inside = np.mean(np.hypot(*np.meshgrid(np.linspace(2, 6, 200), np.linspace(-3, 3, 200))) < 3.73)
    assert (east["rate_mm_h"], east["coverage"]) == (pytest.approx(5), pytest.approx(inside, abs=0.04))


def test_mosaics_give_what_their_sweeps_give(archive, basins, tmp_path):
    for minute in MINUTES[:3]:
        said("mosaic", recorded(archive, NOON + 60 * minute), "-o", tmp_path / f"{minute}.nc", *COARSE)
    words = "--basins", basins, "--to", "2024-05-17 12:10", *COARSE
    found = answer("rain", "basins", *tmp_path.glob("*.nc"), *words)
    assert found["basins"] == answer("rain", "basins", archive, *words)["basins"]
    assert found["basins"][0]["depth_mm"] == pytest.approx(2)
    assert "give files of one kind" in refusal("rain", "basins", archive, tmp_path / "0.nc", *words)
    drawn = answer("plot", tmp_path / "10.nc", "-o", tmp_path / "map.png", "--field", "rate", "--dpi", 40)
    assert (drawn["kind"], drawn["fields"]) == ("mosaic", ["RATE"])


def test_refusals(archive, basins, tmp_path):
    first = recorded(archive, NOON)
    assert "is an input" in refusal("rain", "accumulate", archive, "-o", first)
    assert "no such file" in refusal("rain", "accumulate", tmp_path / "none", "-o", tmp_path / "out.nc")
    assert "basins.geojson is in no format" in refusal(
        "rain", "accumulate", basins, "-o", tmp_path / "out.nc"
    )
    assert "as in 15min" in refusal("rain", "basins", first, "--basins", basins, "--step", "15")
    swapped = geojson(tmp_path / "swapped.json", {"Clear": [[(41.7, -80), (41.8, -80), (41.8, -81)]]})
    assert "order and signs" in refusal("rain", "basins", first, "--basins", swapped)
    assert not list(tmp_path.glob("*out.nc*"))


@given(st.lists(st.tuples(st.integers(1, 600), st.integers(0, 100), st.booleans()), min_size=2, max_size=30))
def test_each_series_adds_up_by_the_trapezoid_rule(rows):
    times = np.cumsum([step for step, _, _ in rows]).tolist()
    looks = [Look((series, rate), time, time) for time, (_, rate, series) in zip(times, rows, strict=True)]
    spans = list(Timeline(20_000, lambda a, b: a[0] == b[0]).spans(looks))
    for series in {row[2] for row in rows}:
        at, rate = np.transpose([(look.time, look.seen[1]) for look in looks if look.seen[0] == series])
        total = sum(
            np.ptp(np.clip((start, end), at[0], at[-1])) * seen[1]
            for start, end, holding in spans
            for seen in holding
            if seen[0] == series
        )
        assert total == pytest.approx(np.trapezoid(rate, at))


def test_only_the_last_minutes_are_held():
    held = weakref.WeakValueDictionary()

    def looks():
        for minute in range(2000):
            # One of the radars comes and goes.
            held[minute] = plane = np.array([minute % 2 * (minute // 100 % 2)])
            yield Look(plane, 60 * minute, 60 * minute + 20)

    assert max(len(held) for _ in Timeline(660, np.array_equal).spans(looks())) < 25


def test_many_radars_share_their_spans():
    looks = [Look(second % 40, second, second + 5) for second in range(1200)] + [Look(-1, 1300, 1302)]
    spans = list(Timeline(660, int.__eq__, 30).spans(looks))
    assert len(spans) < 45
    assert all(sorted(holding) == list(range(40)) for start, _, holding in spans if 60 <= start < 1140)
    assert spans[-1] == (1300, 1302, [-1])


def test_days_follow_the_clocks():
    zone = ZoneInfo("America/Chicago")
    start = datetime(2024, 11, 2, 12, tzinfo=zone).timestamp()
    assert (np.diff(Steps(86_400, zone).edges(start, start + 50 * 3600)) / 3600).tolist() == [12, 25, 13]
    assert Steps(3600, ZoneInfo("Asia/Kolkata")).edges(NOON, NOON + 3600)[1] == NOON + 1800


def test_a_file_from_off_the_earth_is_named_and_stops_nothing(basins, tmp_path):
    good = sweep_file(tmp_path / "good.nc", NOON, 5.0)
    lost = sweep_file(tmp_path / "lost.nc", NOON, 5.0, site=(141.7, -91.6))
    found = answer("rain", "basins", good, lost, "--basins", basins, *COARSE)
    assert found["basins"][0]["rate_mm_h"] == pytest.approx(5)
    assert "lost.nc" in found["left_out"][0]
