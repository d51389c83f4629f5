"""The blocks that xpold sends. The covariances are the vendor's sums (thesis 4.3.3), in plain NumPy."""

import numpy as np

from ..drivers.xpold import assumed
from ..drivers.xpold.configuration import Configuration
from ..processing.setup import SPECTRAL_MODES, Complexes
from ..processing.signal.spectra import window
from ..processing.values import Dwell


def iq_block(dwell: Dwell, sqrt_mw_per_count: float | None) -> bytes:
    """float32, or with a scale, int16 that saturates as a converter does."""
    values = _channels(dwell).view(np.float32)
    if sqrt_mw_per_count is None:
        return values.tobytes()
    return bytes(np.clip(np.rint(values / sqrt_mw_per_count), -32768, 32767).astype("<i2").data)


def covariance_block(dwell: Dwell, configuration: Configuration) -> bytes:
    samples = _channels(dwell)
    if dwell.transmit is not None:
        samples *= np.exp(-1j * np.angle(dwell.transmit))[:, None]
    gates = samples.shape[-1]
    if configuration.server_filters:
        intervals = samples.reshape(2, configuration.post_averages, -1, gates)
        intervals -= intervals.mean(axis=2, keepdims=True)

    if configuration.mode in SPECTRAL_MODES:
        length, pris = configuration.fft_length, len(configuration.pri_us)
        # [channel, group, PRI, block, pulse, gate]
        blocks = samples.reshape(2, -1, pris, configuration.group_pulses // (pris * length), length, gates)
        spectra = np.fft.fft(
            blocks * window(length, assumed.tapered(configuration.fft_window))[:, None], axis=4
        )
        powers = np.mean(np.abs(spectra) ** 2, axis=(1, 3))
        products = [np.mean(spectra[assumed.V] * spectra[assumed.H].conj(), axis=(0, 2))]
    else:
        # [channel, group, pulse, gate]
        groups = samples.reshape(2, -1, configuration.group_pulses, gates)
        powers = np.mean(np.abs(groups) ** 2, axis=(1, 2) if configuration.sum_powers else 1)
        products = [
            np.mean(groups[:, :, 1:] * groups[:, :, :-1].conj(), axis=1),
            np.mean(samples[assumed.V] * samples[assumed.H].conj(), axis=0),
        ]
    return b"".join([powers.astype("<f4").tobytes(), *(each.astype("<c8").tobytes() for each in products)])


def _channels(dwell: Dwell) -> Complexes:
    samples = np.empty((2, *dwell.h.shape), np.complex64)
    samples[assumed.V], samples[assumed.H] = dwell.v, dwell.h
    return samples
