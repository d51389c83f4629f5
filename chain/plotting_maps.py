"""A picture of a mosaic or an accumulation."""

from collections.abc import Collection, Sequence
from pathlib import Path

from ..archive.accumulation import is_accumulation, read_accumulation
from ..archive.charts.maps import draw_accumulation, draw_fields, usual_planes
from ..archive.charts.mosaic import draw_mosaic, lead_field
from ..archive.charts.panels import Look
from ..archive.charts.sweeps import period_text
from ..archive.mosaic import read_mosaic
from ..processing.errors import InputError


def draw_map(path: Path, target: Path, wanted: Sequence[str], look: Look) -> tuple[str, str, list[str]]:
    """Returns its kind, its title and the fields that it shows."""
    if is_accumulation(path):
        found = read_accumulation(path)
        names = _chosen(path, wanted or usual_planes(found), look, found.fields)
        return "accumulation", draw_accumulation(target, found, names, look), names
    mosaic = read_mosaic(path)
    if not wanted and look == Look():
        return "mosaic", f"mosaic, {period_text(mosaic.time, mosaic.time)}", draw_mosaic(target, mosaic)
    names = _chosen(path, wanted or (lead_field(mosaic),), look, mosaic.fields)
    return "mosaic", draw_fields(target, mosaic, names, look), names


def _chosen(path: Path, wanted: Sequence[str], look: Look, held: Collection[str]) -> list[str]:
    for word in (*wanted, *look.where):
        if word.upper() not in held:
            raise InputError(f"{path} has no field {word[:60]}; choose from {', '.join(held)}")
    return list(dict.fromkeys(word.upper() for word in wanted))
