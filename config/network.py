"""The settings of mosaics and of the hub. docs/network.md and docs/hub.md describe each."""

from typing import Annotated, Literal

from msgspec import Meta

from .section import Section

MergeMethod = Literal["idw", "nearest", "min_pia", "pia_weighted", "max", "mean", "quality", "error"]
# Velocities and phases depend on where they are seen from, so they can't be merged.
MergedField = Literal[
    "DBTH", "DBZH", "DBZV", "ZDR", "RHOHV", "KDP", "PIA", "DBZH_CORR", "ZDR_CORR", "RATE", "QIND"
]
Coordinate = Annotated[float, Meta(ge=-1e8, le=1e8)]


class Mosaic(Section, frozen=True):
    method: MergeMethod | None = None
    fields: tuple[MergedField, ...] = ("DBZH", "DBZH_CORR", "ZDR_CORR", "KDP", "RATE")
    spacing_m: Annotated[float, Meta(ge=10, le=50_000)] | None = None
    crs: Annotated[str, Meta(min_length=1, max_length=10_000)] | None = None
    bounds_m: tuple[Coordinate, ...] | None = None
    max_elevation_deg: Annotated[float, Meta(ge=0, le=45)] = 20.0
    max_age_s: Annotated[float, Meta(ge=1, le=1e10)] = 600.0
    backward_rounds: Annotated[int, Meta(ge=0, le=10)] = 0


class Hub(Section, frozen=True):
    name: Annotated[str, Meta(min_length=1, max_length=128)] = "network"
    sites: Annotated[tuple[str, ...], Meta(max_length=255)] = ()
    secret_key: str | None = None
    period_s: Annotated[float, Meta(ge=0.1, le=3_600)] = 60.0
    delay_s: Annotated[float, Meta(ge=0, le=3_600)] | None = None
    clock_tolerance_s: Annotated[float, Meta(ge=0.1, le=1e10)] = 5.0
    follow_motion: bool = True
    bias_memory_s: Annotated[float, Meta(ge=1, le=1e8)] = 1_800.0
