"""The archive after 20 kills at random moments, with room on the disk and with a disk that fills."""

import ast
import tempfile
from pathlib import Path

from tests import crashes

KILLS = 20


def main():
    with tempfile.TemporaryDirectory() as folder:
        oldest_s, heard, lost = crashes.kills(Path(folder, "archive"), KILLS)
        print(f"{KILLS} kills: {lost} of {heard} rays lost, the oldest {oldest_s:.3f} s before its kill")
        outcome = crashes.on_a_small_disk(folder, 600, f"kills(archive, {KILLS}, full=True)")
    if outcome is None or outcome.returncode:
        raise SystemExit(outcome.stderr if outcome else "this user may not mount a small file system")
    _, heard, lost = ast.literal_eval(outcome.stdout)
    print(f"{KILLS} kills on a disk that fills: {lost} of {heard} rays found no room")
    print("No file was broken, changed or doubled, and the catalogue agreed after each restart.")


if __name__ == "__main__":
    main()
