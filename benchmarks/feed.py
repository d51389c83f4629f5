"""Dwells of rain with clutter in a tenth of the gates, as an IWRF file or from a server that speaks xpold."""

import socket
import struct
import threading
import time
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from tests import dirt, truth
from xpoldaq.archive.iwrf.writer import Encoder
from xpoldaq.config.load import load_settings
from xpoldaq.drivers.xpold import protocol
from xpoldaq.simulation import replies
from xpoldaq.simulation.radar import build_radar


class Feed:
    """PP with every pulse paired, and the antenna turning. The samples repeat every `kinds` rays."""

    def __init__(self, gates=2048, pulses=128, pri_us=500, spacing_m=15, kinds=24, clutter_db=70):
        words = [f"rcb.gates={gates + 1}", f"rcb.clutter_averages={pulses // 2}", f"rcb.pri_1_us={pri_us}"]
        words += [f"rcb.group_interval_us={2 * pri_us}", f"rcb.gate_spacing_m={spacing_m}"]
        self.radar = build_radar(load_settings(None, [*words, "rcb.pulse_length_m=7.5"]))
        self.dwell_s, self.epoch = self.radar.configuration.dwell_s, float(int(time.time()))
        rng, self._dwells = np.random.default_rng(0), []
        model = self.radar.dwell(0, self.epoch, 0.0)
        gain = 10 ** ((model.setup.calibration.noise_h_dbm - truth.NOISE_H_DBM) / 20)
        for _ in range(kinds):
            samples = np.array(truth.weather(rng, model.pulse_times_s, gates, velocity=6.0, snr_db=20))
            samples[..., : gates // 10] += dirt.clutter(rng, model.pulse_times_s, gates // 10, clutter_db)
            sent = 0.05 * np.exp(2j * np.pi * rng.random(pulses)).astype(np.complex64)
            h, v = (np.c_[sent, each * (20 * gain * sent[:, None])].astype(np.complex64) for each in samples)
            self._dwells.append(replace(model, h=h, v=v, transmit=sent))

    def dwell(self, index):
        first = self._dwells[0].beam
        return replace(self._dwells[index % len(self._dwells)], beam=first.after(index * self.dwell_s))

    def write(self, path, rays):
        encoder = Encoder()
        with path.open("wb") as file:
            for index in range(rays):
                file.write(encoder.encode(self.dwell(index)))

    def copy_s(self, rounds=21):
        """np.copyto of one dwell that is not in the cache."""
        blocks = [np.array([each.h[:, 1:], each.v[:, 1:]]) for each in self._dwells]
        target, times = np.empty_like(blocks[0]), []
        for _ in range(rounds):
            start = time.perf_counter()
            for block in blocks:
                np.copyto(target, block)
            times.append((time.perf_counter() - start) / len(blocks))
        return float(np.median(times))


class Server:
    """Its blocks are made beforehand, so that it costs little more than the sending.

    `ready(index)` returns when that block may go. `sent` has the time at which each had gone.
    """

    def __init__(self, feed, ready, *, counts):
        self.sent, self._feed, self._ready = [], feed, ready
        self._replies = [
            bytearray(replies.data(feed.radar, each, protocol.IQ, 1, 0, counts=counts, short=False))
            for each in feed._dwells
        ]
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"xpold://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self):
        self._listener.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, link):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with link, suppress(OSError, struct.error):
            while True:
                (request,) = struct.unpack("<i", link.recv(4, socket.MSG_WAITALL))
                if request != protocol.Request.DATA:
                    link.sendall(replies.answer(request, self._feed.radar, 1, 0.0))
                    continue
                link.recv(64, socket.MSG_WAITALL)
                index = len(self.sent)
                self._ready(index)
                link.sendall(self._reply(index))
                self.sent.append(time.perf_counter())

    def _reply(self, index):
        reply, beam = self._replies[index % len(self._replies)], self._feed.dwell(index).beam
        header = np.frombuffer(reply, protocol.DATA_HEADER, 1, 8)
        header["seconds"], header["nanoseconds"] = divmod(round(beam.time * 1e9), 10**9)
        header["block"], header["azimuth"] = index, beam.azimuth
        return reply
