"""A Sweep: the rays between two boundaries, and their form as an xarray dataset."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .fields import attributes, in_table_order
from .setup import Floats, Pulsing, Setup
from .sweep_finder import PPI, RHI, SECTOR, SweepEnd
from .values import Ray

if TYPE_CHECKING:
    import xarray

# The unit and the meaning of a SweepEnd's systematic errors.
SYSTEMATIC = {
    "systematic_dbzh_db": ("dB", "systematic standard uncertainty of reflectivity"),
    "systematic_rate_percent": ("percent", "systematic standard uncertainty of rain rate"),
}


@dataclass
class Sweep:
    rays: list[Ray]
    end: SweepEnd

    def to_xarray(self) -> "xarray.Dataset":
        """The sweep as xradar lays one out: a PPI sorted by azimuth, an RHI by elevation, others by time."""
        import xarray

        rays, first, site = self.rays, self.rays[0], self.rays[0].setup.site
        along = {PPI: "azimuth", SECTOR: "azimuth", RHI: "elevation"}.get(self.end.sweep_mode, "time")
        times = np.array([round(ray.time * 1e6) for ray in rays], "datetime64[us]").astype("datetime64[ns]")
        dataset = xarray.Dataset(
            {
                name: (
                    (along, "range"),
                    _plane(rays, name, first.gates),
                    attributes(name, first.units, first.fields),
                )
                for name in in_table_order({name: None for ray in rays for name in ray.fields})
            },
            coords={
                "time": (along, times),
                "azimuth": (along, [ray.azimuth for ray in rays], {"units": "degrees"}),
                "elevation": (along, [ray.elevation for ray in rays], {"units": "degrees"}),
                "range": ("range", first.range_m.copy(), range_attributes(first.setup)),
                "latitude": ((), or_nan(site.latitude), {"units": "degrees_north"}),
                "longitude": ((), or_nan(site.longitude), {"units": "degrees_east"}),
                "altitude": ((), or_nan(site.altitude_m), {"units": "meters"}),
            },
            attrs={"instrument_name": first.radar, "missing_rays": self.end.rays - len(rays)},
        )
        for name, (units, meaning) in SYSTEMATIC.items():
            if (stated := getattr(self.end, name)) is not None:
                dataset[name] = (), stated, {"units": units, "long_name": meaning}
        return dataset.assign(
            sweep_number=self.end.sweep,
            sweep_mode=self.end.sweep_mode,
            sweep_fixed_angle=self.end.fixed_angle,
            prt_mode=prt_mode(first.setup.pulsing),
            follow_mode="none",
            nyquist_velocity=(along, [or_nan(ray.nyquist) for ray in rays], {"units": "m/s"}),
        ).sortby(along)


def stack(rays: Sequence[Ray], name: str, gates: int) -> Floats:
    """One field as [ray, gate], with NaN where a ray is short or lacks it."""
    values = np.full((len(rays), gates), np.nan, np.float32)
    for row, ray in zip(values, rays, strict=True):
        if name in ray:
            row[: ray.gates] = ray[name][:gates]
    return values


def _plane(rays: Sequence[Ray], name: str, gates: int) -> NDArray[Any]:
    """The same, but FLAGS is int32, as CF wants, with 0 for NaN."""
    values = stack(rays, name, gates)
    return np.nan_to_num(values).astype(np.int32) if name == "FLAGS" else values


def range_attributes(setup: Setup) -> dict[str, str | float]:
    return {
        "units": "meters",
        "standard_name": "projection_range_coordinate",
        "long_name": "range to the centre of each gate",
        "axis": "radial_range_coordinate",
        "spacing_is_constant": "true",
        "meters_to_center_of_first_gate": setup.first_gate_m,
        "meters_between_gates": setup.gate_spacing_m,
    }


def prt_mode(pulsing: Pulsing) -> str:
    """CfRadial's word for the pulse pattern."""
    if len(pulsing.pri_us) < 2:
        return "fixed"
    return "dual" if pulsing.mode in ("fft2", "fft2i") else "staggered"


def or_nan(value: float | None) -> float:
    return np.nan if value is None else value
