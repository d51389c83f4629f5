"""The hardware's limits. Nothing is sent to a radar before it has passed these checks."""

import math

from msgspec import Struct
from msgspec.structs import asdict, replace

from ..processing.errors import InputError
from ..processing.geometry import SPEED_OF_LIGHT_M_S
from ..processing.setup import DUAL_PRI_MODES, Mode
from . import scans
from .settings import Hardware, Rcb, Settings

# A scan that lasts longer than this is a long run.
_LONG_RUN_S = 300.0


class Timing(Struct, frozen=True):
    """The settings that the limits tie together. The defaults are those of a typical XPOL."""

    mode: Mode = "pp"
    pri_1_us: int = 1000
    pri_2_us: int = 1500
    group_interval_us: int = 2000
    pulse_length_m: float = 75.0
    gate_spacing_m: float = 75.0
    gates: int = 800

    def overlaid(self, rcb: Rcb) -> "Timing":
        return Timing(
            **{
                key: value if getattr(rcb, key) is None else getattr(rcb, key)
                for key, value in asdict(self).items()
            }
        )

    @property
    def shortest_pri_us(self) -> int:
        return min(self.pri_1_us, self.pri_2_us) if self.mode in DUAL_PRI_MODES else self.pri_1_us

    @property
    def stretched_group_us(self) -> int:
        """The group interval, with at least a PRI of rest after a group of PP or DPP."""
        needed_us = {"pp": 2 * self.pri_1_us, "dpp": self.pri_1_us + self.pri_2_us + self.shortest_pri_us}
        return max(self.group_interval_us, needed_us.get(self.mode, 0))

    @property
    def mean_interval_us(self) -> float:
        """From pulse to pulse. An FFT block is long enough to heat the magnetron, so gaps earn nothing."""
        pulses = {"pp": 2, "dpp": 3}.get(self.mode)
        return self.stretched_group_us / pulses if pulses else self.shortest_pri_us

    @property
    def duty_percent(self) -> float:
        return 100 * (2e6 * self.pulse_length_m / SPEED_OF_LIGHT_M_S) / self.mean_interval_us


def check_rcb(rcb: Rcb, hardware: Hardware, present: Timing) -> None:
    """`present` gives what `rcb` leaves out: a safe change to one key may be unsafe with the others."""
    for key, allowed in (
        ("pulse_length_m", "pulse_lengths_m"),
        ("gate_spacing_m", "gate_spacings_m"),
        ("filter_bandwidth_mhz", "filter_bandwidths_mhz"),
    ):
        value, choices = getattr(rcb, key), getattr(hardware, allowed)
        if value is not None and value not in choices:
            listed = ", ".join(f"{each:g}" for each in choices)
            raise InputError(f"rcb.{key} can't be {value:g}; this radar has {listed} (hardware.{allowed})")
    timing = present.overlaid(rcb)
    if not (
        timing.shortest_pri_us > 0 and 0 < timing.pulse_length_m < 1e5 and 0 < timing.gate_spacing_m < 1e5
    ):
        raise InputError(
            "the radar's own timing is unusable; set the PRIs, pulse length and gate spacing in [rcb]"
        )
    if timing.duty_percent >= hardware.max_duty_percent:
        needed_us = timing.mean_interval_us * timing.duty_percent / hardware.max_duty_percent
        raise InputError(
            f"the duty cycle would be {timing.duty_percent:.4f}%, and must stay under "
            f"{hardware.max_duty_percent:g}% or the magnetron may be ruined: pulses of "
            f"{timing.pulse_length_m:g} m come every {timing.mean_interval_us:.0f} µs on average. Shorten "
            f"rcb.pulse_length_m, or lengthen the PRIs to an average above {needed_us:.1f} µs"
        )
    reach_m = SPEED_OF_LIGHT_M_S * timing.shortest_pri_us * 1e-6 / 2
    if timing.gates * timing.gate_spacing_m > reach_m:
        raise InputError(
            f"{timing.gates:,} gates of {timing.gate_spacing_m:g} m don't fit in a PRI of "
            f"{timing.shortest_pri_us} µs, which reaches {reach_m / 1000:.1f} km; lower rcb.gates to "
            f"{int(reach_m // timing.gate_spacing_m):,}, or lengthen the PRI"
        )


