"""CURVE keys, in ZeroMQ's certificate files: NAME.key is public, and NAME.key_secret is not."""

import os
from pathlib import Path

import zmq
from zmq.utils import z85

from ..processing.errors import InputError

_MAX_BYTES = 1 << 16


def make_keys(stem: Path) -> tuple[Path, Path]:
    """The public file and the secret one, which only its owner may read. Neither is written over."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    body = f'metadata\ncurve\n    public-key = "{public}"\n'
    paths = Path(f"{stem}.key"), Path(f"{stem}.key_secret")
    for path in paths:
        if path.exists():
            raise InputError(f"{path} exists already; choose another name, or remove it first")
    for path, mode, text in zip(
        paths, (0o644, 0o600), (body, f'{body}    secret-key = "{secret}"\n'), strict=True
    ):
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(text)
        except OSError as error:
            raise InputError(f"can't write {path}: {error.strerror}") from None
    return paths


def read_key(path: str | os.PathLike[str], *, secret: bool = False) -> bytes:
    """The key in Z85. The file's contents are never put in a message."""
    name = "secret-key" if secret else "public-key"
    try:
        with Path(path).expanduser().open("rb") as file:
            # Keys are ASCII, so this also reads a file that was saved as UTF-16 on its way here.
            lines = file.read(_MAX_BYTES).replace(b"\0", b"").splitlines()
    except (OSError, ValueError) as error:
        raise InputError(f"the key file {path} can't be read: {getattr(error, 'strerror', error)}") from None
    for line in lines:
        label, _, value = line.partition(b"=")
        key = value.strip()[1:-1]
        if label.strip() == name.encode() and len(key) == 40 and set(key) <= set(z85.Z85CHARS):
            return key
    raise InputError(
        f"{path} holds no {name}; give a .{'key_secret' if secret else 'key'} file from xpol keys"
    )
