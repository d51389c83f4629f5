"""The manual's shell and TOML examples. Its Python runs in test_manual.py."""

import re
import shlex
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
import typer

from tests.command import XPOL
from tests.in_process import said
from tests.test_manual import PAGES, ROOT
from xpoldaq.cli.main import app
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.preflight import preflight


def blocks(kind):
    return [
        (path.stem, code)
        for path, text in PAGES.items()
        for code in re.findall(rf"```{kind}\n(.*?)```", text, re.DOTALL)
    ]


def words_of(line):
    return shlex.split(line.partition(" > ")[0], comments=True)[1:]


LINES = [
    (page, line) for page, code in blocks("sh") for line in code.splitlines() if line.startswith("xpol ")
]


@pytest.mark.parametrize(("page", "line"), LINES)
def test_each_command_line_is_one_that_xpol_takes(page, line):
    command, words = typer.main.get_command(app), words_of(line)
    while hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    with command.make_context("xpol", words) as parsed:
        overrides = parsed.params.get("overrides") or ()
    assert load_settings(None, overrides)


@pytest.mark.parametrize(("page", "code"), [each for each in blocks("toml") if each[0] != "study"])
def test_each_settings_example_is_valid(tmp_path, page, code):
    (tmp_path / "site.toml").write_text(code.replace('["xpol",', f'["{XPOL}",'))
    settings = load_settings(tmp_path / "site.toml")
    assert settings != load_settings()
    # The others name a site's own keys and programs.
    if "/etc/" not in code and "/usr/" not in code:
        preflight(settings)


def test_the_commands_that_end_by_themselves_run_in_the_manuals_order(tmp_path, monkeypatch):
    """With a recording of the emulator's for each radar file that they name."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config", "config")
    shutil.copy("config/site.toml", ".")
    ran = set()
    for page, line in LINES:
        words = words_of(line)
        if words[0] == "emulate" and "--iwrf" in words and page == "README":
            said(*words)
            shutil.copy("storm.iwrf", "INPUT")
        named = [
            word
            for before, word in pairwise(words)
            if before not in ("-o", "--plot")
            and re.fullmatch(r"INPUT|[^=]*(\.[a-z]\w+|/)|/[^=]*|archive", word)
        ]
        ends = words[0] in ("process", "config", "plot", "mosaic", "archive", "rain", "keys", "uncertainty")
        if (ends or "--dry-run" in words) and all(Path(each).exists() for each in named):
            assert said(*words) or Path(words[words.index("-o") + 1]).exists()
            ran.add(words[0])
    assert ran >= {"process", "config", "plot", "mosaic", "scan", "keys", "uncertainty"}
