"""Writing ODIM_H5 2.3, the last version to give `rstart` in km, which is how Py-ART always reads it."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ..processing.fields import FIELDS, attributes
from ..processing.flags import Flag, flagged
from ..processing.geometry import wrap_deg
from ..processing.setup import Floats, Setup
from ..processing.sweep import SYSTEMATIC, or_nan, prt_mode, stack
from ..processing.sweep_finder import POINTING, PPI, SECTOR, VERTICAL
from ..processing.values import BETWEEN_SWEEPS, Ray
from .per_ray import PER_RAY
from .spool import Stretch
from .volume import Volume

# Of what we add to ODIM, stored as `xpoldaq_format`. docs/files.md describes it.
FORMAT = 1
# Rays between sweeps have no place in ODIM. They are laid out like a sweep, under the top `how`.
TRANSITIONS = "how/transitions"
_BATCH_VALUES = 1 << 17
_NOT_EMPTY = Flag.UNSEEN | Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS | Flag.NON_WEATHER
_COLUMNS: dict[str, Callable[[Ray], float | None]] = {
    "time": lambda ray: ray.time,
    "dwell": lambda ray: ray.beam.dwell_s,
    **{name: entry[-1] for name, entry in PER_RAY.items()},
}


class _Coding(NamedTuple):
    kind: str
    gain: float
    offset: float
    nodata: float
    undetect: float

    @classmethod
    def of(cls, name: str, step: float | None) -> "_Coding":
        if name == "FLAGS":
            return cls("u4", 1.0, 0.0, 2.0**32 - 1, 2.0**32 - 2)
        return (
            cls("u2", step, -32_768 * step, 65_535.0, 0.0) if step else cls("f4", 1.0, 0.0, -9999.0, -8888.0)
        )

    def encode(self, values: Floats, no_echo: NDArray[np.bool_] | bool) -> NDArray[Any]:
        codes = values if self.kind == "f4" else np.rint((values - np.float64(self.offset)) / self.gain)
        missing = np.where(no_echo, self.undetect, self.nodata)
        return np.where(np.isfinite(values), codes, missing).astype(self.kind)


def write_odim(path: Path, volume: Volume, provenance: Mapping[str, str], *, packed: bool) -> Iterator[int]:
    """Yields the number of rays written, batch by batch."""
    steps = volume.steps() if packed else {}
    codings = {name: _Coding.of(name, steps.get(name)) for name in volume.fields}
    # Readers need at least one sweep, even if the antenna never settled into one.
    sweeps = volume.sweeps or volume.as_given
    # HDF5 1.8's layout is the oldest that holds an attribute of over 64 kB, as a long sweep's angles are.
    with h5py.File(path, "w", libver=("v108", "v108"), rdcc_nbytes=0) as file:
        _describe(file, volume, len(sweeps), provenance)
        for number, stretch in enumerate(sweeps, 1):
            yield from _add_stretch(file.create_group(f"dataset{number}"), volume, stretch, codings)
        for number, stretch in enumerate((each for each in volume.as_given if each not in sweeps), 1):
            yield from _add_stretch(file.create_group(f"{TRANSITIONS}/{number}"), volume, stretch, codings)


def _describe(file: h5py.File, volume: Volume, sweeps: int, provenance: Mapping[str, str]) -> None:
    site, given = volume.setup.site, volume.setup.calibration
    name = site.name or "radar"
    # Commas and colons are the syntax of `source`.
    place = " ".join(name.replace(",", " ").replace(":", " ").split())
    _set(file, Conventions="ODIM_H5/V2_3")
    _set(
        file.create_group("what"),
        object="ELEV" if volume.is_rhi else "PVOL" if sweeps > 1 else "SCAN",
        version="H5rad 2.3",
        source=provenance.get("odim_source") or f"PLC:{place},CMT:xpoldaq",
        **_moment("", volume.by_time[0].earliest),
    )
    _set(
        file.create_group("where"),
        lon=or_nan(site.longitude),
        lat=or_nan(site.latitude),
        height=or_nan(site.altitude_m),
    )
    _set(
        file.create_group("how"),
        software="xpoldaq",
        sw_version=version("xpoldaq"),
        wavelength=site.frequency_ghz and site.wavelength_m * 100,
        beamwidth=site.beamwidth_deg,
        beamwH=site.beamwidth_deg,
        beamwV=site.beamwidth_deg,
        radconstH=given.offset_h_db,
        radconstV=given.offset_v_db,
        NEZH=None if None in (given.offset_h_db, given.noise_h_dbm) else sum(given.of("h")),
        NEZV=None if None in (given.offset_v_db, given.noise_v_dbm) else sum(given.of("v")),
        instrument_name=name,
        xpoldaq_format=FORMAT,
        xpoldaq_unavailable=json.dumps(volume.unavailable),
        **provenance,
    )


def _order(stretch: Stretch) -> NDArray[np.intp]:
    """ODIM's rows run clockwise: from north in a whole turn, and from its left edge in a sector."""
    azimuths, mode = np.asarray(stretch.azimuths), stretch.end and stretch.end.sweep_mode
    turned = np.cumsum(wrap_deg(np.diff(azimuths, prepend=azimuths[0])))
    if mode not in (PPI, SECTOR, VERTICAL) or np.ptp(turned) < 1:
        return np.arange(stretch.rays)
    return np.argsort(azimuths if np.ptp(turned) > 340 else turned, kind="stable")


