"""A scenario for the network study: rain, radars and basins. docs/study.md describes each key."""

from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta
from msgspec.structs import asdict, replace

from ..processing.errors import InputError
from ..processing.text import clean_name
from .documents import read_document, read_toml
from .section import Section

SHIPPED = {size: Path(__file__).with_name(f"study-{size}.toml") for size in ("quick", "full")}
MAX_SEED, MAX_EVENTS = 2**32 - 1, 10_000

Name = Annotated[str, Meta(min_length=1, max_length=64)]
Latitude = Annotated[float, Meta(ge=-90, le=90)]
Longitude = Annotated[float, Meta(ge=-180, le=360)]
Kilometres = Annotated[float, Meta(ge=-1_000, le=1_000)]
Azimuth = Annotated[float, Meta(ge=-360, le=360)]
Bias = Annotated[float, Meta(ge=-30, le=30)]
Corners = tuple[tuple[Kilometres, ...], ...]


class Origin(Section, frozen=True):
    latitude: Latitude
    longitude: Longitude


class Rain(Section, frozen=True):
    """Normalised-gamma drops. The defaults give the errors that the thesis reports before correction."""

    drop_shape: Literal["pruppacher_beard", "green", "beard_chuang", "andsager", "brandes", "thurai"] = (
        "andsager"
    )
    temperature_c: Annotated[float, Meta(ge=-10, le=40)] = 10.0
    median_mm: Annotated[float, Meta(ge=0.5, le=3)] = 1.2
    median_sd_mm: Annotated[float, Meta(ge=0, le=1)] = 0.2
    log_intercept: Annotated[float, Meta(ge=2, le=5)] = 3.6
    log_intercept_sd: Annotated[float, Meta(ge=0, le=1)] = 0.25
    mu: Annotated[float, Meta(ge=-1, le=12)] = 3.0
    mu_sd: Annotated[float, Meta(ge=0, le=5)] = 1.5
    correlation: Annotated[float, Meta(ge=-1, le=1)] = -0.3
    event_sd_mm: Annotated[float, Meta(ge=0, le=0.5)] = 0.15
    cell_km: Annotated[float, Meta(ge=0.5, le=50)] = 3.0
    smoothness: Annotated[float, Meta(ge=0.1, le=5)] = 0.5
    dry_share: Annotated[float, Meta(ge=0, le=0.9)] = 0.1
    wind_m_s: Annotated[float, Meta(ge=0, le=50)] = 10.0
    lifetime_minutes: Annotated[float, Meta(ge=1, le=1_440)] = 30.0


class Sector(Section, frozen=True):
    """Clockwise, and at all ranges."""

    from_deg: Azimuth
    to_deg: Azimuth
    loss_db: Annotated[float, Meta(ge=0, le=100)] = 100.0


class Radar(Section, frozen=True):
    frequency_ghz: Annotated[float, Meta(ge=2, le=11.99)] = 9.43
    beamwidth_deg: Annotated[float, Meta(ge=0.2, le=5)] = 1.4
    ray_spacing_deg: Annotated[float, Meta(ge=0.1, le=5)] = 1.0
    gate_spacing_m: Annotated[float, Meta(ge=7.5, le=1_000)] = 30.0
    range_km: Annotated[float, Meta(ge=1, le=300)] = 40.0
    elevation_deg: Annotated[float, Meta(ge=-1, le=10)] = 0.0
    altitude_m: Annotated[float, Meta(ge=-500, le=9_000)] = 0.0
    noise_dbz_at_1_km: Annotated[float, Meta(ge=-100, le=20)] = -25.0
    dbz_noise_db: Annotated[float, Meta(ge=0, le=5)] = 1.0
    zdr_noise_db: Annotated[float, Meta(ge=0, le=2)] = 0.2
    phidp_noise_deg: Annotated[float, Meta(ge=0, le=15)] = 2.0
    delay_s: Annotated[float, Meta(ge=-600, le=600)] = 0.0
    dbz_bias_db: Bias = 0.0
    zdr_bias_db: Bias = 0.0
    blocked: Annotated[tuple[Sector, ...], Meta(max_length=360)] = ()


