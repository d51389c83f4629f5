"""IWRF's five sample encodings, and where a pulse's transmit sample is."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.compiled import given, kernel, written
from ...processing.setup import Complexes, Floats
from . import packets
from .framing import Pulses

_SIGMET_SATURATION = 10 ** (6 / 20)


def gates(parts: Sequence[Pulses], channels: int, count: int) -> Complexes:
    """As [channel, pulse, gate] in √mW. Samples that are stored as that already stay where they lie."""
    return _samples(parts, channels, 0, count)


def burst_gate(parts: Sequence[Pulses], channels: int) -> Complexes:
    """Each channel's transmit samples, from its last burst gate."""
    found = _samples(parts, channels, -1, 1)[..., 0].copy()
    _clear_absurd(found.view(np.float32).ravel())
    return found


@kernel(written("float32"), brief=True)
def _clear_absurd(values: Floats) -> None:
    for index, value in enumerate(values):
        values[index] = value if abs(value) < np.inf else 0


def _samples(parts: Sequence[Pulses], channels: int, from_gate: int, count: int) -> Complexes:
    def chosen(part: Pulses) -> NDArray[Any]:
        first = max(int(part.headers["burst_gates"][0]), 0) + from_gate
        return part.values[:, :channels, first : first + count].swapaxes(0, 1)

    if len(parts) == 1 and parts[0].values.dtype == np.float32 and parts[0].values.flags.aligned:
        return chosen(parts[0]).view(np.complex64)[..., 0]
    values, row = np.empty((channels, sum(map(len, parts)), count, 2), np.float32), 0
    with np.errstate(all="ignore"):
        for part in parts:
            _decode(part.headers, chosen(part), values[:, row : row + len(part)])
            row += len(part)
    return values.view(np.complex64)[..., 0]


def _decode(headers: NDArray[Any], values: NDArray[Any], out: Floats) -> None:
    encoding = headers["encoding"][0]
    if encoding == packets.FLOAT32:
        out[...] = values
    elif encoding == packets.SIGMET:
        np.take(_sigmet_table(), values, out=out, mode="wrap")
    else:
        scale, offset = (headers[name].astype(np.float32)[:, None] for name in ("scale", "offset"))
        if encoding == packets.DBM_PHASE:
            amplitude = 10 ** ((values[..., 0] * scale + offset) / 20)
            phase = values[..., 1] * np.float32(np.pi / 32767)
            out[..., 0], out[..., 1] = amplitude * np.cos(phase), amplitude * np.sin(phase)
            return
        np.multiply(values, scale[..., None], out=out, casting="unsafe")
        if offset.any():
            out += offset[..., None]


@cache
def _sigmet_table() -> Floats:
    code = np.arange(1 << 16)
    exponent, mantissa, negative = code >> 12, code & 0x7FF, (code & 0x800) != 0
    normal = np.where(negative, mantissa - 4096, mantissa + 2048) * 2.0 ** (exponent - 25)
    small = np.where(negative, mantissa - 2048, mantissa) * 2.0**-24
    return (np.where(exponent > 0, normal, small) * _SIGMET_SATURATION).astype(np.float32)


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
    if v is None:
        return h
    least = 100 * _strongest(v)
    return h if least < _strongest(h) and least < np.median(np.abs(h)) else v


@kernel(given("complex64"), brief=True)
def _strongest(samples: Complexes) -> float:
    power = 0.0
    for sample in samples:
        power = max(power, np.float64(sample.real) ** 2 + np.float64(sample.imag) ** 2)
    return float(power**0.5)
