"""Where an archive keeps its files, and what they are called.

    <archive>/<radar>/sweeps/2026/05/17/<radar>_20260517T120301.250Z_ppi.nc
    <archive>/<radar>/raw/2026/05/17/<radar>_20260517T120301.250Z_iq.iwrf

Names that begin with a dot are unfinished work, which only its writer reads.
"""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

Kind = Literal["sweeps", "raw"]

# The suffix of a file that the service wrote, and its start. A second file of one start has a number.
RECORDED = re.compile(r"(?P<radar>.+)_(?P<start>\d{8}T\d{6}\.\d{3})Z_[a-z]+(-\d+)?\.(nc|h5|iwrf)")


def safe_name(radar: str) -> str:
    """A radar's name as one plain part of a path, on any file system."""
    return re.sub(r"[^\w-]+", "-", radar).encode()[:64].decode(errors="ignore").strip("-") or "radar"


def free_path(archive: Path, radar: str, kind: Kind, start: float, label: str, suffix: str) -> Path:
    moment, name = datetime.fromtimestamp(start, UTC), safe_name(radar)
    folder = archive / name / kind / f"{moment:%Y/%m/%d}"
    stem = f"{name}_{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z_{label}"
    path, number = folder / f"{stem}{suffix}", 1
    while path.exists():
        number += 1
        path = folder / f"{stem}-{number}{suffix}"
    return path
