"""From a file's rays, as its reader found them, to our Rays: our names, units and missing values."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.fields import FIELDS, recognise
from ...processing.geometry import SPEED_OF_LIGHT_M_S, wrap_deg
from ...processing.limits import LATEST_TIME_S, check_ray_size
from ...processing.setup import Beam, Floats, Pulsing, Scan, Setup, Site
from ...processing.sweep_finder import POINTING, PPI, RHI, SECTOR, VERTICAL
from ...processing.values import Ray
from ..per_ray import INVERTED_BITS

Doubles = NDArray[np.float64]

# Optional values that a reader may give for each ray, by their CfRadial names.
PER_RAY = (
    *("nyquist_velocity", "prt", "prt_ratio", "pulse_width", "n_samples", "antenna_transition"),
    *("dbzh_bias", "zdr_bias", "inverted"),
)
_BLOCK_VALUES = 1 << 17
_NO_ECHO_DBZ = -32.0
# How the meanings of our own FLAGS start. Another writer's have other bits.
_OUR_FLAGS = "weak incoherent clutter_filtered "
_SWEEP_MODES = (
    *(PPI, SECTOR, RHI, POINTING, VERTICAL),
    *("coplane", "idle", "elevation_surveillance", "sunscan", "manual_ppi", "manual_rhi", "calibration"),
)


@dataclass
class Block:
    """Some rays of one sweep."""

    site: Site
    range_m: Doubles
    label: int
    mode: str
    fixed_angle: float | None
    prt_mode: str
    ends_sweep: bool
    time: Doubles
    azimuth: Doubles
    elevation: Doubles
    # As [ray, gate], with NaN for missing, and each one's attributes.
    fields: dict[str, tuple[Floats, Mapping[str, Any]]]
    per_ray: dict[str, Doubles] = field(default_factory=dict)
    # The share of the file that has been read once this block has.
    progress: float = 0.0


def spans(start: int, stop: int, gates: int) -> Iterator[slice]:
    """Rays in batches of bounded size."""
    check_ray_size(gates)
    step = max(_BLOCK_VALUES // gates, 1)
    return (slice(at, min(at + step, stop)) for at in range(start, stop, step))


def number(value: Any) -> float | None:
    """A finite number from an attribute or variable, which may be an array, text or absent."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) and value != -9999 else None
    try:
        values = np.ma.filled(np.ma.asarray(value, np.float64), np.nan).ravel()
    except (TypeError, ValueError):
        return None
    values = values[np.isfinite(values) & (values != -9999)]
    return float(values[0]) if values.size else None


def text(value: Any) -> str:
    value = np.ravel(value)[0] if isinstance(value, np.ndarray) and value.size else value
    found = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return "" if found == "None" else found.strip("\0 ")


def frequency_ghz(frequency: Any = None, wavelength: Any = None) -> float | None:
    """Writers mix up units, but no weather radar's value is in doubt: Hz, MHz or GHz; cm or m."""
    if (stated := number(frequency)) and stated > 0:
        return stated / (1e9 if stated > 1e6 else 1e3 if stated > 300 else 1)
    if (length := number(wavelength)) and length > 0:
        return SPEED_OF_LIGHT_M_S / (length if length < 0.25 else length / 100) / 1e9
    return None


def sweep_mode(stated: str, azimuth: Doubles, elevation: Doubles) -> str:
    """The file's word for it or, where that is garbled, what the angles show."""
    if stated.lower() in _SWEEP_MODES:
        return stated.lower()
    turn, climb = np.nansum(np.abs(wrap_deg(np.diff(azimuth)))), np.nansum(np.abs(np.diff(elevation)))
    if climb > max(turn, 1):
        return RHI
    if abs(np.median(elevation) - 90) <= 1:
        return VERTICAL
    return PPI if turn > 340 else SECTOR if turn > 1 else POINTING


