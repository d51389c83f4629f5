"""What the console says beside the pictures: the health, the radar's setup and the settings."""

import time
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import msgspec
from prometheus_client import CollectorRegistry

from ...config.secrets import public
from ...config.settings import Settings
from ...processing.fields import in_table_order
from ...processing.values import Ray
from ..monitor import Monitor
from .feed import Feed
from .packing import MAX_FIELDS

_METRICS = (
    "xpol_ray_latency_seconds_sum",
    "xpol_ray_latency_seconds_count",
    "xpol_stage_seconds_sum",
    "xpol_queue_depth",
    "xpol_mqtt_connected",
    "xpol_disk_free_bytes",
    "process_cpu_seconds_total",
    "process_resident_memory_bytes",
)
_METRICS_LAST_S = 0.9
_OF_A_RAY = (
    "gates",
    "gate_spacing_m",
    "nyquist",
    "pulses",
    "unavailable",
    "units",
    "system_phidp_deg",
    "freezing_level_m",
    "alpha_db_per_deg",
    "dbzh_bias_db",
    "zdr_bias_db",
)


class Facts:
    def __init__(
        self, current: Callable[[], Settings], monitor: Monitor, registry: CollectorRegistry, feed: Feed
    ) -> None:
        self.current = current
        self._monitor, self._registry, self._feed = monitor, registry, feed
        self._metrics = {"time": -_METRICS_LAST_S}

    @property
    def run(self) -> str:
        return self._monitor.run

    def settings(self) -> str:
        sections, defaults = public(self.current()), public(Settings())
        given = [
            f"{section}.{key}"
            for section, values in sections.items()
            for key, value in values.items()
            if value != defaults[section][key]
        ]
        url = (self.current().source.url or "").lower()
        replay = bool(url) and not url.startswith(("xpold://", "iwrf://"))
        return _text("settings", sections=sections, given=given, replay=replay, version=version("xpoldaq"))

    def health(self) -> str:
        monitor, ray = self._monitor, self._feed.newest
        return _text(
            "health",
            run=self.run,
            status=monitor.status(),
            fault=monitor.fault(),
            resting=monitor.report.resting,
            sweeps=monitor.sweeps,
            findings=monitor.findings,
            metrics=self._measured(),
            ray=ray and _setup(ray),
            ray_age_s=ray and time.monotonic() - self._feed.arrived,
        )

    def _measured(self) -> dict[str, float]:
        """Once for all browsers. Most are totals, from which the page works out rates."""
        if (now := time.monotonic()) - self._metrics["time"] >= _METRICS_LAST_S:
            self._metrics = {"time": now} | {
                ":".join((sample.name, *sample.labels.values())): sample.value
                for family in self._registry.collect()
                for sample in family.samples
                if sample.name in _METRICS
            }
        return self._metrics


def _setup(ray: Ray) -> dict[str, Any]:
    return {name: getattr(ray, name) for name in _OF_A_RAY} | {
        "fields": in_table_order(list(ray.fields)[:MAX_FIELDS]),
        "dwell_s": ray.beam.dwell_s,
        "site": ray.setup.site,
        "pulsing": ray.setup.pulsing,
    }


def _text(kind: str, **members: Any) -> str:
    return msgspec.json.encode({"type": kind, **members}).decode()
