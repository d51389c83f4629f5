"""The rays that make up the present pictures, in bounded memory, for browsers that come late."""

from collections import deque
from collections.abc import Iterable
from statistics import median

from ...processing.geometry import wrap_deg
from ...processing.values import Ray
from .packing import Kind, Packed, kind_of, pack

BUDGET_BYTES = 64 << 20
_MOST_RAYS = 3_000
# A picture reaches back a little more than a turn, and two sweeps; or, with a still antenna, ten minutes.
_REACH: dict[Kind, float] = {"ppi": 365.0, "rhi": 365.0, "time": 600.0}
_SWEEPS_BACK = 2
_AXES: dict[Kind, str] = {"ppi": "azimuth", "rhi": "elevation", "time": "time"}
_NEVER_THINNED = 8
_NEAR_RAYS = 16
_FAVOUR = 6


class History:
    def __init__(self, budget_bytes: int = BUDGET_BYTES) -> None:
        self.size = 0
        self._budget = budget_bytes
        # Each ray is with how far its picture had come by then, in degrees or seconds.
        self._pictures: dict[Kind, deque[tuple[float, Packed]]] = {kind: deque() for kind in _REACH}
        self._steps: deque[float] = deque(maxlen=7)
        self._kind: Kind | None = None

    def rays(self) -> list[Packed]:
        return [ray for picture in self._pictures.values() for _, ray in picture]

    def add(self, ray: Ray) -> None:
        kind = kind_of(ray)
        if kind != self._kind:
            self._steps.clear()
        joined, self._kind = kind == self._kind, kind
        if kind is None:
            return
        picture, travelled = self._pictures[kind], 0.0
        if picture:
            travelled, last = picture[-1]
            travelled += (step := _distance(kind, last, ray))
            if joined:
                self._steps.append(step / max(ray.sequence - last.sequence, 1))
        packed = pack(ray, self._width(kind, ray))
        picture.append((travelled, packed))
        self.size += packed.size
        while travelled - picture[0][0] > _REACH[kind] or (
            kind != "time" and picture[0][1].header["sweep"] < ray.sweep - _SWEEPS_BACK
        ):
            self.size -= picture.popleft()[1].size
        if len(picture) > _MOST_RAYS:
            self._thin(kind)
        self._fit()

    def find(self, sequence: int) -> Packed | None:
        """That ray, or a neighbour if it was thinned out."""
        near = min(self.rays(), key=lambda ray: abs(ray.sequence - sequence), default=None)
        return near if near and abs(near.sequence - sequence) <= _NEAR_RAYS else None

    def _width(self, kind: Kind, ray: Ray) -> float:
        """The usual step from ray to ray, which neither jitter nor a lost block changes."""
        if self._steps and (step := median(self._steps)) > 0:
            return step
        return (ray.beam.dwell_s or 1.0) if kind == "time" else ray.setup.site.beamwidth_deg or 1.0

    def _thin(self, kind: Kind) -> bool:
        """A picture that doesn't fit stays whole, and gets coarser. False if it can't."""
        rays = list(self._pictures[kind])
        older, newest = rays[:-_NEVER_THINNED], rays[-_NEVER_THINNED:]
        for power in range(1, 64):
            kept = [(travelled, ray) for travelled, ray in older if ray.sequence % (1 << power) == 0]
            if len(kept) < 0.8 * len(older):
                self.size -= _size(older) - _size(kept)
                self._pictures[kind] = deque(kept + newest)
                return True
        return False

    def _fit(self) -> None:
        while self.size > self._budget:
            # The picture that is being made gets the most room.
            claims = {
                kind: _size(picture) * (1 if kind == self._kind else _FAVOUR)
                for kind, picture in self._pictures.items()
            }
            if not any(self._thin(kind) for kind in sorted(claims, key=lambda kind: -claims[kind])):
                return


def _size(rays: Iterable[tuple[float, Packed]]) -> int:
    return sum(ray.size for _, ray in rays)


def _distance(kind: Kind, before: Packed, after: Ray) -> float:
    """Along the picture, in degrees or seconds."""
    axis = _AXES[kind]
    change: float = getattr(after, axis) - before.header[axis]
    return abs(change if kind == "time" else wrap_deg(change))
