"""What the hub's page is sent: the status each second, and each mosaic's picture of the field that it shows.

The page comes with the release, so this format is internal.
"""

import asyncio
import math
import time
import zlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import msgspec
import numpy as np
from aiohttp import web
from numpy.typing import NDArray

from ...processing.fields import FIELDS
from ...processing.network.grid import ring
from ...processing.network.mosaic import Mosaic, Status

if TYPE_CHECKING:
    from .service import Hub

COUNT = "RADAR_COUNT"
_MOST_PIXELS_A_SIDE = 1_000
# The codes below this are statuses, and those from it on are values.
_FIRST_VALUE, _LAST_VALUE = 4, 65_535
_TICK_S = 0.1


class _Wish(msgspec.Struct):
    field: str


class Feed:
    def __init__(self, hub: "Hub") -> None:
        self._hub = hub
        self._of: Mosaic | None = None
        self._pictures: dict[str, asyncio.Future[bytes]] = {}

    async def talk(self, socket: web.WebSocketResponse) -> None:
        """A slow browser gets the latest when it is ready, and nothing queues for it."""
        wish = _Wish("")
        sending = asyncio.create_task(self._send(socket, wish))
        try:
            async for message in socket:
                with suppress(msgspec.DecodeError, TypeError, UnicodeError, RecursionError):
                    wish.field = msgspec.json.decode(message.data, type=_Wish).field
        finally:
            sending.cancel()
            with suppress(asyncio.CancelledError):
                await sending

    async def _send(self, socket: web.WebSocketResponse, wish: _Wish) -> None:
        shown: tuple[Mosaic | None, str] = (None, "")
        due = 0.0
        while True:
            if time.monotonic() >= due:
                due = time.monotonic() + 1
                await socket.send_str(msgspec.json.encode(self._hub.status()).decode())
            if (mosaic := self._hub.latest) and shown != (mosaic, wish.field):
                shown = mosaic, wish.field
                await socket.send_bytes(await asyncio.shield(self._picture(*shown)))
            await asyncio.sleep(_TICK_S)

    def _picture(self, mosaic: Mosaic, name: str) -> asyncio.Future[bytes]:
        """Made once for all browsers."""
        if mosaic is not self._of:
            self._of, self._pictures = mosaic, {}
        if name not in mosaic and name != COUNT:
            name = "DBZH_CORR" if "DBZH_CORR" in mosaic else "DBZH"
        if name not in self._pictures:
            self._pictures[name] = asyncio.ensure_future(asyncio.to_thread(picture, mosaic, name))
        return self._pictures[name]


def picture(mosaic: Mosaic, name: str) -> bytes:
    """A line of JSON, and then a uint16 for each pixel, deflated."""
    grid = mosaic.grid
    every = math.ceil(max(grid.shape) / _MOST_PIXELS_A_SIDE)
    status = mosaic.status[::every, ::every]
    values: NDArray[Any]
    if name == COUNT:
        values, low, step, known = mosaic.radars[::every, ::every], 0.0, 1.0, status >= Status.DRY
    else:
        values, scale = mosaic[name][::every, ::every], FIELDS[name].scale
        # Finer than the eye or the readout can tell, and coarse enough to deflate well.
        step = 10 ** math.floor(math.log10((scale.high - scale.low) / 600))
        low, known = -2_000 * step, (status == Status.ECHO) & np.isfinite(values)
    codes = np.clip(np.rint((np.nan_to_num(values) - low) / step) + _FIRST_VALUE, _FIRST_VALUE, _LAST_VALUE)
    codes = np.where(known, codes, status).astype("<u2")
    west, south, east, north = grid.bounds_m
    places = grid.to_globe(*np.meshgrid(np.linspace(west, east, 9), np.linspace(north, south, 9)))
    radars = [
        {
            "radar": source.radar,
            "at": [float(each) for each in grid.to_map(source.latitude, source.longitude)],
            "ring": np.rint(ring(grid.crs, source.circle, 90)).T.tolist(),
            "elevations": source.elevations_deg,
            "removed": source.bias_removed_db,
        }
        for source in mosaic.sources
    ]
    header = {
        "field": name,
        "fields": [*mosaic.fields, COUNT],
        "time": mosaic.time,
        "method": mosaic.method,
        "bounds": grid.bounds_m,
        "cell": grid.spacing_m,
        "pixel": grid.spacing_m * every,
        "shape": codes.shape,
        "zero": low - _FIRST_VALUE * step,
        "step": step,
        "most": max(int(mosaic.radars.max()), 1),
        "shares": mosaic.shares(),
        "places": [each.tolist() for each in places],
        "radars": radars,
    }
    return msgspec.json.encode(header) + b"\n" + zlib.compress(codes.tobytes(), 1)
