"""The wire format of the published stream, as docs/stream.md specifies it."""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from ..processing.limits import LATEST_TIME_S, MAX_GATES, MAX_PULSES
from ..processing.setup import Beam, Calibration, Pulsing, Setup, Site
from ..processing.sweep_finder import SweepEnd
from ..processing.values import Ray, Spectra

VERSION = 1
_FLOAT = np.dtype("<f4")


class WireError(ValueError):
    """A message that is not what its topic promises."""


class Status(Struct):
    """Counts are totals since the run began."""

    radar: str
    time: float
    state: str
    source_connected: bool = False
    source_reconnects: int = 0
    pulses_received: int = 0
    misfires: int = 0
    rays_published: int = 0
    blocks_lost: dict[str, int] = {}
    hardware: dict[str, Any] = {}
    troubles: dict[str, str] = {}
    schedule_paused: bool = False
    interference: int = 0
    # Empty while the archive is off.
    archive: dict[str, Any] = {}


class _Envelope(Struct):
    version: int
    run: str = ""


class _RayHeader(Struct):
    version: int
    radar: str
    run: str
    sequence: int
    time: Annotated[float, Meta(ge=-LATEST_TIME_S, le=LATEST_TIME_S)]
    azimuth: float
    elevation: float
    sweep: int
    sweep_mode: str
    gates: Annotated[int, Meta(ge=1, le=MAX_GATES)]
    first_gate_m: float
    gate_spacing_m: float
    nyquist: float | None
    fields: list[str]
    transition: bool = False
    dwell_s: float = 0.0
    pulses: int | None = None
    misfires: int = 0
    interference: int = 0
    noise_h_dbm: float | None = None
    noise_v_dbm: float | None = None
    system_phidp_deg: float | None = None
    freezing_level_m: float | None = None
    alpha_db_per_deg: float | None = None
    dbzh_bias_db: float = 0.0
    zdr_bias_db: float = 0.0
    inverted: tuple[str, ...] = ()
    unavailable: dict[str, str] = {}
    units: dict[str, str] = {}
    site: Site = Site()
    pulsing: Pulsing = Pulsing()
    calibration: Calibration = Calibration()


class _SpectraHeader(Struct):
    version: int
    radar: str
    run: str
    # Of the ray that follows.
    sequence: int
    time: float
    azimuth: float
    elevation: float
    gates: Annotated[int, Meta(ge=1, le=MAX_GATES)]
    first_gate_m: float
    gate_spacing_m: float
    bins: Annotated[int, Meta(ge=1, le=MAX_PULSES)]
    first_velocity: float
    velocity_step: float
    blocks: int | None
    channels: list[str]
    noise_dbm: list[float]


class RaySpectra(Struct):
    radar: str
    sequence: int
    spectra: Spectra


def encode_spectra(ray: Ray, spectra: Spectra) -> list[bytes]:
    gates, bins = spectra["H"].shape
    header = _SpectraHeader(
        version=VERSION,
        radar=ray.radar,
        run=ray.run,
        sequence=ray.sequence,
        time=ray.time,
        azimuth=ray.azimuth,
        elevation=ray.elevation,
        gates=gates,
        first_gate_m=spectra.first_gate_m,
        gate_spacing_m=spectra.gate_spacing_m,
        bins=bins,
        first_velocity=spectra.first_velocity,
        velocity_step=spectra.velocity_step,
        blocks=spectra.blocks,
        channels=list(spectra.channels),
        noise_dbm=[spectra.noise_dbm[name] for name in spectra.channels],
    )
    planes = [values.astype(_FLOAT, copy=False).tobytes() for values in spectra.channels.values()]
    return [f"spectra/{ray.radar}".encode(), msgspec.json.encode(header), *planes]


def encode_ray(ray: Ray) -> list[bytes]:
    topic, header, *planes = ray_frames(ray)
    return [topic, header, *(each.tobytes() for each in planes)]


def ray_frames(ray: Ray) -> list[Any]:
    """The same with the ray's own arrays, for a sender that copies them anyway."""
    setup = ray.setup
    header = _RayHeader(
        version=VERSION,
        radar=ray.radar,
        run=ray.run,
        sequence=ray.sequence,
        time=ray.time,
        azimuth=ray.azimuth,
        elevation=ray.elevation,
        sweep=ray.sweep,
        sweep_mode=ray.sweep_mode,
        gates=setup.gates,
        first_gate_m=setup.first_gate_m,
        gate_spacing_m=setup.gate_spacing_m,
        nyquist=ray.nyquist,
        fields=list(ray.fields),
        transition=ray.transition,
        dwell_s=ray.beam.dwell_s,
        pulses=ray.pulses,
        misfires=ray.misfires,
        interference=ray.interference,
        noise_h_dbm=ray.noise_h_dbm,
        noise_v_dbm=ray.noise_v_dbm,
        system_phidp_deg=ray.system_phidp_deg,
        freezing_level_m=ray.freezing_level_m,
        alpha_db_per_deg=ray.alpha_db_per_deg,
        dbzh_bias_db=ray.dbzh_bias_db,
        zdr_bias_db=ray.zdr_bias_db,
        inverted=ray.inverted,
        unavailable=ray.unavailable,
        units=ray.units,
        site=setup.site,
        pulsing=setup.pulsing,
        calibration=setup.calibration,
    )
    planes = [np.ascontiguousarray(values, _FLOAT) for values in ray.fields.values()]
    return [f"ray/{ray.radar}".encode(), msgspec.json.encode(header), *planes]


