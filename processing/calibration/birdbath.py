"""The ZDR offset and the system phase from a vertical beam that turns (thesis 5.2 and 5.3)."""

import math
from collections import Counter

import numpy as np
from msgspec import Struct

from ..errors import InputError
from ..geometry import wrap_deg
from ..planes import Planes
from ..statistics import Doubles, Mask, Numbers, inliers, prevailing, running_mean, sliced_error, widening
from ..values import Ray

# The thesis finds that ZDR depends on range only in the first kilometre.
NEAREST_M = 1_000.0
TOP_M = 12_000.0
_TILT_DEG = 1.5
_SECTORS, _LAYER_M = 24, 250.0
_LAYERS = int(TOP_M / _LAYER_M) + 1
_DBZ, _LEAST_SNR_DB, _LEAST_RHOHV = (5.0, 45.0), 20.0, 0.97
# Melting reaches this far below the freezing level, and above it.
_MELTING_M = (700.0, 200.0)
_LEAST_GATES, _LEAST_IN_SECTOR = 500, 5


class Offset(Struct):
    """ZDR is measured minus true."""

    zdr_offset_db: float
    standard_error_db: float
    samples: int
    system_phidp_deg: float | None
    system_phidp_error_deg: float | None
    # The amplitudes of the waves that go once and twice round a turn.
    once_a_turn_db: float
    twice_a_turn_db: float
    # The mean ZDR, as (azimuth, dB) and as (range in m, dB).
    by_azimuth: list[tuple[float, float]]
    by_range: list[tuple[float, float]]


def is_vertical(ray: Ray) -> bool:
    return abs(ray.elevation - 90) <= _TILT_DEG


