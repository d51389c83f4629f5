"""The settings, section by section. None leaves a value to the source. docs/settings.md describes each."""

from typing import Annotated, Literal

from msgspec import Meta

from ..processing.limits import MAX_GATES, MAX_PULSES
from ..processing.setup import Mode
from .archive import Archive
from .checks import Checks, Uncertainty
from .network import Hub, Mosaic
from .products import Attenuation, Phase, Quality, Rain
from .scans import Scan
from .section import Section

Decibels = Annotated[float, Meta(ge=-250, le=250)]
Bias = Annotated[float, Meta(ge=-100, le=100)]
Pulses = Annotated[int, Meta(ge=2, le=MAX_PULSES)]
FftLength = Annotated[int, Meta(ge=4, le=MAX_PULSES)]
Microseconds = Annotated[int, Meta(ge=10, le=100_000)]
Metres = Annotated[float, Meta(ge=1, le=5_000)]
Count = Annotated[int, Meta(ge=1, le=MAX_PULSES)]
Megahertz = Annotated[float, Meta(ge=0.001, le=20_000)]
Finite = Annotated[float, Meta(ge=-1e9, le=1e9)]
# What may stand in a PAXI script as it is.
Word = Annotated[str, Meta(pattern=r"^[A-Za-z_][A-Za-z0-9_]{0,63}\Z")]
Stage = Literal["acquisition", "signal", "products"]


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
    """What the Radar Control Board should have. The emulator starts with these."""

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
    clutter_filter_width_m_s: Annotated[float, Meta(ge=0, le=100)] | None = None
    filter_bandwidth_mhz: Megahertz | None = None
    lo_frequency_mhz: Megahertz | None = None
    frequency_tracking_mode: Annotated[int, Meta(ge=0, le=255)] | None = None
    running: bool | None = None
    recording: bool | None = None
    extra: Annotated[
        dict[Word, bool | Annotated[int, Meta(ge=-(2**31), lt=2**31)] | Finite | Word], Meta(max_length=32)
    ] = {}  # noqa: RUF012  # msgspec copies it


class Hardware(Section, frozen=True):
    """The Iowa radars' limits. A site may tighten those that protect the radar, and can't loosen them."""

    pulse_lengths_m: tuple[Metres, ...] = (7.5, 15.0, 30.0, 45.0, 75.0, 150.0)
    gate_spacings_m: tuple[Metres, ...] = (15.0, 30.0, 75.0, 105.0, 150.0)
    filter_bandwidths_mhz: tuple[Megahertz, ...] = (1.0, 1.5, 2.0, 5.0, 10.0, 20.0)
    max_duty_percent: Annotated[float, Meta(gt=0, le=0.1)] = 0.1
    min_elevation_deg: Annotated[float, Meta(ge=-2, le=182)] = -2.0
    max_elevation_deg: Annotated[float, Meta(ge=-2, le=182)] = 182.0
    max_rate_deg_s: Annotated[float, Meta(ge=0.1, le=20)] = 20.0
    max_sustained_rate_deg_s: Annotated[float, Meta(ge=0.1, le=10)] = 10.0

    @property
    def slew_rate_deg_s(self) -> float:
        """The fastest rate that is always allowed."""
        return min(self.max_rate_deg_s, self.max_sustained_rate_deg_s)


class Control(Section, frozen=True):
    enabled: bool = False
    upload_program: tuple[str, ...] = ()
    timeout_s: Annotated[float, Meta(ge=0.1, le=600)] = 20.0
    stall_s: Annotated[float, Meta(ge=0.1, le=3600)] = 15.0
    fft_length_key: Word | None = None


class Schedule(Section, frozen=True):
    scans: Annotated[tuple[Scan, ...], Meta(max_length=100)] = ()
    period_s: Annotated[float, Meta(ge=1, le=86_400)] = 300.0
    offset_s: Annotated[float, Meta(ge=0, le=86_400)] = 0.0
    gap_s: Annotated[float, Meta(ge=0, le=600)] = 3.0


