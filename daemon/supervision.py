"""Watching that the stages are alive, and telling systemd."""

import asyncio
import os
import socket
from collections import Counter

import structlog

log = structlog.get_logger()

_LONGEST_TICK_S = 0.5


def notify(*lines: str) -> None:
    """sd_notify. Outside systemd it does nothing."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.sendto("\n".join(lines).encode(), "\0" + address[1:] if address[0] == "@" else address)
    except OSError as error:
        log.warning("systemd can't be notified", cause=str(error))


class Heartbeats:
    """A stage beats each time round its loop, whether or not the radar sends anything."""

    def __init__(self) -> None:
        self._beats: dict[str, int] = {}

    def beat(self, stage: str) -> None:
        self._beats[stage] = self._beats.get(stage, 0) + 1

    def retire(self, stage: str) -> None:
        self._beats.pop(stage, None)

    async def watch(self, hang_s: float) -> None:
        """Feed the watchdog once every stage has beaten again. End the process if one hangs."""
        watchdog_s = _watchdog_s()
        tick_s = min((watchdog_s or 1e9) / 5, _LONGEST_TICK_S)
        fed: dict[str, int] = {}
        # Counted in ticks, so that a machine that was suspended is not taken for a stage that hangs.
        silent: Counter[str] = Counter()
        while True:
            await asyncio.sleep(tick_s)
            beats = self._beats.copy()
            silent = Counter(
                {stage: silent[stage] + 1 for stage, count in beats.items() if fed.get(stage) == count}
            )
            if not silent:
                fed = beats
                if watchdog_s:
                    notify("WATCHDOG=1")
            elif max(silent.values()) * tick_s >= hang_s:
                log.critical(
                    "a stage hangs, so the service ends", stage=silent.most_common(1)[0][0], seconds=hang_s
                )
                # A thread can't be stopped, and an orderly exit would wait for it.
                os._exit(1)


def _watchdog_s() -> float | None:
    usec = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(usec) / 1e6 if usec.isdecimal() and ours else None
