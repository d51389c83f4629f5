"""What a merge judges a cell by, from the gate over its centre.

Looking a gate up costs far more than reading it, so the four go together, as 16 bits each.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..compiled import given, helper, kernel, written
from ..setup import Floats
from .workspace import workspace

NAMES = ("sd_db", "rate_share", "PIA", "CBB")
# For gates without error bars.
_USUAL_SD_DB, _USUAL_SHARE = 1.0, 0.4
_STEPS, _MOST = 500, 131.0
_BATCH = 512
_NONE = np.zeros((0, 0), np.float32)


def gather(fields: dict[str, Floats], lead: str, nearest: NDArray[np.uint32], found: Floats) -> None:
    """Fills the rows of `found` with the first of NAMES."""
    rows, gates = fields[lead].shape
    packed = workspace("pairs", rows, 2 * gates).view(np.uint64)
    sd_db, rate_sd, rate, pia_db, cbb = (
        fields.get(name, _NONE) for name in (f"{lead}_SD", "RATE_SD", "RATE", "PIA", "CBB")
    )
    _pack(sd_db, rate_sd, rate, pia_db, cbb, packed)
    _unpack(packed.ravel(), nearest, found)


@helper
def _code(value: Any, usual: float) -> np.uint64:
    known = (
        min(max(value, np.float32(0)), np.float32(_MOST))
        if abs(value) < np.float32(1e4)
        else np.float32(usual)
    )
    return np.uint64(np.uint32(np.int32(known * np.float32(_STEPS) + np.float32(0.5))))


@kernel(*5 * [given("float32", 2)], written("uint64", 2))
def _pack(
    sd_db: Floats, rate_sd: Floats, rate: Floats, pia_db: Floats, cbb: Floats, packed: NDArray[np.uint64]
) -> None:
    absent = np.full(packed.shape[1], np.nan, np.float32)
    for row in range(len(packed)):
        sds, losses = sd_db[row] if sd_db.size else absent, pia_db[row] if pia_db.size else absent
        errors, rates = rate_sd[row] if rate_sd.size else absent, rate[row] if rate.size else absent
        shares, found = cbb[row] if cbb.size else absent, packed[row]
        for gate in range(len(found)):
            found[gate] = (
                _code(sds[gate], _USUAL_SD_DB)
                | _code(errors[gate] / rates[gate], _USUAL_SHARE) << np.uint64(16)
                | _code(losses[gate], 0.0) << np.uint64(32)
                | _code(shares[gate], 0.0) << np.uint64(48)
            )


@kernel(given("uint64"), given("uint32"), written("float32", 2))
def _unpack(packed: NDArray[np.uint64], nearest: NDArray[np.uint32], found: Floats) -> None:
    fetched = np.empty(_BATCH, np.uint64)
    for start in range(0, len(nearest), _BATCH):
        own = nearest[start : start + _BATCH]
        for cell in range(len(own)):
            fetched[cell] = packed[own[cell]]
        for part in range(len(found)):
            values, shift = found[part, start:], np.uint64(16 * part)
            for cell in range(len(own)):
                values[cell] = np.float32(np.int32(fetched[cell] >> shift & np.uint64(0xFFFF))) * np.float32(
                    1 / _STEPS
                )
