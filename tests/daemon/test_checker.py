"""The self-checks and the systematic error, in the running service."""

import threading

import numpy as np
import pytest

from tests.calibration.test_checks import ground
from tests.daemon.test_mqtt import broker, heard  # noqa: F401
from tests.site import site, until
from tests.vertical import turn
from xpoldaq.chain.checks import SelfChecks
from xpoldaq.config.load import load_settings
from xpoldaq.daemon.checker import Checker
from xpoldaq.daemon.monitor import Monitor
from xpoldaq.simulation.antenna import Antenna


async def test_a_birdbath_is_reported_and_corrects_the_rays(broker):  # noqa: F811
    def hurry(emulator):
        emulator.radar.antenna = Antenna.scanning("vertical", 150)

    broker.start()
    # The emulator's V is 67.94 dB, so ZDR reads 1 dB high.
    words = broker.url, "calibration.constant_v_db=66.94", "uncertainty.systematic_dbzh_db=0.75"
    async with broker.client() as client, site(*words, "checks.correct_zdr=true", prepare=hurry) as here:
        (told, *_) = await until(lambda: heard(client, "check/birdbath"))
        assert (told["bias_db"], told["system_phidp_deg"] / 15) == pytest.approx((1, 1), abs=0.05)
        await until(lambda: here.rays[-20].zdr_bias_db)
        before, after = (
            np.nanmean([ray["ZDR"][15:40] for ray in rays]) for rays in (here.rays[:20], here.rays[-20:])
        )
        assert (before, after) == pytest.approx((1, 0), abs=0.1)
        assert here.rays[0].zdr_bias_db == 0
        found = await here.metrics()
        for name in ("bias_db:birdbath", "correction_db:ZDR"):
            assert found[f"xpol_check_{name}"] == pytest.approx(1, abs=0.05)
        assert 0 < found["xpol_check_standard_error_db:birdbath"] < 0.05
        assert (await until(lambda: heard(client, "sweep")))[0]["systematic_dbzh_db"] == 0.75

        await here.reload("checks.enabled=false")
        await until(lambda: here.rays[-1].zdr_bias_db == 0)
        assert "xpol_check_bias_db:birdbath" not in await here.metrics()


def run(rays, *words):
    monitor = Monitor("up")
    checker = Checker(load_settings(None, words), monitor)
    for ray in rays:
        checker.offer(ray)
    checker.close()
    return monitor


def test_findings_outlast_a_restart_but_not_a_new_calibration(tmp_path, monkeypatch, logs):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    found = run(turn(0)).findings["birdbath"]
    assert run([], "checks.correct_zdr=true").correction.zdr_db == found.bias_db
    assert run([], "calibration.constant_h_db=60").findings == {}
    (saved,) = tmp_path.iterdir()
    saved.write_bytes(saved.read_bytes()[:-9])
    assert run([]).findings == {}
    assert logs[-1]["event"] == "the self-checks start afresh"


def test_the_clutters_reference_outlasts_a_restart(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    assert run(ground(16, 0)).findings == {}
    assert run(ground(1, 16, -2)).findings["clutter"].bias_db == pytest.approx(-2, abs=0.15)


def test_checks_that_hang_or_fail_cost_no_ray(monkeypatch, logs):
    released, seen = threading.Event(), []

    def hang(_, rays, *__):
        released.wait(60)
        seen.extend(rays)
        raise RuntimeError

    monkeypatch.setattr(SelfChecks, "add", hang)
    monitor = Monitor("up")
    checker = Checker(load_settings(), monitor)
    for ray in turn(0, degrees=64) * 20:
        checker.offer(ray)
    assert not seen
    released.set()
    checker.close()
    assert monitor.unchecked == 64 * 20 - len(seen) >= 64 * 11
    assert logs[-1]["event"] == "a self-check failed"
