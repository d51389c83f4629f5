"""Which reader a moment file gets."""

from collections.abc import Container, Iterator
from pathlib import Path

from .blocks import Block


def read_blocks(path: Path, kind: str, only: Container[str] | None = None) -> Iterator[Block]:
    """`only` names the fields to read. The imports are here, so that a live service loads none of them."""
    if kind == "cfradial1":
        from . import cfradial1

        return cfradial1.read_blocks(path, only)
    if kind == "odim":
        from . import own_odim

        if own_odim.is_ours(path):
            return own_odim.read_blocks(path, only)
    from . import via_xradar

    return via_xradar.read_blocks(path, kind, only)
