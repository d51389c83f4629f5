"""The products stage: moments in; phase, corrected Z and ZDR, rain rate and quality indices out."""

import math
from functools import lru_cache

import numpy as np
import structlog
from msgspec.structs import replace

from ..config.settings import Settings
from ..processing.fields import in_table_order
from ..processing.products import error_bars, melting, quality, rain, sight
from ..processing.products.bands import Coefficients, coefficients
from ..processing.products.beam import Path, path_of
from ..processing.products.gates import Kinds, sort_gates
from ..processing.products.steady import Steadier
from ..processing.setup import Floats, Site
from ..processing.values import Ray
from . import terrain
from .advice import Adviser
from .propagation import Propagation, Propagator

log = structlog.get_logger()

_CORRECTED = ("PIA", "DBZH_CORR", "ZDR_CORR", "QI_ATT")
_ERRORS = ("DBZH_CORR_SD", "RATE_SD")
_PRODUCTS = {"PHIDP_CORR", "RATE", "CBB", "QI_AH", "QI_AV", "QI_BL", "QI_ML", "QIND", *_CORRECTED, *_ERRORS}
_READ = ("DBZH", "DBTH", "ZDR", "RHOHV", "SNRH", "FLAGS", "PHIDP")
_MOST_BLOCKED_DB = 20.0
_NO_WIDTH = "the beam width is not known; set radar.beamwidth_deg"

Band = Coefficients | None


