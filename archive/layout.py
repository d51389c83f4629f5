"""Where an archive keeps its files, and what they are called.

    <archive>/<radar>/sweeps/2026/05/17/<radar>_20260517T120301.250Z_ppi.nc
    <archive>/<radar>/raw/2026/05/17/<radar>_20260517T120301.250Z_iq.iwrf

Names that begin with a dot are unfinished work, which only its writer reads.
"""

import os
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Literal

from ..processing.sweep_finder import POINTING, PPI, RHI, SECTOR, VERTICAL

Kind = Literal["sweeps", "raw"]
# In the order in which they are deleted to make room.
KINDS: tuple[Kind, ...] = ("raw", "sweeps")

# Matches the folders under a radar's folder of one kind.
DAY_FOLDERS = "[0-9][0-9][0-9][0-9]/[0-9][0-9]/[0-9][0-9]"

# Our word for each sweep mode, in a file's name and in the catalogue.
SCANS = {PPI: "ppi", SECTOR: "sector", RHI: "rhi", POINTING: "point", VERTICAL: "vertical"}
_LABELS = "|".join((*SCANS.values(), "volume", "mixed", "transition", "other", "iq", "mosaic"))
# The name of a file that the service wrote. A second file of one start has a number.
RECORDED = re.compile(rf"(?P<radar>.+)_(?P<start>\d{{8}}T\d{{6}}\.\d{{3}})Z_({_LABELS})(-\d+)?\.(nc|h5|iwrf)")


def safe_name(radar: str) -> str:
    """A radar's name as one plain part of a path, on any file system."""
    return re.sub(r"[^\w-]+", "-", radar).encode()[:64].decode(errors="ignore").strip("-") or "radar"


def file_name(radar: str, start: float, label: str, suffix: str) -> str:
    moment = datetime.fromtimestamp(start, UTC)
    return f"{safe_name(radar)}_{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03}Z_{label}{suffix}"


def sweeps_label(modes: Sequence[str]) -> str:
    """For the name of a file whose sweeps have these modes."""
    scans = {SCANS.get(mode, "other") for mode in modes}
    if len(modes) > 1 and scans <= {"ppi", "sector"}:
        return "volume"
    return "mixed" if len(scans) > 1 else next(iter(scans), "transition")


def kind_named(name: str) -> Kind:
    return "raw" if name.endswith(".iwrf") else "sweeps"


def place_of(archive: Path, name: str) -> Path:
    """Where a file belongs, by its name."""
    named = RECORDED.fullmatch(name)
    assert named
    start, kind = named["start"], kind_named(name)
    return archive / named["radar"] / kind / start[:4] / start[4:6] / start[6:8] / name


def free_path(wanted: Path) -> Path:
    """That path, or the same with the first number that no file has."""
    stem = re.sub(r"-\d+$", "", wanted.stem)
    numbered = (wanted.with_stem(f"{stem}-{number}") for number in count(2))
    return next(path for path in chain([wanted], numbered) if not os.path.lexists(path))
