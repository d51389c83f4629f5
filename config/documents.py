"""TOML files that people type, with errors that name the key and the mend."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import structlog
from msgspec import Struct, inspect

from ..processing.errors import InputError
from .archive import ODIM_SOURCE
from .text import read_text

log = structlog.get_logger()

Document = TypeVar("Document", bound=Struct)


def read_toml(path: Path) -> tuple[dict[str, Any], bool]:
    """The tables, and whether the encoding had to be assumed."""
    text, assumed = read_text(path)
    # A no-break space comes with text that is pasted from a page.
    text = re.sub(r"(?m)^[^\n\"']*", lambda plain: plain[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text), assumed
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write lines like key = value under a [section], with text "
            "in straight quotes (single ones round a Windows path) and a point in decimals"
        ) from None


def read_document(path: Path, kind: type[Document]) -> Document:
    """Keys and choices may be in any letter case, and numbers in quotes."""
    tables, assumed = read_toml(path)
    if assumed and not repr(tables).isascii():
        log.warning("not UTF-8, so read as Windows-1252", file=str(path))
    try:
        document: Document = _built(tables, kind, "")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return document


def _built(value: Any, annotation: Any, key: str) -> Any:
    kind = inspect.type_info(annotation)
    kind = kind.types[0] if isinstance(kind, inspect.UnionType) else kind
    if isinstance(kind, inspect.StructType):
        return _table(value, kind.cls, key)
    if isinstance(kind, inspect.VarTupleType) and isinstance(kind.item_type, inspect.StructType):
        items = value if isinstance(value, list) else [value]
        if kind.max_length and len(items) > kind.max_length:
            raise InputError(f"[[{key}]] is given {len(items):,} times; keep to {kind.max_length}")
        return tuple(_table(each, kind.item_type.cls, f"{key}[{n}]") for n, each in enumerate(items, 1))
    tidy = value.strip() if isinstance(value, str) else value
    if isinstance(tidy, str) and not isinstance(kind, inspect.StrType):
        # msgspec would take the word "null" for no value.
        tidy = tidy.lower().replace("null", "?")
    try:
        return msgspec.convert(tidy, annotation, strict=False)
    except msgspec.ValidationError:
        raise InputError(f"{key} can't be {repr(value)[:80]}; it takes {describe(kind)}") from None


def _table(value: Any, kind: type[Struct], key: str) -> Struct:
    members = {each.name: each for each in msgspec.structs.fields(kind)}
    if not isinstance(value, dict):
        raise InputError(f"{key} can't be {repr(value)[:80]}; it is a table of {', '.join(members)}")
    prefix, found = f"{key}." if key else "", {}
    for written, each in value.items():
        name = written.strip().lower()
        if name not in members:
            nearest = difflib.get_close_matches(name[:80], members, n=1, cutoff=0.7)
            mend = f"did you mean {nearest[0]}?" if nearest else f"the keys there are {', '.join(members)}"
            raise InputError(f"there is no key {prefix}{repr(written)[1:-1][:80]}; {mend}")
        if name in found:
            raise InputError(f"{prefix}{name} is given twice; keep one")
        found[name] = _built(each, members[name].type, prefix + name)
    if missing := [prefix + name for name, each in members.items() if each.required and name not in found]:
        raise InputError(f"it lacks {', '.join(missing)}; add {'them' if len(missing) > 1 else 'it'}")
    return kind(**found)


def describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.LiteralType():
            return f"one of {', '.join(map(str, kind.values))}"
        case inspect.BoolType():
            return "true or false"
        case inspect.VarTupleType():
            return f"a list, each item {describe(kind.item_type)}"
        case inspect.IntType() | inspect.FloatType():
            what = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            lowest = f"above {kind.gt:g}" if kind.ge is None else f"from {kind.ge:g}"
            return f"{what} {lowest}" + ("" if kind.le is None else f" up to {kind.le:g}")
        case inspect.UnionType():
            return "a table whose type is point, ppi, sector, rhi, volume, birdbath or stop"
        case inspect.DictType():
            return "a table of plain words, each with a number, true, false or a plain word"
        case inspect.StrType() if kind.pattern == ODIM_SOURCE:
            return "up to 10 pairs such as NOD:usiow,PLC:Iowa City"
        case inspect.StrType(pattern=str()):
            return "one word of letters, digits and _"
        case inspect.StrType(max_length=int(longest)):
            return f"text of 1 to {longest} characters, in quotes"
    return "text in quotes"
