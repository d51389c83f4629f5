"""Reading a file for its row: the thesis's Table 4.2, the hydrological metadata and the checksum."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from ...processing.errors import InputError
from ...processing.setup import Setup
from ...processing.values import BETWEEN_SWEEPS
from ..formats import identify
from ..layout import SCANS
from ..moments import blocks
from ..moments.readers import read_blocks
from ..provenance import Provenance, read_provenance
from .hydrology import FIELDS_READ, Tally
from .raw import Extent, raw_extent
from .walk import named_like_radar

# With the modes that only other writers' files have.
_SCANS = SCANS | {"manual_ppi": "ppi", "manual_rhi": "rhi", "elevation_surveillance": "rhi"}


@dataclass
class Entry:
    """It has no columns unless it is a sound radar file. `problem` says what is wrong with a broken one."""

    size: int
    mtime_ns: int
    problem: str | None = None
    columns: dict[str, Any] = field(default_factory=dict)
    parts: list[dict[str, Any]] = field(default_factory=list)


def describe(path: Path) -> Entry:
    """Raises OSError if the bytes can't be had, which may pass, unlike a fault in them."""
    with path.open("rb") as file:
        # Taken first, so that a file that is still growing is read again later.
        status = os.fstat(file.fileno())
        entry = Entry(status.st_size, status.st_mtime_ns)
        try:
            kind = identify(path)
        except InputError as error:
            if named_like_radar(path) and "holds no radar sweeps" not in str(error):
                entry.problem = str(error).replace(str(path), "it")
            return entry
        sha256 = hashlib.file_digest(file, "sha256").digest()
    try:
        extent, entry.parts = (raw_extent(path), []) if kind == "iwrf" else _read_moments(path, kind)
        entry.columns = {"sha256": sha256, "format": kind, **_columns(extent, read_provenance(path), kind)}
    except InputError as error:
        entry.problem = str(error)
    except MemoryError:
        raise OSError(f"there is too little memory to read {path}") from None
    except Exception as error:
        # The libraries behind the readers fail on a bad file in every possible way.
        entry.problem = f"it can't be read as {kind} ({type(error).__name__}: {error})"
    else:
        for name in ("peak_dbz", "peak_mm_h"):
            entry.columns[name] = max((p[name] for p in entry.parts if p[name] is not None), default=None)
    return entry


def _read_moments(path: Path, kind: str) -> tuple[Extent, list[dict[str, Any]]]:
    tally, count = Tally(), 0
    longest: Setup | None = None
    sweeps: dict[int, tuple[str, float | None]] = {}
    for block in read_blocks(path, kind, FIELDS_READ):
        if block.mode != BETWEEN_SWEEPS:
            sweeps[block.label] = block.mode, block.fixed_angle
        for ray in blocks.rays(block):
            tally.add(ray)
            count += 1
            if longest is None or ray.setup.reach_m > longest.reach_m:
                longest = ray.setup
    if longest is None:
        raise InputError("it holds no rays with a time and angles")
    parts = tally.finish()
    return Extent(longest, parts[0]["start_s"], parts[-1]["end_s"], count, list(sweeps.values())), parts


def _columns(extent: Extent, provenance: Provenance | None, kind: str) -> dict[str, Any]:
    setup, site, length_s = extent.setup, extent.setup.site, extent.end_s - extent.start_s
    stated = msgspec.structs.asdict((provenance or Provenance()).description)
    scans = {_SCANS.get(mode, mode) for mode, _ in extent.sweeps}
    angles = [angle for _, angle in extent.sweeps if angle is not None]
    several = len(scans) > 1 or (scans <= {"ppi", "sector"} and max(angles or [0]) - min(angles or [0]) > 0.1)
    # Pulses span their rays whole, while moments are timed at each ray's centre.
    intervals = (extent.rays or 0) - (kind != "iwrf")
    return {
        "kind": "raw" if kind == "iwrf" else "sweeps",
        "radar": site.name or "radar",
        "start_s": extent.start_s,
        "end_s": extent.end_s,
        "site_info": stated["site_info"] or None,
        "experiment": stated["experiment"] or None,
        "latitude": site.latitude,
        "longitude": site.longitude,
        "altitude_m": site.altitude_m,
        "azimuth_offset_deg": stated["azimuth_offset_deg"],
        "max_range_km": round(setup.reach_m / 1e3, 3),
        "gates": setup.gates,
        "gate_spacing_m": round(setup.gate_spacing_m, 3),
        "mode": stated["mode"] or setup.pulsing.mode,
        "sum_powers": stated["sum_powers"],
        "raw_recorded": True if kind == "iwrf" else stated["raw_recorded"],
        "filter_bandwidth_mhz": stated["filter_bandwidth_mhz"],
        "clutter_filter": stated["clutter_filter"],
        "rays": extent.rays,
        "rays_per_s": round(intervals / length_s, 3) if intervals > 0 and length_s > 0 else None,
        "scan": "volume" if several else next(iter(scans), None),
        "sweeps": None if kind == "iwrf" else len(extent.sweeps),
        "fixed_angle_deg": round(min(angles), 2) if angles else None,
        "version": provenance.version if provenance else None,
    }
