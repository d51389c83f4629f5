"""The network's backward correction for attenuation (thesis 3.7).

Where a ray last meets rain that another radar sees too, the mosaic says what it should have measured. That
gives its loss there, which eq. 3.12 carries back to the radar. Unlike the forward method, it can't diverge.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..products.bands import Coefficients, coefficients
from ..products.drop_size import NEPERS_PER_DB
from ..setup import Floats
from ..statistics import Doubles, Mask
from .grid import EARTH, Grid
from .merge import merge
from .mosaic import Mosaic
from .tilt import Tilt
from .view import view_of

# A Tilt should have these too, or ice is taken for rain.
ALSO_READ = ("QI_ML",)
# The thesis compares one gate, and so puts that gate's noise into the whole ray.
STRETCH_M = 2_000.0
# Radars can't be compared in fainter echo, higher above the antenna, or with more of the beam blocked.
_LEAST_DBZ, _HIGHEST_M, _MOST_BLOCKED = 10.0, 2_500.0, 0.5
# Stronger echo is hail or clutter, which attenuates less than rain of that strength would.
_MOST_RAIN_DBZ = 56.0


def corrected(
    tilts: Sequence[Tilt],
    grid: Grid,
    method: str | None = None,
    rounds: int = 1,
    zr: tuple[float, float] = (300.0, 1.4),
    stretch_m: float = STRETCH_M,
) -> list[Tilt]:
    """The tilts with a new PIA and DBZH_CORR. Each round's reference is the merge of the round before.

    RATE follows wherever it was that of Z = a·R^b, with `zr` as a and b. A ray that meets no shared rain
    keeps the correction that it came with.
    """
    for _ in range(rounds):
        reference = merge(tilts, grid, method)
        tilts = [_against(reference, tilt, zr, stretch_m) for tilt in tilts]
    return list(tilts)


def backward_pia_db(
    rain_dbz: Floats, last: NDArray[np.intp], last_db: Floats, step_km: float, band: Coefficients
) -> Doubles:
    """Eq. 3.12, as the two-way loss to each gate's centre. From a ray's `last` gate on, it is `last_db`.

    `rain_dbz` is [ray, gate], as measured, and −inf where there is no rain. A gain is taken as no loss.
    """
    rate = NEPERS_PER_DB * band.b
    weights = np.exp(rate * np.minimum(rain_dbz, _MOST_RAIN_DBZ))
    before = np.cumsum(weights, axis=1, dtype=np.float64) - weights / 2
    between = np.maximum(np.take_along_axis(before, last[:, None], 1) - before, 0)
    found: Doubles = np.log(np.exp(-rate * last_db)[:, None] + 2 * rate * band.a * step_km * between) / -rate
    return np.maximum(found, 0)


def _against(reference: Mosaic, tilt: Tilt, zr: tuple[float, float], stretch_m: float) -> Tilt:
    fields, spacing_m, frequency_ghz = tilt.fields, tilt.setup.gate_spacing_m, tilt.setup.site.frequency_ghz
    band = coefficients(frequency_ghz and round(frequency_ghz, 2))
    if not (band and "DBZH_CORR" in fields and "PIA" in fields and "DBZH_CORR" in reference):
        return tilt
    own_db = np.nan_to_num(fields["PIA"])
    measured = fields["DBZH_CORR"] - own_db
    rain = np.isfinite(measured) & (fields.get("RATE", np.inf) > 0) & (fields.get("QI_ML", 1) == 1)
    short_db = _shortfall_db(reference, tilt)
    gates = max(round(stretch_m / spacing_m), 1)
    last, excess_db = _last_stretch(short_db, rain & np.isfinite(short_db), gates)
    rays = np.flatnonzero(last >= 0)
    last, last_db = last[rays], own_db[rays, last[rays]] + excess_db[rays]
    rain_dbz = np.where(rain[rays], measured[rays], -np.inf)
    pia_db = fields["PIA"].copy()
    # Beyond the reference, the ray's own correction goes on from there.
    pia_db[rays] = backward_pia_db(rain_dbz, last, last_db, spacing_m / 1000, band) + np.maximum(
        own_db[rays] - own_db[rays, last][:, None], 0
    )
    found = fields | {"PIA": pia_db, "DBZH_CORR": measured + pia_db}
    if "RATE" in fields:
        per_db = NEPERS_PER_DB / zr[1]
        from_z = np.exp(per_db * fields["DBZH_CORR"]) / zr[0] ** (1 / zr[1])
        follows = abs(fields["RATE"] - from_z) < 1e-3 * from_z
        factor = np.where(follows, np.exp(per_db * (pia_db - own_db)), np.float32(1))
        found |= {name: fields[name] * factor for name in ("RATE", "RATE_SD") if name in fields}
    return replace(tilt, fields=found)


def _shortfall_db(reference: Mosaic, tilt: Tilt) -> Floats:
    """At each gate, the mosaic less this radar's own word on that cell. NaN where they can't be compared."""
    grid, site = reference.grid, tilt.setup.site
    own = view_of([tilt], grid)
    merged = reference["DBZH_CORR"][own.window]
    fit = (reference.radars[own.window] > 1) & (merged >= _LEAST_DBZ) & (own.blocked <= _MOST_BLOCKED)
    fit &= own.height_m - own.source.altitude_m <= _HIGHEST_M
    # A calibration error that the merge has found is no loss.
    place = tilt.radar, site.latitude, site.longitude
    bias_db = sum(s.bias_removed_db for s in reference.sources if (s.radar, s.latitude, s.longitude) == place)
    # With a border, for the gates that are off the grid.
    plane = np.full((grid.rows + 2, grid.columns + 2), np.nan, np.float32)
    plane[1:-1, 1:-1][own.window] = np.where(fit, merged - own.dbz + bias_db, np.nan)
    x_m, y_m = _on_map(tilt, grid)
    rows = ((grid.north_m - y_m) / grid.spacing_m + 1).clip(0, grid.rows + 1).astype(np.intp)
    columns = ((x_m - grid.west_m) / grid.spacing_m + 1).clip(0, grid.columns + 1).astype(np.intp)
    return plane[rows, columns]


def _on_map(tilt: Tilt, grid: Grid) -> list[Doubles]:
    """x and y of each gate. On a map a ray is a parabola, to within metres."""
    site, shares = tilt.setup.site, np.array([0, 0.5, 1])
    azimuth, ground_m = np.meshgrid(tilt.azimuth_deg, shares * tilt.reach_m, indexing="ij")
    start = np.full_like(azimuth, site.longitude), np.full_like(azimuth, site.latitude)
    longitude, latitude, _ = EARTH.fwd(*start, azimuth, ground_m * np.cos(np.radians(tilt.elevation_deg)))
    basis = (np.vander(tilt.setup.range_m / tilt.reach_m, 3) @ np.linalg.inv(np.vander(shares))).T
    return [
        np.nan_to_num(each, posinf=1e12, neginf=1e12) @ basis for each in grid.to_map(latitude, longitude)
    ]


def _last_stretch(values: Floats, usable: Mask, gates: int) -> tuple[NDArray[np.intp], Floats]:
    """The middle and the mean of each ray's last `gates` usable gates. With under half as many, −1."""
    remaining = np.cumsum(usable[:, ::-1], axis=1, dtype=np.int32)[:, ::-1]
    count = np.minimum(remaining[:, 0], gates)
    mean = np.where(usable & (remaining <= gates), values, 0).sum(axis=1) / np.maximum(count, 1)
    middle = np.count_nonzero(remaining >= np.maximum((count[:, None] + 1) // 2, 1), axis=1) - 1
    return np.where(2 * count >= gates, middle, -1), mean
