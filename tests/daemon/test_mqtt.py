"""MQTT against a real broker: mosquitto, or amqtt where that is absent."""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import time
from contextlib import asynccontextmanager, closing
from datetime import UTC, datetime

import aiomqtt
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from tests.command import finish, free_address, sets
from tests.site import free_port, site, until
from xpoldaq.config.settings import Mqtt
from xpoldaq.daemon.commands import Commands
from xpoldaq.daemon.console.history import History
from xpoldaq.daemon.mqtt import topic_level

AMQTT = """
import asyncio, sys
from amqtt.broker import Broker
async def main():
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()
asyncio.run(main())
"""


class Broker:
    def __init__(self, folder, mosquitto):
        self.port, self._folder, self._mosquitto, self._process = free_port(), folder, mosquitto, None
        self.url = f"mqtt.url=mqtt://127.0.0.1:{self.port}"

    def start(self, more="allow_anonymous true"):
        command = [sys.executable, "-c", AMQTT, str(self.port)]
        if self._mosquitto:
            conf = self._folder / "mosquitto.conf"
            conf.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{more}\n")
            command = [self._mosquitto, "-c", conf]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    @asynccontextmanager
    async def client(self, **options):
        """A client, and all that it hears as (topic, body, retained)."""
        async with asyncio.timeout(30):
            while True:
                try:
                    (await asyncio.open_connection("127.0.0.1", self.port))[1].close()
                    break
                except OSError:
                    await asyncio.sleep(0.05)
        async with aiomqtt.Client("127.0.0.1", self.port, **options) as client:
            await client.subscribe("xpol/#", qos=1)
            client.heard = []

            async def listen():
                async for each in client.messages:
                    if each.payload and not each.topic.matches("xpol/+/command"):
                        client.heard.append((str(each.topic), json.loads(each.payload), each.retain))

            listening = asyncio.create_task(listen())
            yield client
            listening.cancel()


@pytest.fixture
def broker(tmp_path, tool):
    absent = not os.environ.get("CI") and not shutil.which(
        "mosquitto", path=f"{os.environ['PATH']}:/usr/sbin"
    )
    with closing(Broker(tmp_path, None if absent else tool("mosquitto"))) as made:
        yield made


def heard(client, topic):
    return [body for each, body, _ in client.heard if each.endswith(f"/{topic}")]


async def command(client, name, **body):
    before = len(heard(client, "reply"))
    body = {"id": str(time.time()), "time": time.time(), "command": name} | body
    await client.publish("xpol/XPOL/command", json.dumps(body), qos=1)
    reply = (await until(lambda: heard(client, "reply")[before:]))[0]
    assert reply["id"] == body["id"]
    return reply.get("error", reply["ok"])


async def test_status_and_settings_are_retained_and_sweeps_are_summed_up(broker):
    broker.start()
    async with (
        broker.client() as early,
        site(broker.url, "radar.name=A/B #1", "thresholds.sqi=0.2", scan="sector") as here,
    ):
        (summary, *_) = await until(lambda: heard(early, "sweep"))
        rays = [ray for ray in here.rays if ray.sweep == summary["sweep"]]
        assert (summary["sweep_mode"], summary["rays"]) == ("sector", len(rays))
        assert summary["max_pia_db"] == pytest.approx(max(ray["PIA"][-1] for ray in rays), abs=0.051)
        assert summary["rain_share"] == pytest.approx(
            sum((ray["DBZH_CORR"] >= 20).mean() for ray in rays) / len(rays)
        )
        async with broker.client() as late:
            await until(lambda: heard(late, "status") and heard(late, "config"))
            assert {topic for topic, _, retained in late.heard if retained} == {
                "xpol/A%2FB %231/status",
                "xpol/A%2FB %231/config",
            }
            assert (heard(late, "config")[0]["thresholds"]["sqi"], heard(late, "status")[0]["online"]) == (
                0.2,
                True,
            )
        here.stop.set()
        await until(lambda: not heard(early, "status")[-1]["online"])
        assert heard(early, "status")[-1]["state"] == "stopped"


async def test_the_will_tells_of_a_service_that_is_killed(broker, xpol):
    broker.start()
    async with broker.client() as client:
        words = sets(broker.url, "radar.name=Far", f"publish.bind={free_address()}", "http.port=0")
        service = xpol.start("run", "--source", free_address().replace("tcp", "xpold"), *words)
        assert (await until(lambda: heard(client, "status"), 90))[0][
            "fault"
        ] == "there is no link to the radar"
        service.kill()
        await until(lambda: heard(client, "status")[-1]["state"] == "lost")
        assert heard(client, "status")[-1]["online"] is False


async def test_commands_are_off_by_default(broker):
    broker.start()
    async with broker.client() as client, site(broker.url, "control.enabled=true") as here:
        await until(lambda: heard(client, "status"))
        assert "commands are off" in await command(client, "stop")
        assert here.emulator.scripts == []


