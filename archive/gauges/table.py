"""A text table as rows of cells, whatever its encoding and separator."""

import csv
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import structlog

from ...config.text import read_text
from ...processing.errors import InputError

log = structlog.get_logger()

# Some five years of one gauge's minutes.
MAX_BYTES = 64 << 20
MAX_COLUMNS = 5_000

_SAMPLE_LINES = 400
_INVISIBLE = re.compile("[\ufeff\u200b-\u200f\u2060\0]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Between spaces, a unit in brackets and what follows a time of day belong to the word before.
_WORD = re.compile(
    r'"([^"]*)"|((?:\d{1,2} [^\W\d]{3,9}\.?,? \d{4}|\S+)'
    r"(?: (?:[(\[][^)\]]{0,40}[)\]]|(?:[AaPp][Mm]|UTC|GMT|[NSEW])(?!\S)))*)"
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_remark(self) -> bool:
        """A gauge may be called #2."""
        return self.cells[0].startswith(("#", "//")) and not re.fullmatch(r"# ?\d+", self.cells[0])


def read_rows(path: Path, encoding: str | None = None) -> list[Row]:
    """Those that aren't empty, with each cell trimmed, and no empty cells at their ends."""
    lines = _INVISIBLE.sub("", _text(path, encoding)).replace("\xa0", " ").split("\n")
    stated = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    if stated:
        lines[0] = ""
    rows = []
    for number, cells in _split(path, lines, stated[1] if stated else _separator(lines)):
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{path}, line {number}: it has over {MAX_COLUMNS:,} columns; split the table")
        if cells:
            rows.append(Row(number, cells))
    if not rows:
        raise InputError(f"{path} is empty; check the path")
    return rows


def words(text: str) -> str:
    """In lower case, with no accents, and with one space in place of whatever parts them."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b|UTC\b)", " ", text[:300])
    plain = "".join(each for each in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(each))
    return " ".join(re.findall(r"[^\W_]+", plain.casefold()))


def name_key(name: str) -> str:
    """The same for two spellings of a name. Spreadsheets drop a number's leading zeros."""
    return words(re.sub(r"^(\d+)\.0$", r"\1", name)).replace(" ", "").lstrip("0") or name


def _text(path: Path, encoding: str | None) -> str:
    try:
        with path.open("rb") as file:
            if file.read(4) in _WORKBOOKS:
                raise InputError(f"{path} is a workbook or an archive; save its table as CSV")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    text, assumed = read_text(path, MAX_BYTES)
    if re.search("[\x01-\x08\x0e-\x19]", text[:2000]):
        raise InputError(f"{path} is not text; export its table as CSV")
    if assumed and encoding:
        try:
            text = re.sub(r"\r\n?", "\n", path.read_bytes().decode(encoding))
        except (LookupError, ValueError):
            raise InputError(
                f"{path} can't be read as {encoding!r}; give --encoding such as cp1250"
            ) from None
    elif assumed and re.search(r"[^\x00-\xbf]", text):
        log.warning("not UTF-8, so read as Windows-1252; --encoding names another", file=str(path))
    return unicodedata.normalize("NFC", text)


def _separator(lines: list[str]) -> str:
    """A space stands for any run of them."""
    sample = [line[:5000] for line in lines[:_SAMPLE_LINES] if len(re.findall(r"\d", line[:5000])) >= 3]
    bare = [re.sub(r'"[^"]*"', "", line) for line in sample if not re.match(r"#(?! ?\d)", line)]
    # A comma within a number that stands between spaces is a decimal mark, and one after a day is a date's.
    bare = [re.sub(r"(?<!\S)-?\d+,\d+(?!\S)|(?<=[a-z] \d\d), (?=\d{4})", "", line) for line in bare]
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;|,"}
    most = max(counts.values())
    if most < 0.3 * len(bare):
        return " "
    return next(mark for mark, count in counts.items() if count >= 0.7 * most)


def _split(path: Path, lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == " ":
        for number, line in enumerate(lines, 1):
            yield number, [quoted or plain for quoted, plain in _WORD.findall(line)]
        return
    number = 0
    while number < len(lines):
        # A cell in quotes may hold a line break, but a stray quote must not swallow the table.
        taken = 1
        if lines[number].count('"') % 2 and re.search(rf'(^|\{separator}) *"[^"]*$', lines[number]):
            taken = next(
                (n for n in range(2, 6) if "".join(lines[number : number + n]).count('"') % 2 == 0), 1
            )
        line = " ".join(lines[number : number + taken])
        try:
            quoted = csv.reader([line], delimiter=separator, skipinitialspace=True) if '"' in line else None
            yield number + 1, next(quoted) if quoted else line.split(separator)
        except csv.Error as error:
            raise InputError(f"{path}, line {number + 1}: {error}; export the table again as CSV") from None
        number += taken
