"""Running an xpol command in the test's own process, which saves its start."""

import json

import pytest
import structlog
from typer.testing import CliRunner

from xpoldaq.cli.main import app
from xpoldaq.processing.errors import InputError


def said(*words):
    logging = structlog.get_config()
    try:
        result = CliRunner().invoke(app, [*map(str, words)], catch_exceptions=False)
    finally:
        structlog.configure(**logging)
    assert result.exit_code == 0, result.output
    return result.stdout


def answer(*words):
    return json.loads(said(*words, "--json"))


def refusal(*words):
    with pytest.raises(InputError) as caught:
        said(*words)
    return str(caught.value)


def settings_in(text, folder):
    """A settings file of the lines that a command printed."""
    path = folder / "printed.toml"
    path.write_text(text[text.index("\n# For") :])
    return path
