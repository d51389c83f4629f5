"""The settings of the service's archive. docs/recording.md describes each."""

from typing import Annotated, Literal

from msgspec import Meta

from .section import Section

ODIM_SOURCE = r"^[A-Z]+:[^,\n]{1,200}(,[A-Z]+:[^,\n]{1,200}){0,9}\Z"
Text = Annotated[str, Meta(max_length=1_000)]
Megabytes = Annotated[float, Meta(ge=0.01, le=1e6)]


class Archive(Section, frozen=True):
    directory: Annotated[str, Meta(min_length=1)] | None = None
    format: Literal["cfradial", "odim"] = "cfradial"
    packed: bool = True
    fields: tuple[str, ...] = ()
    roll: Literal["sweep", "volume", "limits"] = "sweep"
    max_rays: Annotated[int, Meta(ge=1, le=1_000_000)] = 100_000
    max_mb: Megabytes = 1_000.0
    max_seconds: Annotated[float, Meta(ge=1, le=86_400)] = 900.0
    raw: Literal["off", "command", "rain", "always"] = "off"
    raw_before_s: Annotated[float, Meta(ge=0, le=600)] = 5.0
    raw_after_s: Annotated[float, Meta(ge=0, le=86_400)] = 60.0
    raw_rain_dbz: Annotated[float, Meta(ge=-30, le=80)] = 40.0
    raw_rain_km: Annotated[float, Meta(ge=0, le=100)] = 1.0
    raw_max_mb: Megabytes = 1_000.0
    buffer_mb: Annotated[int, Meta(ge=1, le=65_536)] = 256
    quota_gb: Annotated[float, Meta(ge=0.001, le=1e9)] | None = None
    min_free_gb: Annotated[float, Meta(ge=0, le=1e9)] = 1.0
    site_info: Text = ""
    experiment: Text = ""
    odim_source: Annotated[str, Meta(pattern=ODIM_SOURCE)] | None = None
