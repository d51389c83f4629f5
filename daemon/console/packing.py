"""Rays as the console keeps and sends them: 16 bits a value, and spectra in 8.

A frame is the length of a JSON header as a little-endian uint32, the header, and the arrays that it lists.
static/frames.js reads it. The page comes from the same process, so the format is not public.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from ...processing.fields import FIELDS
from ...processing.setup import Floats
from ...processing.sweep_finder import POINTING, RHI, SECTOR, VERTICAL
from ...processing.values import BETWEEN_SWEEPS, Ray, Spectra

Kind = Literal["ppi", "rhi", "time"]

# A longer ray shows every second gate, or third, and so on.
MAX_GATES = 4_096
MAX_FIELDS = 128
_MISSING = 65_535
_NO_ECHO_DBZ, _STRAY_GATES = -10.0, 8
# Of a spectrum, against the noise in one bin.
_FLOOR_DB, _STEP_DB = -20.0, 0.5
_QUALITY = [name for name in FIELDS if name.startswith("QI_")]
_KINDS: dict[str, Kind | None] = {
    RHI: "rhi",
    "manual_rhi": "rhi",
    "elevation_surveillance": "rhi",
    POINTING: "time",
    VERTICAL: "time",
    "idle": "time",
    BETWEEN_SWEEPS: None,
}


def kind_of(ray: Ray) -> Kind | None:
    """The picture that the ray belongs in. None between sweeps."""
    return _KINDS.get(ray.sweep_mode, "ppi")


@dataclass(slots=True, eq=False)
class Packed:
    """A value is its field's offset, plus its code times its field's step."""

    sequence: int
    header: dict[str, Any]
    # For each field: its row of the codes, its offset and its step.
    fields: dict[str, tuple[int, float, float]]
    codes: NDArray[np.uint16]
    # Their axes, and their codes as [channel, gate, bin].
    spectra: tuple[dict[str, Any], NDArray[np.uint8]] | None

    @property
    def size(self) -> int:
        spectra = self.spectra[1].nbytes if self.spectra else 0
        return self.codes.nbytes + spectra + 200 * len(self.fields) + 1_000


def pack(ray: Ray, width: float) -> Packed:
    """`width` is what the ray covers of its picture, in degrees or seconds."""
    every, names = math.ceil(ray.gates / MAX_GATES), list(ray.fields)[:MAX_FIELDS]
    gates = math.ceil(ray.gates / every)
    values = np.array([ray.fields[name][::every] for name in names], np.float32).reshape(-1, gates)
    codes, offsets, steps = _quantised(values, names.index("FLAGS") if "FLAGS" in names else None)
    header = {
        "sequence": ray.sequence,
        "kind": kind_of(ray),
        "sweep": ray.sweep,
        "sector": ray.sweep_mode == SECTOR,
        "time": ray.time,
        "azimuth": ray.azimuth,
        "elevation": ray.elevation,
        "width": width,
        "gates": gates,
        "first_km": ray.first_gate_m / 1000,
        "spacing_km": ray.gate_spacing_m * every / 1000,
        "nyquist": ray.nyquist,
        "echo_km": _echo_km(ray),
    }
    fields = dict(zip(names, zip(range(len(names)), offsets, steps, strict=True), strict=True))
    return Packed(ray.sequence, header, fields, codes, _spectra(ray.spectra) if ray.spectra else None)


def _echo_km(ray: Ray) -> float | None:
    """How far the echo reaches, stray gates aside. It sets the height of an RHI and of a time-height plot."""
    if (dbz := ray.fields.get("DBZH", ray.fields.get("DBTH"))) is None:
        return None
    gates = np.flatnonzero(dbz > _NO_ECHO_DBZ)
    return float(ray.range_m[gates[-_STRAY_GATES]]) / 1000 if len(gates) >= _STRAY_GATES else 0.0


def _quantised(values: Floats, exact: int | None) -> tuple[NDArray[np.uint16], list[float], list[float]]:
    """Each row has the span of its own values, so a field needs no entry in the table. It spoils `values`."""
    if (infinite := np.isinf(values)).any():
        values[infinite] = np.nan
    low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    step = np.fmax(high / (_MISSING - 1) - low / (_MISSING - 1), np.float32(1e-30))
    low[np.isnan(low)] = 0
    if exact is not None:
        low[exact], step[exact] = 0, 1
    with np.errstate(over="ignore"):
        values -= low[:, None]
        values *= 1 / step[:, None]
    np.clip(values, 0, _MISSING - 1, out=values)
    values += 0.5
    # fmin gives its other argument for a NaN.
    return np.fmin(values, _MISSING, out=values).astype("<u2"), low.tolist(), step.tolist()


def _spectra(spectra: Spectra) -> tuple[dict[str, Any], NDArray[np.uint8]]:
    gates, bins = spectra["H"].shape
    header = {
        "gates": gates,
        "bins": bins,
        "first_km": spectra.first_gate_m / 1000,
        "spacing_km": spectra.gate_spacing_m / 1000,
        "first_velocity": spectra.first_velocity,
        "velocity_step": spectra.velocity_step,
        "floor_db": _FLOOR_DB,
        "step_db": _STEP_DB,
        "channels": list(spectra.channels),
    }
    levels = np.array(list(spectra.channels.values()), np.float32)
    for channel, name in zip(levels, spectra.channels, strict=True):
        channel *= float(bins / 10 ** ((spectra.noise_dbm[name] + _FLOOR_DB - _STEP_DB / 2) / 10))
    np.log(np.fmax(levels, 1, out=levels), out=levels)
    levels *= 10 / math.log(10) / _STEP_DB
    return header, np.clip(levels, 0, 255, out=levels).astype(np.uint8)


def rays_frame(header: dict[str, Any], rays: Iterable[Packed], names: Sequence[str]) -> bytes:
    """Those of the named fields that each ray has."""
    return _frame({"type": "rays", **header}, rays, names)


def detail_frame(ray: Packed | None) -> bytes:
    """What only the probe's ray needs: the parts of its quality, and its spectra."""
    axes, *codes = ray.spectra if ray and ray.spectra else (None,)
    return _frame({"type": "detail", "spectra": axes}, [ray] if ray else [], _QUALITY, *codes)


def _frame(
    header: dict[str, Any], rays: Iterable[Packed], names: Sequence[str], *more: NDArray[Any]
) -> bytes:
    headers, planes = [], []
    for ray in rays:
        found = [(name, *ray.fields[name]) for name in names if name in ray.fields]
        headers.append(ray.header | {"fields": [(name, offset, step) for name, _, offset, step in found]})
        planes += [ray.codes[row] for _, row, _, _ in found]
    text = msgspec.json.encode(header | {"asked": names, "rays": headers})
    return b"".join([len(text).to_bytes(4, "little"), text, *(each.data for each in (*planes, *more))])