async def test_commands_are_checked_obeyed_once_and_answered(broker):
    broker.start()
    async with broker.client() as client:
        stale = {"id": "kept", "time": time.time() + 20, "command": "stop"}
        await client.publish("xpol/XPOL/command", json.dumps(stale), qos=1, retain=True)
        async with site(broker.url, "mqtt.commands=true", "control.enabled=true") as here:
            assert "retained" in (await until(lambda: heard(client, "reply")))[0]["error"]
            assert "limit is 30 s" in await command(client, "stop", time=time.time() - 60)
            assert "limit is 30 s" in await command(client, "stop", time=time.time() + 60)
            assert "older than this run" in await command(client, "stop", time=time.time() - 29)
            assert "elevation of 190°" in await command(
                client, "scan", scan={"type": "ppi", "elevation": 190}
            )
            assert "duty cycle" in await command(client, "set", settings={"rcb.pulse_length_m": 150})
            assert "did you mean" in await command(client, "set", settings={"cluter.filter": "none"})
            for key in ("hardware.pulse_lengths_m", "control.upload_program", "rcb.extra", "publish.bind"):
                assert "can't be changed by command" in await command(client, "set", settings={key: "x"})
            assert "no command" in await command(client, "reboot")
            assert here.emulator.scripts == []

            point = {"id": 7, "scan": {"type": "point", "azimuth": 320, "elevation": 5}}
            assert await command(client, "scan", **point, time=datetime.now(UTC).isoformat()) is True
            assert "taken already" in await command(client, "scan", **point)
            await until(lambda: (round(here.rays[-1].azimuth), round(here.rays[-1].elevation)) == (320, 5))
            assert (
                await command(client, "set", settings={"rcb.gates": 60, "attenuation.method": "none"}) is True
            )
            await until(lambda: here.rays[-1].gates == 59 and "QI_ATT" not in here.rays[-1])
            await until(lambda: heard(client, "config")[-1]["rcb"]["gates"] == 60)
            for name, body in (("record", {"on": True}), ("stop", {}), ("resume", {})):
                assert await command(client, name, **body) is True
            assert [each.split()[0] for each in here.emulator.scripts] == [
                "Point",
                "SetConfig",
                "SetConfig",
                "PedStop",
            ]
            assert here.emulator.radar.configuration.recording


async def test_a_stop_overtakes_scans_that_hang_and_takes_their_place(broker, tmp_path):
    broker.start()
    program = ["sh", "-c", f'cat "$0" >> {tmp_path}/sent; grep -q PedStop "$0" || sleep 100']
    words = "mqtt.commands=true", "control.enabled=true", f"control.upload_program={json.dumps(program)}"
    async with broker.client() as client, site(broker.url, *words, "control.timeout_s=100"):
        await until(lambda: heard(client, "status"))
        for name in ("first", "second"):
            scan = {
                "id": name,
                "time": time.time(),
                "command": "scan",
                "scan": {"type": "ppi", "elevation": 2},
            }
            await client.publish("xpol/XPOL/command", json.dumps(scan), qos=1)
        await until(lambda: (tmp_path / "sent").exists() and "PPI" in (tmp_path / "sent").read_text())
        await client.publish(
            "xpol/XPOL/command", json.dumps({"id": "stop", "time": time.time(), "command": "stop"})
        )
        await until(lambda: len(heard(client, "reply")) == 3)
    errors = {each["id"]: each.get("error") for each in heard(client, "reply")}
    assert errors == {"stop": None} | dict.fromkeys(("first", "second"), "a stop took its place")
    assert [line.split()[0] for line in (tmp_path / "sent").read_text().splitlines()] == [
        "Point",
        "PPI",
        "PedStop",
    ]


async def test_a_command_sent_with_retain_while_it_listens_is_refused(tmp_path, tool):
    with closing(Broker(tmp_path, tool("mosquitto"))) as broker:
        broker.start()
        async with broker.client() as client, site(broker.url, "mqtt.commands=true", "control.enabled=true"):
            await until(lambda: heard(client, "status"))
            stop = json.dumps({"id": 1, "time": time.time(), "command": "stop"})
            await client.publish("xpol/XPOL/command", stop, qos=1, retain=True)
            assert "retained" in (await until(lambda: heard(client, "reply")))[0]["error"]


async def test_a_command_is_not_obeyed_again_after_a_restart(tmp_path, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))
    payload = json.dumps({"id": "once", "time": time.time() + 20, "command": "stop"}).encode()
    replies = [
        await Commands(Mqtt(commands=True), None, None, print).answer(payload, retained=False)
        for _ in range(2)
    ]
    assert ["taken already" in each["error"] for each in replies] == [False, True]


