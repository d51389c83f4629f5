"""The monitor's state as Prometheus metrics. A reading that isn't known is absent, never zero."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Metric, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from .monitor import Monitor

# They start at zero, so that increase() sees the first loss of each kind.
LOSS_REASONS = (
    "skipped",
    "link",
    "stale",
    "damaged",
    "incomplete",
    "unusable",
    "overload",
    "error",
    "garbled",
)
TROUBLES = ("scan_stalled", "scan_upload", "rcb", "reload")

Value = float | None


def registry(
    monitor: Monitor, queues: Callable[[], Mapping[str, int]], mqtt_connected: Callable[[], Value]
) -> CollectorRegistry:
    """A registry of its own, so that two services can share a process."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    made = CollectorRegistry()
    for collector in (_Collector(monitor, queues, mqtt_connected), monitor.latency, monitor.stage_time):
        made.register(collector)
    ProcessCollector(registry=made)
    return made


def _family(name: str, meaning: str, values: Value | Mapping[str, Value], label: str = "") -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"xpol_{name}", meaning, labels=[label] if label else [])
    for key, value in (values if isinstance(values, Mapping) else {"": values}).items():
        if value is not None:
            family.add_metric([key] if label else [], value)
    return family


def _scaled(value: Value, factor: float) -> Value:
    return None if value is None else value * factor


