"""Sixteen neighbouring gates as one number, for use inside kernels.

LLVM's vectoriser gives up on a loop with as many sums as the covariances need, and falls back to scalar
code five times slower. These values are explicit vectors of float32 instead, real or complex, with + − × /
against each other and against scalars. LLVM splits them to suit the processor, so they work on any.
"""

from .arithmetic import WIDTH, abs2, conj, if_at_least, real, rint, spread, sqrt
from .functions import at_least, at_most, decibels, log, phase
from .memory import fetch, keep, load, prefetch, put, scratch, store, take

__all__ = [
    "WIDTH",
    "abs2",
    "at_least",
    "at_most",
    "conj",
    "decibels",
    "fetch",
    "if_at_least",
    "keep",
    "load",
    "log",
    "phase",
    "prefetch",
    "put",
    "real",
    "rint",
    "scratch",
    "spread",
    "sqrt",
    "store",
    "take",
]
