"""What the packing process tells the service."""

from msgspec import Struct


class Written(Struct, tag=True):
    path: str


class Deleted(Struct, tag=True):
    path: str


class Fault(Struct, tag=True):
    """A cause of None says that the part works again."""

    part: str
    cause: str | None


class State(Struct, tag=True):
    used_bytes: int
    free_bytes: int
    # Journals that could not be packed, and were set aside.
    failed: int


News = Written | Deleted | Fault | State
