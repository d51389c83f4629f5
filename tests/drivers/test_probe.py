"""xpol probe, against hand-built replies from radars that are and are not as assumed."""

import asyncio
import zipfile

import numpy as np
import pytest

from tests import truth
from tests.command import free_address
from tests.in_process import answer, refusal, said
from tests.xpold_bytes import T0, Server, configuration, covariance_block, data, ints, padded
from xpoldaq.processing.errors import ControlError

H, V = truth.weather(np.random.default_rng(0), truth.pattern("pp"), 37, snr_db=-50)
BLOCK = padded(H, V, 0.1 * np.exp(1j * np.arange(128) ** 2)).astype("<c8")


def replies(block=BLOCK, step_s=0.128, covariances=None):
    covariances = covariance_block("pp", H, V) if covariances is None else covariances
    return [
        data(body, index=index, product=product, seconds=T0 + index * step_s)
        for product, body in ((43, block.tobytes()), (44, covariances))
        for index in (5, 6)
    ]


async def probe(script, *words, command=answer):
    async with Server(configuration(), script) as server:
        found = await asyncio.to_thread(command, "probe", server.url, "--blocks", 2, *words)
    assert {request[0] for request in server.requests} == {5, 7, 8}
    return found


def differing(found):
    # The hand-built radar's clock stands still.
    return {each["subject"] for each in found["assumptions"] if each["result"] != "agrees"} - {"clock"}


async def test_it_only_reads_and_saves_the_bytes_as_they_came(tmp_path):
    found = await probe(script := replies(), "-o", tmp_path / "probe.zip")
    assert (differing(found), len(found["assumptions"])) == (set(), 8)
    assert (found["configuration"]["site"], found["status"]["transmit_power_mw"]) == ("Test site", 2.5e7)
    with zipfile.ZipFile(tmp_path / "probe.zip") as file:
        assert [
            file.read(f"{name}.bin") for name in ("iq-1", "iq-2", "covariance-1", "covariance-2")
        ] == script
    assert "blocks are 128.00 ms apart" in await probe(replies(), command=said)


@pytest.mark.parametrize(
    ("changes", "subjects"),
    [
        ({"block": BLOCK[::-1]}, {"transmit sample"}),
        ({"block": np.roll(BLOCK, 1, axis=2)}, {"transmit sample"}),
        ({"block": BLOCK.swapaxes(1, 2)}, {"transmit sample", "I/Q scale"}),
        ({"block": BLOCK * 10}, {"I/Q scale"}),
        ({"block": BLOCK[:, :, 1:]}, {"I/Q block"}),
        ({"step_s": 0.16}, {"dwell"}),
        ({"covariances": covariance_block("pp", H, V)[::-1]}, {"covariance block", "covariance scale"}),
    ],
)
async def test_a_wrong_assumption_is_named(changes, subjects):
    assert differing(await probe(replies(**changes))) == subjects


async def test_a_reply_that_makes_no_sense_is_kept_too(tmp_path):
    nonsense = ints(70) + b"what follows an error"
    found = await probe([nonsense, *replies()[2:]], "-o", tmp_path / "probe.zip")
    assert "unknown data type" in found["failures"]["iq-1"]
    assert differing(found) == {"I/Q block"}
    with zipfile.ZipFile(tmp_path / "probe.zip") as file:
        assert file.read("iq-1.bin") == nonsense


def test_no_radar():
    assert "xpold://host:3000" in refusal("probe", "storm.iwrf")
    with pytest.raises(ControlError, match="Connection refused"):
        said("probe", free_address().replace("tcp", "xpold"))
