"""Sixteen neighbouring gates as one number, for use inside kernels.

LLVM's vectoriser gives up on a loop with as many sums as the covariances need, and falls back to scalar
code five times slower. These values are explicit vectors of float32 instead, real or complex, with + − × /
against each other and against scalars. LLVM splits them to suit the processor, so they work on any.

A loop whose sums would then overflow the registers takes the lanes in parts, PART at a time.
"""

from .arithmetic import (
    PART,
    WIDTH,
    abs2,
    at_least,
    at_most,
    conj,
    fabs,
    if_at_least,
    imag,
    largest,
    multiply_add,
    real,
    rint,
    spread,
    sqrt,
    total,
)
from .functions import above, anywhere, decibels, log, only, phase, phasor, ramp, unit
from .memory import (
    fetch,
    fetch_part,
    keep,
    load,
    load_part,
    padded,
    prefetch,
    put,
    scratch,
    store,
    take,
    touch,
)

__all__ = [
    "PART",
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
    "fetch_part",
    "if_at_least",
    "imag",
    "keep",
    "largest",
    "load",
    "load_part",
    "log",
    "multiply_add",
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
