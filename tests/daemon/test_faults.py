"""The service against an emulator that fails."""

import asyncio
import time

import pytest
import zmq

from tests.site import site, until
from xpoldaq.processing.errors import InputError
from xpoldaq.stream import subscribe
from xpoldaq.stream.keys import make_keys


@pytest.mark.parametrize(
    ("fault", "seconds", "limit_s", "reconnects"),
    [
        # Long enough for the back-off to reach its longest pause.
        ("refuse", 3.3, 3, True),
        ("restart", 0.5, 3, True),
        ("stall", 0.2, 8, True),
        ("no_data", 1.0, 3, False),
        ("cut", 0, 3, True),
        ("absurd_size", 0, 3, True),
        ("bad_block", 0, 3, False),
    ],
)
async def test_rays_flow_again_and_every_block_is_accounted_for(fault, seconds, limit_s, reconnects):
    async with site() as here:
        await until(lambda: len(here.rays) > 5)
        await here.emulator.suffer(fault, seconds)
        well = time.time()
        await until(lambda: here.rays[-1].time > well + 0.1, limit_s)

        # With the radar quiet, no block is on its way.
        quiet = asyncio.create_task(here.emulator.suffer("no_data", 60))
        await until(lambda: time.time() - here.rays[-1].time > 0.7)
        status = here.monitor.status
        await until(
            lambda: here.emulator.blocks_sent == status().rays_published + sum(status().blocks_lost.values())
        )
        assert len(here.rays) == status().rays_published
        assert bool(status().source_reconnects) == reconnects
        if fault in ("cut", "bad_block"):
            assert status().blocks_lost["link" if fault == "cut" else "unusable"] == 1
        quiet.cancel()


async def test_healthz_says_why_no_rays_flow(monkeypatch):
    monkeypatch.setattr("xpoldaq.daemon.monitor._IDLE_S", 0.5)
    async with site() as here:
        assert await here.get("/healthz") == (200, "rays flow\n")
        for fault, reason in (("no_data", "connected, but no rays flow"), ("refuse", "no link to the radar")):
            suffering = asyncio.create_task(here.emulator.suffer(fault, 60))
            await until(lambda reason=reason: reason in (here.monitor.fault() or ""))
            status, text = await here.get("/healthz")
            assert (status, reason in text, (await here.metrics())["xpol_healthy"]) == (503, True, 0)
            suffering.cancel()


async def test_only_a_subscriber_with_an_allowed_key_gets_anything(tmp_path, logs):
    (server, secret), (friend, friends), (other, others) = (make_keys(tmp_path / name) for name in "abc")
    assert secret.stat().st_mode & 0o077 == 0
    words = f"publish.secret_key={secret}", f"publish.allowed_keys={friend}"
    async with site(*words, keys={"server_key": server, "secret_key": friends}) as here:
        address = here.service.local_address
        strangers = [
            subscribe(address, timeout=0.1),
            subscribe(address, timeout=0.1, server_key=server, secret_key=others),
            subscribe(address, timeout=0.1, server_key=other, secret_key=friends),
        ]
        await until(lambda: any("refused" in each["event"] for each in logs))
        seen = len(here.rays)
        await until(lambda: len(here.rays) > seen + 40)
        for stranger in strangers:
            with stranger, pytest.raises(TimeoutError):
                await anext(stranger)
            assert stranger.status is None


def test_keys_are_zeromqs_own_certificates_and_are_never_written_over(tmp_path):
    public, secret = make_keys(tmp_path / "site")
    public_key, secret_key = zmq.auth.load_certificate(secret)
    assert (zmq.curve_public(secret_key), zmq.auth.load_certificate(public)) == (
        public_key,
        (public_key, None),
    )
    with pytest.raises(InputError, match="exists already"):
        make_keys(tmp_path / "site")
    with pytest.raises(InputError, match=r"site\.key holds no secret-key"):
        subscribe("tcp://127.0.0.1:1", server_key=public, secret_key=public)


async def test_an_open_stream_beyond_loopback_is_warned_of(monkeypatch, logs):
    from xpoldaq.daemon import outlet

    # It binds to loopback all the same, and only reports the wider address.
    bind = outlet.bind
    monkeypatch.setattr(outlet, "bind", lambda *arguments: bind(*arguments).replace("127.0.0.1", "0.0.0.0"))
    async with site():
        assert any("open to the network" in each["event"] for each in logs)