class Calibration(Section, frozen=True):
    constant_h_db: Decibels | None = None
    constant_v_db: Decibels | None = None
    noise_h_dbm: Decibels | None = None
    noise_v_dbm: Decibels | None = None
    noise: Literal["auto", "fixed"] = "auto"
    system_phidp_deg: Annotated[float, Meta(ge=-360, le=360)] | None = None
    invert_velocity: bool = False
    invert_phidp: bool = False
    saturation_dbm: Decibels | None = None
    # Measured minus true.
    dbzh_bias_db: Bias = 0.0
    zdr_bias_db: Bias = 0.0


class Clutter(Section, frozen=True):
    filter: Literal["none", "dc", "regression", "auto"] = "auto"
    width_m_s: Annotated[float, Meta(ge=0.01, le=1)] = 0.1
    max_suppression_db: Annotated[float, Meta(ge=0, le=100)] = 70.0


class Switch(Section, frozen=True):
    enabled: bool = True


class Moments(Section, frozen=True):
    pulse_power: bool = True
    multi_lag: bool = True
    despeckle: bool = True
    mend_velocity: bool = True


class Spectra(Section, frozen=True):
    enabled: bool = False
    min_elevation_deg: Annotated[float, Meta(ge=-90, le=90)] = -90.0
    from_m: Annotated[float, Meta(ge=0, le=1e6)] = 0.0
    to_m: Annotated[float, Meta(ge=0, le=1e6)] = 15_000.0
    every: Annotated[int, Meta(ge=1, le=MAX_GATES)] = 1
    length: Annotated[int, Meta(ge=4, le=1_024)] | None = None


class Thresholds(Section, frozen=True):
    snr_db: Decibels = 0.0
    sqi: Annotated[float, Meta(ge=0, le=1)] = 0.1


class Pipeline(Section, frozen=True):
    stages: Annotated[tuple[Stage, ...], Meta(min_length=1)] = ("acquisition", "signal", "products")
    dwells: str = "inproc://dwells"
    rays: str = "inproc://rays"
    queue_length: Annotated[int, Meta(ge=2, le=10_000)] = 64
    queue_mb: Annotated[int, Meta(ge=1, le=65_536)] = 128
    signal_workers: Annotated[int, Meta(ge=1, le=32)] = 1
    hang_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0


class Publish(Section, frozen=True):
    bind: str = "tcp://127.0.0.1:5556"
    queue_length: Annotated[int, Meta(ge=1, le=100_000)] = 1_000
    secret_key: str | None = None
    allowed_keys: tuple[str, ...] = ()


class Http(Section, frozen=True):
    enabled: bool = True
    host: Annotated[str, Meta(min_length=1, max_length=255)] = "127.0.0.1"
    port: Annotated[int, Meta(ge=0, le=65_535)] = 9356


class Mqtt(Section, frozen=True):
    url: str | None = None
    username: str | None = None
    password: str | None = None
    password_file: str | None = None
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    status_every_s: Annotated[float, Meta(ge=0.1, le=3600)] = 10.0
    commands: bool = False
    max_command_age_s: Annotated[float, Meta(ge=1, le=3600)] = 30.0


class Settings(Section, frozen=True):
    radar: Radar = Radar()
    source: Source = Source()
    pulsing: Pulsing = Pulsing()
    rcb: Rcb = Rcb()
    hardware: Hardware = Hardware()
    control: Control = Control()
    schedule: Schedule = Schedule()
    calibration: Calibration = Calibration()
    clutter: Clutter = Clutter()
    thresholds: Thresholds = Thresholds()
    attenuation: Attenuation = Attenuation()
    quality: Quality = Quality()
    pipeline: Pipeline = Pipeline()
    publish: Publish = Publish()
    http: Http = Http()
    mqtt: Mqtt = Mqtt()
    phase: Phase = Phase()
    rain: Rain = Rain()
    interference: Switch = Switch()
    second_trip: Switch = Switch()
    moments: Moments = Moments()
    spectra: Spectra = Spectra()
    uncertainty: Uncertainty = Uncertainty()
    checks: Checks = Checks()
    archive: Archive = Archive()
    mosaic: Mosaic = Mosaic()
    hub: Hub = Hub()


# The sections that shape a ray's values.
PROCESSING = (
    "radar",
    "pulsing",
    "calibration",
    "clutter",
    "interference",
    "second_trip",
    "moments",
    "spectra",
    "thresholds",
    "phase",
    "attenuation",
    "rain",
    "quality",
    "uncertainty",
    "checks",
)
