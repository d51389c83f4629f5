"""From a block of xpold's data to a Dwell or to Covariances."""

import math
from typing import Any

import numpy as np
from msgspec.structs import replace

from ...processing.errors import InputError
from ...processing.geometry import wrap_deg
from ...processing.limits import check_ray_size
from ...processing.setup import SPECTRAL_MODES, Beam, Complexes, Floats, Scan, Setup
from ...processing.signal.counts import scaled
from ...processing.signal.spectral_moments import lag_product
from ...processing.values import Covariances, Dwell, Lag
from . import assumed
from .configuration import Configuration
from .protocol import Bytes


def iq_pulses(header: Any, configuration: Configuration) -> int:
    """The header's own count where its dimensions give one, else the configuration's."""
    channels, pulses, gates = header["dimensions"].tolist()[:3]
    stated = int(header["rank"]) == 3 and (channels, gates) == (2, configuration.gates) and pulses > 1
    return pulses if stated and pulses % configuration.group_pulses == 0 else configuration.pulses


def holds_counts(header: Any, configuration: Configuration) -> bool:
    return int(header["block_bytes"]) == 8 * iq_pulses(header, configuration) * configuration.gates


def dwell(block: Bytes, header: Any, configuration: Configuration, scan: Scan, scale: float | None) -> Dwell:
    """`scale` is √mW a count, for a block of int16."""
    pulses, gates = iq_pulses(header, configuration), configuration.gates
    check_ray_size(gates, pulses)
    if counted := holds_counts(header, configuration):
        if scale is None:
            raise InputError(
                "the radar's receiver limits don't scale its counts; set source.sqrt_mw_per_count"
            )
        values = scaled(block.view("<i2"), scale)
    elif block.size == 16 * pulses * gates:
        values = block.view("<f4")
    else:
        raise InputError(
            f"an I/Q block of {block.size:,} bytes fits no layout: 2 × {pulses} pulses × {gates} gates take "
            f"{8 * pulses * gates:,} bytes as int16 and {16 * pulses * gates:,} as float32"
        )
    samples = values.view("<c8").reshape(2, pulses, gates)
    transmit_gate = assumed.transmit_gate(configuration.zero_range_gate)
    if transmit_gate < 0:
        raise InputError("the radar samples nothing at zero range, so its I/Q has no transmit sample")
    h, v = samples[assumed.H], samples[assumed.V]
    beam = _beam(header, configuration, scan, pulses)
    setup = _setup(header, configuration)
    if scale is not None and counted:
        full_scale_dbm = 20 * math.log10(np.iinfo(np.int16).max * scale)
        setup = replace(setup, calibration=replace(setup.calibration, saturation_dbm=full_scale_dbm))
    return Dwell(setup, beam, h, v, configuration.timing(pulses)[0], v[:, transmit_gate].copy())


def covariances(block: Bytes, header: Any, configuration: Configuration, scan: Scan) -> Covariances:
    spectral, pris = configuration.mode in SPECTRAL_MODES, len(configuration.pri_us)
    bins, powers, products = configuration.covariance_planes
    plane = bins * configuration.gates
    if block.size != 4 * plane * (powers + 2 * products):
        raise InputError(
            f"a covariance block of {block.size:,} bytes fits no layout: {configuration.gates} gates in mode "
            f"{configuration.mode} take {4 * plane * (powers + 2 * products):,} bytes"
        )
    # The dwell's length is reckoned pulse by pulse.
    if configuration.pulses > 1 << 20:
        raise InputError(f"the radar averages {configuration.pulses:,} pulses, and the limit is {1 << 20:,}")
    values, keep = block.view("<f4"), slice(-configuration.published_gates, None)
    real = values[: plane * powers].reshape(2, -1, bins, configuration.gates)[..., keep]
    pairs = values[plane * powers :].view("<c8").reshape(products, bins, configuration.gates)[..., keep]
    tapered = assumed.tapered(configuration.fft_window)
    with np.errstate(all="ignore"):
        if spectral:
            cross, lags = (
                pairs.sum(axis=1).mean(axis=0),
                _spectral_lags(real[assumed.H], configuration, tapered),
            )
        else:
            cross, lags = pairs[-1, 0], _paired_lags(real[assumed.H, :, 0], pairs[pris:-1, 0], configuration)
        power = real.sum(axis=2).mean(axis=1)
    filtered = configuration.server_filters
    return Covariances(
        _setup(header, configuration),
        _beam(header, configuration, scan, configuration.pulses),
        power_h=power[assumed.H],
        power_v=power[assumed.V],
        cross=cross,
        lags=_in_order(lags),
        unfiltered_power_h=None if filtered else power[assumed.H],
        pulses=configuration.pulses,
        noise_removed=configuration.post_averages / configuration.pulses if filtered else 0.0,
        tapered=tapered,
        pulse_times_s=configuration.timing()[0],
        group_pulses=configuration.group_pulses,
        summed_powers=bool(configuration.sum_powers) and not spectral,
    )


