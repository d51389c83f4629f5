"""How kernels are compiled.

numba's cache follows a kernel's own file only. After a change here or in lanes/, delete the
__pycache__ folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Not the whole of fastmath: NaN marks missing data, so it must keep its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}


def given(dtype: str, dimensions: int = 1) -> Any:
    """An array that the kernel only reads. One signature then serves read-only and writable arrays."""
    return numba.types.Array(getattr(numba, dtype), dimensions, "C", readonly=True)


def written(dtype: str, dimensions: int = 1) -> Any:
    return numba.types.Array(getattr(numba, dtype), dimensions, "C")


def scalar(dtype: str) -> Any:
    return getattr(numba, dtype)


def kernel(*arguments: Any, brief: bool = False) -> Callable[[Function], Function]:
    """Compile, or load from the cache, at import: no ray ever waits for the compiler.

    A `brief` one keeps the GIL: it is over sooner than another thread could be woken.
    """
    options = _OPTIONS | {"nogil": not brief}
    return cast("Callable[[Function], Function]", numba.njit([arguments], cache=True, **options))


def helper(function: Function) -> Function:
    """A part of a kernel."""
    return cast("Function", numba.njit(**_OPTIONS)(function))
