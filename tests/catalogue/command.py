"""Running a command that must finish its work, and report that some of it failed."""

import json

import structlog
from typer.testing import CliRunner

from xpoldaq.cli.main import app


def partial_failure(*words):
    logging = structlog.get_config()
    try:
        result = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
    finally:
        structlog.configure(**logging)
    assert result.exit_code == 1, result.output
    return json.loads(result.stdout)
