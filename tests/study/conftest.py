import pytest

from xpoldaq.config.scenario import read_scenario

SMALL = """
events = 2
steps = 1
cell_m = 200

[radar]
gate_spacing_m = 100
ray_spacing_deg = 2
beamwidth_deg = 2.5

[[site]]
name = "west"
east_km = -9
north_km = 0

[[site]]
name = "south"
east_km = 0
north_km = -9

[[basin]]
name = "square"
polygon_km = [[-2, -2], [2, -2], [2, 2], [-2, 2]]
"""


@pytest.fixture
def typed(tmp_path):
    """Saves the small scenario, with each of some pieces of its text replaced by the next."""

    def save(*changes):
        text = SMALL
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "mine.toml").write_text(text)
        return tmp_path / "mine.toml"

    return save


@pytest.fixture
def small(typed):
    return lambda *changes: read_scenario(typed(*changes))
