"""xpol rain gauges, with scores worked out here."""

import json

import numpy as np
import pyproj
import pytest

from tests.in_process import answer, refusal, said
from tests.rainfall.files import COARSE, NOON, place, sweep_file
from xpoldaq.archive.gauges.sites import read_sites
from xpoldaq.processing.errors import InputError

# In each ten minutes from noon. The radar's rate changes on the stroke, halfway between two sweeps.
RADAR_MM = np.array([0, 1, 4, 2, 0, 3])
GAUGE_MM = np.array([0, 1.5, 5, 1, 0, 4.5])
SPOTS = {"Müller $x^$": place(4, 1), "007": place(-4, 1), "away": place(40, 0)}
HOUR = "--during", "2024-05-17 12:00 to 13:00", *COARSE


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The west has half of the east's rain."""
    folder = tmp_path_factory.mktemp("gauges")
    for index, mm in enumerate(RADAR_MM):
        path = folder / f"radar/{index}.nc"
        sweep_file(path, NOON + 300 + 600 * index, lambda east, _, mm=mm: 6 * mm * np.where(east > 0, 1, 0.5))
    rows = [f"{name},{latitude},{longitude}" for name, (longitude, latitude) in SPOTS.items()]
    (folder / "sites.csv").write_text("\n".join(["name,lat,lon", *rows]))
    rows = [f"17.05.2024 {7 + (n + 1) // 6}:{(n + 1) % 6}0;{mm};{mm};0;1" for n, mm in enumerate(GAUGE_MM)]
    (folder / "rain.csv").write_text(
        "\n".join(["Zeit;MULLER x;7;away;new", *rows]).replace(";1.5;0", ";NA;0")
    )
    return folder


def command(folder, table, *more):
    return (
        "rain",
        "gauges",
        folder / "radar",
        "--gauges",
        table,
        "--sites",
        folder / "sites.csv",
        *HOUR,
        *more,
    )


def test_scores(folder, tmp_path):
    words = command(folder, folder / "rain.csv", "--unit", "mm", "--gauge-zone", "America/Chicago")
    found = answer(*words, "--step", "10min", "--plot", tmp_path / "gauges.svg")
    east, west, away = found["gauges"]
    assert [step["radar_mm"] for step in east["series"]] == pytest.approx(RADAR_MM, abs=1e-4)
    gauge, radar = np.array([1.5, 5, 1, 4.5, 5, 1, 4.5]), np.array([1, 4, 2, 3, 2, 1, 1.5])
    expected = {
        "steps": 11,
        "wet_steps": 7,
        "bias_percent": 100 * (14.5 / 22.5 - 1),
        "bias_mm": -8 / 7,
        "rmse_mm": np.sqrt(np.mean((radar - gauge) ** 2)),
        "correlation": np.corrcoef(gauge, radar)[0, 1],
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-4)
    assert (west["name"], west["coverage"], west["radar_coverage"]) == ("007", pytest.approx(5 / 6), 1)
    assert (away["steps"], away["radar_mm"], away["gauge_coverage"]) == (0, None, 1)
    assert found["left_out"] == ["gauges with no position: new"]
    assert (tmp_path / "gauges.svg").read_text().count("Müller $x^$") == 2
    # No reading is divided, however the steps fall.
    rows = [
        row.split(",") for row in said(*words, "--step", "25min", "--csv").splitlines() if "Müller" in row
    ]
    assert [row[2][11:16] for row in rows] == ["12:10", "12:30", "13:00"]
    assert [float(row[4]) for row in rows] == pytest.approx([0, 5, 5], abs=1e-4)
    assert "the radars saw its place for 0%" in said(*words)


def test_tips_and_a_table_with_its_own_positions(folder, tmp_path):
    longitude, latitude = place(4, 1)
    times = ("11:20:04", "12:14:07", "12:21:00", "12:22:31", "12:29:59", "12:51:10", "14:00:01")
    rows = [f"Z,{latitude},{longitude},2024-05-17 {time}Z,1" for time in times]
    (tmp_path / "tips.csv").write_text("\n".join(["station,lat,lon,time,tips", *rows]))
    words = "rain", "gauges", folder / "radar", "--gauges", tmp_path, "--tip", "0.5mm", "--step", "30min"
    (gauge,) = answer(*words, *COARSE)["gauges"]
    assert gauge["read_as"] == "events, tips of 0.5 mm"
    # With no period given, it runs from the first sweep to the last.
    pairs = [(step["gauge_mm"], step["radar_mm"]) for step in gauge["series"]]
    assert np.array(pairs) == pytest.approx(np.array([(2, 5), (0.5, 3.5)]), abs=1e-4)


def test_refusals(folder, tmp_path):
    words = command(folder, folder / "rain.csv", "--unit", "mm")
    assert "--gauge-zone" in refusal(*words)
    assert "they run from 2024-05-17T07:00:00Z" in refusal(*words, "--gauge-zone", "UTC")
    (tmp_path / "a.csv").write_text("site,time,mm\nX,2024-05-17 12:10Z,1\nX,2024-05-17 12:20Z,0\n")
    assert "the tables have X; " in refusal(*command(folder, tmp_path / "a.csv"))


UTM = pyproj.Transformer.from_crs(4326, 32615).transform(41.725, -91.675)
POINT = {"type": "Feature", "properties": {"name": "A"}, "geometry": {"type": "Point", "coordinates": UTM}}


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("csv", "Our gauges\n\nLongitude;Latitude;Station\n-91,675;41,725;A\nTotal;;\n"),
        ("csv", "ID,Lat,Long\nA,41°43'30\"N,91° 40′ 30″ W\n"),
        ("txt", "name lat lon\nA 41.725 N 91.675 W\n"),
        ("csv", "gauge\tLatitude (°N)\tLongitude (°W)\nA\t4.1725E+01\t91.675\n"),
        ("csv", f'name,easting,northing\nA,"{UTM[0]:,.2f}","{UTM[1]:,.2f}"\nTotal,1,1\n'),
        ("geojson", json.dumps(POINT)),
    ],
    ids=range(6),
)
def test_positions(tmp_path, suffix, content):
    path = tmp_path / f"sites.{suffix}"
    path.write_text(content)
    (site,) = read_sites(path, "EPSG:32615")
    assert (site.names, site.latitude, site.longitude) == (("A",), *map(pytest.approx, (41.725, -91.675)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("name,x,y\nA,610000,4620000\n", "give --crs"),
        ("name,lat,lon\nA,-91.7,41.7\n", "line 2: '-91.7' is no latitude"),
        ("name,lat,lon\nA,41,7,-91,6\n", "line 2: it has more cells"),
        ("name,lat,lon\nA,41.7,-91.6\nA,41.8,-91.6\n", "gives A two positions"),
        ("A,41.7,-91.6\n", "name,latitude,longitude"),
    ],
    ids=range(5),
)
def test_unclear_positions(tmp_path, content, message):
    (tmp_path / "sites.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read_sites(tmp_path / "sites.csv")
