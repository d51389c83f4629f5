"""The metrics, the alert rules and the dashboard, against Prometheus's own tool."""

import asyncio
import json
import re
import socket
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests import truth
from tests.command import free_address, sets
from tests.site import site, until
from xpoldaq.processing.signal.vitals import vitals

CONFIG = Path(__file__).parents[2] / "config"
RULES = {
    each["alert"]: each for each in yaml.safe_load((CONFIG / "alerts.yml").read_text())["groups"][0]["rules"]
}
QUERIES = [
    each["expr"]
    for panel in json.loads((CONFIG / "dashboard.json").read_text())["panels"]
    for each in panel["targets"]
]


async def test_metrics_are_true_well_formed_and_all_that_the_rules_and_the_dashboard_use(tool, tmp_path):
    def prepare(emulator):
        emulator.radar.configuration = replace(emulator.radar.configuration, lo_error_mhz=0.25)
        emulator.radar.misfire_rate = 0.05
        emulator._epoch += 40

    mqtt = f"mqtt.url={free_address().replace('tcp', 'mqtt')}"
    async with site(
        mqtt,
        "calibration.noise_h_dbm=-70",
        f"archive.directory={tmp_path}",
        radar=(),
        scan="ppi",
        prepare=prepare,
    ) as here:
        await until(lambda: len(here.rays) > 30 and "noise_h_dbm" in here.monitor.vitals)
        await until(lambda: here.monitor.archive()["free_bytes"])
        found, (_, text) = await here.metrics(), await here.get("/metrics")
    for name, value, margin in (
        ("source_connected", 1, 0),
        ("source_reconnects_total", 0, 0),
        ("blocks_lost_total:overload", 0, 0),
        ("transmit_power_watts", 25_000, 0),
        ("duty_cycle_ratio", 5e-4, 1e-6),
        ("lo_error_hertz", 250e3, 0),
        ("noise_dbm:h", -71.5, 0.2),
        ("noise_dbm:v", -72.7, 0.2),
        ("calibrated_noise_dbm:h", -70, 0),
        ("burst_power_dbm", -20, 0.1),
        ("burst_scatter_ratio", 0.01, 0.004),
        ("clock_offset_seconds", 40, 1),
        ("antenna_rate_degrees_per_second:azimuth", 15.625, 1e-6),
    ):
        assert found[f"xpol_{name}"] == pytest.approx(value, abs=margin), name
    rays = found["xpol_rays_published_total"]
    assert found["xpol_misfires_total"] / (64 * rays) == pytest.approx(0.05, abs=0.02)
    assert found["xpol_ray_latency_seconds_count"] == pytest.approx(rays, abs=1)

    used = set(re.findall(r"xpol_\w+", " ".join([*QUERIES, *(each["expr"] for each in RULES.values())])))
    # The self-checks have found nothing yet. test_checker.py sees their values.
    awaited = set(re.findall(r"# TYPE (xpol_check_\w+)", text))
    assert used <= {name.partition(":")[0] for name in found} | awaited
    manual = (CONFIG.parent / "docs/monitoring.md").read_text()
    assert [name for name in re.findall(r"# TYPE (xpol_\w+)", text) if f"`{name}" not in manual] == []
    command = [tool("promtool"), "check", "metrics"]
    checked = await asyncio.to_thread(subprocess.run, command, input=text, capture_output=True, text=True)
    assert checked.returncode == 0, checked.stderr


@pytest.mark.parametrize(("wet_gates", "known"), [(0, True), (300, True), (400, False)])
def test_noise_is_measured_only_where_there_are_gates_without_echo(wet_gates, known):
    rng, times = np.random.default_rng(0), truth.pattern("fft")
    snr_db = np.r_[np.linspace(3, 40, wet_gates), [-100] * (400 - wet_gates)]
    found = vitals(truth.dwell(times, *truth.weather(rng, times, 400, snr_db=snr_db)))
    assert found.get("noise_h_dbm") == (pytest.approx(truth.NOISE_H_DBM, abs=0.15) if known else None)


def steady(value):
    return f"{value}+0x180"


def rising(step):
    return f"0+{step}x180"


def step(before, after):
    return f"{before}+0x150 {after}+0x30"