def _paired_lags(powers: Floats, products: Complexes, configuration: Configuration) -> list[Lag]:
    """With summed powers, the mean of all pulses must stand in for that of the pair."""
    return [
        Lag(
            pri * 1e-6,
            product,
            powers[0] if configuration.sum_powers else powers[index : index + 2].mean(axis=0),
        )
        for index, (pri, product) in enumerate(zip(configuration.pri_us, products, strict=True))
    ]


def _spectral_lags(spectra: Floats, configuration: Configuration, tapered: bool) -> list[Lag]:
    return [
        Lag(pri * 1e-6, lag_product(spectrum, tapered), spectrum.sum(axis=0), spectrum)
        for pri, spectrum in zip(configuration.pri_us, spectra, strict=True)
    ]


def _in_order(lags: list[Lag]) -> tuple[Lag, ...]:
    first, last = lags[0], lags[-1]
    if len(lags) == 1 or first.pri_s != last.pri_s:
        return tuple(sorted(lags, key=lambda lag: lag.pri_s))
    spectrum = (
        None if first.spectrum is None or last.spectrum is None else (first.spectrum + last.spectrum) / 2
    )
    return (Lag(first.pri_s, (first.product + last.product) / 2, (first.power + last.power) / 2, spectrum),)


def _setup(header: Any, configuration: Configuration) -> Setup:
    latitude, longitude, altitude_m = (
        float(header[name]) for name in ("latitude", "longitude", "altitude_m")
    )
    if not (abs(latitude) <= 90 and abs(longitude) <= 360 and (latitude or longitude)):
        # The GPS has no fix.
        return configuration.setup(None, None, None)
    return configuration.setup(
        -abs(latitude) if header["north_south"] == ord("S") else latitude,
        -abs(longitude) if header["east_west"] == ord("W") else longitude,
        altitude_m if abs(altitude_m) < 1e5 else None,
    )


def _beam(header: Any, configuration: Configuration, scan: Scan, pulses: int) -> Beam:
    times_s, dwell_s = configuration.timing(pulses)
    azimuth, elevation = float(header["azimuth"]), float(header["elevation"])
    if not math.isfinite(azimuth + elevation):
        raise InputError("the block gives no antenna position")
    azimuth_rate, elevation_rate = (
        float(rate) if abs(rate) < 1e3 else None
        for rate in (header["azimuth_rate"], header["elevation_rate"])
    )
    return Beam(
        # Unsigned, the stamp lasts beyond 2038.
        time=int(header["seconds"]) % 2**32 + int(header["nanoseconds"]) * 1e-9 + float(times_s[-1]) / 2,
        azimuth=(azimuth + configuration.azimuth_offset) % 360,
        elevation=elevation if -90 <= elevation < 270 else wrap_deg(elevation - 90) + 90,
        dwell_s=dwell_s,
        azimuth_rate=azimuth_rate,
        elevation_rate=elevation_rate,
        scan=scan,
    )
