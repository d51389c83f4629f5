"""The hub's state as Prometheus metrics. A reading that isn't known is absent, never zero."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

if TYPE_CHECKING:
    from .service import Hub

_OF_RADARS = (
    ("radar_sweeps_total", "Sweeps that could be merged.", "sweeps"),
    ("radar_rays_missed_total", "Rays that the site published and the hub didn't get.", "rays_missed"),
    ("radar_restarts_total", "New runs of the site's service.", "restarts"),
    ("radar_sweep_age_seconds", "Since the last sweep that could be merged.", "sweep_age_s"),
    ("radar_clock_offset_seconds", "The radar's clock less the hub's.", "clock_offset_s"),
    ("radar_retimed", "1 while its rays are timed by their arrival.", "retimed"),
    ("radar_bias_db", "Its reflectivity less that of the network's middle radar.", "bias_db"),
)
_OF_PAIRS = (
    ("pair_bias_db", "Radar a's reflectivity less radar b's.", "bias_db"),
    ("pair_standard_error_db", "Its standard error.", "standard_error_db"),
    ("pair_timestamp_seconds", "When the two last had rain to compare.", "time"),
)


def registry(hub: "Hub") -> CollectorRegistry:
    made = CollectorRegistry()
    made.register(_Collector(hub))
    ProcessCollector(registry=made)
    return made


def _family(
    name: str, meaning: str, values: Mapping[Any, float | None], labels: Sequence[str] = ()
) -> Metric:
    """The keys are tuples of the labels' values."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"xpol_hub_{name}", meaning, labels=labels)
    for key, value in values.items():
        if value is not None and not math.isnan(value):
            family.add_metric(key, value)
    return family


class _Collector:
    def __init__(self, hub: "Hub") -> None:
        self._hub = hub

    def collect(self) -> Iterable[Metric]:
        return list(self._families())

    def _families(self) -> Iterator[Metric]:
        hub, status, latest = self._hub, self._hub.status(), self._hub.latest
        about = {(status.hub, version("xpoldaq")): 1}
        yield _family("info", "The hub's name and the release.", about, ("hub", "version"))
        for name, meaning, value in (
            ("healthy", "1 while /healthz answers 200.", status.fault is None),
            ("mosaics_published_total", "Mosaics published.", status.mosaics_published),
            ("mosaics_missed_total", "Periods that got no mosaic.", status.mosaics_missed),
            ("mosaics_archived_total", "Mosaics written to the archive.", status.mosaics_archived),
            ("mosaics_not_archived_total", "Mosaics that the archive lost.", status.mosaics_not_archived),
            ("mosaic_timestamp_seconds", "The time that the last mosaic stands for.", status.mosaic_time),
            ("mosaic_radars", "Radars in the last mosaic.", len(latest.sources) if latest else None),
            ("period_seconds", "From one mosaic to the next.", status.period_s),
            ("merge_seconds", "What the last mosaic took to make.", hub.merge_s),
            ("mosaic_late_seconds", "From when the last mosaic was due to its publication.", hub.late_s),
        ):
            yield _family(name, meaning, {(): value})
        shares = {(name,): share for name, share in (latest.shares() if latest else {}).items()}
        yield _family("cells_ratio", "The last mosaic's cells, by status.", shares, ["status"])
        for name, meaning, member in (
            ("site_connected", "1 while the link to the site is up.", "connected"),
            ("site_unreadable_total", "Messages that couldn't be used.", "unreadable"),
        ):
            yield _family(
                name, meaning, {(each.site,): getattr(each, member) for each in status.sites}, ["site"]
            )
        inside = {source.radar for source in latest.sources} if latest else set()
        merged = {(each.radar,): each.radar in inside for each in status.radars}
        yield _family("radar_merged", "1 if the radar is in the last mosaic.", merged, ["radar"])
        for name, meaning, member in _OF_RADARS:
            yield _family(
                name, meaning, {(each.radar,): getattr(each, member) for each in status.radars}, ["radar"]
            )
        for name, meaning, member in _OF_PAIRS:
            yield _family(name, meaning, {each.radars: getattr(each, member) for each in status.pairs}, "ab")
