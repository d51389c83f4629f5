"""What follows from a radar's settings."""

import math
from typing import Any

from ...config.hardware import Timing
from ...config.scans import slots
from ...config.settings import Settings
from ...processing.geometry import SPEED_OF_LIGHT_M_S, wavelength_m
from ...processing.signal.pattern import nyquist_m_s
from . import assumed
from .configuration import Configuration

# The settings that the figures depend on.
TYPICAL_KEYS = (
    *(f"rcb.{key}" for key in (*Timing.__struct_fields__, "clutter_averages", "post_averages")),
    *("radar.frequency_ghz", "calibration.constant_h_db", "calibration.noise_h_dbm"),
)


def figures(settings: Settings) -> dict[str, Any]:
    """Keys that are unset take a typical XPOL's values."""
    radar, timing = Configuration().with_rcb(settings.rcb), Timing().overlaid(settings.rcb)
    short_us, long_us = min(radar.pri_us), max(radar.pri_us)
    bins, powers, products = radar.covariance_planes
    dwell_s = radar.dwell_s
    given = settings.calibration
    constant_db = assumed.CONSTANTS_DB[0] if given.constant_h_db is None else given.constant_h_db
    noise_dbm = assumed.NOISE_DBM[0] if given.noise_h_dbm is None else given.noise_h_dbm
    at_1_km = noise_dbm + settings.thresholds.snr_db - 10 * math.log10(radar.pulse_length_m) + constant_db
    last_km = radar.gates * radar.gate_spacing_m / 1000
    wavelength = wavelength_m(settings.radar.frequency_ghz or assumed.FREQUENCY_GHZ)
    return {
        "duty_percent": timing.duty_percent,
        "last_gate_km": last_km,
        "unambiguous_range_km": SPEED_OF_LIGHT_M_S * short_us / 2e9,
        "nyquist_m_s": nyquist_m_s(wavelength, short_us * 1e-6, long_us * 1e-6),
        "pulses": radar.pulses,
        "dwell_ms": dwell_s * 1000,
        "iq_int16_mb_s": 8 * radar.pulses * radar.gates / dwell_s / 1e6,
        "covariance_mb_s": 4 * bins * (powers + 2 * products) * radar.gates / dwell_s / 1e6,
        "sensitivity_10_km_dbz": at_1_km + 20,
        "sensitivity_last_gate_dbz": at_1_km + 20 * math.log10(last_km),
        "schedule_slots_s": slots(
            settings.schedule.scans, settings.hardware.slew_rate_deg_s, settings.schedule.gap_s
        ),
    }
