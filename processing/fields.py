"""The field table. Readers, writers and displays all take a field's names and unit from here."""

import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .flags import Flag


class Scale(NamedTuple):
    # The usual span of the colours, and their map in matplotlib or cmweather. All suit colour-blind readers.
    low: float
    high: float
    colours: str
    # Packed in 16 bits, a value is within half a step. None is never packed.
    step: float | None


@dataclass(frozen=True)
class Field:
    name: str
    units: str
    long_name: str
    scale: Scale
    standard_name: str | None = None
    # What other writers call it, the most fitting first, separated by spaces.
    aliases: str = ""

    @property
    def span(self) -> tuple[float, float]:
        return self.scale[:2]


_Z, _ZDR = Scale(-10.0, 60.0, "HomeyerRainbow", 0.01), Scale(-2.0, 6.0, "HomeyerRainbow", 0.005)
_PHI, _UNIT = Scale(-180.0, 180.0, "twilight_shifted", 0.01), Scale(0.0, 1.0, "viridis", 0.001)
_SNR = Scale(-5.0, 60.0, "viridis", 0.01)

# fmt: off
FIELDS = {field.name: field for field in (
    Field("DBTH", "dBZ", "reflectivity H before the clutter filter", _Z, None,
          "TH DBT total_power unfiltered_reflectivity reflectivity_hh_clut UZ UH DBZ_TOT DBUZ"),
    Field("DBZH", "dBZ", "reflectivity H", _Z, "radar_equivalent_reflectivity_factor_h",
          "DBZ DBZHC reflectivity reflectivity_horizontal reflectivity_h reflectivity_hh ZH Z REF DZ CZ "
          "equivalent_reflectivity_factor corrected_reflectivity"),
    Field("DBZV", "dBZ", "reflectivity V", _Z, "radar_equivalent_reflectivity_factor_v",
          "DBZVC reflectivity_v reflectivity_vv reflectivity_vertical ZV"),
    Field("ZDR", "dB", "differential reflectivity", _ZDR, "radar_differential_reflectivity_hv",
          "differential_reflectivity diff_reflectivity log_differential_reflectivity_hv DR ZD ZDRM UZDR "
          "uncorrected_differential_reflectivity corrected_differential_reflectivity"),
    Field("PHIDP", "degrees", "differential phase, system offset included", _PHI,
          "radar_differential_phase_hv",
          "UPHIDP uncorrected_differential_phase differential_phase differential_phase_hv dp_phase_shift "
          "PHI PH DP"),
    Field("RHOHV", "1", "correlation of H and V", Scale(0.7, 1.0, "viridis", 0.0001),
          "radar_correlation_coefficient_hv",
          "cross_correlation_ratio cross_correlation_ratio_hv copol_coeff copol_correlation_coeff RHO RH "
          "URHOHV uncorrected_cross_correlation_ratio"),
    Field("VRADH", "m/s", "radial velocity, positive away", Scale(-25.0, 25.0, "balance", 0.01),
          "radial_velocity_of_scatterers_away_from_instrument",
          "VRAD VEL velocity mean_doppler_velocity radial_velocity VELH VH V VR VE corrected_velocity"),
    Field("WRADH", "m/s", "spectrum width", Scale(0.0, 6.0, "magma", 0.01),
          "radar_doppler_spectrum_width_h",
          "WRAD WIDTH spectrum_width spectral_width doppler_spectrum_width radar_doppler_spectrum_width "
          "WH W SW"),
    Field("SNRH", "dB", "signal to noise ratio H", _SNR, "signal_noise_ratio_h",
          "SNR SNRHC signal_to_noise_ratio signal_to_noise_ratio_hh signal_to_noise_ratio_copolar_h"),
    Field("SNRV", "dB", "signal to noise ratio V", _SNR, "signal_noise_ratio_v",
          "SNRVC signal_to_noise_ratio_vv signal_to_noise_ratio_copolar_v"),
    Field("SQIH", "1", "signal quality index", _UNIT, "signal_quality_index_h",
          "SQI NCP normalized_coherent_power norm_coherent_power"),
    Field("CCORH", "dB", "power removed by the clutter filter", Scale(-40.0, 0.0, "magma_r", 0.01),
          "clutter_correction_h", "CCOR"),
    Field("FLAGS", "1", "what was done to the gate, or why it was censored",
          Scale(0.0, 1024.0, "viridis", None), "status_flag"),
    Field("PHIDP_CORR", "degrees", "propagation phase, unfolded and from zero",
          Scale(0.0, 90.0, "inferno", 0.02)),
    Field("KDP", "degrees/km", "specific differential phase", Scale(-1.0, 6.0, "HomeyerRainbow", 0.002),
          "radar_specific_differential_phase_hv", "specific_differential_phase KD"),
    Field("PIA", "dB", "two-way attenuation in rain", Scale(0.0, 20.0, "magma", 0.01)),
    Field("DBZH_CORR", "dBZ", "reflectivity H, corrected for attenuation", _Z),
    Field("ZDR_CORR", "dB", "differential reflectivity, corrected for attenuation", _ZDR),
    Field("RATE", "mm/h", "rain rate", Scale(0.0, 50.0, "HomeyerRainbow", 0.01), "rainfall_rate"),
    Field("CBB", "1", "share of the beam's power that terrain has blocked", _UNIT),
    Field("QI_AH", "1", "quality index: horizontal extent of the beam", _UNIT),
    Field("QI_AV", "1", "quality index: vertical extent of the beam", _UNIT),
    Field("QI_BL", "1", "quality index: blockage by terrain", _UNIT),
    Field("QI_ATT", "1", "quality index: attenuation", _UNIT),
    Field("QI_ML", "1", "quality index: melting layer", _UNIT),
    Field("QIND", "1", "quality index of the uncorrected reflectivity", _UNIT),
)}
# fmt: on
# The fields that have an error bar, under their own name with _SD, and the usual span of its scale.
_ERRORS = {
    "DBZH": 3.0,
    "ZDR": 1.0,
    "PHIDP": 10.0,
    "RHOHV": 0.05,
    "VRADH": 1.5,
    "WRADH": 1.5,
    "DBZH_CORR": 3.0,
    "RATE": 10.0,
}
FIELDS |= {
    f"{name}_SD": Field(
        f"{name}_SD",
        FIELDS[name].units.replace("dBZ", "dB"),
        f"standard deviation of {name}",
        Scale(0.0, most, "cividis", FIELDS[name].scale.step),
    )
    for name, most in _ERRORS.items()
}


