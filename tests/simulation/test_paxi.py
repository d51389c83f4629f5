"""The emulator against scripts that are written by hand."""

import pytest

from xpoldaq.config.settings import Settings
from xpoldaq.processing.errors import InputError
from xpoldaq.simulation.paxi import obey
from xpoldaq.simulation.radar import build_radar

# It points at 317°, 3°.
RADAR = build_radar(Settings(), scan="point")


@pytest.mark.parametrize(
    ("script", "track"),
    [
        ("Point az=7 azVel=10; # across north\n", {2: (337, 3), 5: (7, 3), 99: (7, 3)}),
        ("Loop count=2 name=PPI\n  azVel=-10;", {1: (307, 3), 37: (307, 3), 99: (317, 3)}),
        (
            "AzRaster azSpan=20 elSpan=2 elInc=2 azVel=10 elVel=1;",
            {1: (327, 3), 3: (337, 4), 5: (327, 5), 9: (317, 5)},
        ),
        ("ElRaster azSpan=0 elSpan=100 azInc=1 azVel=1 elVel=10;", {9: (317, 93), 99: (317, 103)}),
        ("Volume elSpan=2 elInc=2 azVel=10 elVel=2;", {35: (307, 3), 38: (337, 5), 99: (327, 5)}),
        ("Point el=13 elVel=5; PPI azVel=10;", {1: (317, 8), 3: (327, 13)}),
        ("PedStop az=true el=true;", {5: (317, 3)}),
    ],
)
def test_the_antenna_follows_the_script(script, track):
    antenna = obey(script, RADAR, 100).antenna
    for seconds, expected in track.items():
        position = antenna.at(100 + seconds)
        assert (position.azimuth, position.elevation) == pytest.approx(expected), seconds


def test_set_config():
    found = obey(
        "SetConfig server_state=running server_mode=1 range_gate_spacing_m=30 sum_powers=1;", RADAR, 0
    ).configuration
    assert (found.mode, found.metres_per_gate, found.sum_powers, found.state, found.gates) == (
        "dpp",
        30,
        True,
        1,
        800,
    )


@pytest.mark.parametrize(
    "script", ["PPI;", "PPI azVel=1", "PPI azVel=0;", "Spin az=1;", "SetConfig gates=3;", "Point az;"]
)
def test_a_bad_script_is_refused(script):
    with pytest.raises(InputError):
        obey(script, RADAR, 0)
