"""Commands that arrive by MQTT: whether to obey one, and obeying it."""

import asyncio
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import msgspec
import structlog
from msgspec import Meta, Struct

from ..config import scans
from ..config.settings import Mqtt
from ..processing.errors import ControlError, InputError
from .steering import Steering
from .tuning import Tuning

log = structlog.get_logger()

MAX_BYTES = 16_384
_MAX_WAITING = 16
_MAX_REMEMBERED = 10_000
# Longer than any command can stay fresh: twice the most that mqtt.max_command_age_s can be.
_REMEMBER_S = 7_200.0
Identifier = Annotated[str, Meta(min_length=1, max_length=128)] | int


class _Named(Struct):
    id: Identifier


class _Command(Struct, forbid_unknown_fields=True, tag_field="command", tag=str.lower):
    id: Identifier
    # Unix seconds, or ISO 8601.
    time: float | datetime


class Scan(_Command):
    scan: scans.Scan


class Stop(_Command):
    pass


class Resume(_Command):
    pass


class Set(_Command):
    settings: dict[str, Any]


class Record(_Command):
    on: bool


class Capture(_Command):
    seconds: Annotated[float, Meta(ge=0, le=86_400)] | None = None


Command = Scan | Stop | Resume | Set | Record | Capture


class Ledger:
    """The commands that have been taken. Under systemd it outlasts a restart."""

    def __init__(self) -> None:
        directory = os.environ.get("STATE_DIRECTORY")
        self._path = Path(directory, "commands-v1.json") if directory else None
        self._taken: dict[str, float] = {}
        if self._path:
            with suppress(OSError, msgspec.DecodeError):
                self._taken = msgspec.json.decode(self._path.read_bytes(), type=dict[str, float])

    def take(self, name: str) -> None:
        now = time.time()
        self._taken = {each: when for each, when in self._taken.items() if now - when < _REMEMBER_S}
        if name in self._taken:
            raise InputError("a command with this id has been taken already")
        if len(self._taken) >= _MAX_REMEMBERED:
            raise InputError(f"more than {_MAX_REMEMBERED:,} commands came in two hours; try later")
        self._taken[name] = now
        if self._path:
            try:
                temporary = self._path.with_suffix(".part")
                temporary.write_bytes(msgspec.json.encode(self._taken))
                temporary.replace(self._path)
            except OSError as error:
                # A full disk must not make the radar impossible to stop.
                log.warning("the commands that were taken can't be saved", cause=str(error))


class Commands:
    def __init__(
        self,
        settings: Mqtt,
        tuning: Tuning | None,
        steering: Steering | None,
        capture: Callable[[float | None], None],
    ) -> None:
        self._settings, self._tuning, self._steering, self._capture = settings, tuning, steering, capture
        self._ledger = Ledger()
        self._started = time.time()
        # Stops have a lane of their own, so that they wait for no other command.
        self._lanes = {stop: asyncio.Lock() for stop in (False, True)}
        self._waiting: Counter[bool] = Counter()
        self._stops = 0

    async def answer(self, payload: bytes, *, retained: bool) -> dict[str, Any]:
        reply: dict[str, Any] = {"id": None, "ok": False}
        try:
            if len(payload) > MAX_BYTES:
                raise InputError(f"a command may have at most {MAX_BYTES:,} bytes")
            try:
                reply["id"] = msgspec.json.decode(payload, type=_Named).id
                command = msgspec.json.decode(payload, type=Command)
            except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
                raise InputError(f"this is no command: {error}") from None
            self._admit(command, retained)
            await self._in_turn(command)
        except (InputError, ControlError) as error:
            log.warning("command refused", id=reply["id"], cause=str(error))
            return reply | {"error": str(error)}
        log.info("command obeyed", id=command.id, command=type(command).__name__.lower())
        return reply | {"ok": True}

    def _admit(self, command: Command, retained: bool) -> None:
        if not self._settings.commands:
            raise InputError("commands are off; set mqtt.commands = true")
        if retained:
            raise InputError("a retained command is never obeyed; clear it, and send it without retain")
        sent = command.time
        if isinstance(sent, datetime):
            sent = sent.replace(tzinfo=sent.tzinfo or UTC).timestamp()
        age_s, limit_s = time.time() - sent, self._settings.max_command_age_s
        if abs(age_s) > limit_s:
            off = f"{abs(age_s):.0f} s {'past' if age_s > 0 else 'ahead'}"
            raise InputError(f"its time is {off}, and the limit is {limit_s:g} s; check both clocks")
        if sent < self._started:
            raise InputError("it is older than this run of the service, which may have obeyed it before")
        self._ledger.take(str(command.id))

    async def _in_turn(self, command: Command) -> None:
        stop, arrived = isinstance(command, Stop), time.monotonic()
        if self._waiting[stop] >= _MAX_WAITING:
            raise InputError(f"{_MAX_WAITING} commands are waiting already")
        self._stops += stop
        stops = self._stops
        self._waiting[stop] += 1
        try:
            async with self._lanes[stop]:
                if isinstance(command, Scan | Resume) and self._stops != stops:
                    raise ControlError("a stop took its place")
                if not stop and time.monotonic() - arrived > self._settings.max_command_age_s:
                    raise ControlError("it grew stale while it waited for other commands")
                await self._obey(command)
        finally:
            self._waiting[stop] -= 1

    async def _obey(self, command: Command) -> None:
        tuning, steering = self._tuning, self._steering
        if isinstance(command, Capture):
            self._capture(command.seconds)
        elif tuning is None:
            raise InputError("commands need the acquisition and products stages in one process")
        elif isinstance(command, Set | Record):
            await tuning.change(
                command.settings if isinstance(command, Set) else {"rcb.recording": command.on}
            )
        elif steering is None:
            raise InputError("the source is not an xpold radar, so there is nothing to steer")
        elif isinstance(command, Resume):
            steering.paused = False
        else:
            was_paused, steering.paused, stops = steering.paused, True, self._stops
            try:
                await steering.scan(command.scan if isinstance(command, Scan) else scans.Stop())
            except (InputError, ControlError):
                # After a stop that failed, the schedule at least sends no more scans.
                steering.paused = was_paused or isinstance(command, Stop) or self._stops != stops
                raise
