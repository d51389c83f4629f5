"""xpol keys"""

from pathlib import Path
from typing import Annotated

import typer


def keys(
    name: Annotated[Path, typer.Argument(metavar="NAME", help="The files' path, with no ending.")],
) -> None:
    """Make a CURVE key pair for the service or for a subscriber: NAME.key and NAME.key_secret."""
    from ..stream.keys import make_keys

    public, secret = make_keys(name)
    print(f"{public} is public: give it to the other end.\n{secret} is secret: keep it on this machine.")