class _Collector:
    def __init__(
        self, monitor: Monitor, queues: Callable[[], Mapping[str, int]], mqtt_connected: Callable[[], Value]
    ) -> None:
        self._monitor, self._queues, self._mqtt_connected = monitor, queues, mqtt_connected

    def collect(self) -> Iterable[Metric]:
        return [*self._service(), *self._radar(), *self._checks(), *self._archive()]

    def _service(self) -> Iterator[Metric]:
        monitor, status = self._monitor, self._monitor.status()
        info = GaugeMetricFamily(
            "xpol_service_info", "The radar's name and the release.", labels=["radar", "version"]
        )
        info.add_metric([status.radar, version("xpoldaq")], 1)
        yield info
        yield _family("pulses_received_total", "Pulses in the blocks that were read.", status.pulses_received)
        yield _family("misfires_total", "Pulses with no transmit sample.", status.misfires)
        yield _family("interference_pulses_total", "Pulses that another radar hit.", status.interference)
        yield _family("rays_published_total", "Rays published.", status.rays_published)
        yield _family("sweeps_total", "Sweeps that have ended.", monitor.sweeps)
        lost = dict.fromkeys(LOSS_REASONS, 0) | status.blocks_lost
        yield _family("blocks_lost_total", "Blocks that gave no ray.", lost, "reason")
        yield _family("source_connected", "1 while the link to the radar is up.", status.source_connected)
        yield _family("source_reconnects_total", "Links made again after a fault.", status.source_reconnects)
        yield _family("healthy", "1 while /healthz answers 200.", monitor.fault() is None)
        troubles = {name: name in status.troubles for name in TROUBLES}
        yield _family("trouble", "1 while control or a reload has this trouble.", troubles, "kind")
        yield _family("schedule_paused", "1 while a command has paused the schedule.", status.schedule_paused)
        yield _family("queue_depth", "Messages waiting on a link between stages.", self._queues(), "link")
        yield _family("mqtt_connected", "1 while the link to the broker is up.", self._mqtt_connected())
        with suppress(OSError):
            disk = shutil.disk_usage(os.environ.get("STATE_DIRECTORY", "."))
            yield _family("disk_free_bytes", "Free space where the service keeps its state.", disk.free)
            yield _family("disk_size_bytes", "The size of that file system.", disk.total)

    def _archive(self) -> Iterator[Metric]:
        if not (state := self._monitor.archive()):
            return
        for name, meaning, sweeps, raw in (
            ("files_written", "Files that have got their final name.", "files_written", "raw_files_written"),
            ("files_deleted", "Files deleted to make room.", "files_deleted", "raw_files_deleted"),
            ("dropped", "Rays, or dwells, that could not be written.", "rays_dropped", "dwells_dropped"),
        ):
            yield _family(
                f"archive_{name}_total", meaning, {"sweeps": state[sweeps], "raw": state[raw]}, "kind"
            )
        yield _family(
            "archive_fault", "1 while the archive's disk is full, slow or failing.", bool(state["fault"])
        )
        yield _family("archive_recording_raw", "1 while raw pulses are recorded.", state["recording_raw"])
        yield _family("archive_queued_bytes", "What waits in memory for the disk.", state["queued_bytes"])
        yield _family("archive_bytes", "The size of the files that count against the quota.", state["bytes"])
        yield _family("archive_free_bytes", "Free space on the archive's disk.", state["free_bytes"])

    def _checks(self) -> Iterator[Metric]:
        monitor, findings = self._monitor, self._monitor.findings
        for name, meaning, member in (
            ("check_bias_db", "A self-check's latest result: measured minus true.", "bias_db"),
            ("check_standard_error_db", "Its standard error.", "standard_error_db"),
            ("check_timestamp_seconds", "When it was found, by the radar's clock.", "time"),
        ):
            values = {check: getattr(finding, member) for check, finding in findings.items()}
            yield _family(name, meaning, values, "check")
        taken = {"DBZH": monitor.correction.dbzh_db, "ZDR": monitor.correction.zdr_db}
        yield _family("check_correction_db", "What the self-checks take from a field.", taken, "field")
        yield _family(
            "check_rays_missed_total", "Rays that the self-checks had no time for.", monitor.unchecked
        )

    def _radar(self) -> Iterator[Metric]:
        monitor = self._monitor
        get, beam = monitor.status().hardware.get, monitor.beam
        yield _family(
            "radar_resting", "1 while the radar says that it isn't running.", monitor.report.resting
        )
        yield _family(
            "transmit_power_watts", "As the radar reports it.", _scaled(get("transmit_power_mw"), 1e-3)
        )
        yield _family(
            "duty_cycle_ratio", "From the radar's own settings.", _scaled(get("duty_percent"), 0.01)
        )
        yield _family("burst_power_dbm", "The mean transmit sample.", get("burst_dbm"))
        yield _family(
            "burst_scatter_ratio", "The transmit sample's amplitude: SD over mean.", get("burst_scatter")
        )
        yield _family(
            "lo_error_hertz", "The local oscillator's tuning error.", _scaled(get("lo_error_mhz"), 1e6)
        )
        noise = {channel: get(f"noise_{channel}_dbm") for channel in "hv"}
        yield _family("noise_dbm", "Measured in gates without echo.", noise, "channel")
        if monitor.last:
            calibration = monitor.last.setup.calibration
            noise = {"h": calibration.noise_h_dbm, "v": calibration.noise_v_dbm}
            yield _family("calibrated_noise_dbm", "What the calibration says the noise is.", noise, "channel")
        yield _family("cpu_temperature_celsius", "Of the radar's computer.", get("cpu_temperature_c"))
        temperatures = {str(sensor): value for sensor, value in enumerate(get("temperature_counts", ()))}
        yield _family("temperature_raw", "The radar's sensors, in counts.", temperatures, "sensor")
        tilt = {axis: get(f"{axis}_counts") for axis in ("roll", "pitch")}
        yield _family("tilt_raw", "The inclinometers, in counts.", tilt, "axis")
        yield _family("fuel_raw", "The fuel sensor, in counts.", get("fuel_counts"))
        yield _family(
            "clock_offset_seconds", "The radar's clock less this computer's.", get("clock_offset_s")
        )
        if beam:
            angles = {"azimuth": beam.azimuth, "elevation": beam.elevation}
            yield _family("antenna_angle_degrees", "Where the antenna points.", angles, "axis")
            rates = {"azimuth": beam.azimuth_rate, "elevation": beam.elevation_rate}
            yield _family("antenna_rate_degrees_per_second", "How fast it moves.", rates, "axis")
