"""What a user can say of a table that leaves it open."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import TypeVar

import structlog

from ...processing.errors import InputError

log = structlog.get_logger()

Said = TypeVar("Said")
# In mm, or in mm/h.
UNITS = {"mm": 1.0, "0.1 mm": 0.1, "cm": 10.0, "in": 25.4, "0.01 in": 0.254, "mm/h": 1.0, "in/h": 25.4}
TIPS = "tips"


@dataclass(frozen=True)
class Dialect:
    unit: str | None = None
    tip_mm: float | None = None
    zone: tzinfo | None = None
    # dmy, mdy or ymd.
    date_order: str | None = None
    # depths, running or events.
    values: str | None = None
    # Whether a row's time is the start or the end of its interval.
    stamp: str | None = None
    columns: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    encoding: str | None = None


def settled(path: Path, stated: Said | None, given: Said | None, option: str) -> Said | None:
    """An option holds for all the tables, and so gives way to one that speaks for itself."""
    if stated and given and stated != given:
        log.warning(f"the table says otherwise, so {option} isn't used", file=str(path), says=str(stated))
    return stated or given


def parse_tip(text: str) -> float:
    """In mm."""
    found = re.fullmatch(r"(\d{0,4}[.,]?\d{1,6}) ?(mm|in|inch|\")", text.strip().lower())
    size_mm = float(found[1].replace(",", ".")) * UNITS.get(found[2], UNITS["in"]) if found else 0.0
    if not 0 < size_mm <= 10:
        raise InputError(
            f"--tip can't be {text[:40]!r}; give one tip's depth and unit, as in 0.2mm or 0.01in"
        )
    return size_mm
