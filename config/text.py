"""Reading a text file however it was saved."""

import codecs
from pathlib import Path

from ..processing.errors import InputError

MAX_BYTES = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> tuple[str, bool]:
    """The text, with plain line ends, and whether its encoding had to be assumed to be Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(data) > max_bytes:
        raise InputError(f"{path} is larger than {max_bytes >> 20} MiB; check the path")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    assumed = False
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InputError(f"{path} is not valid {encoding.upper()}; save it as UTF-8") from None
        text, assumed = data.decode("cp1252", errors="replace"), True
    # Ctrl-Z is the end-of-file mark of old DOS editors.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), assumed
