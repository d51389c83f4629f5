"""The values that the chain carries: Dwell, Covariances and Ray. A Sweep is in sweep.py."""

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from .flags import Flag
from .setup import Beam, Complexes, Floats, Setup

# The sweep mode of a ray that belongs to no sweep.
BETWEEN_SWEEPS = "transition"
_CLEANED = int(Flag.CLUTTER_FILTERED | Flag.INTERFERENCE_REPAIRED | Flag.SECOND_TRIP_REMOVED)


class NoiseMemory(Struct, frozen=True):
    """H's and V's noise in dBm: the calibration's, and that of recent rays."""

    nominal: tuple[float, float]
    recent: tuple[tuple[float, float], ...]


class Dwell(Struct, tag=True, eq=False):
    """A ray's pulses, as [pulse, gate] in √mW.

    The arrays may be wider than `setup.gates`: the ray is their last columns. A driver can thus pass on
    the radar's block, transmit sample and all, without a copy.
    """

    setup: Setup
    beam: Beam
    h: Complexes
    v: Complexes | None
    # From the first pulse.
    pulse_times_s: NDArray[np.float64]
    # Each pulse's transmit sample. None where the samples are coherent already.
    transmit: Complexes | None = None
    # At the start of a recording: the noise of the rays before it, so that a replay gives the same moments.
    noise_memory: NoiseMemory | None = None

    @property
    def pulses(self) -> int:
        return len(self.pulse_times_s)

    @property
    def nbytes(self) -> int:
        return self.h.nbytes * (1 if self.v is None else 2)


class Lag(Struct, eq=False):
    """What H's pulses show at one PRI."""

    pri_s: float
    # mean(s[n+1]·conj(s[n])), and the mean power of those very pulses.
    product: Complexes
    power: Floats
    # In the FFT modes: [bin, gate], bin 0 at zero Doppler, the bins summing to the power.
    spectrum: Floats | None = None
    # How many independent products of noise the mean has, if that is known.
    pairs: int | None = None


class Covariances(Struct, tag=True, eq=False):
    """Means over a dwell, in mW, noise included. `cross` is mean(V·conj(H))."""

    setup: Setup
    beam: Beam
    power_h: Floats
    power_v: Floats | None
    cross: Complexes | None
    lags: tuple[Lag, ...]
    # None where the radar filtered the clutter itself, and kept no record of it.
    unfiltered_power_h: Floats | None
    pulses: int
    misfires: int = 0
    # The share of white noise that the DC filter took: one part in each interval's pulses.
    noise_removed: float = 0.0
    # Of the spectra: Hann, or else rectangular.
    tapered: bool = True
    # What was done to each gate, in bits of flags.Flag.
    flags: NDArray[np.int32] | None = None
    # Pulses that were hit by interference, at one gate or more.
    interference: int = 0
    # Of the radar's own processor: the pulses' times, the groups that its pairs and blocks keep within, and
    # whether it has one power for all of a group's pulses.
    pulse_times_s: NDArray[np.float64] | None = None
    group_pulses: int = 0
    summed_powers: bool = False

    def untouched(self) -> NDArray[np.bool_]:
        """Where no cleaning has changed the samples."""
        if self.flags is None:
            return np.ones(len(self.power_h), np.bool_)
        found: NDArray[np.bool_] = self.flags & _CLEANED == 0
        return found


class Spectra(Struct, eq=False):
    """Doppler spectra of some of a ray's gates, as [gate, bin] in mW, noise and clutter included."""

    first_gate_m: float
    gate_spacing_m: float
    # Of the first bin. The others rise from it, across twice the Nyquist velocity of one PRI.
    first_velocity: float
    velocity_step: float
    # How many periodograms were averaged, if that is known.
    blocks: int | None
    # By "H" and "V". A channel's noise is shared equally among its bins.
    channels: dict[str, Floats]
    noise_dbm: dict[str, float]

    def __getitem__(self, channel: str) -> Floats:
        return self.channels[channel]

    def __contains__(self, channel: str) -> bool:
        return channel in self.channels

    @property
    def range_m(self) -> Floats:
        return self.first_gate_m + self.gate_spacing_m * np.arange(len(self["H"]), dtype=np.float32)

    @property
    def velocity(self) -> Floats:
        return self.first_velocity + self.velocity_step * np.arange(self["H"].shape[1], dtype=np.float32)


class Ray(Struct, tag=True, eq=False):
    """Named fields along one beam. Each is float32, with NaN where it is missing.

    docs/stream.md lists the attributes that are public.
    """

    setup: Setup
    beam: Beam
    fields: dict[str, Floats]
    nyquist: float | None = None
    pulses: int | None = None
    misfires: int = 0
    # Why a field is absent, by its name.
    unavailable: dict[str, str] = {}
    # Units of a moment file's fields that the field table doesn't list.
    units: dict[str, str] = {}
    system_phidp_deg: float | None = None
    sweep: int = 0
    sweep_mode: str = ""
    transition: bool = False
    run: str = ""
    sequence: int = 0
    # What the products stage worked with, whether it was set or found.
    freezing_level_m: float | None = None
    alpha_db_per_deg: float | None = None
    interference: int = 0
    # The noise that was taken from this ray.
    noise_h_dbm: float | None = None
    noise_v_dbm: float | None = None
    # They go out on a topic of their own.
    spectra: Spectra | None = None
    # What was taken from the reflectivities and from ZDR, by the settings or by a self-check.
    dbzh_bias_db: float = 0.0
    zdr_bias_db: float = 0.0
    # The fields whose sign the settings have reversed.
    inverted: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        if name not in self.fields:
            reason = self.unavailable.get(name, f"this ray has {', '.join(self.fields)}")
            raise KeyError(f"no field {name}: {reason}")
        return self.fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def __repr__(self) -> str:
        return (
            f"<Ray {self.sequence} of {self.radar!r}: azimuth {self.azimuth:.2f}°, "
            f"elevation {self.elevation:.2f}°, {self.gates} gates, {len(self.fields)} fields>"
        )

    @property
    def radar(self) -> str:
        return self.setup.site.name or "radar"

    @property
    def time(self) -> float:
        return self.beam.time

    @property
    def azimuth(self) -> float:
        return self.beam.azimuth

    @property
    def elevation(self) -> float:
        return self.beam.elevation

    @property
    def gates(self) -> int:
        return self.setup.gates

    @property
    def first_gate_m(self) -> float:
        return self.setup.first_gate_m

    @property
    def gate_spacing_m(self) -> float:
        return self.setup.gate_spacing_m

    @property
    def range_m(self) -> Floats:
        return self.setup.range_m


# What a source can deliver. Each joins the chain at its own step.
Measurement = Dwell | Covariances | Ray