def attributes(name: str, other_units: Mapping[str, str], beside: Container[str] = ()) -> dict[str, Any]:
    """CF attributes of a field, in the table or not. `beside` names the fields that are stored with it."""
    field = FIELDS.get(name)
    if field is None:
        return {"long_name": name, "units": other_units.get(name, "")}
    standard = {"standard_name": field.standard_name} if field.standard_name else {}
    described: dict[str, Any] = {"long_name": field.long_name, "units": field.units, **standard}
    if name == "FLAGS":
        described["flag_masks"] = np.array(list(Flag), np.int32)
        described["flag_meanings"] = " ".join(str(flag.name).lower() for flag in Flag)
    if linked := [each for each in (f"{name}_SD", "FLAGS") if each in beside and name in _ERRORS]:
        described["ancillary_variables"] = " ".join(linked)
    return described


def in_table_order(names: Iterable[str]) -> list[str]:
    given = dict.fromkeys(names)
    return [name for name in FIELDS if name in given] + [name for name in given if name not in FIELDS]


def recognise(standard_names: Mapping[str, str]) -> dict[str, str]:
    """Our name for each of a file's variables, given their CF standard names. The rest keep their own.

    Names decide before standard names do, since writers give one standard name to several variables.
    """
    by_spelling = {_plain(name): name for name in reversed(list(standard_names))}
    found = {name: name for name in standard_names if name in FIELDS}
    for field in FIELDS.values():
        for alias in (field.name, *field.aliases.split()):
            theirs = by_spelling.get(_plain(alias))
            if theirs and theirs not in found and field.name not in found.values():
                found[theirs] = field.name
    for field in FIELDS.values():
        if field.name in ("FLAGS", "RATE"):
            # Another writer's flags have other bits, and its rain rate would be lost to ours.
            continue
        known = {_plain(name) for name in (field.standard_name, *field.aliases.split()) if name}
        for theirs, standard in standard_names.items():
            if _plain(standard) in known and theirs not in found and field.name not in found.values():
                found[theirs] = field.name
    return {name: found.get(name, name) for name in standard_names}


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).lower()
