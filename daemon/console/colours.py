"""The field table and its colour maps, as a page needs them."""

import asyncio
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import structlog
from numpy.typing import NDArray

from ...archive.cache import cached
from ...processing.fields import FIELDS
from ...processing.flags import Flag

log = structlog.get_logger()

_LEVELS = 256
# For a field that the table doesn't list.
_OTHER = "viridis"
_SAMPLE = f"""
import sys, cmweather, matplotlib, numpy
for name in sys.argv[1:]:
    colours = matplotlib.colormaps[name](numpy.linspace(0, 1, {_LEVELS}), bytes=True)
    sys.stdout.buffer.write(colours[:, :3].tobytes())
"""


class Colours:
    """Looks the maps up when they are first asked for."""

    def __init__(self) -> None:
        self._maps: dict[str, str] | None = None
        self._lock = asyncio.Lock()

    async def tables(self) -> dict[str, Any]:
        """Each map is 256 colours as RRGGBB, run together."""
        async with self._lock:
            self._maps = self._maps or await asyncio.to_thread(_maps)
        fields = {
            name: {
                "units": field.units,
                "title": field.long_name,
                "low": field.scale.low,
                "high": field.scale.high,
                "colours": field.scale.colours,
            }
            for name, field in FIELDS.items()
        }
        flags = {str(flag.name).lower(): flag.value for flag in Flag}
        return {"fields": fields, "maps": self._maps, "other": _OTHER, "flags": flags}


def _maps() -> dict[str, str]:
    names = sorted({_OTHER, *(field.scale.colours for field in FIELDS.values())})
    try:
        maps = cached("colours", (names, version("matplotlib"), version("cmweather")), lambda: _sample(names))
    except (OSError, ValueError, ImportError, subprocess.SubprocessError) as error:
        cause = getattr(error, "stderr", None) or b""
        log.warning(
            "the console is grey, as the colour maps can't be read; install matplotlib and cmweather again",
            cause=cause.decode(errors="replace").strip().rpartition("\n")[2] or str(error),
        )
        maps = np.tile(np.linspace(48, 255, _LEVELS).astype(np.uint8)[:, None], (len(names), 1, 3))
    return {name: colours.tobytes().hex() for name, colours in zip(names, maps, strict=True)}


def _sample(names: Sequence[str]) -> NDArray[np.uint8]:
    # In a process of its own: here, matplotlib's import would take the GIL from the rays, and stay in memory.
    command = [sys.executable, "-P", "-c", _SAMPLE, *names]
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=True, timeout=120)
    return np.frombuffer(done.stdout, np.uint8).reshape(len(names), _LEVELS, 3)