@given(
    st.binary(max_size=40)
    | st.dictionaries(st.sampled_from(["id", "time", "command", "scan"]), st.text() | st.floats())
    .map(json.dumps)
    .map(str.encode)
)
def test_any_payload_gets_a_reply(payload):
    reply = asyncio.run(Commands(Mqtt(commands=True), None, None, print).answer(payload, retained=False))
    assert (reply["ok"], bool(reply["error"])) == (False, True)


@given(st.text(min_size=1), st.text(min_size=1))
def test_a_name_is_one_level_of_a_topic_and_stays_distinct(name, other):
    assert not set(topic_level(name)) & set("/+#\0")
    assert (topic_level(name) == topic_level(other)) == (name == other)


async def test_a_dead_broker_and_a_deaf_subscriber_cost_the_others_nothing(broker, monkeypatch):
    # The console's own bounded stores would still be filling, and hide a leak.
    monkeypatch.setattr("xpoldaq.daemon.console.feed.History", lambda: History(4 << 20))
    monkeypatch.setattr("xpoldaq.daemon.console.feed._WAITING_VALUES", 1 << 20)
    broker.start()
    wide = ("rcb.gates=4000", "rcb.gate_spacing_m=15", "rcb.clutter_averages=8")
    async with site(broker.url, "publish.queue_length=50", "mqtt.status_every_s=0.1", radar=wide) as here:
        with zmq.Context() as context, context.socket(zmq.SUB) as deaf:
            deaf.rcvhwm, deaf.linger = 1, 0
            deaf.subscribe("")
            deaf.connect(here.service.local_address)
            async with broker.client() as client:
                await until(lambda: heard(client, "status"))
            broker.close()

            async def resident_after(rays):
                for _ in range(rays):
                    await until(lambda: here.rays)
                    here.rays.pop(0)
                return (await here.metrics())["process_resident_memory_bytes"]

            before = await resident_after(150)
            # Another 300 rays are 100 MB.
            assert await resident_after(300) - before < 35e6
            assert (await here.metrics())["xpol_mqtt_connected"] == 0
            broker.start()
            async with broker.client() as client:
                await until(lambda: heard(client, "status") and heard(client, "config"))
        assert here.stream.missed == 0


async def test_tls_and_a_password_work_and_the_password_is_never_shown(tmp_path, tool, xpol):
    key, cert, passwords = (tmp_path / name for name in ("key.pem", "cert.pem", "passwords"))
    make_certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
    make_certificate += "-addext subjectAltName=IP:127.0.0.1"
    for words in (
        [tool("openssl"), *make_certificate.split(), "-keyout", key, "-out", cert],
        [tool("mosquitto_passwd"), "-c", "-b", passwords, "site", "s3cret@word"],
    ):
        await asyncio.to_thread(subprocess.run, words, check=True, capture_output=True)
    with closing(Broker(tmp_path, tool("mosquitto"))) as broker:
        broker.start(f"password_file {passwords}\ncertfile {cert}\nkeyfile {key}")
        tls = aiomqtt.TLSParameters(ca_certs=str(cert))
        async with broker.client(username="site", password="s3cret@word", tls_params=tls) as client:
            shown = []
            for login, more, wanted in (
                ("s3cret%40word", [], "certificate verify failed"),
                ("s3cretwrong", [f"mqtt.ca_file={cert}"], "Not authorized"),
                ("s3cret%40word", [f"mqtt.ca_file={cert}"], "broker connected"),
            ):
                words = sets(
                    f"mqtt.url=mqtts://site:{login}@127.0.0.1:{broker.port}",
                    "radar.name=A",
                    f"publish.bind={free_address()}",
                    "http.port=0",
                    *more,
                )
                service = xpol.start("run", "--source", free_address().replace("tcp", "xpold"), *words)
                while wanted not in (line := await asyncio.to_thread(service.stderr.readline)):
                    assert line
                    shown.append(line)
                if wanted == "broker connected":
                    await until(lambda: heard(client, "config"))
                service.terminate()
                shown += [line, *await asyncio.to_thread(finish, service)]
            assert "s3cret" not in str(shown) + str(client.heard)


@pytest.mark.parametrize(
    "words",
    [
        "config show --set mqtt.url=mqtt://me:s3cret@a/b@host --set mqtt.password=s3cret",
        "config show --set mqtt.url=mqtt://host?password=s3cret",
        "config show --set mqtt.pasword=s3cret",
        "config show --set mqtt.password:s3cret",
        "config show --config typed.toml",
        "run --source xpold://127.0.0.1:1 --set mqtt.url=mqtt://me:s3cret/x@127.0.0.1",
    ],
)
def test_a_secret_reaches_no_output(words, xpol):
    (xpol.folder / "typed.toml").write_text('[mqtt]\npassword = ["s3cret"]')
    output = "".join(xpol.start(*words.split()).communicate(timeout=90))
    assert "mqtt" in output
    assert "s3cret" not in output
