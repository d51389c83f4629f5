"""IWRF packets built by hand from the format's byte offsets."""

import struct

import numpy as np

from tests import truth

T0 = 1_700_000_000


def packet(kind, size, order, members, *, nanoseconds=0, body=b""):
    raw = bytearray(size)
    seconds, nanoseconds = divmod(nanoseconds, 10**9)
    struct.pack_into(order + "iiqiiqi", raw, 0, kind, size + len(body), 0, 1, 0, T0 + seconds, nanoseconds)
    for offset, (code, *values) in members.items():
        struct.pack_into(order + code, raw, offset, *values)
    return bytes(raw) + body


def metadata(
    pulses, *, order="<", transmit_mode=5, prts=(500, -9999), prf_mode=1, calibrated=True, name=b"Hand"
):
    radar = {56: ("3f", 41.5, -91.5, 200), 72: ("3f", 1.4, 1.4, truth.WAVELENGTH * 100), 192: ("32s", name)}
    processing = {
        56: ("3i", transmit_mode, 2, prf_mode),
        72: ("2f", *prts),
        88: ("3fi", 0.5, 1000, 30, pulses),
    }
    calibration = {
        116: ("f", truth.NOISE_H_DBM),
        124: ("f", truth.NOISE_V_DBM),
        148: ("f", truth.NOISE_H_DBM + truth.OFFSET_H),
        156: ("f", truth.NOISE_V_DBM + truth.OFFSET_V),
        212: ("f", truth.OFFSET_H - truth.OFFSET_V),
    }
    return b"".join(
        (
            packet(0x77770001, 64, order, {56: ("2i", 0x2A2A2A2A, 0x7E7E7E7E)}),
            packet(0x77770002, 256, order, radar),
            packet(0x77770005, 256, order, processing),
            packet(0x77770008, 512, order, calibration) if calibrated else b"",
        )
    )


def sigmet(value):
    """The nearest 16-bit float."""
    value /= 10 ** (6 / 20)
    if -2048 <= round(value * 2**24) < 2048:
        return round(value * 2**24) & 0xFFF
    for exponent in range(1, 16):
        mantissa = round(value / 2.0 ** (exponent - 25))
        if -4096 <= mantissa < 4096:
            return exponent << 12 | (0x800 | mantissa + 4096 if mantissa < 0 else max(mantissa - 2048, 0))
    raise ValueError(value)


def encode(samples, encoding, order):
    """The bytes, the scale and the offset."""
    values = np.ascontiguousarray(samples, complex).view(float).ravel()
    if encoding == 1:
        return values.astype(order + "f4").tobytes(), 1.0, 0.0
    if encoding == 4:
        return np.array([sigmet(each) for each in values], order + "u2").tobytes(), 123.0, 456.0
    if encoding == 3:
        pairs = np.stack(
            [(20 * np.log10(abs(samples)) + 60) / 0.003, np.angle(samples) * 32767 / np.pi], axis=-1
        )
        return np.rint(pairs).astype(order + "i2").tobytes(), 0.003, -60.0
    offset = float(np.float32(0.1 * values.max()))
    scale = float(np.float32(abs(values - offset).max() / (32000 if encoding == 2 else 2e9)))
    return (
        np.rint((values - offset) / scale).astype(order + ("i2" if encoding == 2 else "i4")).tobytes(),
        scale,
        offset,
    )


def pulse(
    number,
    time_s,
    channels,
    *,
    prt=500e-6,
    order="<",
    encoding=1,
    cohered=1,
    burst_gates=0,
    burst=(),
    azimuth=None,
    elevation=2.0,
    sweep=0,
    scan_mode=8,
    spacing=30.0,
):
    """`channels` is [channel, sample], burst gates first. `burst` is each channel's header burst."""
    body, scale, offset = encode(np.asarray(channels), encoding, order)
    burst = np.array([*burst, 0, 0, 0, 0][:4], complex)
    members = {
        56: ("qi", number, scan_mode),
        76: ("i", sweep),
        88: ("5f", elevation, 10 * time_s % 360 if azimuth is None else azimuth, prt, prt, 0.5),
        108: ("6i", len(channels[0]) - burst_gates, len(channels), encoding, 1, 0, cohered),
        136: ("i", 2 * np.size(channels)),
        156: ("8f", *abs(burst), *np.degrees(np.angle(burst))),
        204: ("2fi2f", scale, offset, burst_gates, 1000.0, spacing),
    }
    return packet(0x7777000C, 256, order, members, nanoseconds=round(time_s * 1e9), body=body)


def pulses(times, *channels, first=0, **options):
    intervals = np.diff(times, prepend=2 * times[0] - times[1])
    return [
        pulse(first + n, times[n], [each[n] for each in channels], prt=intervals[n], **options)
        for n in range(len(times))
    ]


def recording(rays, per_ray=16, gates=20, seed=0, **options):
    """The metadata, and a packet for each pulse."""
    times = np.arange(rays * per_ray) * 500e-6
    samples = truth.gaussian(np.random.default_rng(seed), 2, len(times), gates) * 0.01
    return metadata(per_ray, order=options.get("order", "<")), pulses(times, *samples, **options)