class ProductsStage:
    """It takes rays in order, since each builds on what the last ones showed.

    `settings` may be replaced between rays.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._propagator, self._melting_layer = Propagator(), melting.MeltingLayer()
        self._sensitivity, self._steadier = sight.Sensitivity(), Steadier()
        self._adviser, self._prepared = Adviser(), False
        self._told_of_edge: terrain.Dem | None = None

    def prepare(self, site: Site) -> None:
        """Wait for the site's terrain, or raise InputError. Without this, the first rays lack blockage."""
        if self.settings.quality.dem:
            terrain.prepare(self.settings.quality.dem, site, afresh=not self._prepared)
            self._prepared = True

    def process(self, moments: Ray) -> Ray:
        settings, wanted = self.settings, self.settings.attenuation
        # Products of an earlier processing would not match these settings.
        fields, reasons = moments.fields.copy(), moments.unavailable.copy()
        for known in fields, reasons:
            for name in _PRODUCTS.intersection(known):
                del known[name]
        ray = replace(moments, fields=fields, unavailable=reasons)
        # Rounded, since a magnetron's drifts.
        frequency_ghz = ray.setup.site.frequency_ghz and round(ray.setup.site.frequency_ghz, 2)
        band = coefficients(frequency_ghz, wanted.alpha_db_per_deg, wanted.beta_db_per_deg)
        usual_gas, given_gas = band.gas_db_per_km if band else 0.0, wanted.gas_db_per_km
        gas_db_per_km = usual_gas if given_gas is None else given_gas
        path = path_of(ray.setup, ray.elevation, gas_db_per_km, given_gas is None)
        dbz, total, zdr, rhohv, snr, flags, phase = [
            np.ascontiguousarray(fields.get(name, path.missing), np.float32) for name in _READ
        ]
        if "DBZH" not in fields:
            # The phase can still be followed, wherever there is one.
            band, dbz = None, phase * 0 + 30
        self._adviser.watch(dbz, rhohv, phase, settings.quality.freezing_level_m)
        gates = sort_gates(dbz, total, zdr, rhohv, snr, flags, phase, ray.gate_spacing_m)
        snr = self._sensitivity.update(dbz, snr if "SNRH" in fields else None, path.range_db)

        ray.freezing_level_m = settings.quality.freezing_level_m
        if ray.freezing_level_m is None and settings.quality.detect_melting_layer and "DBZH" in fields:
            ray.freezing_level_m = self._melting_layer.update(ray, dbz, rhohv, snr, gates, path.altitude_m)
        zones = melting.zones(path.altitude_m, path.top_m, ray.freezing_level_m)

        lost_db, restored_db = self._add_blockage(ray)
        but_for_rain = dbz + (path.gas_db if restored_db is None else path.gas_db + restored_db)
        self._propagator.forget_unless((settings.radar, wanted, settings.calibration, settings.quality.dem))
        # The fit needs Z as it was before the terrain, even where that is too faint to publish corrected.
        unblocked = (
            but_for_rain if lost_db is None else dbz + path.gas_db + np.minimum(lost_db, _MOST_BLOCKED_DB)
        )
        found = self._propagator.follow(
            unblocked, zdr, gates, zones, ray.gate_spacing_m, path.tilt, band, settings
        )
        if wanted.method == "auto" and gates.phased:
            self._steadier.steady(ray, found.pia_db)
        self._add_phase(ray, found)
        self._add_corrections(ray, but_for_rain, found, band)
        if "DBZH" in fields:
            rain_db = found.pia_db if found.hides_db is None else found.hides_db
            fields["FLAGS"] = self._sensitivity.flags(
                flags,
                rain_db if lost_db is None else rain_db + lost_db,
                path.range_db,
                gates.kinds,
                found.capped_from,
            )
        self._add_rate(ray, but_for_rain, found, gates.kinds, zones, path, band)
        self._add_errors(ray, but_for_rain, found, restored_db, path, gates.phased > 0)
        self._add_quality(ray, path, found.pia_db)
        ray.fields = {name: fields[name] for name in _ordered(tuple(fields))}
        return ray

    def _add_blockage(self, ray: Ray) -> tuple[Floats, Floats] | tuple[None, None]:
        """Returns what the terrain takes, and the part of it that is corrected."""
        dem, site = self.settings.quality.dem, ray.setup.site
        if not dem:
            return None, None
        horizon = terrain.horizon(dem, site)
        if isinstance(horizon, str) or site.beamwidth_deg is None:
            ray.unavailable |= dict.fromkeys(
                ("CBB", "QI_BL"), horizon if isinstance(horizon, str) else _NO_WIDTH
            )
            return None, None
        if self._told_of_edge != dem and horizon.passes_edge(
            ray.azimuth, ray.elevation, ray.range_m.item(-1)
        ):
            self._told_of_edge = dem
            log.warning(
                "the terrain ends within the radar's range, and nothing blocks past its edge", dem=dem
            )
        rows = horizon.blockage(ray.azimuth, ray.elevation, site.beamwidth_deg, ray.range_m)
        ray.fields["CBB"], ray.fields["QI_BL"] = rows[0], rows[1]
        return rows[2], rows[3]

    def _add_phase(self, ray: Ray, found: Propagation) -> None:
        from_source = self.settings.phase.kdp_method == "source"
        if "PHIDP" in ray:
            ray.fields["PHIDP_CORR"] = found.phase_deg
            ray.system_phidp_deg = self._propagator.system_phidp_deg(self.settings)
            if not from_source:
                ray.fields["KDP"] = found.kdp
        else:
            ray.unavailable["PHIDP_CORR"] = "the source has no PHIDP"
        if "KDP" not in ray:
            ray.unavailable["KDP"] = f"the source has no {'KDP' if from_source else 'PHIDP'}"

    def _add_corrections(self, ray: Ray, dbz: Floats, found: Propagation, band: Band) -> None:
        if reason := self._obstacle(ray, band):
            ray.unavailable |= dict.fromkeys(_CORRECTED, reason)
            return
        ray.alpha_db_per_deg = found.alpha_db_per_deg
        ray.fields["PIA"], ray.fields["DBZH_CORR"] = found.pia_db, dbz + found.pia_db
        if "ZDR" in ray:
            ray.fields["ZDR_CORR"] = ray["ZDR"] + found.pida_db
        else:
            ray.unavailable["ZDR_CORR"] = "the source has no ZDR"
        if self.settings.attenuation.method == "none":
            ray.unavailable["QI_ATT"] = 'attenuation.method is "none"'

    def _obstacle(self, ray: Ray, band: Band) -> str | None:
        """Why this ray can't be corrected."""
        method = self.settings.attenuation.method
        if "DBZH" not in ray:
            return "the source has no DBZH"
        if method == "none":
            return None
        if "PHIDP" not in ray and method not in ("auto", "hb"):
            return "the source has no PHIDP"
        return None if band else _no_band(ray)

    def _add_rate(
        self, ray: Ray, dbz: Floats, found: Propagation, kinds: Kinds, zones: Kinds, path: Path, band: Band
    ) -> None:
        if reason := self._rate_obstacle(ray, band):
            ray.unavailable["RATE"] = reason
            return
        wanted, fields, missing = self.settings.rain, ray.fields, path.missing
        fields["RATE"] = np.empty_like(dbz)
        rain.rate(
            rain.METHODS.index(wanted.method),
            rain.laws(wanted.zr_a, wanted.zr_b, band),
            fields.get("DBZH_CORR", dbz),
            found.kdp if found.tells_rain else missing,
            missing if found.loss_db_km is None else found.loss_db_km,
            missing if found.likely_zdr_db is None or "ZDR" not in fields else found.likely_zdr_db,
            fields["FLAGS"],
            fields.get("CBB", missing),
            kinds,
            zones,
            path.tilt,
            fields["RATE"],
        )

    def _add_errors(
        self, ray: Ray, dbz: Floats, found: Propagation, restored_db: Floats | None, path: Path, phased: bool
    ) -> None:
        fields, missing, method = ray.fields, path.missing, self.settings.attenuation.method
        forward = method != "none" and not (phased and found.tells_rain)
        planes = np.empty((2, ray.gates), np.float32)
        error_bars.error_bars(
            fields.get("DBZH_CORR", dbz),
            np.ascontiguousarray(fields.get("DBZH_SD", missing), np.float32),
            found.pia_db,
            missing if restored_db is None else restored_db,
            found.kdp if found.tells_rain else missing,
            missing if found.loss_db_km is None else found.loss_db_km,
            fields.get("RATE", missing),
            ray.setup.stride,
            rain.METHODS.index(self.settings.rain.method),
            error_bars.LOSS_SHARES["hb" if forward else method],
            self.settings.rain.zr_b,
            planes,
        )
        if "DBZH_CORR" in fields:
            fields["DBZH_CORR_SD"] = planes[0]
        if "RATE" in fields:
            fields["RATE_SD"] = planes[1]

    def _rate_obstacle(self, ray: Ray, band: Band) -> str | None:
        method, correction = self.settings.rain.method, self.settings.attenuation.method
        if "DBZH" not in ray:
            return "the source has no DBZH"
        if method in ("auto", "zr"):
            return None
        if method == "a" and correction == "none":
            return 'attenuation.method is "none"'
        if "PHIDP" not in ray and (method, correction) != ("a", "hb"):
            return "the source has no PHIDP"
        return None if band else _no_band(ray)

    def _add_quality(self, ray: Ray, path: Path, pia_db: Floats) -> None:
        fields = ray.fields
        if path.extent:
            fields["QI_AH"], fields["QI_AV"] = path.extent
        else:
            ray.unavailable |= dict.fromkeys(("QI_AH", "QI_AV"), _NO_WIDTH)
        of_attenuation, fields["QI_ML"], fields["QIND"] = (np.empty_like(pia_db) for _ in range(3))
        quality.grade(
            path.breadth * fields["QI_BL"] if "QI_BL" in fields else path.breadth,
            *(pia_db, path.altitude_m, self.settings.rain.zr_b),
            math.nan if ray.freezing_level_m is None else ray.freezing_level_m,
            *(of_attenuation, fields["QI_ML"], fields["QIND"]),
        )
        if "QI_ATT" not in ray.unavailable:
            fields["QI_ATT"] = of_attenuation


@lru_cache(maxsize=16)
def _ordered(names: tuple[str, ...]) -> list[str]:
    return in_table_order(names)


def _no_band(ray: Ray) -> str:
    frequency_ghz = ray.setup.site.frequency_ghz
    if frequency_ghz is None:
        return "the radar's band is not known; set radar.frequency_ghz"
    return f"{frequency_ghz:.4g} GHz is not S, C or X band"
