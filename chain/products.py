"""The products stage: moments in; cleaned phase, corrected Z and ZDR and quality indices out."""

import dataclasses
import math

import numpy as np
from msgspec.structs import replace

from ..config.settings import Settings
from ..processing.fields import in_table_order
from ..processing.geometry import beam_height_m, wrap_deg
from ..processing.products import attenuation, phase, quality
from ..processing.products.bands import Coefficients, coefficients
from ..processing.setup import Floats
from ..processing.values import Ray

_CORRECTED = ("PIA", "DBZH_CORR", "ZDR_CORR", "QI_ATT")
_INDICES = ("QI_AH", "QI_AV", "QI_ATT", "QI_ML")
_PRODUCTS = {"PHIDP_CORR", "QIND", *_CORRECTED, *_INDICES}


class ProductsStage:
    """It takes rays in order, since it follows the system phase from one to the next.

    `settings` may be replaced between rays.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._system_phase = phase.SystemPhase()

    def process(self, moments: Ray) -> Ray:
        # Products of an earlier processing would not match these settings.
        fields = {name: data for name, data in moments.fields.items() if name not in _PRODUCTS}
        ray = replace(moments, fields=fields, unavailable=dict(moments.unavailable))
        altitude_m = beam_height_m(ray.range_m, ray.elevation) + (ray.setup.site.altitude_m or 0.0)
        profile = self._add_phase(ray)
        self._add_corrections(ray, profile, altitude_m)
        self._add_quality(ray, altitude_m)
        ray.fields = {name: fields[name] for name in in_table_order(fields)}
        return ray

    def _add_phase(self, ray: Ray) -> phase.PhaseProfile | None:
        if "PHIDP" not in ray:
            ray.unavailable["PHIDP_CORR"] = "the source has no PHIDP"
            return None
        profile = phase.phase_profile(ray.fields, ray.gate_spacing_m)
        given = self.settings.calibration.system_phidp_deg
        if profile is None:
            ray.fields["PHIDP_CORR"] = np.zeros(ray.gates, np.float32)
        else:
            offset = self._system_phase.update(profile) if given is None else given
            ray.fields["PHIDP_CORR"] = phase.propagation_phase(profile, offset)
        ray.system_phidp_deg = self._system_phase.offset_deg if given is None else wrap_deg(given)
        return profile

    def _add_corrections(self, ray: Ray, profile: phase.PhaseProfile | None, altitude_m: Floats) -> None:
        wanted, band = self.settings.attenuation, self._band(ray)
        if reason := self._obstacle(ray, band):
            ray.unavailable |= dict.fromkeys(_CORRECTED, reason)
            return
        pia = np.zeros(ray.gates, np.float32)
        zdr_loss = pia
        if band and profile and wanted.method != "none":
            freezing_m = self.settings.quality.freezing_level_m
            rain = profile.rain if freezing_m is None else profile.rain & (altitude_m < freezing_m)
            if rain.any():
                # From the ray's own start, so that it doesn't depend on the system offset.
                rise_deg = max(float(profile.phase_deg[rain][-1]) - profile.start_deg, 0.0)
                pia = attenuation.zphi_pia(
                    ray["DBZH"], rain, rise_deg, profile.noise_rise_deg, ray.gate_spacing_m, band
                )
                zdr_loss = pia * (band.beta_db_per_deg / band.alpha_db_per_deg)
        if wanted.gas_db_per_km is not None:
            gas: Floats = np.maximum(ray.range_m, 0) * (wanted.gas_db_per_km / 1000)
        else:
            gas = attenuation.gas_path_km(ray.range_m, altitude_m) * (band.gas_db_per_km if band else 0.0)
        ray.alpha_db_per_deg = band.alpha_db_per_deg if band and wanted.method != "none" else None
        ray.fields["PIA"] = pia
        ray.fields["DBZH_CORR"] = ray["DBZH"] + pia + gas
        if "ZDR" in ray:
            ray.fields["ZDR_CORR"] = ray["ZDR"] + zdr_loss
        else:
            ray.unavailable["ZDR_CORR"] = "the source has no ZDR"
        if wanted.method == "none":
            ray.unavailable["QI_ATT"] = 'attenuation.method is "none"'
        else:
            ray.fields["QI_ATT"] = quality.attenuation(pia)

    def _band(self, ray: Ray) -> Coefficients | None:
        wanted, band = self.settings.attenuation, coefficients(ray.setup.site.frequency_ghz)
        if band is None or (wanted.alpha_db_per_deg is None and wanted.beta_db_per_deg is None):
            return band
        return dataclasses.replace(
            band,
            alpha_db_per_deg=wanted.alpha_db_per_deg or band.alpha_db_per_deg,
            beta_db_per_deg=band.beta_db_per_deg
            if wanted.beta_db_per_deg is None
            else wanted.beta_db_per_deg,
        )

    def _obstacle(self, ray: Ray, band: Coefficients | None) -> str | None:
        """Why this ray can't be corrected."""
        frequency_ghz = ray.setup.site.frequency_ghz
        if "DBZH" not in ray:
            return "the source has no DBZH"
        if self.settings.attenuation.method == "none":
            return None
        if "PHIDP" not in ray:
            return "the source has no PHIDP"
        if frequency_ghz is None:
            return "the radar's band is not known; set radar.frequency_ghz"
        return None if band else f"{frequency_ghz:.4g} GHz is not S, C or X band"

    def _add_quality(self, ray: Ray, altitude_m: Floats) -> None:
        fields, beamwidth_deg = ray.fields, ray.setup.site.beamwidth_deg
        if beamwidth_deg is None:
            reason = "the beam width is not known; set radar.beamwidth_deg"
            ray.unavailable |= dict.fromkeys(("QI_AH", "QI_AV"), reason)
        else:
            fields["QI_AH"], fields["QI_AV"] = quality.beam_extent(ray.range_m, ray.elevation, beamwidth_deg)
        ray.freezing_level_m = self.settings.quality.freezing_level_m
        fields["QI_ML"] = quality.melting_layer(altitude_m, self.settings.quality.freezing_level_m)
        indices = [fields[name] for name in _INDICES if name in fields]
        fields["QIND"] = math.prod(indices, start=np.ones(ray.gates, np.float32))