LATE = 'xpol_ray_latency_seconds_bucket{le="%s"}'
# For each alert: its series, each with a healthy history and a faulty one, a value a minute.
CASES = {
    "XpolServiceDown": {'up{job="xpoldaq"}': (steady(1), step(1, 0))},
    "XpolRadarUnreachable": {"xpol_source_connected": ("1+0x179 0", step(1, 0))},
    "XpolNoRays": {"xpol_healthy": (steady(0), steady(0)), "xpol_source_connected": (steady(0), steady(1))},
    "XpolLinkFlapping": {"xpol_source_reconnects_total": (rising(0.1), rising(1))},
    "XpolBlocksLost": {"xpol_blocks_lost_total": (rising(1), rising(30))},
    "XpolSlow": {
        LATE % 0.1: (rising(900), rising(800)),
        LATE % 2: (rising(900),) * 2,
        LATE % "+Inf": (rising(900),) * 2,
    },
    "XpolTransmitterOff": {
        "xpol_transmit_power_watts": (steady(0),) * 2,
        "xpol_radar_resting": (steady(1), steady(0)),
    },
    "XpolTransmitPowerFalling": {"xpol_transmit_power_watts": (step(25000, 23000), step(25000, 18000))},
    "XpolMisfires": {
        "xpol_misfires_total": (rising(60), rising(1200)),
        "xpol_pulses_received_total": (rising(60000),) * 2,
    },
    "XpolDutyCycle": {"xpol_duty_cycle_ratio": (steady(0.0009), steady(0.00101))},
    "XpolSchedulePaused": {"xpol_schedule_paused": (step(0, 1), steady(1))},
    "XpolBurstUnstable": {"xpol_burst_scatter_ratio": (steady(0.02), steady(0.2))},
    "XpolLoError": {"xpol_lo_error_hertz": (steady(1e5), steady(-9e5))},
    "XpolNoiseDrift": {
        "xpol_noise_dbm": (steady(-71), steady(-74)),
        "xpol_calibrated_noise_dbm": (steady(-71.5),) * 2,
    },
    **{
        alert: {
            f'xpol_check_bias_db{{check="{check}"}}': (steady(-limit - 0.05), steady(-limit - 0.15)),
            f'xpol_check_standard_error_db{{check="{check}"}}': (steady(0.05),) * 2,
        }
        for alert, check, limit in (
            ("XpolZdrOffset", "birdbath", 0.2),
            ("XpolReflectivityBias", "consistency", 1),
            ("XpolClutterDrift", "clutter", 1),
        )
    },
    "XpolArchiveLosingData": {"xpol_archive_dropped_total": (steady(7), rising(1))},
    "XpolArchiveFault": {"xpol_archive_fault": (step(1, 0), step(0, 1))},
    "XpolHot": {"xpol_cpu_temperature_celsius": (steady(60), steady(90))},
    "XpolTilted": {"xpol_tilt_raw": (step(500, 503), step(500, 560))},
    "XpolScanStalled": {'xpol_trouble{kind="scan_stalled"}': (steady(0), step(0, 1))},
    "XpolControlFailing": {'xpol_trouble{kind="rcb"}': (steady(0), step(0, 1))},
    "XpolSettingsRefused": {'xpol_trouble{kind="reload"}': (steady(0), step(0, 1))},
    "XpolClockOffset": {"xpol_clock_offset_seconds": (steady(-0.05), steady(-3))},
    "XpolBrokerUnreachable": {"xpol_mqtt_connected": (steady(1), step(1, 0))},
    "XpolDiskFilling": {
        "xpol_disk_free_bytes": (steady(50), steady(5)),
        "xpol_disk_size_bytes": (steady(100),) * 2,
    },
}


def test_each_alert_fires_on_its_fault_alone_and_says_what_to_do(tool, tmp_path):
    assert set(CASES) == set(RULES)
    assert all(each["annotations"]["action"] for each in RULES.values())
    subprocess.run(
        [tool("promtool"), "check", "rules", CONFIG / "alerts.yml"], check=True, capture_output=True
    )
    # A file for each rule, or every case would evaluate them all.
    for alert, series in CASES.items():
        tests = [
            {
                "interval": "1m",
                "input_series": [{"series": name, "values": pair[faulty]} for name, pair in series.items()],
                "promql_expr_test": [
                    {
                        "expr": f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)',
                        "eval_time": "3h",
                        "exp_samples": [{"labels": "{}", "value": faulty}],
                    }
                ],
            }
            for faulty in (0, 1)
        ]
        (tmp_path / f"{alert}.rule").write_text(
            json.dumps({"groups": [{"name": "one", "rules": [RULES[alert]]}]})
        )
        (tmp_path / f"{alert}.yml").write_text(json.dumps({"rule_files": [f"{alert}.rule"], "tests": tests}))
    tested = subprocess.run(
        [tool("promtool"), "test", "rules", *tmp_path.glob("*.yml")], capture_output=True, text=True
    )
    assert tested.returncode == 0, tested.stdout + tested.stderr


def test_the_dashboards_queries_are_valid(tool, tmp_path):
    rules = [
        {"record": f"q{n}", "expr": each.replace("$__rate_interval", "1m")} for n, each in enumerate(QUERIES)
    ]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "all", "rules": rules}]}))
    checked = subprocess.run(
        [tool("promtool"), "check", "rules", tmp_path / "rules.yml"], capture_output=True, text=True
    )
    assert checked.returncode == 0, checked.stderr


def test_an_http_port_in_use_is_named(xpol):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        words = sets(f"http.port={port}", f"publish.bind={free_address()}")
        assert f"127.0.0.1:{port} is in use" in xpol.refuse("run", "--source", "xpold://127.0.0.1:1", *words)
