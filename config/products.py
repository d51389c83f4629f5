"""The settings of the products stage."""

from typing import Annotated, Literal

from msgspec import Meta

from .section import Section


class Phase(Section, frozen=True):
    kdp_method: Literal["auto", "fir", "source"] = "auto"


class Attenuation(Section, frozen=True):
    method: Literal["auto", "zphi", "self_consistent", "kdp", "hb", "none"] = "auto"
    gas_db_per_km: Annotated[float, Meta(ge=0, le=10)] | None = None
    alpha_db_per_deg: Annotated[float, Meta(gt=0, le=2)] | None = None
    beta_db_per_deg: Annotated[float, Meta(ge=0, le=1)] | None = None


class Rain(Section, frozen=True):
    method: Literal["auto", "zr", "kdp", "a"] = "auto"
    zr_a: Annotated[float, Meta(ge=10, le=5_000)] = 300.0
    zr_b: Annotated[float, Meta(ge=1, le=3)] = 1.4


class Quality(Section, frozen=True):
    freezing_level_m: Annotated[float, Meta(ge=-1_000, le=10_000)] | None = None
    detect_melting_layer: bool = True
    dem: str | tuple[str, ...] | None = None
