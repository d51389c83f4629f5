"""A sweep as a PPI, an RHI, or time against height, with the beam bent over the 4/3 earth."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import dates, patheffects
from matplotlib.axes import Axes
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator, MultipleLocator
from numpy.typing import NDArray

from ...processing.errors import InputError
from ...processing.flags import Flag, flagged
from ...processing.geometry import EFFECTIVE_EARTH_RADIUS_M, wrap_deg
from ...processing.statistics import Doubles
from ...processing.sweep import stack
from ...processing.sweep_finder import RHI
from ...processing.values import Ray
from .colours import Layer, layer_of
from .edges import Strips, in_angle, in_time
from .panels import Frame, Look, draw_panels

_TOP_KM = 15.0
# Less movement than this, in a whole sweep, is a fixed beam's jitter.
_STILL_DEG = 1.0
_HIDDEN = Flag.UNSEEN | Flag.NOT_MEASURED | Flag.CLUTTER_REMAINS | Flag.SECOND_TRIP_REMAINS
_RULE: Any = {"color": "black", "linewidth": 0.4, "alpha": 0.35}


@dataclass
class Picture:
    """One sweep's rays in order of time, or those of several of a fixed beam."""

    rays: list[Ray]
    mode: str

    def __post_init__(self) -> None:
        self.rays.sort(key=lambda ray: ray.time)
        self.time, self.azimuth, self.elevation = np.transpose(
            [(ray.time, ray.azimuth, ray.elevation) for ray in self.rays]
        )
        self.setup = max((ray.setup for ray in self.rays), key=lambda setup: setup.gates)

    @property
    def kind(self) -> str:
        """ppi, sector, rhi or time_height. Files misname their sweeps, so the angles have the last word."""
        turn, climb = np.ptp(np.unwrap(self.azimuth, period=360)), np.ptp(self.elevation)
        if np.abs(self.elevation - 90).max() <= 2 or max(turn, climb) < _STILL_DEG:
            return "time_height"
        if climb > turn or (self.mode == RHI and climb >= _STILL_DEG):
            return "rhi"
        return "ppi" if turn > 340 else "sector"


def draw_sweep(path: Path, picture: Picture, names: dict[str, str], look: Look) -> str:
    """`names` has, for each panel's name, the field that it shows. Returns our title."""
    setup = picture.setup
    edges_m = np.maximum(setup.first_gate_m + setup.gate_spacing_m * (np.arange(setup.gates + 1) - 0.5), 0)
    gates = min(int(np.searchsorted(edges_m, 1000 * (look.max_range_km or math.inf))), setup.gates)
    if not gates:
        raise InputError(f"--max-range is short of the first gate, at {edges_m[0] / 1000:g} km; raise it")
    edges_m = np.minimum(edges_m[: gates + 1], 1000 * (look.max_range_km or math.inf))
    layout = {"rhi": _rhi, "time_height": _time_height}.get(picture.kind, _ppi)
    strips, frame = layout(picture, edges_m, look)
    frame.unknown = (strips.rays < 0)[:, None]
    if "FLAGS" in picture.rays[0]:
        frame.unknown = frame.unknown | flagged(strips.rows(stack(picture.rays, "FLAGS", gates)), _HIDDEN)
    radar = f"Radar {setup.site.name}" if (setup.site.name or "").isdigit() else setup.site.name
    frame.title = ", ".join(filter(None, (radar, frame.title, period_text(*picture.time[[0, -1]]))))
    for name, span in look.where.items():
        frame.keep(strips.rows(stack(picture.rays, name, gates)), span)
    layers = [_layer(picture, name, field, strips, gates) for name, field in names.items()]
    draw_panels(path, frame, layers, look)
    return frame.title


def period_text(start: float, end: float) -> str:
    first, last = (datetime.fromtimestamp(each, UTC) for each in (start, end))
    until = f"–{last:%H:%M:%S}" if first.date() == last.date() else f" to {last:%Y-%m-%d %H:%M:%S}"
    return f"{first:%Y-%m-%d %H:%M:%S}{until if int(end) > int(start) else ''} UTC".replace(" UTC", "\xa0UTC")


def _layer(picture: Picture, name: str, field: str, strips: Strips, gates: int) -> Layer:
    layer = layer_of(
        name, strips.rows(stack(picture.rays, field, gates)), picture.rays[0].units.get(field, "")
    )
    nyquist = max(ray.nyquist or 0 for ray in picture.rays)
    if field == "VRADH" and nyquist:
        # A file's velocities may have been unfolded.
        speed = np.abs(layer.values[np.isfinite(layer.values)])
        most = max(nyquist, float(np.percentile(speed, 99)) if speed.size else 0)
        layer.field = replace(layer.field, scale=layer.field.scale._replace(low=-most, high=most))
    return layer


def _along_beam(range_m: Doubles, elevation_deg: Any) -> tuple[Doubles, Doubles]:
    """Distance over the ground and height above the radar, in km (Doviak and Zrnić, eq. 2.28)."""
    elevation, earth_m = np.radians(elevation_deg), EFFECTIVE_EARTH_RADIUS_M
    across, up = range_m * np.cos(elevation), earth_m + range_m * np.sin(elevation)
    return earth_m * np.arctan2(across, up) / 1000, (np.hypot(across, up) - earth_m) / 1000


