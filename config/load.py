"""Settings from a TOML file and from `section.key=value` words, with errors that name the mend."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec
import structlog
from msgspec import inspect
from msgspec.structs import replace

from ..processing.errors import InputError
from .documents import describe, read_toml
from .secrets import HIDDEN, SECRET_KEYS, public
from .settings import PROCESSING, Settings

log = structlog.get_logger()

# Each key's annotation, by its dotted name.
KEYS: dict[str, Any] = {
    f"{section.name}.{key.name}": key.type
    for section in msgspec.structs.fields(Settings)
    for key in msgspec.structs.fields(section.type)
}


def load_settings(
    path: Path | None = None, overrides: Sequence[str] = (), recorded: Mapping[str, Any] | None = None
) -> Settings:
    """`recorded` has the sections that a recording was made with. Keys of a later release are passed over."""
    values = {} if path is None else _from_file(path)
    for key in KEYS.keys() - values.keys():
        section, _, name = key.partition(".")
        table = recorded.get(section) if recorded and section in PROCESSING else None
        if isinstance(table, dict) and table.get(name) is not None:
            values[key] = _checked(key, table[name], "the recording's settings")
    for override in overrides:
        name, equals, text = override.partition("=")
        if not equals:
            # Only its start, as the rest may be a password.
            start = re.split(r"[^\w.]", name.strip())[0]
            raise InputError(f"--set {start}: write it as section.key=value")
        key = known_key(name, "--set")
        values[key] = _checked(key, _from_text(key, text.strip()), "--set")
    return with_values(Settings(), values)


def changed(settings: Settings, changes: Mapping[str, Any], origin: str) -> Settings:
    """The settings with new values for some dotted keys. None gives a key its default."""
    keys = {name: known_key(name, origin) for name in changes}
    values = {
        key: value_of(Settings(), key) if changes[name] is None else _checked(key, changes[name], origin)
        for name, key in keys.items()
    }
    return with_values(settings, values)


def value_of(settings: Settings, key: str) -> Any:
    return attrgetter(key)(settings)


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    for key, value in values.items():
        section, _, name = key.partition(".")
        settings = replace(settings, **{section: replace(getattr(settings, section), **{name: value})})
    _check_together(settings)
    return settings


def to_toml(settings: Settings) -> str:
    """Every key, with those that are unset as comments, and secrets hidden."""
    lines = []
    for section, values in public(settings).items():
        lines += ["", f"[{section}]"]
        lines += [
            f"# {key} is unset" if value is None else f"{key} = {_toml(value)}"
            for key, value in values.items()
        ]
    return "\n".join(lines[1:])


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, tuple | list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # JSON's numbers and strings are TOML's too, but for the DEL character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _from_file(path: Path) -> dict[str, Any]:
    document, assumed = read_toml(path)
    values: dict[str, Any] = {}
    for section, table in document.items():
        entries = (
            {f"{section}.{k}": v for k, v in table.items()} if isinstance(table, dict) else {section: table}
        )
        for name, value in entries.items():
            key = known_key(name, str(path))
            if key in values:
                raise InputError(f"{path}: {key} is given twice; keep one")
            values[key] = _checked(key, value, str(path))
            if assumed and isinstance(value, str) and not value.isascii():
                log.warning(
                    "not UTF-8, so read as Windows-1252",
                    file=str(path),
                    key=key,
                    value=HIDDEN if key in SECRET_KEYS else value,
                )
    return values


def known_key(name: str, origin: str) -> str:
    key = name.strip().lower()
    if key in KEYS:
        return key
    section, _, last = key.rpartition(".")
    siblings = [each for each in KEYS if each.startswith(f"{section}.")]
    elsewhere = [each for each in KEYS if each.endswith(f".{last}")]
    longer = [each for each in siblings if each.startswith(key)]
    nearest = (
        longer or _nearest(key, siblings, 0.85) or _nearest(key, elsewhere, 0) or _nearest(key, KEYS, 0.7)
    )
    if nearest:
        mend = f"did you mean {nearest[0]}?"
    elif siblings:
        mend = f"[{section}] has {', '.join(each.partition('.')[2] for each in siblings)}"
    else:
        mend = f"the sections are {', '.join(Settings.__struct_fields__)}"
    raise InputError(f"{origin}: there is no setting {name.strip()}; {mend}")


def _nearest(key: str, among: Iterable[str], cutoff: float) -> list[str]:
    return difflib.get_close_matches(key, list(among), n=1, cutoff=cutoff)


def _kind(key: str) -> inspect.Type:
    kind = inspect.type_info(KEYS[key])
    return kind.types[0] if isinstance(kind, inspect.UnionType) else kind


def _from_text(key: str, text: str) -> Any:
    """Text needs no quotes, and neither do the items of a list."""
    kind = _kind(key)
    if isinstance(kind, inspect.StrType):
        quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
        return text[1:-1] if quoted else text
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        value = text
    if isinstance(kind, inspect.VarTupleType) and not isinstance(value, list):
        return [item.strip(" \"'") for item in text.strip("[]").split(",") if item.strip()]
    return value


def _checked(key: str, value: Any, origin: str) -> Any:
    kind, tidy, detail = _kind(key), value, ""
    if isinstance(value, str) and isinstance(kind, inspect.VarTupleType):
        tidy = [value]
    elif isinstance(value, str) and not isinstance(kind, inspect.StrType):
        # msgspec would take the word "null" for no value.
        tidy = value.strip().lower().replace("null", "?")
    try:
        return msgspec.convert(tidy, KEYS[key], strict=isinstance(kind, inspect.StrType | inspect.DictType))
    except (msgspec.ValidationError, UnicodeError) as error:
        if key == "schedule.scans":
            detail = f" ({error})"
    shown = "that" if key in SECRET_KEYS or detail else repr(value)[:80]
    raise InputError(f"{origin}: {key} can't be {shown}{detail}; it takes {describe(kind)}")


def _check_together(settings: Settings) -> None:
    pulsing, pipeline = settings.pulsing, settings.pipeline
    if settings.source.product == "covariance" and any(msgspec.structs.astuple(pulsing)):
        raise InputError(
            'with source.product = "covariance" the radar has averaged the pulses already, so [pulsing] '
            'can\'t apply; remove it, or set source.product = "iq"'
        )
    if pulsing.fft_length and pulsing.pulses_per_ray and pulsing.fft_length > pulsing.pulses_per_ray:
        raise InputError("pulsing.fft_length is more than pulsing.pulses_per_ray; lower it")
    if settings.control.enabled and not settings.control.upload_program:
        raise InputError("control.enabled needs control.upload_program, the site's program that uploads PAXI")
    if bool(settings.publish.secret_key) != bool(settings.publish.allowed_keys):
        raise InputError("publish.secret_key and publish.allowed_keys go together; make keys with xpol keys")
    for key, endpoint, ends in (
        ("dwells", pipeline.dwells, {"acquisition", "signal"}),
        ("rays", pipeline.rays, {"signal", "products"}),
    ):
        if endpoint.startswith("inproc://") and len(ends & set(pipeline.stages)) == 1:
            raise InputError(
                f"pipeline.stages puts one end of pipeline.{key} in another process, which {endpoint} can't "
                "reach; give it an ipc:// or tcp:// address"
            )
