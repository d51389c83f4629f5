"""What `xpol listen` and `xpol demo` show."""

import asyncio
import time
from collections import deque
from contextlib import nullcontext, suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np
from rich.console import Console, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ..processing.values import Ray
from ..stream import Subscription, subscribe
from .picture import Picture

_SIDE_COLUMNS = 40
_STALE_S = 3.0


class View:
    def __init__(self, url: str, field: str | None, subscription: Subscription) -> None:
        self._url, self._wanted, self._subscription = url, field, subscription
        self._ray: Ray | None = None
        self._picture: Picture | None = None
        self._rays = 0
        self._arrivals: deque[float] = deque(maxlen=50)

    def add(self, ray: Ray) -> None:
        self._ray = ray
        self._rays += 1
        self._arrivals.append(time.monotonic())
        if self._picture is None or not self._picture.suits(ray):
            names = {name.upper(): name for name in ray.fields}
            usual = next((name for name in ("DBZH_CORR", "DBZH") if name in ray), next(iter(ray.fields), ""))
            self._picture = Picture(
                names.get(self._wanted.upper(), self._wanted) if self._wanted else usual, ray
            )
        self._picture.add(ray)

    def screen(self, width: int, height: int) -> RenderableType:
        if self._ray is None or self._picture is None:
            return Text(self.line())
        picture, beside = self._picture, width >= _SIDE_COLUMNS + 32
        room = width - _SIDE_COLUMNS - 2 if beside else width
        lines = max(min(height - 2, room // 2, 40), 4)
        facts = Table.grid(padding=(0, 2))
        facts.add_column(style="dim", no_wrap=True)
        facts.add_column()
        facts.add_row("radar", Text(_printable(self._ray.radar), "bold"))
        for label, value in self._facts(self._ray, picture).items():
            facts.add_row(label, Text(_printable(value)))
        facts.add_row("", "")
        facts.add_row("picture", picture.caption)
        facts.add_row(Text(_printable(picture.field)), picture.scale())
        drawn = picture.draw(
            2 * lines if picture.kind == "PPI" else min(room, 120), lines if beside else lines // 2
        )
        layout = Table.grid(padding=(0, 2))
        for row in ((drawn, facts),) if beside else ((drawn,), (facts,)):
            layout.add_row(*row)
        return layout

    def line(self) -> str:
        ray = self._ray
        if ray is None or self._picture is None:
            return f"Waiting for rays from {self._url}: {self._state()}"
        facts = self._facts(ray, self._picture)
        return _printable(
            f"{ray.radar}  "
            + "  ".join(f"{key} {facts[key]}" for key in ("antenna", "sweep", "peak", "rays", "state"))
        )

    def summary(self) -> str:
        return f"Received {self._rays:,} rays from {self._url}, and missed {self._subscription.missed:,}."

    def _state(self) -> str:
        status = self._subscription.status
        silence_s = time.monotonic() - self._arrivals[-1] if self._arrivals else None
        if status and status["state"] == "stopped":
            return "the service has stopped"
        if silence_s is not None and silence_s < _STALE_S:
            return "live"
        if status and not status["source_connected"]:
            return "the service has no link to its radar"
        if silence_s is not None:
            return f"no ray for {silence_s:.0f} s"
        return "the service is up" if status else "no answer yet"

    def _facts(self, ray: Ray, picture: Picture) -> dict[str, str]:
        pulsing, status = ray.setup.pulsing, self._subscription.status or {}
        span_s = time.monotonic() - self._arrivals[0]
        facts = {
            "state": self._state(),
            "time": f"{datetime.fromtimestamp(ray.time, UTC):%Y-%m-%d %H:%M:%S} UTC",
            "antenna": f"az {ray.azimuth:5.1f}° el {ray.elevation:.1f}°",
            "sweep": f"{ray.sweep} {ray.sweep_mode}",
            "gates": f"{ray.gates:,} of {ray.gate_spacing_m:.4g} m",
        }
        if pulsing.mode and ray.pulses:
            pris = "/".join(f"{pri:g}" for pri in pulsing.pri_us)
            facts["pulses"] = f"{ray.pulses} in {pulsing.mode.upper()} at {pris} µs"
        if ray.nyquist:
            facts["Nyquist"] = f"{ray.nyquist:.1f} m/s"
        if ray.system_phidp_deg is not None:
            facts["system ΦDP"] = f"{ray.system_phidp_deg:.1f}°"
        facts["peak"] = _peak(ray, picture.field)
        if "PIA" in ray:
            facts["path loss"] = f"{ray['PIA'][-1]:.1f} dB"
        rate = f" at {(len(self._arrivals) - 1) / span_s:.1f}/s" if span_s > 0.5 else ""
        facts["rays"] = f"{self._rays:,}{rate}, {self._subscription.missed:,} missed"
        lost = ", ".join(f"{count:,} {reason}" for reason, count in status.get("blocks_lost", {}).items())
        facts["blocks lost"] = lost or "0"
        facts["misfires"] = f"{status.get('misfires', 0):,}"
        facts["interference"] = f"{status.get('interference', 0):,} pulses"
        if troubles := status.get("troubles"):
            facts["trouble"] = "; ".join(troubles.values())
        return facts


def _peak(ray: Ray, field: str) -> str:
    try:
        values = ray[field]
    except KeyError as error:
        return str(error.args[0])
    if np.isnan(values).all():
        return "no echo"
    gate = int(np.nanargmax(values))
    return f"{values[gate]:.1f} at {ray.range_m[gate] / 1000:.1f} km"


def _printable(text: str) -> str:
    """A name from the stream must not be able to steer the terminal."""
    return "".join(each if each.isprintable() else "?" for each in text)


async def watch(url: str, field: str | None, stop: asyncio.Event, **options: Any) -> None:
    """`options` are those of `subscribe`."""
    console = Console(highlight=False)
    # The view shows the count of missed rays, so there is no need for warnings.
    async with subscribe(url, on_gap=lambda _: None, **options) as subscription:
        view = View(url, field, subscription)

        async def receive() -> None:
            async for ray in subscription:
                view.add(ray)
                await asyncio.sleep(0)

        receiving = asyncio.create_task(receive())
        drawing = console.is_terminal and not console.is_dumb_terminal
        with Live(console=console, auto_refresh=False) if drawing else nullcontext() as live:
            while not (stop.is_set() or receiving.done()):
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 0.25 if live else 1.0)
                if live:
                    # In a thread, so that a slow terminal can't hold up the demo's radar.
                    await asyncio.to_thread(live.update, view.screen(*console.size), refresh=True)
                else:
                    print(view.line(), flush=True)
        receiving.cancel()
        with suppress(asyncio.CancelledError):
            await receiving
    print(view.summary())