def _ppi(picture: Picture, edges_m: Doubles, look: Look) -> tuple[Strips, Frame]:
    strips = in_angle(picture.azimuth, picture.setup.site.beamwidth_deg or 1.0, circular=True)
    ground = _along_beam(edges_m, strips.at_edges(picture.elevation)[:, None])[0]
    azimuth, reach = np.radians(strips.edges)[:, None], 1.01 * float(np.abs(ground).max())
    x, y = ground * np.sin(azimuth), ground * np.cos(azimuth)
    box = look.extent_km or (
        (-reach, reach, -reach, reach) if picture.kind == "ppi" else _boxed(x, y, 0.02 * reach)
    )
    furthest = min(math.hypot(max(map(abs, box[:2])), max(map(abs, box[2:]))), reach)
    side = max(box[1] - box[0], box[3] - box[2])
    step = np.diff(MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]).tick_values(0, side))[0]
    nearest = math.hypot(np.clip(0, box[0], box[1]), np.clip(0, box[2], box[3]))

    def dress(axes: Axes) -> None:
        for radius in np.arange(step * (nearest // step + 1), furthest, step):
            axes.add_patch(Circle((0, 0), radius, fill=False, **_RULE))
        halo = [patheffects.withStroke(linewidth=2, foreground="white")]
        axes.plot(0, 0, "k+", markersize=5, markeredgewidth=0.8, path_effects=halo)
        axes.set(xlim=box[:2], ylim=box[2:], xlabel="east of the radar, km", ylabel="north of the radar, km")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MultipleLocator(step))

    title = f"{'PPI' if picture.kind == 'ppi' else 'sector'} at {np.median(picture.elevation):.1f}°"
    return strips, Frame(x, y, (box[3] - box[2]) / (box[1] - box[0]), title, dress)


def _boxed(x: NDArray[Any], y: NDArray[Any], margin: float) -> tuple[float, ...]:
    """Round the sector and the radar, and no thinner than 2 to 3."""
    low, high = np.minimum((x.min(), y.min()), 0), np.maximum((x.max(), y.max()), 0)
    half = np.maximum(high - low, (high - low).max() * 2 / 3) / 2 + margin
    return tuple(np.column_stack([(low + high) / 2 - half, (low + high) / 2 + half]).ravel())


def _rhi(picture: Picture, edges_m: Doubles, look: Look) -> tuple[Strips, Frame]:
    # Past the zenith, some radars turn the azimuth round and let the elevation fall again.
    turned = wrap_deg(picture.azimuth - picture.azimuth[0])
    behind = np.abs(turned) > 90
    towards = (picture.azimuth[0] + np.median(turned[~behind])) % 360
    elevation = (picture.elevation + 90) % 360 - 90
    elevation = np.where(behind, 180 - elevation, elevation)
    strips = in_angle(elevation, picture.setup.site.beamwidth_deg or 1.0, circular=False)
    x, y = _along_beam(edges_m, strips.edges[:, None])
    top = look.max_height_km or min(y.max(), _TOP_KM)
    low = x[y <= top] if (y <= top).any() else x
    box = look.extent_km or (min(low.min(), 0), max(low.max(), 0), 0 if top > 0 else y.min(), top)
    true_shape = (box[3] - box[2]) / (box[1] - box[0])
    shape = float(np.clip(true_shape, 0.3, 1.5))
    stretch = "" if shape == true_shape else f" (scale ×{shape / true_shape:.2g})"

    def dress(axes: Axes) -> None:
        axes.set(xlim=box[:2], ylim=box[2:], xlabel=f"distance towards {towards:.1f}°, km")
        axes.set_ylabel(f"height above the radar, km{stretch and chr(10)}{stretch.strip()}")
        axes.grid(**_RULE)

    return strips, Frame(x, y, shape, f"RHI at {towards:.1f}°", dress)


def _time_height(picture: Picture, edges_m: Doubles, look: Look) -> tuple[Strips, Frame]:
    if look.extent_km:
        raise InputError("--extent doesn't suit a fixed beam; use --max-height or --max-range")
    strips = in_time(picture.time, picture.rays[0].beam.dwell_s)
    elevation = float(np.median(picture.elevation))
    upright = abs(elevation - 90) <= 2
    height = _along_beam(edges_m, elevation)[1]
    y = height if upright else edges_m / 1000
    ceiling = look.max_height_km or (_TOP_KM if upright and not look.max_range_km else math.inf)
    top = min(y[-1], ceiling) if upright else y[max(np.flatnonzero(height <= ceiling), default=0)] or y[1]
    days = dates.date2num(np.datetime64(0, "s")) + strips.edges / 86_400
    length_s = strips.edges[-1] - strips.edges[0]
    clock = "%H:%M:%S" if length_s < 600 else "%H:%M" if length_s < 86_400 else "%m-%d\n%H:%M"
    written, fine = dates.DateFormatter(clock, UTC), dates.DateFormatter(f"{clock}.%f", UTC)

    def dress(axes: Axes) -> None:
        axes.set(xlim=days[[0, -1]], ylim=(0, top), xlabel="time, UTC")
        axes.set_ylabel("height above the radar, km" if upright else "range, km")
        axes.xaxis.set_major_locator(dates.AutoDateLocator(UTC, 3, 8))
        axes.xaxis.set_major_formatter(written if length_s >= 4 else lambda day, _: fine(day)[:-4])
        axes.grid(**_RULE)

    pointing = f"fixed at azimuth {picture.azimuth[len(picture.rays) // 2]:.1f}°, elevation {elevation:.1f}°"
    x, y = np.meshgrid(days, y, indexing="ij")
    return strips, Frame(x, y, 0.3, "vertical beam" if upright else pointing, dress)
