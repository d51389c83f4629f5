"""The manual against the code."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.command import free_address, sets
from xpoldaq.config.load import KEYS
from xpoldaq.processing.fields import FIELDS

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text() for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
LAYERS = re.findall(r"^\| `(\w+)/` \|", PAGES[ROOT / "docs/architecture.md"], re.MULTILINE)


def test_every_setting_and_field_is_described():
    key = r"`([a-z_]+\.[a-z]\w+)`"
    assert set(re.findall(key, PAGES[ROOT / "docs/settings.md"])) <= set(KEYS)
    first_cells = " ".join(re.findall(r"^\| ([^|]*) \|", "\n".join(PAGES.values()), re.MULTILINE))
    assert set(re.findall(key, first_cells)) >= set(KEYS)
    assert set(re.findall(r"`([A-Z_]{3,})`", PAGES[ROOT / "docs/fields.md"])) == set(FIELDS)


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", text):
            page = (path.parent / target).resolve() if target else path
            assert page.exists(), (path, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(page, ""), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
            assert not anchor or anchor in slugs, (path, anchor)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_imports_only_from_those_above_it(folder):
    for path in (ROOT / folder).rglob("*.py"):
        to_root = len(path.relative_to(ROOT).parts)
        used = set(re.findall(rf"from \.{{{to_root}}}(\w+)", path.read_text()))
        assert used <= set(LAYERS[: LAYERS.index(folder)]), path


def test_the_python_examples_run(xpol):
    address = free_address()
    examples = [
        code for text in PAGES.values() for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    ]
    assert len(examples) >= 3
    xpol.start("demo", "--scan", "sector", *sets(f"publish.bind={address}"))
    for code in examples:
        command = [sys.executable, "-u", "-c", code.replace("tcp://127.0.0.1:5556", address)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as example:
            try:
                assert [float(word) >= -40 for word in example.stdout.readline().split()] == [True, True], (
                    code
                )
            finally:
                example.kill()