def encode_notice(notice: SweepEnd | Status, run: str) -> list[bytes]:
    topic = "sweep" if isinstance(notice, SweepEnd) else "status"
    body = {"version": VERSION, "run": run, **msgspec.structs.asdict(notice)}
    return [f"{topic}/{notice.radar}".encode(), msgspec.json.encode(body)]


def decode(frames: Sequence[bytes]) -> tuple[str, Ray | RaySpectra | SweepEnd | Status] | None:
    """The message and its run, or None for a topic that this release doesn't know."""
    topic = frames[0].partition(b"/")[0]
    if topic not in (b"ray", b"spectra", b"sweep", b"status"):
        return None
    try:
        envelope = msgspec.json.decode(frames[1], type=_Envelope)
        if envelope.version != VERSION:
            raise WireError(f"the stream is of version {envelope.version}, not {VERSION}; upgrade xpoldaq")
        if topic == b"ray":
            return envelope.run, _ray(msgspec.json.decode(frames[1], type=_RayHeader), frames[2:])
        if topic == b"spectra":
            return envelope.run, _spectra(msgspec.json.decode(frames[1], type=_SpectraHeader), frames[2:])
        if topic == b"sweep":
            return envelope.run, msgspec.json.decode(frames[1], type=SweepEnd)
        return envelope.run, msgspec.json.decode(frames[1], type=Status)
    except (msgspec.DecodeError, IndexError, UnicodeError, RecursionError) as error:
        raise WireError(f"a {topic.decode()} message has no valid header: {error}") from None


def _spectra(header: _SpectraHeader, planes: Sequence[bytes]) -> RaySpectra:
    names, shape = header.channels, (header.gates, header.bins)
    whole = len(planes) == len(names) == len(header.noise_dbm) and "H" in names
    if not whole or any(len(plane) != 4 * header.gates * header.bins for plane in planes):
        raise WireError(
            f"a spectra message's frames are not {len(names)} of {shape[0]} × {shape[1]} float32 each"
        )
    values = [np.frombuffer(bytearray(plane), _FLOAT).reshape(shape) for plane in planes]
    axes = header.first_gate_m, header.gate_spacing_m, header.first_velocity, header.velocity_step
    by_name = dict(zip(names, values, strict=True)), dict(zip(names, header.noise_dbm, strict=True))
    return RaySpectra(header.radar, header.sequence, Spectra(*axes, header.blocks, *by_name))


def _ray(header: _RayHeader, planes: Sequence[bytes]) -> Ray:
    if len(planes) != len(header.fields) or not set(map(len, planes)) <= {4 * header.gates}:
        raise WireError(f"a ray's frames are not {len(header.fields)} of {header.gates} float32 each")
    site = msgspec.structs.replace(header.site, name=header.radar)
    values = np.frombuffer(bytearray().join(planes), _FLOAT).reshape(len(planes), header.gates)
    return Ray(
        Setup(
            site, header.gates, header.first_gate_m, header.gate_spacing_m, header.pulsing, header.calibration
        ),
        Beam(header.time, header.azimuth, header.elevation, header.dwell_s),
        dict(zip(header.fields, values, strict=True)),
        nyquist=header.nyquist,
        pulses=header.pulses,
        misfires=header.misfires,
        interference=header.interference,
        noise_h_dbm=header.noise_h_dbm,
        noise_v_dbm=header.noise_v_dbm,
        unavailable=header.unavailable,
        units=header.units,
        system_phidp_deg=header.system_phidp_deg,
        freezing_level_m=header.freezing_level_m,
        alpha_db_per_deg=header.alpha_db_per_deg,
        dbzh_bias_db=header.dbzh_bias_db,
        zdr_bias_db=header.zdr_bias_db,
        inverted=header.inverted,
        sweep=header.sweep,
        sweep_mode=header.sweep_mode,
        transition=header.transition,
        run=header.run,
        sequence=header.sequence,
    )
