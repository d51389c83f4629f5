import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("processing", "config", "stream", "archive", "drivers", "chain", "simulation", "daemon", "cli")


def test_the_wheel_holds_every_module_under_one_name(tmp_path):
    for name in PACKAGES:
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--skip-dependency-check"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(*(tmp_path / "dist").glob("*.whl")) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    sources = [path for name in PACKAGES for path in (tmp_path / name).rglob("*") if path.is_file()]
    assert packed == {f"xpoldaq/{path.relative_to(tmp_path)}" for path in sources}
