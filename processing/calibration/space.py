"""Two radars' beams in one frame: the earth's centre, with the WGS 84 spheroid and standard refraction."""

import math

import numpy as np

from ..statistics import Doubles, Numbers

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990_14e-3
# The 4/3 earth is a beam that bends down with four times the earth's radius.
_BEND_RADIUS_M = 4 * 6_371_000.0
# A Fibonacci number of lines, and the steps that spread them most evenly over the pulses of both rays.
_LINES = 1_597
_STEPS = (292 / _LINES, 193 / _LINES)
_CHUNK = 8


class Place:
    def __init__(self, latitude: float, longitude: float, altitude_m: float) -> None:
        sin_lat, cos_lat = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
        sin_lon, cos_lon = math.sin(math.radians(longitude)), math.cos(math.radians(longitude))
        self.up = np.array([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
        self._east = np.array([-sin_lon, cos_lon, 0.0])
        self._north = np.cross(self.up, self._east)
        normal_m = _EQUATOR_M / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat**2)
        self.position = (normal_m + altitude_m) * self.up
        self.position[2] -= normal_m * _ECCENTRICITY_SQUARED * sin_lat

    def directions(self, azimuth: Numbers, elevation: Numbers) -> Doubles:
        """Unit vectors, as [..., 3]."""
        az, el = np.radians(azimuth)[..., None], np.radians(elevation)[..., None]
        level = np.sin(az) * self._east + np.cos(az) * self._north
        found: Doubles = np.cos(el) * level + np.sin(el) * self.up
        return found

    def bent(self, directions: Doubles, range_m: Numbers) -> Doubles:
        """Where beams that set out so have come to at these ranges, as directions. −range undoes it."""
        upwards = self.up - (directions @ self.up)[..., None] * directions
        level = np.linalg.norm(upwards, axis=-1, keepdims=True)
        return unit(directions - upwards * level * range_m[..., None] / (2 * _BEND_RADIUS_M))


def unit(vectors: Doubles) -> Doubles:
    found: Doubles = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return found


class Cones:
    """Segments of beams from one antenna. `sweep` is how far the axis moves during a ray, in radians."""

    def __init__(
        self, axis: Doubles, near_m: Numbers, far_m: Numbers, half_angle: float, sweep: Doubles | None = None
    ) -> None:
        self.axis, self.near_m, self.far_m, self.half_angle = axis, near_m, far_m, half_angle
        self.sweep = np.zeros_like(axis) if sweep is None else sweep

    @property
    def solid_angle(self) -> float:
        return 2 * math.pi * (1 - math.cos(self.half_angle))

    @property
    def volume_m3(self) -> Doubles:
        return np.asarray(self.solid_angle * (self.far_m**3 - self.near_m**3) / 3)


def overlap_m3(a: Cones, b: Cones, baseline_m: Doubles) -> Doubles:
    """The volume that a pulse of A shares with one of B, averaged over the pulses of both rays.

    It is exact along each of a fan of lines through A's cone. `baseline_m` leads from A's antenna to B's.
    """
    line = np.arange(_LINES) + 0.5
    # A sunflower's spiral fills the cone evenly.
    cosine = 1 - (1 - math.cos(a.half_angle)) * line / _LINES
    round_it = np.sqrt(1 - cosine**2) * np.exp(1j * math.pi * (3 - math.sqrt(5)) * line)
    when_a, when_b = (line * step % 1 - 0.5 for step in _STEPS)
    fan, pulses = np.array([cosine, round_it.real, round_it.imag, when_a]), np.array([line**0, when_b])
    side = unit(np.cross(a.axis, np.eye(3)[np.argmin(abs(a.axis), axis=1)]))
    ours = np.stack([a.axis, side, np.cross(a.axis, side), a.sweep], axis=2)
    theirs, found = np.stack([b.axis, b.sweep], axis=2), np.empty(len(a.axis))
    for start in range(0, len(found), _CHUNK):
        at = slice(start, start + _CHUNK)
        lines, axes = (
            each / np.sqrt(_dot(each, each))[:, None] for each in (ours[at] @ fan, theirs[at] @ pulses)
        )
        low, high = _in_cone(lines, axes, baseline_m, math.cos(b.half_angle))
        low, high = np.maximum(low, a.near_m[at, None]), np.minimum(high, a.far_m[at, None])
        outer, inner = (_cubes(low, high, lines, baseline_m, each[at, None]) for each in (b.far_m, b.near_m))
        found[at] = a.solid_angle * (outer - inner).mean(axis=1) / 3
    return found


def _dot(first: Doubles, second: Doubles) -> Doubles:
    """Of vectors that are [pair, 3, line]."""
    return np.asarray(np.einsum("pkl,pkl->pl", first, second))


def _in_cone(lines: Doubles, axes: Doubles, apex: Doubles, cosine: float) -> tuple[Doubles, Doubles]:
    """From where to where each line from the origin is in its cone. It may end before it begins."""
    slope, start = _dot(lines, axes), -(apex @ axes)
    square, half = slope * slope - cosine**2, slope * start + cosine**2 * (apex @ lines)
    root = np.sqrt(np.maximum(half * half - square * (start * start - cosine**2 * (apex @ apex)), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        middle, reach = -half / square, root / abs(square)
    # A line that is nearly along the axis never leaves. Any other may cross the cone's mirror image instead.
    along, crosses = square > 0, slope * middle + start > 0
    low = np.where(along, np.where(slope > 0, middle + reach, 0), np.where(crosses, middle - reach, 0))
    high = np.where(along, np.where(slope > 0, np.inf, middle - reach), np.where(crosses, middle + reach, 0))
    return low, high


def _cubes(low: Doubles, high: Doubles, lines: Doubles, centre: Doubles, radius_m: Numbers) -> Doubles:
    """high³ − low³ of the part of each stretch that is in the sphere."""
    nearest = centre @ lines
    reach = np.sqrt(np.maximum(nearest * nearest + (radius_m**2 - centre @ centre), 0))
    low, high = np.maximum(low, nearest - reach), np.minimum(high, nearest + reach)
    return np.asarray(np.maximum(high * high * high - low * low * low, 0))
