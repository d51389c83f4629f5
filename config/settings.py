"""The settings, section by section. None leaves a value to the source. docs/settings.md describes each."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from ..processing.limits import MAX_GATES, MAX_PULSES
from ..processing.setup import Mode

# Every number has both bounds, which also keeps out TOML's nan and inf.
Decibels = Annotated[float, Meta(ge=-250, le=250)]
Pulses = Annotated[int, Meta(ge=2, le=MAX_PULSES)]
FftLength = Annotated[int, Meta(ge=4, le=MAX_PULSES)]
Microseconds = Annotated[int, Meta(ge=10, le=100_000)]
Metres = Annotated[float, Meta(ge=1, le=5_000)]
Count = Annotated[int, Meta(ge=1, le=MAX_PULSES)]
Stage = Literal["acquisition", "signal", "products"]


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Radar(Section, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=128)] | None = None
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=360)] | None = None
    altitude_m: Annotated[float, Meta(ge=-500, le=20_000)] | None = None
    frequency_ghz: Annotated[float, Meta(ge=0.03, le=300)] | None = None
    beamwidth_deg: Annotated[float, Meta(gt=0, le=30)] | None = None


class Source(Section, frozen=True):
    url: str | None = None
    product: Literal["iq", "covariance"] = "iq"
    realtime: bool = True
    repeat: Annotated[int, Meta(ge=1)] = 1
    sqrt_mw_per_count: Annotated[float, Meta(gt=0, le=1e6)] | None = None


class Pulsing(Section, frozen=True):
    mode: Mode | None = None
    pulses_per_ray: Pulses | None = None
    fft_length: FftLength | None = None


class Rcb(Section, frozen=True):
    """The Radar Control Board. The emulator starts with these."""

    mode: Mode | None = None
    pri_1_us: Microseconds | None = None
    pri_2_us: Microseconds | None = None
    group_interval_us: Annotated[int, Meta(ge=0, le=10_000_000)] | None = None
    pulse_length_m: Metres | None = None
    gate_spacing_m: Metres | None = None
    gates: Annotated[int, Meta(ge=2, le=MAX_GATES)] | None = None
    clutter_averages: Count | None = None
    post_averages: Count | None = None
    fft_length: FftLength | None = None
    sum_powers: bool | None = None
    use_clutter_filter: bool | None = None


class Calibration(Section, frozen=True):
    constant_h_db: Decibels | None = None
    constant_v_db: Decibels | None = None
    noise_h_dbm: Decibels | None = None
    noise_v_dbm: Decibels | None = None
    noise: Literal["fixed"] = "fixed"
    system_phidp_deg: Annotated[float, Meta(ge=-360, le=360)] | None = None
    invert_velocity: bool = False
    invert_phidp: bool = False


class Clutter(Section, frozen=True):
    filter: Literal["none", "dc"] = "dc"


class Thresholds(Section, frozen=True):
    snr_db: Decibels = 0.0
    sqi: Annotated[float, Meta(ge=0, le=1)] = 0.1


class Attenuation(Section, frozen=True):
    method: Literal["auto", "zphi", "none"] = "auto"
    gas_db_per_km: Annotated[float, Meta(ge=0, le=10)] | None = None
    alpha_db_per_deg: Annotated[float, Meta(gt=0, le=2)] | None = None
    beta_db_per_deg: Annotated[float, Meta(ge=0, le=1)] | None = None


class Quality(Section, frozen=True):
    freezing_level_m: Annotated[float, Meta(ge=-1_000, le=10_000)] | None = None


class Pipeline(Section, frozen=True):
    stages: Annotated[tuple[Stage, ...], Meta(min_length=1)] = ("acquisition", "signal", "products")
    dwells: str = "inproc://dwells"
    rays: str = "inproc://rays"
    queue_length: Annotated[int, Meta(ge=2, le=10_000)] = 64
    queue_mb: Annotated[int, Meta(ge=1, le=65_536)] = 128


class Publish(Section, frozen=True):
    bind: str = "tcp://127.0.0.1:5556"
    queue_length: Annotated[int, Meta(ge=1, le=100_000)] = 1_000


class Settings(Section, frozen=True):
    radar: Radar = Radar()
    source: Source = Source()
    pulsing: Pulsing = Pulsing()
    rcb: Rcb = Rcb()
    calibration: Calibration = Calibration()
    clutter: Clutter = Clutter()
    thresholds: Thresholds = Thresholds()
    attenuation: Attenuation = Attenuation()
    quality: Quality = Quality()
    pipeline: Pipeline = Pipeline()
    publish: Publish = Publish()
