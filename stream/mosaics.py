"""The hub's stream, as docs/hub.md specifies it, and subscribing to it."""

import time
import warnings
from collections.abc import Generator, Sequence
from typing import Any, Literal

import msgspec
import numpy as np
import zmq
from msgspec import Struct

from ..processing.limits import LATEST_TIME_S
from ..processing.network.grid import MAX_CELLS, Grid
from ..processing.network.mosaic import Mosaic, Source, Status
from .sockets import KeyFile, connect, keys_from, subscriber_socket
from .subscriber import GapWarning
from .wire import WireError

VERSION = 1
_FLOAT = np.dtype("<f4")
_QUEUE_MOSAICS = 16
# Beyond the edge of any map.
_FURTHEST_M = 1e9

RadarState = Literal["merged", "waiting", "silent"]


class RadarStatus(Struct):
    radar: str
    site: str
    state: RadarState
    # What is amiss, and its mend.
    trouble: str | None
    latitude: float | None
    longitude: float | None
    sweeps: int
    rays_missed: int
    restarts: int
    # Since the end of its last sweep that could be merged.
    sweep_age_s: float | None
    # Its clock less the hub's, and whether that is so much that its rays are timed by their arrival.
    clock_offset_s: float
    retimed: bool
    # Against the middle radar of the network.
    bias_db: float | None = None


class SiteStatus(Struct):
    site: str
    connected: bool
    trouble: str | None
    unreadable: int


class PairStatus(Struct):
    """The first radar's reflectivity less the second's."""

    radars: tuple[str, str]
    bias_db: float
    standard_error_db: float
    samples: int
    # Of the last comparison.
    time: float


class HubStatus(Struct):
    """Counts are totals since the run began."""

    hub: str
    run: str
    time: float
    # Why /healthz answers 503.
    fault: str | None
    period_s: float
    mosaics_published: int
    mosaics_missed: int
    mosaic_time: float | None
    # Towards the grid's x and y.
    motion_m_s: tuple[float, float] | None
    sites: list[SiteStatus]
    radars: list[RadarStatus]
    pairs: list[PairStatus]
    # None while the archive is off.
    mosaics_archived: int | None
    mosaics_not_archived: int | None
    archive_trouble: str | None
    version: int = VERSION


class _Version(Struct):
    version: int


class _Header(Struct):
    version: int
    hub: str
    run: str
    sequence: int
    time: float
    method: str
    grid: Grid
    fields: list[str]
    radars: tuple[Source, ...]


def encode_status(status: HubStatus) -> list[bytes]:
    return [f"hub/{status.hub}".encode(), msgspec.json.encode(status)]


def encode_mosaic(mosaic: Mosaic, hub: str, run: str, sequence: int) -> list[bytes]:
    about = mosaic.time, mosaic.method, mosaic.grid, list(mosaic.fields), mosaic.sources
    header = msgspec.json.encode(_Header(VERSION, hub, run, sequence, *about))
    planes = [values.astype(_FLOAT, copy=False).tobytes() for values in mosaic.fields.values()]
    return [f"mosaic/{hub}".encode(), header, mosaic.status.tobytes(), mosaic.radars.tobytes(), *planes]


def decode_mosaic(frames: Sequence[bytes]) -> tuple[str, int, Mosaic]:
    """With its run and its number in that run."""
    try:
        if (version := msgspec.json.decode(frames[1], type=_Version).version) != VERSION:
            raise WireError(f"the stream is of version {version}, not {VERSION}; upgrade xpoldaq")
        header = msgspec.json.decode(frames[1], type=_Header)
    except (msgspec.DecodeError, IndexError, UnicodeError, RecursionError) as error:
        raise WireError(f"a mosaic has no valid header: {error}") from None
    _check(header)
    shape = header.grid.shape
    kinds: list[np.dtype[Any]] = [np.dtype(np.uint8)] * 2 + [_FLOAT] * len(header.fields)
    if min(shape) < 1 or [len(each) for each in frames[2:]] != [
        shape[0] * shape[1] * k.itemsize for k in kinds
    ]:
        raise WireError(f"a mosaic's frames are not {len(kinds)} of {shape[0]} × {shape[1]} cells each")
    status, radars, *planes = (
        np.frombuffer(bytearray(frame), kind).reshape(shape)
        for frame, kind in zip(frames[2:], kinds, strict=True)
    )
    if status.max() > max(Status):
        raise WireError(
            f"a mosaic has a cell of status {status.max()}, which is none of 0 to {max(Status):d}"
        )
    fields = dict(zip(header.fields, planes, strict=True))
    mosaic = Mosaic(header.grid, header.time, header.method, fields, status, radars, header.radars)
    return header.run, header.sequence, mosaic


def _check(header: _Header) -> None:
    grid = header.grid
    if not abs(header.time) <= LATEST_TIME_S:
        raise WireError(f"a mosaic's time, {header.time:g} s, is no possible one")
    if not (grid.spacing_m >= 1 and max(grid.spacing_m, abs(grid.west_m), abs(grid.north_m)) <= _FURTHEST_M):
        raise WireError("a mosaic's grid is on no map: its corner or its spacing is absurd")
    if len(set(header.fields)) < len(header.fields):
        raise WireError("a mosaic names a field twice")


def subscribe_mosaics(
    url: str,
    *,
    timeout: float | None = None,
    server_key: KeyFile | None = None,
    secret_key: KeyFile | None = None,
) -> Generator[Mosaic, None, None]:
    """A hub's mosaics, for ever. It connects at once, and again whenever the link drops.

    timeout: raise TimeoutError after this many seconds without a mosaic.
    server_key, secret_key: for a stream under CURVE, the hub's .key file and your own .key_secret file.
    """
    keys = keys_from(server_key, secret_key)

    def mosaics() -> Generator[Mosaic | None, None, None]:
        with subscriber_socket(zmq.Context.instance(), keys, _QUEUE_MOSAICS, 4 * MAX_CELLS) as socket:
            socket.subscribe("mosaic/")
            connect(socket, url)
            yield None
            yield from _received(socket, url, timeout)

    # Its first step connects, and from then on closing it closes the socket.
    next(started := mosaics())
    return started  # type: ignore[return-value]


def _received(socket: zmq.Socket[bytes], url: str, timeout: float | None) -> Generator[Mosaic, None, None]:
    last, since = ("", 0), time.monotonic()
    while True:
        if not socket.poll(250):
            if timeout is not None and time.monotonic() - since > timeout:
                raise TimeoutError(f"no mosaic from {url} in {timeout:g} s")
            continue
        try:
            run, sequence, mosaic = decode_mosaic(socket.recv_multipart())
        except WireError as error:
            warnings.warn(f"{url}: {error}", GapWarning, stacklevel=3)
            continue
        if run == last[0] and sequence > last[1] + 1:
            warnings.warn(f"{url}: {sequence - last[1] - 1} mosaics missed", GapWarning, stacklevel=3)
        yield mosaic
        last, since = (run, sequence), time.monotonic()
