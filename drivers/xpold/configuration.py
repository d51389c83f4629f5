"""The RCB's configuration, and what follows from it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ...config.hardware import Timing
from ...config.settings import Rcb
from ...processing.errors import InputError
from ...processing.limits import check_ray_size
from ...processing.setup import DUAL_PRI_MODES, SPECTRAL_MODES, Calibration, Mode, Pulsing, Setup, Site
from ...processing.signal.pattern import Times
from ...processing.text import clean_name
from . import assumed, protocol

_TYPICAL = Timing()

# The record's member for each key of [rcb].
RCB_MEMBERS = {key: key for key in Rcb.__struct_fields__ if key != "extra"} | {
    "clutter_filter_width_m_s": "clutter_width_m_s",
    "filter_bandwidth_mhz": "bandwidth_mhz",
    "lo_frequency_mhz": "lo_mhz",
    "frequency_tracking_mode": "tracking_mode",
    "running": "state",
}


@dataclass(frozen=True)
class Configuration:
    """The members of the record that we use, under the record's names. The defaults are typical."""

    site: str = ""
    mode: Mode = _TYPICAL.mode
    pri_1_us: int = _TYPICAL.pri_1_us
    pri_2_us: int = _TYPICAL.pri_2_us
    group_interval_us: int = _TYPICAL.group_interval_us
    clutter_averages: int = 32
    post_averages: int = 1
    fft_length: int = 32
    fft_window: int = 1
    sum_powers: bool = False
    use_clutter_filter: bool = True
    gates: int = _TYPICAL.gates
    zero_range_gate: float = 0.0
    metres_per_gate: float = _TYPICAL.gate_spacing_m
    pulse_length_m: float = _TYPICAL.pulse_length_m
    gate_spacing_m: float = _TYPICAL.gate_spacing_m
    clutter_width_m_s: float = 1.0
    bandwidth_mhz: float = 2.0
    lo_mhz: float = 60.0
    lo_error_mhz: float = 0.0
    tracking_mode: int = 0
    state: int = protocol.RUNNING
    recording: bool = False
    azimuth_offset: float = 0.0
    offset_h_db: float = math.nan
    offset_v_db: float = math.nan
    noise_h_dbm: float = math.nan
    noise_v_dbm: float = math.nan

    @classmethod
    def from_record(cls, record: Any) -> Self:
        values = {name: record[name].item() for name in cls.__dataclass_fields__}
        if not 0 <= values["mode"] < len(protocol.MODES):
            raise InputError(f"the radar is in server mode {values['mode']}, which is none of the five known")
        values["mode"], values["site"] = protocol.MODES[values["mode"]], clean_name(values["site"]) or ""
        if not values["metres_per_gate"] > 0:
            values["metres_per_gate"] = float(record["gate_spacing_m"])
        values["post_averages"] = max(values["post_averages"], 1)
        if values["clutter_averages"] < 1:
            values["clutter_averages"] = int(record["total_averages"]) // values["post_averages"]
        if not abs(values["azimuth_offset"]) <= 360:
            # The radar's way to say "not set".
            values["azimuth_offset"] = 0.0
        return cls(**values)

    def check(self) -> None:
        """That blocks taken with it can be decoded."""
        for name, sound in (
            ("PRI", min(self.pri_us) > 0),
            ("averaging interval", self.clutter_averages > 0),
            ("FFT length", self.mode not in SPECTRAL_MODES or self.fft_length >= 2),
            ("gate spacing", 1e-3 < self.metres_per_gate < 1e5),
            ("zero-range gate", -1e5 < self.zero_range_gate < self.gates and self.published_gates > 0),
        ):
            if not sound:
                raise InputError(f"the radar's configuration has no usable {name}; correct it on the radar")
        check_ray_size(self.gates)

    @property
    def rcb(self) -> Rcb:
        """As settings, with the keys that can be read back."""
        values = {key: getattr(self, member) for key, member in RCB_MEMBERS.items()}
        values["running"] = self.state == protocol.RUNNING
        return Rcb(**values)

    def with_rcb(self, rcb: Rcb) -> Self:
        given = {
            member: getattr(rcb, key) for key, member in RCB_MEMBERS.items() if getattr(rcb, key) is not None
        }
        return replace(self, **given, metres_per_gate=rcb.gate_spacing_m or self.metres_per_gate)

    @cached_property
    def pri_us(self) -> tuple[int, ...]:
        return (self.pri_1_us, self.pri_2_us) if self.mode in DUAL_PRI_MODES else (self.pri_1_us,)

    @cached_property
    def group(self) -> tuple[tuple[int, int], ...]:
        return assumed.group(self.mode, self.fft_length, self.clutter_averages)

    @cached_property
    def group_pulses(self) -> int:
        return sum(count for count, _ in self.group)

    @cached_property
    def pulses(self) -> int:
        return self.group_pulses * assumed.groups(self.mode, self.clutter_averages, self.post_averages)

    @property
    def dwell_s(self) -> float:
        each_us = assumed.group_us(self.group, (self.pri_1_us, self.pri_2_us), self.group_interval_us)
        return each_us * 1e-6 * (self.pulses // self.group_pulses)

    @cached_property
    def published_gates(self) -> int:
        return self.gates - assumed.first_published_gate(self.zero_range_gate)

    @property
    def covariance_planes(self) -> tuple[int, int, int]:
        """Of a covariance block: the bins in a plane, its real planes, and its complex planes."""
        pris = len(self.pri_us)
        if self.mode in SPECTRAL_MODES:
            return self.fft_length, 2 * pris, pris
        return 1, 2 if self.sum_powers else 2 * (pris + 1), 2 * pris + 1

    @property
    def server_filters(self) -> bool:
        return bool(self.use_clutter_filter) or self.mode in SPECTRAL_MODES

    def timing(self, pulses: int | None = None) -> tuple[Times, float]:
        """The pulses' times, and the dwell's length in seconds."""
        pris = (self.pri_1_us, self.pri_2_us)
        return assumed.pulse_times(self.group, pris, self.group_interval_us, pulses or self.pulses)

    def setup(self, latitude: float | None, longitude: float | None, altitude_m: float | None) -> Setup:
        first = assumed.first_published_gate(self.zero_range_gate)
        return Setup(
            Site(
                self.site or None,
                latitude,
                longitude,
                altitude_m,
                assumed.FREQUENCY_GHZ,
                assumed.BEAMWIDTH_DEG,
            ),
            self.published_gates,
            assumed.range_m(first, self.zero_range_gate, self.metres_per_gate),
            self.metres_per_gate,
            Pulsing(
                self.mode,
                tuple(float(pri) for pri in sorted(set(self.pri_us))),
                self.fft_length if self.mode in SPECTRAL_MODES else None,
                self.pulses // self.post_averages,
                self.pulse_length_m if 0 < self.pulse_length_m < 1e5 else None,
            ),
            Calibration(
                *self._levels("offset_h_db", "offset_v_db"), *self._levels("noise_h_dbm", "noise_v_dbm")
            ),
        )

    def _levels(self, h: str, v: str) -> tuple[float | None, float | None]:
        """None for a level that the radar has left unset: absurd, or with the whole calibration at zero."""
        unset = not any((self.offset_h_db, self.offset_v_db, self.noise_h_dbm, self.noise_v_dbm))
        first, second = (
            None if unset or not abs(getattr(self, name)) < 300 else getattr(self, name) for name in (h, v)
        )
        return first, second
