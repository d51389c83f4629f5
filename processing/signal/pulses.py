"""A dwell as the kernels take it, and its sums."""

from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ..compiled import given, kernel
from ..lanes import WIDTH
from ..setup import Complexes, Floats, Setup
from ..values import Dwell
from . import cohere, pairs
from .pattern import Indices, Plan, Times, plan_dwell
from .spectra import sum_spectra, twiddles, window

Number = TypeVar("Number", np.floating[Any], np.complex64)


class Sums(Struct):
    """The rows that pairs.py names, from the first gate on. They may run on past the last, to fill a lane."""

    powers: Floats
    products: Complexes
    # H's mean in each interval of the DC filter, as the kernel lays it out.
    means_h: Complexes


class Pulses(Struct):
    setup: Setup
    # Of all the pulses, fired or not.
    times_s: Times
    plan: Plan
    # Pulses in each interval of the regression filter, if that is to follow.
    stretch: int | None
    # [pulse, gate]. The ray starts at `first_gate`. A radar with one channel has H twice.
    h: Complexes
    v: Complexes
    polarimetric: bool
    first_gate: int
    # The rows of `h` and `v` that the plan's pulses are in.
    rows: Indices
    # What to multiply each row by, and how much that raises the noise.
    turns: Complexes
    noise_gain: float
    # For each of the plan's pulses, as cohere.second_trip gives them.
    codes: Complexes
    trips: Complexes
    trip_pairs: Floats

    def sums(self, *, dc_filter: bool = False) -> Sums:
        plan, gates = self.plan, self.h.shape[1] - self.first_gate
        columns = -(-gates // WIDTH) * WIDTH
        powers = np.empty((pairs.POWER_ROWS, columns), np.float32)
        products = np.empty((pairs.PRODUCT_ROWS, columns), np.complex64)
        means = np.empty((len(plan.edges) - 1, columns), np.complex64)
        samples = self.h, self.v, self.first_gate, self.turns, self.trips, self.rows
        work = plan.roles, plan.role_pairs, plan.edges, plan.weights, plan.slopes
        pairs.sum_pairs(*samples, *work, dc_filter, powers, products, means)
        return Sums(_in_order(powers, gates), _in_order(products, gates), means)

    def spectrum(
        self, samples: Complexes, pri: int, length: int, means: Complexes | None, wanted: Floats | None = None
    ) -> Floats | None:
        """[bin, gate] of `h` or `v`, less any `means`. None where misfires left no whole block.

        It may be left at zero for the gates where `wanted` is.
        """
        starts, intervals, taper = _blocks(self.plan, pri, length)
        if not starts.size:
            return None
        gates = samples.shape[1] - self.first_gate
        spectrum = np.empty((length, -(-gates // WIDTH) * WIDTH), np.float32)
        if means is None:
            means, intervals = np.zeros((1, spectrum.shape[1]), np.complex64), 0 * intervals
        wanted = np.ones(gates, np.float32) if wanted is None else wanted
        source = samples, self.first_gate, self.rows, self.turns
        sum_spectra(*source, starts, intervals, means, taper, twiddles(length), wanted, spectrum)
        return _in_order(spectrum, gates)


@lru_cache(maxsize=32)
def _blocks(plan: Plan, pri: int, length: int) -> tuple[Indices, Indices, Floats]:
    starts = plan.blocks(pri, length)
    taper = window(length) * np.float32(max(len(starts), 1) ** -0.5)
    return starts, np.searchsorted(plan.edges, starts, side="right") - 1, taper


def prepare(dwell: Dwell, *, pulse_power: bool = False, stretch: int | None = None) -> Pulses:
    setup, noise_dbm = dwell.setup, dwell.setup.calibration.noise_h_dbm
    transmit = np.ones(dwell.pulses, np.complex64) if dwell.transmit is None else dwell.transmit
    transmit = np.ascontiguousarray(transmit)
    v = dwell.h if dwell.v is None else dwell.v
    fits = v.shape == dwell.h.shape and len(v) == len(transmit) == dwell.pulses and v.shape[1] >= setup.gates
    if not fits or len(setup.pulsing.pri_us) not in (1, 2):
        # The kernels check no bounds.
        raise ValueError(
            f"samples of {dwell.h.shape} and {v.shape} don't fit {dwell.pulses} pulses and {setup}"
        )

    turns, fired = cohere.phasors(transmit, 0.0 if noise_dbm is None else 10 ** (noise_dbm / 10))
    plan = plan_dwell(dwell.pulse_times_s, fired, setup.pulsing, stretch)
    noise_gain = cohere.level(transmit, plan.pulses, turns) if pulse_power else 1.0
    second_trip = cohere.second_trip(turns, plan.pulses, plan.pairing)
    h = _wide_enough(dwell.h, setup.gates)
    v = h if dwell.v is None else _wide_enough(v, setup.gates)
    if h.shape != v.shape:
        h, v = (np.ascontiguousarray(each[:, -max(setup.gates, WIDTH) :]) for each in (h, v))
    samples = h, v, dwell.v is not None, h.shape[1] - max(setup.gates, WIDTH), plan.pulses
    return Pulses(setup, dwell.pulse_times_s, plan, stretch, *samples, turns, noise_gain, *second_trip)


def _wide_enough(samples: Complexes, gates: int) -> Complexes:
    if gates < WIDTH:
        samples = np.pad(samples[:, -gates:], ((0, 0), (0, WIDTH - gates)))
    if not samples.flags.c_contiguous and (whole := _with_gaps(samples)) is not None:
        return whole
    return np.ascontiguousarray(samples, dtype=np.complex64)


def _with_gaps(samples: Complexes) -> Complexes | None:
    """Rows that lie apart in a buffer, as in packets, each widened to the left by the gap: no copy."""
    width, misfit = divmod(samples.strides[0], 8)
    owner = samples.base
    rows = (
        samples.dtype == np.complex64 and samples.strides[1] == 8 and width > samples.shape[1] and not misfit
    )
    if not (rows and isinstance(owner, np.ndarray) and owner.flags.c_contiguous):
        return None
    start = _bytes_apart(samples[0], owner.reshape(-1)[:1].view(np.uint8)) - 8 * (width - samples.shape[1])
    return np.ndarray((len(samples), width), np.complex64, owner, start) if start >= 0 else None


@kernel(given("complex64"), given("uint8"), brief=True)
def _bytes_apart(later: Complexes, earlier: NDArray[np.uint8]) -> int:
    """NumPy's own ways to an address take ten times as long."""
    return int(np.int64(later.ctypes.data) - np.int64(earlier.ctypes.data))


def _in_order(output: NDArray[Number], gates: int) -> NDArray[Number]:
    """A kernel's last lanes overlap the ones before. Move them to their place, and clear what follows."""
    if output.shape[1] > gates:
        output[:, gates - WIDTH : gates] = output[:, -WIDTH:]
        output[:, gates:] = 0
    return output
