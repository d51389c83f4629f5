"""Sixteen neighbouring gates as one number, for use inside kernels.

LLVM's vectoriser gives up on a loop with as many sums as the covariances need, and falls back to scalar
code five times slower. These values are explicit vectors of float32 instead, real or complex, with + − × /
against each other and against scalars. LLVM splits them to suit the processor, so they work on any.
"""

from .arithmetic import WIDTH, abs2, conj, fabs, if_at_least, imag, largest, real, rint, spread, sqrt, total
from .functions import above, anywhere, at_least, at_most, decibels, log, only, phase, phasor, ramp, unit
from .memory import fetch, keep, load, padded, prefetch, put, scratch, store, take, touch

__all__ = [
    "WIDTH",
    "above",
    "abs2",
    "anywhere",
    "at_least",
    "at_most",
    "conj",
    "decibels",
    "fabs",
    "fetch",
    "if_at_least",
    "imag",
    "keep",
    "largest",
    "load",
    "log",
    "only",
    "padded",
    "phase",
    "phasor",
    "prefetch",
    "put",
    "ramp",
    "real",
    "rint",
    "scratch",
    "spread",
    "sqrt",
    "store",
    "take",
    "total",
    "touch",
    "unit",
]
