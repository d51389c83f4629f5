"""xpol mosaic and xpol hub"""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..config.settings import Settings


def mosaic() -> None:
    raise NotImplementedError


def hub() -> None:
    raise NotImplementedError


def show_network(
    radars: int, settings: "Settings", seconds: float | None, open_browser: Callable[[str], None]
) -> None:
    """Emulated radars round one storm, and their hub. `open_browser` gets the address of the hub's page."""
    raise NotImplementedError
