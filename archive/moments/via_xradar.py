"""Every format but CfRadial 1, through xradar. Its arrays are lazy, and one sweep is loaded at a time."""

import warnings
from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xradar

from ...processing.fields import attributes
from ...processing.flags import Flag
from ...processing.geometry import SPEED_OF_LIGHT_M_S
from ...processing.limits import check_ray_size
from ...processing.setup import Floats, Site
from ...processing.text import clean_name
from . import blocks
from .blocks import Block, number, text
from .choice import chosen


def read_blocks(path: Path, kind: str, only: Container[str] | None = None) -> Iterator[Block]:
    with warnings.catch_warnings():
        # xradar warns of what it mends, in words meant for its own users.
        warnings.simplefilter("ignore")
        tree = getattr(xradar.io, f"open_{kind}_datatree")(str(path), first_dim="time")
    with tree:
        names = [name for name, node in tree.children.items() if "range" in node.dims]
        for label, name in enumerate(names):
            sweep = tree[name].to_dataset()
            check_ray_size(sweep.sizes["range"])
            planes = {str(name): each for name, each in sweep.data_vars.items() if "range" in each.dims}
            sweep = sweep.drop_vars(planes.keys() - chosen(planes, lambda each: each.attrs, only))
            extra = _vendor_attributes(path, kind, label)
            block = _block(sweep, _site(tree, sweep, extra), label, extra)
            if kind == "odim":
                _flag_not_measured(block, sweep)
            block.progress = (label + 1) / len(names)
            yield block


def _block(sweep: Any, site: Site, label: int, extra: Mapping[str, Any]) -> Block:
    along = sweep["time"].dims[0]
    rays = sweep.sizes[along]
    azimuth, elevation = (
        np.broadcast_to(sweep[name].values, rays).astype(float) for name in ("azimuth", "elevation")
    )
    per_ray = {
        name: np.broadcast_to(sweep[name].values, rays).astype(float)
        for name in blocks.PER_RAY
        if name in sweep and number(sweep[name].values) is not None
    }
    if "nyquist_velocity" not in per_ray and (nyquist := _nyquist(extra, site)):
        per_ray["nyquist_velocity"] = np.full(rays, nyquist)
    return Block(
        site,
        sweep["range"].values.astype(float),
        label,
        blocks.sweep_mode(text(_value(sweep, "sweep_mode")), azimuth, elevation),
        fixed_angle=number(_value(sweep, "sweep_fixed_angle")),
        prt_mode=text(_value(sweep, "prt_mode")),
        ends_sweep=True,
        time=(sweep["time"].values - np.datetime64(0, "s")) / np.timedelta64(1, "s"),
        azimuth=azimuth,
        elevation=elevation,
        fields={
            str(name): (_plane(each, along), each.attrs)
            for name, each in sweep.data_vars.items()
            if set(each.dims) == {along, "range"} and each.dtype.kind in "fiu"
        },
        per_ray=per_ray,
    )


def _flag_not_measured(block: Block, sweep: Any) -> None:
    """ODIM's `nodata` is not dry, if the file does have another code for that."""
    if "DBZH" not in block.fields or "FLAGS" in block.fields:
        return
    nodata = np.isnan(sweep["DBZH"].transpose(sweep["time"].dims[0], "range").values)
    if 0 < nodata.sum() < np.isnan(block.fields["DBZH"][0]).sum():
        block.fields["FLAGS"] = np.float32(Flag.NOT_MEASURED) * nodata, attributes("FLAGS", {})


def _plane(variable: Any, along: str) -> Floats:
    # Loading a copy keeps the values out of the tree's cache.
    values: Floats = variable.transpose(along, "range").compute().values.astype(np.float32)
    undetect = number(variable.attrs.get("_Undetect"))
    if undetect is not None:
        scale, offset = (number(variable.encoding.get(name)) for name in ("scale_factor", "add_offset"))
        packed = np.dtype(variable.encoding.get("dtype", "f4")).kind != "f"
        no_echo = undetect * (scale or 1.0) + (offset or 0.0)
        values[np.abs(values - no_echo) <= (abs(scale or 1.0) / 2 if packed else 0)] = np.nan
    return values


def _value(dataset: Any, name: str) -> Any:
    return dataset[name].values if name in dataset.variables else None


def _site(tree: Any, sweep: Any, extra: Mapping[str, Any]) -> Site:
    def first(*names: str) -> float | None:
        places = (
            value for name in names for value in (_value(sweep, name), _value(tree.ds, name), extra.get(name))
        )
        return next((found for found in map(number, places) if found is not None), None)

    source = dict(part.partition(":")[::2] for part in text(extra.get("source")).split(","))
    names = (
        text(tree.attrs.get("instrument_name")),
        source.get("PLC"),
        source.get("NOD"),
        text(extra.get("site_name")),
    )
    return Site(
        name=next(filter(None, (clean_name(name or "") for name in names)), None),
        latitude=first("latitude"),
        longitude=first("longitude"),
        altitude_m=first("altitude"),
        frequency_ghz=blocks.frequency_ghz(first("frequency"), first("wavelength", "radar_wave_length")),
        beamwidth_deg=first("radar_beam_width_h", "beamwH", "beamwidth", "azimuth_beam") or None,
    )


def _vendor_attributes(path: Path, kind: str, sweep: int) -> dict[str, Any]:
    """What xradar leaves out of ODIM and GAMIC files: the wavelength, the beam width and the name."""
    groups = {"odim": ("what", "how", f"dataset{sweep + 1}/how"), "gamic": ("how", f"scan{sweep}/how")}.get(
        kind
    )
    if groups is None:
        return {}
    with h5py.File(path, "r") as file:
        return {name: value for group in groups if group in file for name, value in file[group].attrs.items()}


def _nyquist(extra: Mapping[str, Any], site: Site) -> float | None:
    prf, unfolding = number(extra.get("PRF")), number(extra.get("unfolding"))
    if prf and site.frequency_ghz:
        # GAMIC's codes 1, 2 and 3 are PRF ratios of 2/3, 3/4 and 4/5.
        return SPEED_OF_LIGHT_M_S / (site.frequency_ghz * 1e9) * prf / 4 * ((unfolding or 0) + 1)
    return number(extra.get("NI"))
