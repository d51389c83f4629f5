"""How kernels are compiled, and when they are compiled again."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Not the whole of fastmath: NaN marks missing data, so it must keep its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz", "arcp"}}
_EVERY_KERNELS = Path(__file__), *sorted(Path(__file__).with_name("lanes").glob("*.py"))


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

    def build(function: Function) -> Function:
        # numba's cache follows only the kernel's own file and its name, so the name stands for the rest.
        made_of = b"".join([*map(_digest, _EVERY_KERNELS), *_ingredients(function, set())])
        function.__qualname__ += f"_{hashlib.sha256(made_of).hexdigest()[:10]}"
        compiled = numba.njit([arguments], cache=True, **_OPTIONS | {"nogil": not brief})(function)
        # With NUMBA_DISABLE_JIT, it is the function itself.
        if compiled is not function and compiled.stats.cache_misses:
            _announce()
        return cast("Function", compiled)

    return build


def helper(function: Function) -> Function:
    """A part of a kernel."""
    return cast("Function", numba.njit(**_OPTIONS)(function))


def _ingredients(function: Any, seen: set[Any]) -> Iterator[bytes]:
    """The files of its helpers and the values of its constants, and so on for theirs."""
    names = sorted(_names(function.__code__))
    found = [function.__globals__.get(name) for name in names]
    found += [vars(each).get(name) for each in found if isinstance(each, ModuleType) for name in names]
    for value in found:
        if isinstance(value, int | float | complex | tuple | np.generic):
            yield repr(value).encode()
        elif isinstance(value, np.ndarray):
            yield value.tobytes()
        elif isinstance(value, numba.core.dispatcher.Dispatcher) and value not in seen:
            seen.add(value)
            yield _digest(Path(value.py_func.__code__.co_filename))
            yield from _ingredients(value.py_func, seen)


def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(each) for each in code.co_consts if isinstance(each, CodeType)))


@cache
def _digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@cache
def _announce() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("Compiling the kernels, which takes a minute or two, once.", file=sys.stderr)
