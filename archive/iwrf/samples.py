"""IWRF's five sample encodings, and where a pulse's transmit sample is."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.setup import Complexes, Floats
from . import packets
from .framing import Pulses

_SIGMET_SATURATION = 10 ** (6 / 20)


def decode(pulses: Pulses, channel: int, first: int, out: Complexes) -> None:
    """Fill `out`, as [pulse, gate] in √mW, with a channel's samples from index `first` on."""
    values = pulses.values[:, channel, first : first + out.shape[1]]
    parts = out.view(np.float32).reshape(values.shape)
    scale, offset = (pulses.headers[name].astype(np.float32)[:, None] for name in ("scale", "offset"))
    encoding = pulses.headers["encoding"][0]
    with np.errstate(all="ignore"):
        if encoding == packets.FLOAT32:
            parts[...] = values
        elif encoding == packets.SIGMET:
            np.take(_sigmet_table(), values, out=parts, mode="wrap")
        elif encoding == packets.DBM_PHASE:
            amplitude = 10 ** ((values[..., 0] * scale + offset) / 20)
            phase = values[..., 1] * np.float32(np.pi / 32767)
            parts[..., 0], parts[..., 1] = amplitude * np.cos(phase), amplitude * np.sin(phase)
        else:
            np.multiply(values, scale[..., None], out=parts, casting="unsafe")
            if offset.any():
                parts += offset[..., None]


@cache
def _sigmet_table() -> Floats:
    code = np.arange(1 << 16)
    exponent, mantissa, negative = code >> 12, code & 0x7FF, (code & 0x800) != 0
    normal = np.where(negative, mantissa - 4096, mantissa + 2048) * 2.0 ** (exponent - 25)
    small = np.where(negative, mantissa - 2048, mantissa) * 2.0**-24
    return (np.where(exponent > 0, normal, small) * _SIGMET_SATURATION).astype(np.float32)


def burst_gate(pulses: Pulses, channel: int) -> Complexes:
    """A channel's transmit samples, from its last burst gate."""
    out = np.empty((len(pulses), 1), np.complex64)
    decode(pulses, channel, int(pulses.headers["burst_gates"][0]) - 1, out)
    return np.nan_to_num(out[:, 0], nan=0, posinf=0, neginf=0)


def header_burst(headers: NDArray[Any], channel: int, has_magnitudes: bool) -> Complexes:
    """The same from the headers, with 0 for none. Some writers give phases and leave the magnitudes unset."""
    magnitude, phase_deg = (headers[name][:, channel] for name in ("burst_magnitude", "burst_phase_deg"))
    stated = np.isfinite(phase_deg) & (phase_deg != packets.UNKNOWN)
    phase = np.radians(np.where(stated, phase_deg, 0))
    size = np.where(has_magnitudes & np.isfinite(magnitude) & (magnitude >= 0), magnitude, float(phase.any()))
    samples: Complexes = (size * stated * np.exp(1j * phase)).astype(np.complex64)
    return samples


def choose_transmit(h: Complexes, v: Complexes | None) -> Complexes:
    """V's transmit sample serves both channels, as on the XPOL, and H's where V has none."""
    if v is None or np.abs(v).max() < 0.01 * np.median(np.abs(h)):
        return h
    return v