def with_whole_timing(rcb: Rcb, hardware: Hardware, present: Timing) -> Rcb:
    """What to send: if it has one key of the timing, it has them all, just as they were checked.

    Two partial uploads that are each safe with what the radar had can add up to an unsafe whole.
    """
    if all(getattr(rcb, key) is None for key in Timing.__struct_fields__):
        return rcb
    timing = present.overlaid(rcb)
    values = asdict(timing) | {"group_interval_us": timing.stretched_group_us}
    if timing.mode not in DUAL_PRI_MODES:
        values["pri_2_us"] = rcb.pri_2_us
    for key, allowed in (
        ("pulse_length_m", hardware.pulse_lengths_m),
        ("gate_spacing_m", hardware.gate_spacings_m),
    ):
        values[key] = next((each for each in allowed if same_length(each, values[key])), values[key])
    return replace(rcb, **values)


def same_length(one_m: float, other_m: float) -> bool:
    """A radar may report a length as its clock rounds it."""
    return math.isclose(one_m, other_m, rel_tol=2e-3)


def check_scan(scan: scans.Scan, hardware: Hardware, *, repeated: bool = False) -> None:
    if isinstance(scan, scans.Stop):
        return
    if isinstance(scan, scans.Rhi | scans.Volume) and scan.end_elevation <= scan.start_elevation:
        raise InputError(f"the {scan.name} scan must end above its start; swap its elevations")
    if isinstance(scan, scans.Sector) and not 1 <= scan.span <= 359:
        raise InputError(
            f"the sector is {scan.span:g}° wide, and must be 1° to 359°; use a ppi for a whole turn"
        )
    start, end, degrees = scans.course(scan)
    for _, elevation in (start, end):
        if not hardware.min_elevation_deg <= elevation <= hardware.max_elevation_deg:
            raise InputError(
                f"the {scan.name} scan reaches an elevation of {elevation:g}°, and the antenna's limits are "
                f"{hardware.min_elevation_deg:g}° to {hardware.max_elevation_deg:g}°"
            )
    long_run = repeated or degrees / scan.rate > _LONG_RUN_S
    fastest = hardware.slew_rate_deg_s if long_run else hardware.max_rate_deg_s
    if scan.rate > fastest:
        when = f" in a schedule or for more than {_LONG_RUN_S:g} s" if long_run else ""
        raise InputError(
            f"the {scan.name} scan's rate of {scan.rate:g}°/s is past the limit of {fastest:g}°/s{when}"
        )


def check_before_reading(settings: Settings) -> None:
    """Refuse only what is wrong whatever the radar has for the keys that are unset."""
    check_settings(settings, Timing("pp", 100_000, 100_000, 10_000_000, 1.0, 1.0, 1), None)


def check_settings(settings: Settings, present: Timing = Timing(), origin: str | None = "typical") -> None:  # noqa: B008
    """`present` fills the keys that are unset, and `origin` says in a refusal where it is from."""
    hardware, schedule, rcb = settings.hardware, settings.schedule, settings.rcb
    if settings.pulsing.mode in DUAL_PRI_MODES and rcb.mode not in (None, *DUAL_PRI_MODES):
        raise InputError(
            f"pulsing.mode = {settings.pulsing.mode!r} needs two PRIs, and rcb.mode = {rcb.mode!r} has one"
        )
    try:
        check_rcb(rcb, hardware, present)
    except InputError as error:
        unset = [f"rcb.{key}" for key in Timing.__struct_fields__ if getattr(rcb, key) is None]
        raise InputError(
            f"{error}" + (f" (with {origin} values for {', '.join(unset)})" if unset and origin else "")
        ) from None
    for number, scan in enumerate(schedule.scans, 1):
        try:
            check_scan(scan, hardware, repeated=True)
        except InputError as error:
            raise InputError(f"schedule.scans, number {number}: {error}") from None
    needed_s = scans.slots(schedule.scans, hardware.slew_rate_deg_s, schedule.gap_s)[-1]
    if needed_s > schedule.period_s:
        raise InputError(
            f"the scans take {needed_s:.1f} s with the moves between them, and schedule.period_s is "
            f"{schedule.period_s:g}; lengthen it, or drop a scan"
        )
