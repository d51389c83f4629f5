"""Our own ODIM files. xradar would leave out their sweep modes, their pulses and the rays between sweeps."""

from collections.abc import Container, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ...processing.errors import InputError
from ...processing.geometry import wrap_deg
from ...processing.limits import check_ray_size
from ...processing.setup import Floats, Site
from ..odim import FORMAT, TRANSITIONS
from . import blocks
from .blocks import Block, number, text


def is_ours(path: Path) -> bool:
    with h5py.File(path, "r") as file:
        return "how" in file and "xpoldaq_format" in file["how"].attrs


def read_blocks(path: Path, only: Container[str] | None = None) -> Iterator[Block]:
    with h5py.File(path, "r") as file:
        how, where = file["how"].attrs, file["where"].attrs
        if how["xpoldaq_format"] > FORMAT:
            raise InputError("a later release wrote it; upgrade xpoldaq")
        site = Site(
            text(how["instrument_name"]),
            number(where["lat"]),
            number(where["lon"]),
            number(where["height"]),
            blocks.frequency_ghz(wavelength=how.get("wavelength")),
            number(how.get("beamwH")),
        )
        groups = _numbered(file, "dataset")
        for between in _numbered(file.get(TRANSITIONS, {}), ""):
            later = (at for at, each in enumerate(groups) if _start(each) > _start(between))
            groups.insert(next(later, len(groups)), between)
        for label, group in enumerate(groups):
            yield _block(group, site, label, (label + 1) / len(groups), only)


def _numbered(parent: Any, prefix: str) -> list[Any]:
    return [parent[f"{prefix}{each + 1}"] for each in range(sum(name.startswith(prefix) for name in parent))]


def _start(group: Any) -> float:
    return float(group["how"].attrs["startazT"].min())


def _block(group: Any, site: Site, label: int, progress: float, only: Container[str] | None) -> Block:
    how, where = group["how"].attrs, group["where"].attrs
    check_ray_size(int(where["nbins"]))
    time, starts = (how["startazT"] + how["stopazT"]) / 2, how["startazA"]
    order = np.argsort(time, kind="stable")
    planes = {text(each["what"].attrs["quantity"]): each for each in _numbered(group, "data")}
    fields: dict[str, tuple[Floats, Mapping[str, Any]]] = {
        name: (_plane(each)[order], dict(each["how"].attrs))
        for name, each in planes.items()
        if only is None or name in only
    }
    spacing_m = round(float(where["rscale"]), 6)
    return Block(
        site,
        round(where["rstart"] * 1000 + spacing_m / 2, 6) + spacing_m * np.arange(where["nbins"]),
        label,
        text(how["sweep_mode"]),
        fixed_angle=number(where.get("elangle", where.get("az_angle"))),
        prt_mode=text(how["prt_mode"]),
        ends_sweep=True,
        time=time[order],
        azimuth=(starts + wrap_deg(how["stopazA"] - starts) / 2)[order],
        elevation=how["elangles"][order],
        fields=fields,
        per_ray={name: how[name][order] for name in blocks.PER_RAY if name in how},
        progress=progress,
    )


def _plane(group: Any) -> Floats:
    what, codes = group["what"].attrs, group["data"][...]
    values: Floats = (codes * what["gain"] + what["offset"]).astype(np.float32)
    values[(codes == what["nodata"]) | (codes == what["undetect"])] = np.nan
    return values