class Birdbath:
    """Sums by sector and layer, so that any number of turns takes the same memory."""

    def __init__(self, nearest_m: float = NEAREST_M, furthest_m: float = TOP_M) -> None:
        self._span_m = nearest_m, min(furthest_m, TOP_M)
        # The gates and the sum of ZDR; the gates with a phase, and the sums of its cosine and sine.
        self._sums = np.zeros((5, _SECTORS, _LAYERS))
        self._visited = np.zeros(_SECTORS, np.bool_)
        # How many gates each test has left.
        self._passed: Counter[str] = Counter()

    def merge(self, other: "Birdbath") -> None:
        self._sums += other._sums
        self._visited |= other._visited
        self._passed.update(other._passed)

    def add(self, planes: Planes, zdr_removed_db: float = 0.0) -> None:
        """The rays must be vertical."""
        sector = (planes.azimuth % 360 * (_SECTORS / 360)).astype(int) % _SECTORS
        self._visited[sector] = True
        if not all(name in planes for name in ("DBZH", "ZDR", "RHOHV")):
            return
        rays, gates = np.nonzero(self._suitable(planes))
        if not rays.size:
            return
        kept = inliers(planes["ZDR"][rays, gates], 0.25)
        rays, gates = rays[kept], gates[kept]
        cell = sector[rays] * _LAYERS + (planes.range_m[gates] / _LAYER_M).astype(int)
        phase = np.radians(planes.get("PHIDP", np.nan)[rays, gates])
        zdr = planes["ZDR"][rays, gates] + zdr_removed_db
        parts = (np.ones(len(cell)), zdr, np.isfinite(phase), np.cos(phase), np.sin(phase))
        for sums, part in zip(self._sums, parts, strict=True):
            sums += np.bincount(cell, np.nan_to_num(part), sums.size).reshape(sums.shape)

    def _suitable(self, planes: Planes) -> Mask:
        range_m, rhohv, (near, far) = planes.range_m, planes["RHOHV"], self._span_m
        # Of both channels, since a limit on H alone would favour the errors of one sign in ZDR.
        dbz = planes["DBZH"] - planes["ZDR"] / 2
        snr = (planes.get("SNRH", np.inf) + planes.get("SNRV" if "SNRV" in planes else "SNRH", np.inf)) / 2
        strong = np.isfinite(dbz) & ~(snr < _LEAST_SNR_DB)
        # A range at which most of the echo is impure is melting, and so are its neighbours.
        impure = (strong & (rhohv < _LEAST_RHOHV)).sum(axis=0) > strong.sum(axis=0) / 2
        melting = running_mean(impure, math.ceil(_MELTING_M[1] / planes.setup.gate_spacing_m)) > 0
        below_m = planes.freezing_height_m() - range_m
        melting = melting | ((below_m < _MELTING_M[0]) & (-below_m < _MELTING_M[1]))
        kept = np.isfinite(dbz)
        for what, test in {
            f"have Z and ZDR from {near:g} to {far:g} m": (range_m >= near) & (range_m <= far),
            f"of those have {_DBZ[0]:g} to {_DBZ[1]:g} dBZ": (dbz >= _DBZ[0]) & (dbz <= _DBZ[1]),
            f"an SNR of {_LEAST_SNR_DB:g} dB too": strong,
            f"are also weather with a ρhv of {_LEAST_RHOHV}": (rhohv >= _LEAST_RHOHV) & planes.trusted(),
            "of those lie outside the melting layer": ~melting,
        }.items():
            kept = kept & test
            self._passed[what] += int(kept.sum())
        return kept

    def result(self) -> Offset:
        counts, zdr, phased, cosine, sine = self._sums
        self._check(counts)
        offset, error, waves = _over_a_turn(zdr, counts)
        phase_deg = phase_error = None
        if phased.sum(axis=1).all():
            centre = math.degrees(math.atan2(sine.sum(), cosine.sum()))
            turned = wrap_deg(np.degrees(np.arctan2(sine, cosine)) - centre)
            shift, phase_error, _ = _over_a_turn(turned * phased, phased)
            phase_deg = wrap_deg(centre + shift)
        return Offset(
            offset,
            error,
            int(counts.sum()),
            phase_deg,
            phase_error,
            *waves,
            _profile(zdr.sum(axis=1), counts.sum(axis=1), 360 / _SECTORS),
            _profile(zdr.sum(axis=0), counts.sum(axis=0), _LAYER_M),
        )

    def _check(self, counts: Doubles) -> None:
        if not self._visited.any():
            raise InputError(f"no ray is within {_TILT_DEG}° of the vertical; record a birdbath scan")
        if not self._passed:
            raise InputError("the vertical rays lack DBZH, ZDR or RHOHV; record all three")
        if not self._visited.all():
            raise InputError(
                f"the vertical rays lie in {self._visited.sum()} of {_SECTORS} sectors of azimuth; "
                "record a whole turn, so that canting and clutter cancel"
            )
        if counts.sum() < _LEAST_GATES:
            steps = ", ".join(f"{count:,} {what}" for what, count in self._passed.items())
            raise InputError(
                f"too few gates are suitable: {steps}, and {_LEAST_GATES} are needed; "
                "record in steady rain or dry snow"
            )
        if dry := int((counts.sum(axis=1) < _LEAST_IN_SECTOR).sum()):
            raise InputError(
                f"{dry} of {_SECTORS} sectors of azimuth have next to no suitable gates; "
                "record a whole turn in steady rain or dry snow"
            )


def _over_a_turn(sums: Doubles, counts: Doubles) -> tuple[float, float, tuple[float, float]]:
    """The mean with every sector weighted alike, its error, and the amplitudes of the two longest waves.

    Those waves cancel over a turn, so the error comes from what they leave, or from the layers' scatter.
    """
    means = sums.sum(axis=1) / counts.sum(axis=1)
    waves = np.fft.rfft(means) / _SECTORS
    left = means - np.fft.irfft(waves[:3], _SECTORS) * _SECTORS
    freedom = _SECTORS - 5
    error = math.sqrt(float(left @ left) / freedom / _SECTORS) * widening(freedom)
    layers, weights = np.flatnonzero(counts.sum(axis=0)), counts.sum(axis=0)
    anomalies = (sums - counts * means[:, None]).sum(axis=0)[layers] / weights[layers]
    error = prevailing(error, sliced_error(anomalies, weights[layers], layers // 2) or 0.0)
    return float(means.mean()), error, (float(2 * abs(waves[1])), float(2 * abs(waves[2])))


def _profile(sums: Numbers, counts: Numbers, step: float) -> list[tuple[float, float]]:
    return [(float((at + 0.5) * step), float(sums[at] / counts[at])) for at in np.flatnonzero(counts)]
