"""What a measurement was taken with. Every value of the chain carries one Setup and one Beam."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from .errors import InputError
from .geometry import wavelength_m

# Always float32. NumPy's stubs lose the width in arithmetic, so the type doesn't state it.
Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complex64]

Mode = Literal["pp", "dpp", "fft", "fft2", "fft2i"]
SPECTRAL_MODES = ("fft", "fft2", "fft2i")
DUAL_PRI_MODES = ("dpp", "fft2", "fft2i")


class Site(Struct, frozen=True):
    """The radar. None is "not known"."""

    name: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    frequency_ghz: float | None = None
    beamwidth_deg: float | None = None

    @property
    def wavelength_m(self) -> float:
        if self.frequency_ghz is None:
            raise InputError("the source doesn't give the radar's frequency; set radar.frequency_ghz")
        return wavelength_m(self.frequency_ghz)


class Calibration(Struct, frozen=True):
    """Z = P(dBm) + offset + 20·log10(r/km), and ZDR = 10·log10(S_H/S_V) + zdr_offset."""

    offset_h_db: float | None = None
    offset_v_db: float | None = None
    noise_h_dbm: float | None = None
    noise_v_dbm: float | None = None
    zdr_offset_db: float | None = None
    # A sample this strong has driven the receiver to its limit.
    saturation_dbm: float | None = None

    def of(self, channel: str) -> tuple[float, float]:
        """The offset and the noise of "h" or "v", which processing can't do without."""
        offset_db, noise_dbm = getattr(self, f"offset_{channel}_db"), getattr(self, f"noise_{channel}_dbm")
        if offset_db is not None and noise_dbm is not None:
            return offset_db, noise_dbm
        keys = {f"constant_{channel}_db": offset_db, f"noise_{channel}_dbm": noise_dbm}
        missing = " and ".join(f"calibration.{key}" for key, value in keys.items() if value is None)
        raise InputError(f"the source gives no calibration for {channel.upper()}; set {missing}")

    @property
    def zdr_db(self) -> float:
        return self.of("h")[0] - self.of("v")[0] if self.zdr_offset_db is None else self.zdr_offset_db


class Pulsing(Struct, frozen=True):
    mode: Mode | None = None
    # The intervals at which pulses pair up, the shorter first.
    pri_us: tuple[float, ...] = ()
    fft_length: int | None = None
    # Pulses that share one mean in the DC filter. None is the whole dwell.
    filter_pulses: int | None = None
    pulse_length_m: float | None = None


class Setup(Struct, frozen=True):
    site: Site
    gates: int
    first_gate_m: float
    gate_spacing_m: float
    pulsing: Pulsing = Pulsing()
    calibration: Calibration = Calibration()

    @property
    def stride(self) -> int:
        """From a gate to the nearest that doesn't share its pulse's volume."""
        return min(max(round((self.pulsing.pulse_length_m or 0.0) / self.gate_spacing_m), 1), 16)

    @property
    def reach_m(self) -> float:
        """Range to the far edge of the last gate."""
        return self.first_gate_m + (self.gates - 0.5) * self.gate_spacing_m

    @property
    def range_m(self) -> Floats:
        """Range to the centre of each gate."""
        return _ranges(self.gates, self.first_gate_m, self.gate_spacing_m)


@lru_cache(maxsize=16)
def _ranges(gates: int, first_m: float, spacing_m: float) -> Floats:
    ranges = (first_m + spacing_m * np.arange(gates)).astype(np.float32)
    ranges.flags.writeable = False
    return ranges


class Scan(Struct, frozen=True):
    """What the source says of the scan, if anything."""

    mode: str | None = None
    # Differs from one sweep to the next.
    label: int | None = None
    fixed_angle: float | None = None
    transition: bool = False
    # A moment file has its sweeps cut already, and knows the last ray of each.
    exact: bool = False
    last: bool = False


class Beam(Struct, frozen=True):
    """When and where a ray was taken, at the centre of its dwell. Angles are degrees, rates °/s."""

    time: float
    azimuth: float
    elevation: float
    dwell_s: float = 0.0
    azimuth_rate: float | None = None
    elevation_rate: float | None = None
    scan: Scan = Scan()

    def after(self, seconds: float) -> "Beam":
        """Where the antenna is that much later, at its present rates."""
        return replace(
            self,
            time=self.time + seconds,
            azimuth=(self.azimuth + (self.azimuth_rate or 0.0) * seconds) % 360,
            elevation=self.elevation + (self.elevation_rate or 0.0) * seconds,
        )
