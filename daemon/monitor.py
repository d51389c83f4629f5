"""What the service knows of itself. The products stage writes it; the status, metrics and MQTT read it."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np
from prometheus_client import Histogram

from ..chain.checks import Correction, Finding
from ..processing.compiled import given, kernel
from ..processing.setup import Beam, Floats
from ..processing.sweep_finder import SweepEnd
from ..processing.values import BETWEEN_SWEEPS, Ray
from ..stream.wire import Status
from .links import Report

_IDLE_S = 5.0
# A reading that is older than this says nothing of the present.
_FRESH_S = 60.0
_BUCKETS = (0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5)
_RAIN_DBZ = 20.0


class Monitor:
    def __init__(self, radar: str | None) -> None:
        # None until the settings or a ray give the name.
        self.radar = radar
        self.run = ""
        self.report = Report()
        self.rays = self.misfires = self.interference = self.sweeps = 0
        self.last: Ray | None = None
        self.stopped = False
        # Each gets all that is published, on the products stage's thread, and must neither wait nor fail.
        self.taps: list[Callable[[Ray | SweepEnd], None]] = []
        self.archive: Callable[[], dict[str, Any]] = dict
        # Summaries that MQTT has yet to send. Without a broker, the oldest fall off.
        self.summaries: deque[dict[str, Any]] = deque(maxlen=100)
        # The self-checks' findings are replaced and never changed. `unchecked` counts the rays they missed.
        self.findings: dict[str, Finding] = {}
        self.correction, self.unchecked = Correction(), 0
        self.latency = Histogram(
            "xpol_ray_latency_seconds",
            "From a dwell's arrival to its ray's publication.",
            buckets=_BUCKETS,
            registry=None,
        )
        self.stage_time = Histogram(
            "xpol_stage_seconds", "A stage's work on one ray.", ["stage"], buckets=_BUCKETS, registry=None
        )
        self._lost: Counter[str] = Counter()
        self._vitals: dict[str, tuple[float, float]] = {}
        self._idle_at = 0.0
        self._sweep: dict[str, float] = {}

    def lose(self, reason: str) -> None:
        # A new counter, so that another thread never meets one that is changing.
        self._lost = self._lost + Counter([reason])

    def measure(self, vitals: dict[str, float]) -> None:
        self._vitals = self._vitals | {name: (value, time.monotonic()) for name, value in vitals.items()}

    def published(self, item: Ray | SweepEnd) -> None:
        for tap in self.taps:
            tap(item)
        if isinstance(item, SweepEnd):
            totals = self._sweep
            share = totals.pop("rain", 0) / totals.pop("gates", 1)
            self.summaries.append(
                {"run": self.run, **msgspec.structs.asdict(item), **totals, "rain_share": share}
            )
            self.sweeps += 1
            return
        if self.last and self.last.sweep != item.sweep:
            self._sweep = {}
        self.radar, self.last = item.radar, item
        self.rays += 1
        self.misfires += item.misfires
        self.interference += item.interference
        self._idle_at = time.monotonic() + max(_IDLE_S, 5 * item.beam.dwell_s)
        if item.sweep_mode != BETWEEN_SWEEPS:
            self._add_to_sweep(item)

    def _add_to_sweep(self, ray: Ray) -> None:
        totals, dbz = self._sweep, ray.fields.get("DBZH_CORR", ray.fields.get("DBZH"))
        for name, values in (("max_dbz", dbz), ("max_pia_db", ray.fields.get("PIA"))):
            if values is None:
                continue
            peak, rainy = _peak_and_rain(np.ascontiguousarray(values, np.float32))
            if totals.get(name, -math.inf) < peak < math.inf:
                totals[name] = round(peak, 1)
            if values is dbz:
                totals["gates"] = totals.get("gates", 0) + ray.gates
                totals["rain"] = totals.get("rain", 0) + rainy

    @property
    def flowing(self) -> bool:
        return time.monotonic() < self._idle_at

    @property
    def beam(self) -> Beam | None:
        return self.last.beam if self.last and self.flowing else None

    @property
    def vitals(self) -> dict[str, float]:
        return {
            name: value for name, (value, when) in self._vitals.items() if time.monotonic() - when < _FRESH_S
        }

    def fault(self) -> str | None:
        """Why no rays flow. None if they do, or if the radar says that it is resting."""
        report = self.report
        if self.flowing or (report.connected and report.resting):
            return None
        if not report.connected:
            return "there is no link to the radar"
        losses = ", ".join(f"{count} {reason}" for reason, count in self.status().blocks_lost.items())
        return "the radar is connected, but no rays flow" + (f"; blocks lost: {losses}" if losses else "")

    def status(self) -> Status:
        report = self.report
        return Status(
            radar=self.radar or "radar",
            time=time.time(),
            state="stopped" if self.stopped else "running" if self.flowing else "idle",
            source_connected=report.connected,
            source_reconnects=report.reconnects,
            pulses_received=report.pulses,
            misfires=self.misfires,
            rays_published=self.rays,
            blocks_lost=dict(self._lost + Counter(report.lost)),
            hardware=report.hardware | self.vitals if report.connected or self.stopped else {},
            troubles=report.troubles,
            schedule_paused=report.schedule_paused,
            interference=self.interference,
            archive=self.archive(),
        )


@kernel(given("float32"), brief=True)
def _peak_and_rain(values: Floats) -> tuple[float, int]:
    peak, rainy = np.float32(-np.inf), 0
    for gate in range(len(values)):
        peak, rainy = values[gate] if values[gate] > peak else peak, rainy + int(values[gate] >= _RAIN_DBZ)
    return float(peak), rainy
