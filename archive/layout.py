"""Where an archive keeps its files, and what they are called.

    <archive>/<radar>/sweeps/2026/05/17/<radar>_20260517T120301.250Z_ppi.nc
    <archive>/<radar>/raw/2026/05/17/<radar>_20260517T120301.250Z_iq.iwrf

Names that begin with a dot are unfinished work, which only its writer reads.
"""

import os
import re
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Literal

Kind = Literal["sweeps", "raw"]
# In the order in which they are deleted to make room.
KINDS: tuple[Kind, ...] = ("raw", "sweeps")

# The name of a file that the service wrote. A second file of one start has a number.
_LABELS = "ppi|sector|rhi|point|vertical|volume|mixed|transition|other|iq|mosaic"
RECORDED = re.compile(rf"(?P<radar>.+)_(?P<start>\d{{8}}T\d{{6}}\.\d{{3}})Z_({_LABELS})(-\d+)?\.(nc|h5|iwrf)")


def safe_name(radar: str) -> str:
    """A radar's name as one plain part of a path, on any file system."""
    return re.sub(r"[^\w-]+", "-", radar).encode()[:64].decode(errors="ignore").strip("-") or "radar"


def file_name(radar: str, start: float, label: str, suffix: str) -> str:
    moment = datetime.fromtimestamp(start, UTC)
    return f"{safe_name(radar)}_{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z_{label}{suffix}"


def place_of(archive: Path, name: str) -> Path:
    """Where a file belongs, by its name."""
    named = RECORDED.fullmatch(name)
    assert named
    start, kind = named["start"], "raw" if name.endswith(".iwrf") else "sweeps"
    return archive / named["radar"] / kind / start[:4] / start[4:6] / start[6:8] / name


def free_path(wanted: Path) -> Path:
    """That path, or the same with the first number that no file has."""
    stem = re.sub(r"-\d+$", "", wanted.stem)
    numbered = (wanted.with_stem(f"{stem}-{number}") for number in count(2))
    return next(path for path in chain([wanted], numbered) if not os.path.lexists(path))
