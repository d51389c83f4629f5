import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xpoldaq.config import load
from xpoldaq.config.load import KEYS, changed, load_settings, to_toml
from xpoldaq.config.secrets import SECRET_KEYS
from xpoldaq.processing.errors import InputError

TEXT = '# Près du lac\n[radar]\nname = "Côte"\nlatitude = 41.5\n\n[clutter]\nfilter = "none"\n'


@pytest.fixture
def from_file(tmp_path):
    def from_file(content, *overrides):
        path = tmp_path / "site.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_settings(path, overrides)

    return from_file


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, newline, from_file):
    settings = from_file(TEXT.replace("\n", newline).encode(encoding))
    assert (settings.radar.name, settings.radar.latitude, settings.clutter.filter) == ("Côte", 41.5, "none")


def test_letter_case_and_quoted_numbers_make_no_difference(from_file):
    assert from_file('[Radar]\nNAME = "Côte"\nLatitude = "41.5"\n[CLUTTER]\nfilter = "None"') == from_file(
        TEXT
    )


def test_an_override_wins_and_text_needs_no_quotes(from_file):
    settings = from_file(
        TEXT, "radar.name=123", "source.url=C:\\a=b.iwrf", "source.realtime=False", "radar.latitude=-3"
    )
    assert (settings.radar.name, settings.source.url) == ("123", "C:\\a=b.iwrf")
    assert (settings.source.realtime, settings.radar.latitude, settings.clutter.filter) == (False, -3, "none")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("clutter.filtr=dc", "no setting clutter.filtr; did you mean clutter.filter?"),
        ("cluter.filter=dc", "did you mean clutter.filter?"),
        ("radar.altitude=3", "did you mean radar.altitude_m?"),
        ("latitude=3", "did you mean radar.latitude?"),
        ("quality.zzzzzzzzzzzz=3", "[quality] has freezing_level_m"),
        ("clutter.filter=fancy", "clutter.filter can't be 'fancy'; it takes one of"),
        ("radar.latitude=91", "a number from -90 up to 90"),
        ("radar.latitude=41,5", "can't be '41,5'"),
        ("radar.latitude=nan", "a number from"),
        ("pulsing.pulses_per_ray=100000", "a whole number from 2 up to 8192"),
        ("source.realtime=maybe", "true or false"),
        ("radar.name", "section.key=value"),
        ("pipeline.stages=signal", "ipc:// or tcp://"),
    ],
)
def test_a_mistake_names_the_key_and_the_mend(override, message):
    with pytest.raises(InputError) as caught:
        load_settings(None, [override])
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[radar]\nname = XPOL", "not valid TOML.*line 2"),
        ("[radar]\nlatitude = 1\n[RADAR]\nlatitude = 2", "given twice"),
        ("[radar]\nname = 5", "radar.name can't be 5"),
        ("[radar]\nlatitude = true", "radar.latitude can't be True"),
        ("#" * 2_000_000, "larger than 1 MiB"),
    ],
    ids=range(5),
)
def test_a_mistake_in_a_file_names_the_file(content, message, from_file):
    with pytest.raises(InputError, match=rf"site\.toml.*{message}"):
        from_file(content)


@given(st.sampled_from(sorted(KEYS)), st.text(max_size=12) | st.floats().map(str) | st.integers().map(str))
def test_any_value_is_refused_or_survives_being_shown(key, text):
    try:
        settings = load_settings(None, [f"{key}={text}"])
    except InputError:
        return
    section, name = key.split(".")
    shown = tomllib.loads(to_toml(settings))[section][name]
    assert key in SECRET_KEYS or changed(settings, {key: shown}, "shown") == settings


def test_what_is_shown_reads_back(from_file):
    settings = load_settings(Path(load.__file__).with_name("site.toml"))
    assert settings.calibration.constant_h_db == 66.94
    assert from_file(to_toml(settings)) == settings
