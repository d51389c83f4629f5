"""A netCDF file's numbers: unpacked, with NaN for missing, and read ahead."""

import math
from typing import Any

import netCDF4
import numpy as np

from .blocks import Doubles, number, text

_AHEAD_VALUES = 1 << 15


class Numbers:
    """A call to the library costs as much as thousands of values, and a file may have a sweep for each ray.

    The file's own masking and scaling must be off: it would hide good values behind a wrong valid_min.
    """

    def __init__(self, file: netCDF4.Dataset) -> None:
        self._variables = file.variables
        # Of each variable: the rows that were read ahead, and their values.
        self._ahead: dict[str, tuple[range, Doubles]] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def whole(self, name: str) -> Doubles:
        return _unpacked(self._variables[name], ...)

    def rows(self, name: str, start: int, stop: int) -> Doubles:
        """Along the first dimension. The result may be a view, so don't change it."""
        held, values = self._ahead.get(name, (range(0), np.empty(0)))
        if start not in held or stop > held.stop:
            variable = self._variables[name]
            count = _AHEAD_VALUES // max(math.prod(variable.shape[1:]), 1)
            if stop - start >= count or not variable.ndim:
                return _unpacked(variable, slice(start, stop))
            held, values = range(start, start + count), _unpacked(variable, slice(start, start + count))
            self._ahead[name] = held, values
        return values[start - held.start : stop - held.start]

    def first(self, name: str, start: int = 0, count: int = 1_000) -> float | None:
        """The first value that isn't missing, if the file has the variable."""
        return number(self.rows(name, start, start + count)) if name in self else None


def _unpacked(variable: Any, index: Any) -> Doubles:
    raw = np.asarray(variable[index] if variable.ndim else variable[...])
    missing = (
        raw == netCDF4.default_fillvals[raw.dtype.str[1:]] if raw.itemsize > 1 else np.zeros(raw.shape, bool)
    )
    for name in ("_FillValue", "missing_value"):
        if (mark := np.asarray(getattr(variable, name, ""))).dtype.kind in "fiu":
            missing = missing | np.isin(raw, mark.astype(raw.dtype) if raw.dtype.kind == "f" else mark)
    if text(getattr(variable, "_Unsigned", "")).lower() == "true" and raw.dtype.kind == "i":
        raw = raw.view(raw.dtype.str.replace("i", "u"))
    scale, offset = (number(getattr(variable, name, None)) for name in ("scale_factor", "add_offset"))
    return np.where(missing, np.nan, raw.astype(np.float64) * (scale or 1.0) + (offset or 0.0))
