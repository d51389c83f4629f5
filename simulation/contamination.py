"""What spoils a real radar's signal, for the emulator to add to its weather."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ..processing.errors import InputError
from ..processing.geometry import SPEED_OF_LIGHT_M_S, beam_height_m, wrap_deg
from ..processing.setup import Complexes, Floats, Setup
from ..processing.signal.pattern import Times
from .pulses import white
from .storm import Echo

KINDS = ("trees", "mast", "insects", "birds", "interference", "second_trip", "noise", "sun", "jitter")

# The other radar: its azimuth from this one, its PRI and pulse, and how far its main beam is above the noise.
_OTHER_DEG, _OTHER_PRI_S, _OTHER_PULSE_S, _OTHER_DB = 60.0, 9.137e-3, 4e-6, 50.0
_SUN_DEG, _SUN_ELEVATION_DEG, _SUN_DB = 135.0, 1.5, 8.0
_DRIFT_DB, _DRIFT_PERIOD_S = 1.5, 300.0
_MAST_DEG, _MAST_M, _MAST_DBZ = 300.0, 1_000.0, 70.0
# No echo comes from further off.
_FURTHEST_M = 300_000.0


def chosen(names: Iterable[str]) -> frozenset[str]:
    words = {word.strip().lower().replace("-", "_") for name in names for word in name.split(",")} - {
        "",
        "none",
    }
    if unknown := sorted(words - {*KINDS, "all"}):
        raise InputError(
            f"there is no contamination {unknown[0]!r}; choose from all, none, {', '.join(KINDS)}"
        )
    return frozenset(KINDS if "all" in words else words)


def with_targets(
    echo: Echo,
    kinds: frozenset[str],
    azimuth: float,
    elevation: float,
    range_m: Floats,
    rng: np.random.Generator,
) -> Echo:
    """The mast is clutter. Insects and birds take the gates in which they outshine the rain."""
    if "mast" in kinds and abs(wrap_deg(azimuth - _MAST_DEG)) < 1.5 and elevation < 3:
        nearest = np.arange(len(range_m)) == np.argmin(np.abs(range_m - _MAST_M))
        echo = replace(echo, clutter_dbz=np.where(nearest, _MAST_DBZ, echo.clutter_dbz))
    dbz = np.full(len(range_m), np.nan, np.float32)
    if "insects" in kinds:
        swarm = (beam_height_m(range_m, elevation) < 900) & (abs(wrap_deg(azimuth - 170)) < 30)
        dbz[swarm] = rng.normal(5, 4, len(dbz))[swarm]
    if "birds" in kinds:
        dbz[(rng.random(len(dbz)) < 0.002) & (beam_height_m(range_m, elevation) < 2_000)] = 18
    alive = dbz > np.nan_to_num(echo.dbz, nan=-100)
    if not alive.any():
        return echo
    theirs: dict[str, Floats] = {
        "dbz": dbz,
        "zdr": rng.normal(4, 2.5, len(dbz)),
        "phidp_deg": rng.normal(50, 35, len(dbz)),
        "rhohv": rng.uniform(0.4, 0.85, len(dbz)),
        "velocity": echo.velocity + rng.normal(2, 1, len(dbz)),
    }
    return replace(
        echo,
        **{
            name: np.where(alive, values, getattr(echo, name)).astype(np.float32)
            for name, values in theirs.items()
        },
    )


def second_trip(times_s: Times, range_m: Floats, receive: Callable[[Floats, Times], Complexes]) -> Complexes:
    """[channel, pulse, gate]: what each pulse receives of the one before, less that one's phase."""
    found = np.zeros((2, len(times_s), len(range_m)), np.complex64)
    intervals_us = np.rint(np.diff(times_s) * 1e6)
    for interval_us in np.unique(intervals_us):
        if (beyond_m := float(interval_us) * 1e-6 * SPEED_OF_LIGHT_M_S / 2) < _FURTHEST_M:
            sent = np.flatnonzero(intervals_us == interval_us)
            found[:, sent + 1] = receive(range_m + np.float32(beyond_m), times_s[sent])
    return found


def interference(setup: Setup, times_s: Times, azimuth: float, rng: np.random.Generator) -> Complexes:
    """Another radar's pulses, in units of the noise's amplitude. They come through the side lobes too."""
    arrivals_s = times_s[:, None] + setup.range_m * (2 / SPEED_OF_LIGHT_M_S)
    hit = arrivals_s % _OTHER_PRI_S < _OTHER_PULSE_S + 2 * setup.gate_spacing_m / SPEED_OF_LIGHT_M_S
    samples = np.zeros((2, *hit.shape), np.complex64)
    level_db = _OTHER_DB - 1.5 * abs(wrap_deg(azimuth - _OTHER_DEG))
    samples[:, hit] = white((2, int(hit.sum())), rng) * 10 ** (level_db / 20)
    return samples


def noise_rise_db(kinds: frozenset[str], elapsed_s: float, azimuth: float, elevation: float) -> float:
    drift_db = _DRIFT_DB * math.sin(2 * math.pi * elapsed_s / _DRIFT_PERIOD_S) * ("noise" in kinds)
    off_deg = math.hypot(wrap_deg(azimuth - _SUN_DEG), elevation - _SUN_ELEVATION_DEG)
    sun = 10 ** (_SUN_DB / 10) * 2 ** -((off_deg / 0.75) ** 2) * ("sun" in kinds)
    return 10 * math.log10(10 ** (drift_db / 10) + sun)
