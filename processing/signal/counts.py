"""A receiver's counts as √mW. NumPy takes four times as long over the mixed types."""

import numpy as np
from numpy.typing import NDArray

from ..buffers import borrow
from ..compiled import given, kernel, scalar, written
from ..setup import Floats


def scaled(counts: NDArray[np.int16], sqrt_mw_per_count: float) -> Floats:
    values = borrow(4 * counts.size).view(np.float32)
    _scale(np.require(counts, requirements=("C", "A")), sqrt_mw_per_count, values)
    return values


@kernel(given("int16"), scalar("float32"), written("float32"))
def _scale(counts: NDArray[np.int16], factor: float, values: Floats) -> None:
    for index in range(len(counts)):
        values[index] = np.float32(counts[index]) * factor
