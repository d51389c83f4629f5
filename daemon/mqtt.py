"""The link to the MQTT broker. It shares nothing with the rays' path, so a dead broker slows nothing."""

import asyncio
import re
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import aiomqtt
import msgspec
import structlog
from paho.mqtt.subscribeoptions import SubscribeOptions

from ..chain.checks import Finding
from ..config.secrets import public
from ..config.settings import PROCESSING, Settings
from ..stream.wire import VERSION
from .broker import client_options
from .commands import MAX_BYTES, Commands
from .monitor import Monitor

log = structlog.get_logger()

_TICK_S = 0.1
_RETRY_S = (0.2, 10.0)
_KEEPALIVE_S = 20
_TIMEOUT_S = 10.0
_FAREWELL_S = 2.0
_UNSUPPORTED_VERSION = 132
_PUBLISHED = (*PROCESSING, "rcb", "hardware", "schedule")


def topic_level(name: str) -> str:
    """A radar's name as one level of a topic: what MQTT would misread is percent-encoded."""
    special = "[%/+#\x00-\x1f\x7f-\x9f\ufdd0-\ufdef\ufffe\uffff]"
    return re.sub(special, lambda found: "".join(f"%{byte:02X}" for byte in found[0].encode()), name)


class MqttLink:
    def __init__(self, settings: Callable[[], Settings], monitor: Monitor, commands: Commands) -> None:
        self.connected = False
        self._settings, self._monitor, self._commands = settings, monitor, commands
        self._options = client_options(settings().mqtt)
        self._obeying: set[asyncio.Task[None]] = set()
        self._replies: deque[dict[str, Any]] = deque(maxlen=100)
        self._root = ""
        self._told: dict[str, Finding] = {}

    async def run(self) -> None:
        if self._monitor.radar is None:
            log.warning(
                "MQTT waits for the first ray to name the radar; set radar.name to hear of one that is off"
            )
        while self._monitor.radar is None:  # noqa: ASYNC110 - another thread sets it
            await asyncio.sleep(_TICK_S)
        self._root = f"xpol/{topic_level(self._monitor.radar)}"
        try:
            await self._stay_connected()
        finally:
            for task in self._obeying:
                task.cancel()
            await asyncio.gather(*self._obeying, return_exceptions=True)

    async def _obey(self, payload: bytes, retained: bool) -> None:
        try:
            self._replies.append(await self._commands.answer(payload, retained=retained))
        except Exception:
            log.exception("a command failed")
            self._replies.append({"id": None, "ok": False, "error": "a fault in xpoldaq; see its log"})

    async def _stay_connected(self) -> None:
        pause_s, place = _RETRY_S[0], {key: self._options[key] for key in ("hostname", "port")}
        will = aiomqtt.Will(
            f"{self._root}/status", self._json({"online": False, "state": "lost"}), qos=1, retain=True
        )
        modern = True
        while True:
            try:
                # A client can't be used again once its link has failed.
                async with aiomqtt.Client(
                    **self._options,
                    protocol=aiomqtt.ProtocolVersion.V5 if modern else aiomqtt.ProtocolVersion.V311,
                    will=will,
                    keepalive=_KEEPALIVE_S,
                    timeout=_TIMEOUT_S,
                    max_queued_incoming_messages=64,
                ) as client:
                    # Only MQTT 5 can tell a subscriber that a live message was sent with retain.
                    how: dict[str, Any] = (
                        {"options": SubscribeOptions(1, retainAsPublished=True)} if modern else {"qos": 1}
                    )
                    await client.subscribe(f"{self._root}/command", **how)
                    self.connected, pause_s, self._told = True, _RETRY_S[0], {}
                    log.info("broker connected", **place)
                    await self._session(client)
            except (aiomqtt.MqttError, OSError, ValueError) as error:
                if modern and getattr(error, "rc", None) == _UNSUPPORTED_VERSION:
                    modern = False
                    continue
                log.warning("no link to the broker; retrying", **place, cause=str(error))
            finally:
                self.connected = False
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _RETRY_S[1])

    async def _session(self, client: aiomqtt.Client) -> None:
        tasks = [asyncio.create_task(each) for each in (self._listen(client), self._report(client))]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        except asyncio.CancelledError:
            # A clean disconnection sends no will, so say it ourselves.
            tasks[1].cancel()
            with suppress(aiomqtt.MqttError, TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    await self._send_waiting(client)
                    await self._publish(client, "status", self._status() | {"online": False}, retain=True)
            raise
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            # An empty message is how a retained one is cleared.
            if not message.payload:
                continue
            # Apart from the link, so that losing it doesn't cut an upload short.
            task = asyncio.create_task(
                self._obey(bytes(message.payload[: MAX_BYTES + 1]), bool(message.retain))
            )
            self._obeying.add(task)
            task.add_done_callback(self._obeying.discard)
            await asyncio.sleep(0)

    async def _report(self, client: aiomqtt.Client) -> None:
        told_settings, told_state, due = None, None, 0.0
        while True:
            if (settings := self._settings()) is not told_settings:
                sections = public(told_settings := settings)
                await self._publish(
                    client, "config", {name: sections[name] for name in _PUBLISHED}, retain=True
                )
            status = self._status()
            state = (
                status["state"],
                status["fault"] is None,
                status["source_connected"],
                set(status["troubles"]),
                status["schedule_paused"],
            )
            if state != told_state or time.monotonic() >= due:
                told_state, due = state, time.monotonic() + settings.mqtt.status_every_s
                await self._publish(client, "status", status, retain=True)
            await self._send_waiting(client)
            await asyncio.sleep(_TICK_S)

    async def _send_waiting(self, client: aiomqtt.Client) -> None:
        for topic, waiting in (("reply", self._replies), ("sweep", self._monitor.summaries)):
            while waiting:
                body = waiting.popleft()
                try:
                    await self._publish(client, topic, body)
                except BaseException:
                    waiting.appendleft(body)
                    raise
        findings = self._monitor.findings
        for name, finding in findings.items():
            if finding != self._told.get(name):
                await self._publish(client, f"check/{name}", msgspec.structs.asdict(finding), retain=True)
        self._told = findings

    def _status(self) -> dict[str, Any]:
        monitor = self._monitor
        return {
            "online": True,
            "run": monitor.run,
            **msgspec.structs.asdict(monitor.status()),
            "fault": monitor.fault(),
        }

    async def _publish(
        self, client: aiomqtt.Client, topic: str, body: dict[str, Any], *, retain: bool = False
    ) -> None:
        await client.publish(f"{self._root}/{topic}", self._json(body), qos=1, retain=retain)

    @staticmethod
    def _json(body: dict[str, Any]) -> bytes:
        return msgspec.json.encode({"version": VERSION, **body})
