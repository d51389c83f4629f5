"""One radar's reflectivity, held for comparing with another's."""

import math
from collections.abc import Iterable

import numpy as np

from ..errors import InputError
from ..planes import Planes
from ..products.bands import coefficients
from ..setup import Floats, Site
from ..statistics import Doubles, Mask, Numbers, running_mean
from .space import Place

MAX_GATES = 30_000_000
# The rain that is compared, and how fast its Z may change with height.
RAIN_DBZ = (15.0, 45.0)
GRADIENT_DB_M = 1e-3
_LEAST_SNR_DB, _LEAST_RHOHV = 6.0, 0.9
# In the far field, and past what the transmitter leaves in the receiver.
_NEAREST_M = 500.0


class Echoes:
    """The rays in order of time. Their gates lie end to end, with NaN where they can't be compared."""

    def __init__(self, batches: Iterable[Planes]) -> None:
        rays: list[Doubles] = []
        gates, held = [], 0
        self.site, self.corrected = Site(), True
        for planes in batches:
            self._adopt(planes.setup.site, first=not rays)
            if "DBZH" not in planes:
                continue
            setup, count = planes.setup, len(planes.time)
            layout = np.tile((setup.first_gate_m, setup.gate_spacing_m, setup.gates), (count, 1))
            starts = held + setup.gates * np.arange(count)
            rays.append(np.column_stack([planes.time, planes.azimuth, planes.elevation, layout, starts]))
            gates.append(np.array([each.ravel() for each in _gates(planes)], np.float32))
            self.corrected &= "DBZH_CORR" in planes and "PHIDP" in planes
            if (held := held + count * setup.gates) > MAX_GATES:
                raise InputError(f"it has more than {MAX_GATES:,} gates; compare fewer sweeps at a time")
        if not rays:
            raise InputError("it has no reflectivity; give files with DBZH")
        table = np.concatenate(rays)
        table = table[np.argsort(table[:, 0], kind="stable")].T
        self.time, self.azimuth, self.elevation, self.first_m, self.spacing_m = table[:5]
        self.gates, self.start = table[5:].astype(np.int64)
        # As measured; what the correction adds; and the loss on the path, measured or else guessed from Z.
        self.dbz, self.added_db, self.loss_db = np.concatenate(gates, axis=1)

    def _adopt(self, site: Site, *, first: bool) -> None:
        if site.latitude is None or site.longitude is None:
            raise InputError(
                "it doesn't say where the radar stands; run xpol process on it with radar.latitude, "
                "radar.longitude and radar.altitude_m set"
            )
        place = Place(site.latitude, site.longitude, site.altitude_m or 0.0)
        if first:
            self.site, self.place = site, place
        elif math.dist(place.position, self.place.position) > 200:
            raise InputError("its rays come from more than one place; give one radar's files")

    def directions(self) -> Doubles:
        return self.place.directions(self.azimuth, self.elevation)

    def sweeps(self) -> Doubles:
        """How far the beam moves during each ray, from the nearer of its neighbours."""
        steps = np.diff(self.directions(), axis=0)
        if not len(steps):
            return np.zeros((1, 3))
        before, after = np.r_[steps[:1], steps], np.r_[steps, steps[-1:]]
        nearer = np.where((before**2).sum(1, keepdims=True) < (after**2).sum(1, keepdims=True), before, after)
        found: Doubles = nearer * (np.linalg.norm(nearer, axis=1, keepdims=True) < math.radians(5))
        return found

    def wet_gates(self, rays: Numbers) -> tuple[Numbers, Numbers]:
        """The ray and the gate of all of those rays' gates that have an echo."""
        counts = self.gates[rays]
        ray = np.repeat(rays, counts)
        gate = np.arange(len(ray)) - np.repeat(np.cumsum(counts) - counts, counts)
        wet = np.isfinite(self.dbz[self.start[ray] + gate])
        return ray[wet], gate[wet]

    def gate_at(self, ray: Numbers, range_m: Numbers) -> Numbers:
        found: Numbers = np.rint((range_m - self.first_m[ray]) / self.spacing_m[ray]).astype(np.int64)
        return found

    def range_at(self, ray: Numbers, gate: Numbers) -> Doubles:
        found: Doubles = self.first_m[ray] + self.spacing_m[ray] * gate
        return found

    def mean(self, ray: Numbers, first: Numbers, count: Numbers, corrected: bool) -> tuple[Doubles, Doubles]:
        """The dBZ of the mean Z over stretches of gates, NaN unless all have one, and the loss up to them."""
        inside: Mask = (first >= 0) & (first + count <= self.gates[ray])
        origin, total = np.where(inside, self.start[ray] + first, 0), np.zeros(len(ray))
        count = np.where(inside, count, 1)
        for step in range(int(count.max(initial=0))):
            at = origin[step < count] + step
            total[step < count] += 10 ** ((self.dbz[at] + (self.added_db[at] if corrected else 0)) / 10)
        loss: Doubles = self.loss_db[origin + count // 2].astype(np.float64)
        return np.where(inside, 10 * np.log10(total / count), np.nan), loss


def _gates(planes: Planes) -> tuple[Floats, Floats, Floats]:
    dbz = planes["DBZH"]
    # Judged with their neighbours, so that a gate's own error doesn't decide.
    weak = running_mean(planes.get("SNRH", 99), 3, axis=1) < _LEAST_SNR_DB
    impure = running_mean(planes.get("RHOHV", 1), 3, axis=1) < _LEAST_RHOHV
    sound = planes.trusted() & (abs(dbz) < 100)
    kept = np.where(sound & ~weak & ~impure & (planes.range_m >= _NEAREST_M), dbz, np.nan)
    if "DBZH_CORR" in planes and "PHIDP" in planes:
        return kept, planes["DBZH_CORR"] - dbz, planes["PIA"]
    band, loss = coefficients(planes.setup.site.frequency_ghz), np.zeros_like(dbz)
    if band:
        each_km = band.a * 10 ** (band.b / 10 * np.where(sound, dbz, -100))
        loss = np.cumsum(each_km, axis=1) * (2 * planes.setup.gate_spacing_m / 1000)
    return kept, np.zeros_like(dbz), loss
