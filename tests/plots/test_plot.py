"""xpol plot, judged by the pixels of its pictures."""

import matplotlib.image
import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from tests.cfradial_files import cfradial
from tests.in_process import answer, refusal, said
from tests.rainfall.files import NOON, sweep_file
from xpoldaq.archive.charts.colours import colour_map
from xpoldaq.archive.charts.edges import in_angle, in_time

WHITE, GREY = (1, 1, 1), to_rgb("#d4d4d4")
RED, BLUE = (1, 0, 0), (0, 0, 1)
PLAIN = "--colours", "bwr", "--limits", "0:1"


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Gives what the command printed, and a function that reads the PNG's colour at a place on the axes."""
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *a, **k: (save(self, *a, **k), figures.append(self)))

    def draw(*words):
        found = answer("plot", *words, "-o", tmp_path / "out.png", "--dpi", 60)
        pixels = matplotlib.image.imread(tmp_path / "out.png")[::-1, :, :3]
        found["axes"] = axes = figures[-1].axes

        def colour(x, y, panel=0):
            column, row = axes[panel].transData.transform((x, y)).astype(int)
            return pytest.approx(tuple(pixels[row, column]), abs=0.02)

        return found, colour

    return draw


def test_a_ppi_has_its_echo_in_place_and_its_gaps_left_open(tmp_path, draw):
    azimuth = np.roll([each for each in np.arange(1.0, 360, 2) if not 200 < each < 230], 40)
    # At 60° the ground distance is half the range.
    dbz = np.where(
        (azimuth[:, None] < 90) & (np.arange(40) >= 20), 1, np.where(azimuth[:, None] > 270, 0, np.nan)
    )
    path = sweep_file(tmp_path / "a.nc", NOON, 0, azimuth=azimuth, elevation=60, DBZH=dbz)
    found, colour = draw(path, "--field", "dbzh", *PLAIN)
    assert (found["kind"], found["title"][:16]) == ("ppi", "A, PPI at 60.0°,")
    assert colour(2.3, 2.3) == RED
    assert [colour(1, 1), colour(2.3, -2.3)] == [GREY, GREY]
    assert colour(-2.3, 2.3) == BLUE
    assert colour(-1.9, -2.7) == WHITE
    assert colour(3.8, 3.8) == WHITE
    _, colour = draw(
        path, "--field", "DBZH", *PLAIN, "--max-range", 7, "--where", "dbzh=0.5:", "--extent=-5,5,0,5"
    )
    assert [colour(2.3, 2.3), colour(2.7, 2.7), colour(-2.3, 2.3)] == [RED, WHITE, GREY]


@pytest.mark.parametrize("turned", [False, True])
def test_an_rhi_runs_on_past_the_zenith(tmp_path, draw, turned):
    elevation = np.arange(1.0, 150, 2)
    behind = (elevation > 90) & turned
    dbz = (elevation[:, None] > 90) + np.zeros(40)
    angles = {"azimuth": 30.0 + 180 * behind, "elevation": np.where(behind, 180 - elevation, elevation)}
    found, colour = draw(
        sweep_file(tmp_path / "a.nc", NOON, 0, mode="rhi", DBZH=dbz, **angles), "--field", "DBZH", *PLAIN
    )
    assert (found["kind"], found["title"][:16]) == ("rhi", "A, RHI at 30.0°,")
    assert [colour(3.3, 5), colour(-3.3, 5), colour(-6.3, 1.3)] == [BLUE, RED, WHITE]


def test_files_of_a_fixed_beam_join_with_their_pause(tmp_path, draw):
    upright = {"azimuth": np.arange(0.0, 360, 18), "elevation": 90, "step_s": 1}
    paths = [
        sweep_file(tmp_path / f"{n}.nc", NOON + 60 * n, 0, DBZH=np.full((20, 40), n), **upright)
        for n in (1, 0)
    ]
    found, colour = draw(*paths, "--field", "DBZH", *PLAIN, "--max-height", 6)
    assert (found["kind"], found["axes"][0].get_ylim()) == ("time_height", (0, 6))
    assert [colour((NOON + second) / 86_400, 2.5) for second in (7, 37, 67)] == [BLUE, WHITE, RED]
    # As a birdbath scan that is stored as one sweep for each ray.
    single = cfradial(tmp_path / "rays.nc", [(n, n) for n in range(6)], rays=6, fields={"DBZ": 20})
    with netCDF4.Dataset(single, "a") as file:
        file["elevation"][:] = 90
    assert draw(single)[0]["title"] == "vertical beam, 2024-05-01 00:00:00–00:00:05 UTC"
    other = sweep_file(tmp_path / "ppi.nc", NOON, 1)
    assert "can't share a picture" in refusal("plot", paths[0], other, "-o", tmp_path / "out.png")