def rays(block: Block) -> Iterator[Ray]:
    """Those that have no time or no angles can't be placed, and are left out."""
    placed = (
        (block.time >= 0)
        & (block.time < LATEST_TIME_S)
        & (np.abs(block.azimuth) + np.abs(block.elevation) < 1e3)
    )
    names = _our_names(
        tuple(
            (name, text(attrs.get("standard_name")), text(attrs.get("flag_meanings")))
            for name, (_, attrs) in block.fields.items()
        )
    )
    planes = {names[name]: _conform(names[name], *plane) for name, plane in block.fields.items()}
    units = {names[name]: text(attrs.get("units")) for name, (_, attrs) in block.fields.items()}
    units = {name: unit for name, unit in units.items() if name not in FIELDS}
    gates, first_m, spacing_m = _range_axis(block.range_m)
    count = len(block.time)
    for index in np.flatnonzero(placed):
        extra = {name: number(values[index]) for name, values in block.per_ray.items()}
        scan = Scan(
            block.mode,
            block.label,
            block.fixed_angle,
            transition=extra.get("antenna_transition") == 1,
            exact=True,
            last=bool(block.ends_sweep and index == count - 1),
        )
        pulses = extra.get("n_samples")
        yield Ray(
            Setup(block.site, gates, first_m, spacing_m, _pulsing(extra, block.prt_mode)),
            Beam(
                float(block.time[index]),
                float(block.azimuth[index] % 360),
                float(block.elevation[index]),
                scan=scan,
            ),
            {name: plane[index] for name, plane in planes.items()},
            nyquist=extra.get("nyquist_velocity") or None,
            pulses=round(pulses) if pulses and 0 < pulses < 2**31 else None,
            units=units,
            dbzh_bias_db=round(extra.get("dbzh_bias") or 0.0, 5),
            zdr_bias_db=round(extra.get("zdr_bias") or 0.0, 5),
            inverted=tuple(
                name for name, bit in INVERTED_BITS.items() if int(extra.get("inverted") or 0) & bit
            ),
        )


@lru_cache(maxsize=8)
def _our_names(fields: tuple[tuple[str, str, str], ...]) -> Mapping[str, str]:
    """From each one's name, standard name and flag meanings. Every block of a file asks the same."""
    names = recognise({name: standard for name, standard, _ in fields})
    for name, _, meanings in fields:
        if names[name] == "FLAGS" and not meanings.startswith(_OUR_FLAGS):
            names[name] = "SOURCE_FLAGS" if name == "FLAGS" else name
    return names


def _range_axis(range_m: Doubles) -> tuple[int, float, float]:
    gates = len(range_m)
    spacing_m = float(range_m[-1] - range_m[0]) / (gates - 1) if gates > 1 else 2 * float(range_m[0])
    if not (
        spacing_m > 0
        and np.all(np.abs(range_m - range_m[0] - spacing_m * np.arange(gates)) < 0.1 * spacing_m)
    ):
        raise InputError("its gates are not evenly spaced; resample them to one spacing first")
    return gates, float(range_m[0]), spacing_m


def _pulsing(extra: Mapping[str, float | None], prt_mode: str) -> Pulsing:
    prt_s, ratio, pulse_s = extra.get("prt"), extra.get("prt_ratio"), extra.get("pulse_width")
    pris = {round(prt_s * 1e6, 3)} if prt_s and prt_s > 0 else set()
    if prt_s and pris and ratio and ratio > 0 and prt_mode != "fixed":
        # Writers disagree on which way up the ratio is. The stated time is the shorter.
        pris.add(round(prt_s * 1e6 * max(ratio, 1 / ratio), 3))
    return Pulsing(
        mode=None if len(pris) < 2 else "fft2" if prt_mode == "dual" else "dpp",
        pri_us=tuple(sorted(pris)),
        pulse_length_m=pulse_s * SPEED_OF_LIGHT_M_S / 2 if pulse_s and pulse_s > 0 else None,
    )


def _conform(name: str, values: Floats, attrs: Mapping[str, Any]) -> Floats:
    values = np.where(np.isfinite(values), values, np.float32(np.nan))
    units = text(attrs.get("units")).lower()
    if name in FIELDS and FIELDS[name].units == "dBZ":
        values[values == _NO_ECHO_DBZ] = np.nan
    elif name == "PHIDP":
        values = np.degrees(values) if re.fullmatch("rad(ians?)?", units) else values
        values = np.where(np.abs(values) > 180, wrap_deg(values), values)
    elif name == "RHOHV" and units in ("%", "percent"):
        values /= 100
    elif name == "VRADH" and "toward" in text(attrs.get("standard_name")):
        values *= -1
    return values
