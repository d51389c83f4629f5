"""The kernels' cache, across an upgrade."""

import subprocess
import sys

PARTS = (
    "from xpoldaq.processing.compiled import helper\nSTEP = {}\n@helper\ndef scaled(x):\n    return {} * x\n"
)
MAIN = """
from parts import STEP, scaled
from xpoldaq.processing.compiled import kernel, scalar

@kernel(scalar("int64"))
def work(x):
    return scaled(x) + STEP

print(work(10), len(work.stats.cache_hits))
"""


def test_a_kernel_is_compiled_again_only_when_a_helper_or_a_constant_in_another_file_changes(tmp_path):
    def run(step, factor):
        (tmp_path / "parts.py").write_text(PARTS.format(step, factor))
        return subprocess.check_output([sys.executable, "-B", tmp_path / "main.py"], text=True).strip()

    (tmp_path / "main.py").write_text(MAIN)
    assert [run(1, 2), run(1, 2), run(1, 3), run(5, 3)] == ["21 0", "21 1", "31 0", "35 0"]
