import json

import pytest

from tests.command import finish, sets
from tests.site import SMALL, upload_program


def test_config_check_prints_what_follows_from_the_settings(xpol):
    words = sets("rcb.mode=dpp", "rcb.pri_1_us=1000", "rcb.pri_2_us=1500", "rcb.group_interval_us=4000")
    found = json.loads(xpol.run("config", "check", "--json", *words)[0])
    expected = {
        "duty_percent": 100 * 3 * 0.50035 / 4000,
        "unambiguous_range_km": 149.896,
        "nyquist_m_s": 0.0318589 / (4 * 500e-6),
        "dwell_ms": 32 * 4,
        "iq_int16_mb_s": 2 * 96 * 800 * 4 / 0.128e6,
        "covariance_mb_s": 64 * 800 / 0.128e6,
        "sensitivity_10_km_dbz": -71.5 + 20 - 18.7506 + 66.94,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4)
    assert "Nyquist velocity     15.9 m/s" in xpol.run("config", "check", *words)[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("config check --set rcb.pulse_length_m=150", "duty cycle would be 0.1001%"),
        ("config check --set rcb.gates=2100", "lower rcb.gates to 1,998"),
        ("config check --set rcb.filter_bandwidth_mhz=3", "1, 1.5, 2, 5, 10, 20"),
        ("config check --set rcb.pulse_length_m=45 --set hardware.pulse_lengths_m=15,30", "has 15, 30"),
        ("config check --set hardware.max_duty_percent=0.2", "up to 0.1"),
        ("config check --set rcb.extra={PRI_1_usec=1}", "bypass the checks"),
        ('config check --set schedule.scans=[{type="ppi",elevation=1,turns=9}]', "take 327.0 s"),
        ('config check --set schedule.scans=[{type="ppi",elevation=1,rate=15}]', "10°/s in a schedule"),
        ('config check --set schedule.scans=[{type="ppi",elevaton=1}]', "unknown field `elevaton`"),
        ("config check --set mqtt.url=tcp://127.0.0.1", "mqtt.url must be"),
        ("config check --set publish.bind=nonsense", "publish.bind can't be"),
        ("config check --set rcb.mode=pp --set pulsing.mode=dpp", "needs two PRIs"),
        (
            "config check --set rcb.clutter_averages=8192 --set rcb.post_averages=8192",
            "lower rcb.clutter_averages",
        ),
        ("scan ppi --elevation -3 --dry-run", "limits are -2° to 182°"),
        ("scan ppi --elevation nan --dry-run", "--elevation"),
        ("scan birdbath --rate 25 --dry-run", "limit of 20°/s"),
        ("scan stop --set source.url=xpold://127.0.0.1:1", "control is off"),
    ],
)
def test_a_refusal_is_explained(words, message, xpol):
    assert message in xpol.refuse(*words.split())


def test_a_dry_run_prints_the_paxi_and_needs_no_radar(xpol):
    out, log = xpol.run("scan", "rhi", "--azimuth", 120, "--end-elevation", 30, "--dry-run")
    assert out.splitlines()[1] == "ElRaster az=120 el=0 azSpan=0 elSpan=30 azInc=1 azVel=10 elVel=10;"
    assert "takes it as 0" in log


def controlled(xpol, *more):
    url = xpol.emulate("--scan", "point", *sets(*SMALL), *more)
    return sets(f"source.url={url}", "control.enabled=true", upload_program(url.rpartition(":")[2]))


def test_a_scan_is_sent_and_followed_to_its_end(xpol):
    words = [
        "scan",
        "sector",
        "--start-azimuth",
        "320",
        "--end-azimuth",
        "335",
        "--elevation",
        "4",
        "--rate",
        "15",
        "--wait",
    ]
    assert xpol.run(*words, *controlled(xpol))[0] == "The sector scan has ended.\n"


def test_the_schedule_can_be_run_once(xpol):
    schedule = 'schedule.scans=[{type="rhi",azimuth=320,end_elevation=8},'
    schedule += '{type="point",azimuth=325,elevation=9},{type="stop"}]'
    out, _ = xpol.run("scan", "schedule", *controlled(xpol), *sets(schedule))
    assert out.splitlines() == [f"The {name} scan has ended." for name in ("rhi", "point", "stop")]


def test_a_scan_that_stalls_fails(xpol):
    words = controlled(xpol, "--fault", "stuck@0+600")
    _, log = finish(
        xpol.start("scan", "ppi", "--elevation", 2, "--wait", *words, *sets("control.stall_s=0.5")), 1
    )
    assert "xpol: the antenna stands at azimuth 317.0°, elevation 3.0°, with its ppi scan unfinished" in log