def test_flags_and_what_is_dry_or_unknown(tmp_path, draw):

    quadrant = np.arange(180)[:, None] // 45 + np.zeros(40, int)
    flags, rate = np.choose(quadrant, (0, 4096 + 1, 16 + 4, 4)), np.choose(quadrant, (0, np.nan, 0, 5))
    path = sweep_file(tmp_path / "a.nc", NOON, rate, FLAGS=flags)
    with netCDF4.Dataset(path, "a") as file:
        file["FLAGS"].flag_meanings = "weak incoherent clutter_filtered clutter_remains"
    found, colour = draw(path, "--field", "flags,clutter_filtered", "--field", "RATE,DBZH_CORR")
    key = found["axes"][0].get_legend()
    shades = {
        text.get_text(): patch.get_facecolor()[:3]
        for text, patch in zip(key.texts, key.get_patches(), strict=True)
    }
    places = (3, 3), (3, -3), (-3, -3), (-3, 3)
    assert [colour(*place) for place in places] == [
        shades[name] for name in ("no flag", "unseen", "non weather", "clutter filtered")
    ]
    assert [colour(*place, 1) == GREY for place in places] == [True, True, False, False]
    assert [colour(*place, panel) for panel in (2, 3) for place in places[:2]] == [GREY, WHITE] * 2


def test_text_stays_text_and_every_format_is_light(tmp_path):
    path = sweep_file(tmp_path / "a.nc", NOON, 5, name=r"$\bad{$ <b>&")
    said("plot", path, "-o", tmp_path / "a.SVG", "--dpi", 30)
    said("plot", path, "-o", tmp_path / "a.pdf", "--dpi", 30, "--title", r"5$ \x $^")
    svg, pdf = (tmp_path / "a.SVG").read_text(), (tmp_path / "a.pdf").read_bytes()
    assert r"$\bad{$ &lt;b&gt;&amp;" in svg
    assert svg.count("<path") < 300
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--field", "nothing"), "has no field nothing; choose from DBZH_CORR, RATE"),
        (("--field", "ZDR_CORR"), "the source has no DBZH"),
        (("--sweep", 3), "give --sweep one of 0 at 1.0°"),
        (("--limits", "9:1"), "lower number first"),
        (("--limits", "ZDR=0:1"), "ZDR, which isn't drawn"),
        (("--colours", "nice"), "has a map 'nice'"),
        (("--extent", "1,2,3"), "left, right, bottom and top"),
        (("--where", "3:"), "name a field"),
    ],
)
def test_refusals(tmp_path, words, message):
    assert message in refusal(
        "plot", sweep_file(tmp_path / "a.nc", NOON, 5), "-o", tmp_path / "a.png", *words
    )
    assert [each.name for each in tmp_path.iterdir()] == ["a.nc"]


def test_the_input_is_never_the_output(tmp_path):
    path = sweep_file(tmp_path / "a.png", NOON, 5)
    assert "is an input" in refusal("plot", path, "-o", path)


def test_a_real_rhi_rises_over_the_curved_earth(data, draw):
    found, _ = draw(data / "sweeps/dow8-rhi.nc")
    # The far end of the lowest ray, by r·sin ε + (r·cos ε)²/2R.
    (edges,) = found["axes"][0].collections
    x_km, y_km = edges.get_coordinates()[0, -1]
    slope = np.divide(*edges.get_coordinates()[0, 1, ::-1])
    assert (found["kind"], y_km - x_km * slope) == ("rhi", pytest.approx(x_km**2 / (2 * 8495), rel=0.03))


@given(
    st.floats(0, 360),
    st.sampled_from([-1, 1]),
    st.sets(st.integers(1, 35), max_size=4),
    st.integers(360, 375),
)
def test_only_lost_rays_leave_gaps(start, direction, lost, rays):
    """With jitter, either way round, and where a sweep overlaps itself."""
    steps = np.delete(np.arange(rays), [10 * each + 5 for each in lost if each > 1])
    azimuth = (start + direction * (steps + np.random.default_rng(0).uniform(-0.12, 0.12, len(steps)))) % 360
    strips = in_angle(azimuth, 1.0, circular=True)
    open_deg = 360 - np.diff(strips.edges)[strips.rays >= 0].sum()
    assert open_deg == pytest.approx(rays - len(steps), rel=0.35, abs=1e-9)


def test_rays_that_share_a_second_share_its_width():
    strips = in_time(np.repeat([10.0, 11, 12, 13, 20, 21], 4), 0)
    assert np.diff(strips.edges)[strips.rays >= 0] == pytest.approx(0.25)
    assert (strips.rays < 0).sum() == 1


def test_what_a_file_did_not_measure_is_not_drawn_as_no_echo(tmp_path, draw):
    east = np.arange(180)[:, None] + np.zeros(40) < 90
    path = sweep_file(tmp_path / "a.nc", NOON, 0, FLAGS=16_384 * east)
    with netCDF4.Dataset(path, "a") as file:
        file["FLAGS"].flag_meanings = "weak incoherent clutter_filtered clutter_remains"
    found, colour = draw(path, "--field", "DBZH_CORR,FLAGS")
    assert (colour(3, 0), colour(-3, 0), colour(3, 0, 1)) == (WHITE, GREY, (0, 0, 0))
    assert [text.get_text() for text in found["axes"][1].get_legend().texts] == ["not measured", "no flag"]


@pytest.mark.parametrize(("typed", "name"), [("rdbu", "RdBu"), ("RDBU", "RdBu"), ("Viridis", "viridis")])
def test_a_colour_map_may_be_named_in_any_letter_case(typed, name):
    assert colour_map(typed).name == name
