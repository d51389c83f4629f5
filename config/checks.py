"""The settings of the error bars and of the service's self-checks."""

from typing import Annotated

from msgspec import Meta

from .section import Section


class Uncertainty(Section, frozen=True):
    # The radar's own scatter from ray to ray, as one standard deviation: see xpol uncertainty point.
    dbzh_db: Annotated[float, Meta(ge=0, le=20)] = 0.0
    zdr_db: Annotated[float, Meta(ge=0, le=20)] = 0.0
    phidp_deg: Annotated[float, Meta(ge=0, le=180)] = 0.0
    rhohv: Annotated[float, Meta(ge=0, le=1)] = 0.0
    vradh_m_s: Annotated[float, Meta(ge=0, le=50)] = 0.0
    wradh_m_s: Annotated[float, Meta(ge=0, le=50)] = 0.0
    # What no averaging reduces, and no error bar includes: see xpol uncertainty budget.
    systematic_dbzh_db: Annotated[float, Meta(ge=0, le=100)] | None = None
    systematic_rate_percent: Annotated[float, Meta(ge=0, le=10_000)] | None = None


class Checks(Section, frozen=True):
    enabled: bool = True
    correct_zdr: bool = False
    correct_dbzh: bool = False
