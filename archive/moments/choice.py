"""Reading only some of a file's fields."""

from collections.abc import Callable, Container, Mapping
from typing import Any

from ...processing.fields import recognise
from .blocks import text


def chosen(
    planes: dict[str, Any], attributes: Callable[[Any], Mapping[str, Any]], only: Container[str] | None
) -> dict[str, Any]:
    """The variables that `only` has our names for, or all. A reader need not load the rest."""
    if only is None:
        return planes
    names = recognise({name: text(attributes(each).get("standard_name")) for name, each in planes.items()})
    return {name: each for name, each in planes.items() if names[name] in only}