class Site(Radar, frozen=True):
    name: Name | None = None
    east_km: Kilometres | None = None
    north_km: Kilometres | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None


class Basin(Section, frozen=True):
    name: Name | None = None
    polygon_km: Corners = ()
    polygon_lon_lat: Corners = ()
    file: Annotated[str, Meta(min_length=1, max_length=4_096)] | None = None
    crs: Annotated[str, Meta(min_length=1, max_length=10_000)] | None = None


class Scenario(Section, frozen=True):
    site: Annotated[tuple[Site, ...], Meta(max_length=40)]
    basin: Annotated[tuple[Basin, ...], Meta(max_length=100)]
    version: Literal[1] = 1
    thesis: bool = False
    seed: Annotated[int, Meta(ge=0, le=MAX_SEED)] = 1
    events: Annotated[int, Meta(ge=1, le=MAX_EVENTS)] = 24
    steps: Annotated[int, Meta(ge=1, le=240)] = 10
    step_minutes: Annotated[float, Meta(ge=0.1, le=1_440)] = 6.0
    cell_m: Annotated[float, Meta(ge=25, le=2_000)] = 100.0
    least_dbz: Annotated[float, Meta(ge=-30, le=60)] = 10.0
    origin: Origin | None = None
    rain: Rain = Rain()
    radar: Radar = Radar()


def read_scenario(path: Path) -> Scenario:
    """Each site comes with a name and all of [radar] that it doesn't give, and each file with its folder."""
    scenario = read_document(path, Scenario)
    sites = [
        replace(
            site,
            name=clean_name(site.name or "") or f"R{number}",
            **{key: value for key, value in asdict(scenario.radar).items() if key not in given},
        )
        for number, (site, given) in enumerate(zip(scenario.site, _site_keys(path), strict=True), 1)
    ]
    basins = [
        replace(each, name=clean_name(each.name or ""), file=each.file and str(path.parent / each.file))
        for each in scenario.basin
    ]
    scenario = replace(scenario, site=tuple(sites), basin=tuple(basins))
    if fault := _fault(scenario):
        raise InputError(f"{path}: {fault}")
    return scenario


def _site_keys(path: Path) -> list[set[str]]:
    tables: Any = next(value for key, value in read_toml(path)[0].items() if key.strip().lower() == "site")
    return [
        {key.strip().lower() for key in each} for each in (tables if isinstance(tables, list) else [tables])
    ]


def _fault(scenario: Scenario) -> str | None:
    if not (scenario.site and scenario.basin):
        return "it needs a [[site]] and a [[basin]]; add at least one of each"
    names = [site.name for site in scenario.site]
    for number, site in enumerate(scenario.site, 1):
        places = (site.east_km, site.north_km), (site.latitude, site.longitude)
        if sorted(place.count(None) for place in places) != [0, 2]:
            return f"site[{number}] needs one place; give east_km and north_km, or latitude and longitude"
        if site.name in names[: number - 1]:
            return f"two sites are named {site.name!r}; give each its own name"
    for number, basin in enumerate(scenario.basin, 1):
        corners = basin.polygon_km + basin.polygon_lon_lat
        if sum(map(bool, (basin.polygon_km, basin.polygon_lon_lat, basin.file))) != 1:
            return f"basin[{number}] needs one outline; give polygon_km, polygon_lon_lat or file"
        if corners and (len(corners) < 3 or any(len(corner) != 2 for corner in corners)):
            return f"basin[{number}] needs three corners or more, each a pair; write [[0, 0], [5, 0], [0, 5]]"
        if any(abs(longitude) > 360 or abs(latitude) > 90 for longitude, latitude in basin.polygon_lon_lat):
            return f"basin[{number}].polygon_lon_lat is off the globe; write corners as [longitude, latitude]"
    by_km = [site.east_km is not None for site in scenario.site] + [
        bool(b.polygon_km) for b in scenario.basin
    ]
    if any(by_km) and not all(by_km) and scenario.origin is None:
        return (
            "places are given both in km and in degrees; add [origin] with the latitude and longitude of 0 km"
        )
    return None
