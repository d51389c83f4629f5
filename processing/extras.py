"""Libraries that only some installations have."""

import importlib
from types import ModuleType

from .errors import InputError


def from_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the extra `{extra}` ({error}); install it with pip install 'xpoldaq[{extra}]'"
        ) from None
