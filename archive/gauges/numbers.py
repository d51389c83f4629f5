"""A column of numbers, with either decimal mark, and with the marks that stand for no value."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable

from ...processing.errors import InputError

_MISSING = re.compile(
    r"[-–—*?./_x ]*|#?n/?a|#[\w/]+[!?]|[+-]?(nan|inf)|null|none|nil|m|mq|nd|n\.[ad]\.?"
    r"|missing|no ?data|err(or)?|(9{3,}|[67]999)([.,](9*0*))?"
)
_TRACE = ("t", "tr", "trace")
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,' ’]*|[.,]\d+)(?:e[+-]?\d+)?) ?(mm|cm|in|inch(?:es)?|\")?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(\{0}\d{{3}})+"


def _plain(cell: str) -> str:
    # A spreadsheet keeps text as text by a leading apostrophe, or by a formula.
    return (
        re.sub(r"^'|^=\"(.*)\"$", r"\1", unicodedata.normalize("NFKC", cell[:80])).lower().replace("−", "-")
    )


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def is_value(cell: str) -> bool:
    """A number, or a mark in place of one."""
    return is_number(cell) or _plain(cell) in _TRACE or _MISSING.fullmatch(_plain(cell)) is not None


class Unreadable(InputError):
    def __init__(self, cell: str) -> None:
        super().__init__(f"{cell[:40]!r} is no number")
        self.cell = cell


def read_amounts(cells: Iterable[str], marks: Collection[str] = ()) -> tuple[dict[str, float], set[str]]:
    """Each distinct cell's value, with NaN for missing, and the units that are written in them."""
    found, written, units = {}, {}, set()
    marks = {_plain(mark.strip()) for mark in marks}
    for cell in dict.fromkeys(cells):
        plain = _plain(cell)
        if plain in marks or _MISSING.fullmatch(plain):
            found[cell] = math.nan
        elif plain in _TRACE:
            found[cell] = 0.0
        elif number := _NUMBER.fullmatch(plain):
            written[cell] = re.sub(r"[' ’](?=\d{3}(?!\d))", "", number[1].strip())
            units |= {number[2]} - {None}
        else:
            raise Unreadable(cell)
    grouping = _grouping_mark(written.values())
    numeric_marks = {
        float(mark.replace(",", ".")) for mark in marks if re.fullmatch(r"-?\d+([.,]\d+)?", mark)
    }
    for cell, text in written.items():
        try:
            value = float(text.replace(grouping, "").replace(",", "."))
        except ValueError:
            raise Unreadable(cell) from None
        found[cell] = value if math.isfinite(value) and value not in numeric_marks else math.nan
    return found, units


def _grouping_mark(numbers: Collection[str]) -> str:
    """The mark between thousands, if the column has one. Alone, 1,016 is a depth, as no gauge takes more."""
    for mark, other in (",.", ".,"):
        marked = [each for each in numbers if mark in each]
        grouped = re.compile(_GROUPED.format(mark) + rf"(\{other}\d+)?")
        if marked and all(map(grouped.fullmatch, marked)):
            hundreds = any(re.fullmatch(r"[1-9]\d\d", each) for each in numbers)
            if hundreds or any(other in each for each in numbers):
                return mark
    return ""
