"""xpold's records and blocks built by hand from the protocol's description, and a scripted server."""

import asyncio
import contextlib
import struct

import numpy as np

from tests import truth

OK = 66
T0 = 1_700_000_000


def ints(*values):
    return struct.pack(f"<{len(values)}i", *values)


def configuration(
    mode="pp",
    *,
    gates=40,
    cave=64,
    pave=1,
    length=32,
    window=1,
    pri_1=500,
    pri_2=750,
    group=2000,
    sum_powers=0,
    filtered=0,
    zero=2.0,
    azimuth_offset=0.0,
    site=b"Test site",
    offsets=(truth.OFFSET_H, truth.OFFSET_V),
    noise=(truth.NOISE_H_DBM, truth.NOISE_V_DBM),
):
    record = b"".join(
        (
            struct.pack("<ii1024sdidid", T0, 0, site, azimuth_offset, 0, 1.0, cave, 10.0),
            struct.pack("<iii5ii", length, window, 0, 0, 0, 0, 0, 0, 0),
            struct.pack("<ddiii", 2.0, 10.0, 0, 0, group),
            struct.pack("<5d", offsets[0], noise[0], 0.0, 60.0, gates * 30.0),
            struct.pack("<8i", gates, 2, 1, pave, pri_1, pri_2, pri_1 + pri_2, 1),
            struct.pack("<didid", 75.0, 0, 30.0, 0, 30.0),
            struct.pack("<8i", 0, 0, 0, truth.MODES.index(mode), 0, 1, 0, 1),
            struct.pack("<9i", sum_powers, cave * pave, 0, 0, 0, 0, 0, 0, filtered),
            struct.pack("<3d", offsets[1], noise[1], zero),
        )
    )
    assert len(record) == 1324
    return record


# Settings that give the pulse times of truth.pattern.
LIKE_TRUTH = {
    "pp": {"cave": 64, "group": 2000},
    "dpp": {"cave": 43, "group": 3000},
    "fft": {"cave": 4, "group": 0},
    "fft2": {"cave": 2, "group": 0},
    "fft2i": {"cave": 2, "group": 0},
}


def status(scan_mode=5):
    return struct.pack("<2i4i3ifif", T0, 0, 11, 12, 13, 14, 21, 22, 23, 45.5, scan_mode, 2.5e7)


def information(volts=(-1.1, 1.1), ohms=50.0, counts=(-32768, 32767)):
    limits = struct.pack("<15i2d9i6d4i", *[0] * 15, 0, 0, *[0] * 9, 0, 0, 0, *volts, ohms, *counts, 14, 16)
    return struct.pack("<128si32si32s", b"project", 1, b"maker", 2, b"model") + limits + ints(0)


def data(
    block,
    *,
    index=0,
    archive=1,
    product=43,
    dimensions=(),
    azimuth=10.0,
    elevation=2.0,
    fir_gain=4.0,
    blocks=1,
    gps=("N", 41.5, "W", 91.5),
    seconds=None,
):
    seconds, fraction = divmod(T0 + index * 0.128 if seconds is None else seconds, 1)
    header = b"".join(
        (
            struct.pack("<iii108sd", product, int(seconds), round(fraction * 1e6) * 1000, b"", fir_gain),
            struct.pack("<iiqiii", 1, archive, index, blocks, len(block) // blocks, len(dimensions)),
            ints(*(*dimensions, 0, 0, 0, 0)[:4]),
            struct.pack("<6d", azimuth, elevation, 8.0, 0.0, 0.0, 0.0),
            struct.pack("<ididdidd", ord(gps[0]), gps[1], ord(gps[2]), gps[3], 210.0, 0, 0.0, 0.0),
        )
    )
    assert len(header) == 272
    return ints(OK, len(header) + len(block)) + header + block + ints(OK)


def padded(h, v, transmit):
    """As [V or H, pulse, gate], with three gates in front: the last of them is the transmit sample."""
    block = np.zeros((2, len(h), h.shape[1] + 3), complex)
    block[0, :, 3:], block[1, :, 3:], block[0, :, 2] = v, h, transmit
    return block


def iq_block(h, v, transmit):
    return padded(h, v, transmit).astype("<c8").tobytes()


def covariance_block(mode, h, v, *, sum_powers=False, length=32, window=1):
    """From coherent pulses. The FFT modes filter the whole dwell, as the server does."""
    both = padded(h, v, 0)
    if mode in ("pp", "dpp"):
        size = 2 if mode == "pp" else 3
        pulse = [[channel[n::size] for n in range(size)] for channel in both]
        powers = [[np.mean(abs(each) ** 2, axis=0) for each in channel] for channel in pulse]
        real = [np.mean(each, axis=0) for each in powers] if sum_powers else powers
        pairs = [np.mean(each[n + 1] * each[n].conj(), axis=0) for each in pulse for n in range(size - 1)]
        pairs.append(np.mean(both[0] * both[1].conj(), axis=0))
    else:
        both -= both.mean(axis=1, keepdims=True)
        taper = np.hanning(length + 1)[:-1] if window else np.ones(length)
        taper /= np.sqrt(length * np.sum(taper**2))
        blocks = np.fft.fft(both.reshape(2, -1, length, both.shape[2]) * taper[:, None], axis=2)
        half = blocks.shape[1] // 2
        sets = {
            "fft": [blocks],
            "fft2": [blocks[:, 0::2], blocks[:, 1::2]],
            "fft2i": [blocks[:, :half], blocks[:, half:]],
        }[mode]
        real = [np.mean(abs(each[channel]) ** 2, axis=0) for channel in range(2) for each in sets]
        pairs = [np.mean(each[0] * each[1].conj(), axis=0) for each in sets]
    return np.array(real, "<f4").tobytes() + np.array(pairs, "<c8").tobytes()


class Server:
    """Answers data requests from a script: bytes to send, or a function of the server that gives them.

    None cuts the connection. Past the script's end, it keeps the client waiting.
    """

    def __init__(self, record, script, extra=b""):
        self.record, self.script, self.extra = record, list(script), extra
        self.archive, self.connections, self.requests = 1, 0, []
        self.information, self.busy = information(), 0

    async def __aenter__(self):
        self._tasks = []
        self._server = await asyncio.start_server(self._accept, "127.0.0.1", 0)
        self.url = f"xpold://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _accept(self, reader, writer):
        self.connections += 1
        self._tasks.append(asyncio.create_task(self._serve(reader, writer)))

    async def _serve(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(asyncio.IncompleteReadError, ConnectionError):
            while (reply := await self._reply(reader)) is not None:
                writer.write(reply)
                if self.script[:1] == [None] and self.requests[-1][0] == 7:
                    self.script.pop(0)
                    return

    async def _reply(self, reader):
        request = struct.unpack("<i", await reader.readexactly(4))
        if request[0] == 7:
            request += struct.unpack("<16i", await reader.readexactly(64))
        self.requests.append(request)
        record, state = self.record + self.extra, status() + self.extra
        if request[0] == 8 and self.busy:
            self.busy -= 1
            return ints(77)
        if request[0] == 8:
            return ints(OK, 0, self.archive, len(record), len(state)) + record + state + ints(OK)
        if request[0] == 4:
            return ints(OK, 0, len(state)) + state + ints(OK)
        if request[0] == 5:
            return ints(OK, len(self.information)) + self.information + ints(OK)
        if not self.script:
            await asyncio.Event().wait()
        step = self.script.pop(0)
        return step(self) if callable(step) else step