def _add_stretch(
    group: h5py.Group, volume: Volume, stretch: Stretch, codings: Mapping[str, _Coding]
) -> Iterator[int]:
    gates, order, units = stretch.setup.gates, _order(stretch), volume.fields
    size = min(max(_BATCH_VALUES // gates, 1), 360, stretch.rays)
    # Every sweep has every field, since Py-ART takes the first sweep's numbering for all.
    planes = {}
    for number, (name, coding) in enumerate(codings.items(), 1):
        planes[name] = group.create_dataset(
            f"data{number}/data",
            (stretch.rays, gates),
            coding.kind,
            chunks=(size, gates),
            compression=1,
            shuffle=True,
        )
        _set(planes[name], CLASS="IMAGE", IMAGE_VERSION="1.2")
        codes = {key: value for key, value in coding._asdict().items() if key != "kind"}
        _set(group.create_group(f"data{number}/what"), quantity=name, **codes)
        _set(group.create_group(f"data{number}/how"), **attributes(name, units, beside=units))
    columns: dict[str, list[float]] = defaultdict(list)
    rays, start = stretch.read(order.tolist()), 0
    while batch := list(islice(rays, size)):
        flags = stack(batch, "FLAGS", gates)
        no_echo = ~flagged(flags, _NOT_EMPTY)
        for name, plane in planes.items():
            # Only a reflectivity has a meaning where there is no echo.
            reflectivity = name in FIELDS and FIELDS[name].units == "dBZ"
            measured = np.array([[name in ray] for ray in batch])
            values = codings[name].encode(stack(batch, name, gates), reflectivity and no_echo & measured)
            plane[start : start + len(batch)] = values
        for name, get in _COLUMNS.items():
            columns[name] += (or_nan(get(ray)) for ray in batch)
        start += len(batch)
        yield len(batch)
    _place(group, stretch, {name: np.array(values, float) for name, values in columns.items()}, volume.is_rhi)


def _place(group: h5py.Group, stretch: Stretch, columns: dict[str, NDArray[np.float64]], rhi: bool) -> None:
    setup, end = stretch.setup, stretch.end
    time, dwell, azimuth, elevation = (
        columns.pop(name) for name in ("time", "dwell", "azimuth", "elevation")
    )
    mode = end.sweep_mode if end else BETWEEN_SWEEPS
    angle = end.fixed_angle if end else float(np.median(azimuth if rhi else elevation))
    half_az, half_el = (
        float(np.median(np.abs(wrap_deg(np.diff(each))))) / 2 if len(each) > 1 and mode != POINTING else 0.0
        for each in (azimuth, elevation)
    )
    starts, stops = (azimuth - half_az) % 360, (azimuth + half_az) % 360
    _set(
        group.create_group("what"),
        product="RHI" if rhi else "SCAN",
        **_moment("start", stretch.earliest),
        **_moment("end", math.floor(stretch.latest) + 1),
    )
    last_km = setup.reach_m / 1000
    _set(
        group.create_group("where"),
        **({"az_angle": angle, "angles": elevation, "range": last_km} if rhi else {"elangle": angle}),
        **({"startaz": starts[0], "stopaz": stops[-1]} if mode == SECTOR else {}),
        **_range(setup),
        nbins=setup.gates,
        nrays=stretch.rays,
        a1gate=int(time.argmin()),
    )
    pris, nyquist = setup.pulsing.pri_us, columns["nyquist_velocity"]
    _set(
        group.create_group("how"),
        startazA=starts,
        stopazA=stops,
        startelA=elevation - half_el,
        stopelA=elevation + half_el,
        elangles=elevation,
        startazT=time - dwell / 2,
        stopazT=time + dwell / 2,
        NI=float(np.nanmin(nyquist)) if np.isfinite(nyquist).any() else None,
        highprf=1e6 / pris[0] if pris else None,
        lowprf=1e6 / pris[-1] if pris else None,
        pulsewidth=float(columns["pulse_width"][0]) * 1e6 if setup.pulsing.pulse_length_m else None,
        sweep_mode=mode,
        prt_mode=prt_mode(setup.pulsing),
        **{name: getattr(end, name, None) for name in SYSTEMATIC},
        **{name: values for name, values in columns.items() if np.isfinite(values).any()},
    )


def _range(setup: Setup) -> dict[str, float]:
    """Py-ART makes the ranges with arange, which must not be rounded into one gate more."""
    start_km, spacing_m = (setup.first_gate_m - setup.gate_spacing_m / 2) / 1000, setup.gate_spacing_m
    for _ in range(1_000):
        centre_m = 1e3 * start_km + spacing_m / 2
        if math.ceil((centre_m + setup.gates * spacing_m - centre_m) / spacing_m) == setup.gates:
            break
        spacing_m *= 1 + 1e-14
    return {"rstart": start_km, "rscale": spacing_m}


def _moment(prefix: str, seconds: float) -> dict[str, str]:
    moment = datetime.fromtimestamp(seconds, UTC)
    return {f"{prefix}date": f"{moment:%Y%m%d}", f"{prefix}time": f"{moment:%H%M%S}"}


def _set(owner: Any, **values: Any) -> None:
    """ODIM's text has a fixed length and ends in a null, and its numbers have 64 bits. None is left out."""
    for name, value in values.items():
        if isinstance(value, str):
            text = value.encode(errors="replace")
            kind = h5py.h5t.C_S1.copy()
            kind.set_size(len(text) + 1)
            if not text.isascii():
                kind.set_cset(h5py.h5t.CSET_UTF8)
            owner.attrs.create(name, text, dtype=h5py.Datatype(kind))
        elif value is not None:
            array = np.asarray(value)
            owner.attrs[name] = array.astype("i8" if array.dtype.kind in "iu" else "f8")
