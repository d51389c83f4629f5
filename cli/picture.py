"""A sweep as coloured half-blocks: a plan view, a range–height view, or range against time."""

from collections import deque

import numpy as np
from numpy.typing import NDArray
from rich.color import Color
from rich.style import Style
from rich.text import Text

from ..processing.fields import FIELDS
from ..processing.geometry import wrap_deg
from ..processing.setup import Floats
from ..processing.sweep_finder import POINTING, RHI, VERTICAL
from ..processing.values import BETWEEN_SWEEPS, Ray

_BINS = 200
_HISTORY = 400
_LEVELS = 32
_RHI_TOP_KM = 15.0
# Both rise steadily in lightness, or fall to the middle, so that they read without telling red from green.
_RISING = ((35, 30, 90), (30, 100, 170), (40, 165, 150), (170, 200, 70), (255, 215, 80), (255, 250, 225))
_DIVERGING = ((150, 220, 255), (40, 120, 200), (60, 60, 70), (205, 110, 40), (255, 220, 150))
_EMPTY, _OUTSIDE = _LEVELS, _LEVELS + 1


class Picture:
    def __init__(self, field: str, first: Ray) -> None:
        self.field = field
        self.kind = _kind(first)
        self.reach_km = float(first.range_m[-1] + first.gate_spacing_m / 2) / 1000
        self.span = _span(field, first)
        stops = np.array(_DIVERGING if field == "VRADH" else _RISING)
        ramp = [
            np.interp(np.linspace(0, len(stops) - 1, _LEVELS), range(len(stops)), part) for part in stops.T
        ]
        self._colours = [
            *(Color.from_rgb(*rgb) for rgb in zip(*ramp, strict=True)),
            Color.from_rgb(28, 30, 36),
            None,
        ]
        self._by_angle = np.full((360, _BINS), np.nan, np.float32)
        self._by_time: deque[Floats] = deque(maxlen=_HISTORY)
        self._last_angle: float | None = None
        self._past_zenith = False

    @property
    def caption(self) -> str:
        height = f", {min(_RHI_TOP_KM, self.reach_km):.3g} km up" if self.kind == "RHI" else ""
        return f"{self.kind} to {self.reach_km:.3g} km{height}"

    def suits(self, ray: Ray) -> bool:
        reach_km = float(ray.range_m[-1] + ray.gate_spacing_m / 2) / 1000
        return ray.sweep_mode == BETWEEN_SWEEPS or (_kind(ray), reach_km) == (self.kind, self.reach_km)

    def add(self, ray: Ray) -> None:
        if ray.sweep_mode == BETWEEN_SWEEPS or self.field not in ray:
            return
        range_m = (np.arange(_BINS) + 0.5) * (self.reach_km * 1000 / _BINS)
        gates = np.rint((range_m - ray.first_gate_m) / ray.gate_spacing_m).astype(int)
        row = ray[self.field].take(gates, mode="clip")
        self._by_time.append(row)
        angle = ray.elevation if self.kind == "RHI" else ray.azimuth
        self._past_zenith |= ray.elevation > 92
        # Paint back to the ray before, so that a fast antenna leaves no spokes.
        step = 0.0 if self._last_angle is None else wrap_deg(angle - self._last_angle)
        behind = np.linspace(0, step, 12, endpoint=False) if abs(step) < 6 else np.zeros(1)
        self._by_angle[np.floor(angle - behind).astype(int) % 360] = row
        self._last_angle = angle

    def draw(self, columns: int, lines: int) -> Text:
        values, inside = self._pixels(columns, 2 * lines)
        low, high = self.span
        levels = np.clip(np.nan_to_num((values - low) / (high - low) * _LEVELS), 0, _LEVELS - 1).astype(int)
        levels = np.where(inside, np.where(np.isnan(values), _EMPTY, levels), _OUTSIDE).tolist()
        text = Text(no_wrap=True)
        for upper, lower in zip(levels[::2], levels[1::2], strict=True):
            for top, bottom in zip(upper, lower, strict=True):
                if top != _OUTSIDE:
                    text.append("▀", Style.from_color(self._colours[top], self._colours[bottom]))
                else:
                    text.append(" " if bottom == _OUTSIDE else "▄", Style.from_color(self._colours[bottom]))
            text.append("\n")
        return text[:-1]

    def scale(self) -> Text:
        text = Text(f"{self.span[0]:.3g} ")
        for colour in self._colours[:_LEVELS:2]:
            text.append("█", Style.from_color(colour))
        return text.append(f" {self.span[1]:.3g} {FIELDS[self.field].units if self.field in FIELDS else ''}")

    def _pixels(self, width: int, height: int) -> tuple[Floats, NDArray[np.bool_]]:
        if self.kind == "time–range":
            values = np.full((height, width), np.nan, np.float32)
            if recent := list(self._by_time)[-width:]:
                values[:, -len(recent) :] = np.array(recent).T[(np.arange(height)[::-1] * _BINS) // height]
            return values, np.ones(values.shape, np.bool_)
        x, y = np.meshgrid((np.arange(width) + 0.5) / width, (np.arange(height)[::-1] + 0.5) / height)
        if self.kind == "RHI":
            x, y = 2 * x - 1 if self._past_zenith else x, y * min(_RHI_TOP_KM / self.reach_km, 1)
            angle = np.arctan2(y, x)
        else:
            x, y = 2 * x - 1, 2 * y - 1
            angle = np.arctan2(x, y)
        bins = (np.hypot(x, y) * _BINS).astype(int)
        return self._by_angle[
            np.floor(np.degrees(angle)).astype(int) % 360, np.minimum(bins, _BINS - 1)
        ], bins < _BINS


def _kind(ray: Ray) -> str:
    if ray.sweep_mode in (RHI, "manual_rhi"):
        return "RHI"
    return "time–range" if ray.sweep_mode in (POINTING, VERTICAL) else "PPI"


def _span(field: str, ray: Ray) -> tuple[float, float]:
    if field == "VRADH" and ray.nyquist:
        return -ray.nyquist, ray.nyquist
    if field in FIELDS:
        return FIELDS[field].span
    values = ray[field][np.isfinite(ray[field])] if field in ray else np.empty(0)
    return (float(values.min()), float(values.max()) + 1e-6) if values.size else (0.0, 1.0)
