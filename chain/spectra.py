"""Doppler spectra of the gates that the settings choose."""

import numpy as np

from ..config.settings import Settings
from ..processing.setup import Floats
from ..processing.signal.cleaning.batch import gather
from ..processing.signal.pattern import Indices, longest_block
from ..processing.signal.pulses import Pulses
from ..processing.values import Covariances, Ray, Spectra

# Of each channel. A frame then stays within 1 MiB.
MAX_VALUES = 1 << 18
_FEWEST_BINS, _USUAL_BINS = 8, 64


def chosen_spectra(ray: Ray, source: Pulses | Covariances, settings: Settings) -> Spectra | None:
    """None if the settings want none of this ray. If it can't give them, `ray.unavailable` says why."""
    wanted = settings.spectra
    gates = np.flatnonzero((ray.range_m >= wanted.from_m) & (ray.range_m <= wanted.to_m))[
        :: wanted.every
    ].copy()
    if min(ray.elevation, 180 - ray.elevation) < wanted.min_elevation_deg:
        return None
    if not gates.size:
        found: tuple[dict[str, Floats], int | None] | str = (
            "no gate lies between spectra.from_m and spectra.to_m"
        )
    elif isinstance(source, Pulses):
        found = _from_pulses(source, gates, wanted.length)
    elif (spectrum := source.lags[0].spectrum) is None:
        found = "the covariance product has spectra only in the FFT modes"
    else:
        found = _too_many(len(gates), len(spectrum)) or ({"H": spectrum[:, gates]}, None)
    if isinstance(found, str):
        ray.unavailable["spectra"] = found
        return None

    channels, blocks = found
    bins = len(channels["H"])
    # A receding target's phase falls, so velocity runs against the bins.
    places = np.arange(bins) - bins // 2
    order = (places if settings.calibration.invert_velocity else -places) % bins
    step = ray.setup.site.wavelength_m / (2 * bins * ray.setup.pulsing.pri_us[0] * 1e-6)
    planes = {name: np.ascontiguousarray(values[order].T) for name, values in channels.items()}
    first_m, spacing_m = float(ray.range_m[gates[0]]), ray.gate_spacing_m * wanted.every
    noise_dbm = {name: ray.setup.calibration.of(name.lower())[1] for name in planes}
    return Spectra(first_m, spacing_m, float(places[0] * step), step, blocks, planes, noise_dbm)


def _from_pulses(
    pulses: Pulses, gates: Indices, length: int | None
) -> tuple[dict[str, Floats], int | None] | str:
    pulsing = pulses.setup.pulsing
    longest = longest_block(pulses.times_s, pulsing.pri_us[:1])
    length = length or pulsing.fft_length or max(min(longest, _USUAL_BINS), _FEWEST_BINS)
    if longest < length:
        return f"spectra need {length} evenly spaced pulses in a row, and this pattern has {longest}"
    if reason := _too_many(len(gates), length):
        return reason
    batch, channels = gather(pulses, gates), {}
    for name, samples in (("H", batch.h), ("V", batch.v))[: 1 + pulses.polarimetric]:
        if (spectrum := batch.spectrum(samples, 0, length, None)) is None:
            return f"misfires or the DC filter's intervals leave no {length} pulses in a row for spectra"
        channels[name] = spectrum[:, : len(gates)]
    return channels, len(batch.plan.blocks(0, length))


def _too_many(gates: int, bins: int) -> str | None:
    if gates * bins <= MAX_VALUES:
        return None
    return (
        f"{gates:,} spectra of {bins} bins are past the limit of {MAX_VALUES:,} values; raise spectra.every"
    )
