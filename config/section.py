"""What every section of the settings shares."""

from msgspec import Struct


class Section(Struct, frozen=True, forbid_unknown_fields=True):
    """Every number has both bounds, which also keeps out TOML's nan and inf."""
