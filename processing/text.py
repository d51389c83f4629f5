"""Names that come from a radar or a file."""


def clean_name(raw: bytes | str) -> str | None:
    """The first line, printable and at most 64 characters, or None if that leaves nothing."""
    if isinstance(raw, bytes):
        raw = raw.partition(b"\0")[0]
        try:
            raw = raw.decode()
        except UnicodeDecodeError as error:
            raw = error.object.decode("latin-1")
    line = next(iter(raw.strip().splitlines()), "")
    return "".join(filter(str.isprintable, line))[:64].strip() or None
