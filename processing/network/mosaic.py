"""A Mosaic: what several radars saw, on one grid."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from ..setup import Floats
from .grid import Circle, Grid


class Status(IntEnum):
    """Files store these numbers. Of several radars' statuses, the highest holds."""

    # No radar's scan reaches the cell.
    OUTSIDE = 0
    # One does, but terrain, attenuation, clutter or lost rays hide whatever is there.
    UNSEEN = 1
    # Seen, with no weather: RATE is 0, and the other fields are NaN.
    DRY = 2
    ECHO = 3


class Source(Struct, frozen=True):
    """One radar's part in a mosaic. Times are Unix seconds."""

    radar: str
    latitude: float
    longitude: float
    altitude_m: float
    range_m: float
    start_time: float
    end_time: float
    elevations_deg: tuple[float, ...]
    # How much higher it read than the rest of the network, if the merge took that out.
    bias_removed_db: float = 0.0

    @property
    def time(self) -> float:
        return (self.start_time + self.end_time) / 2

    @property
    def circle(self) -> Circle:
        return self.latitude, self.longitude, self.range_m

    def joined(self, other: "Source") -> "Source":
        """With another tilt of the same radar."""
        return replace(
            self,
            range_m=max(self.range_m, other.range_m),
            start_time=min(self.start_time, other.start_time),
            end_time=max(self.end_time, other.end_time),
            elevations_deg=tuple(dict.fromkeys(self.elevations_deg + other.elevations_deg)),
        )


@dataclass(eq=False)
class Mosaic:
    """Arrays are [row, column] of the grid. Fields are float32, under their usual names.

    DBZH_CORR_SD and RATE_SD are the errors of the merged values.
    """

    grid: Grid
    # The moment that it stands for, in Unix seconds.
    time: float
    method: str
    fields: dict[str, Floats]
    # Of Status.
    status: NDArray[np.uint8]
    # How many radars saw each cell.
    radars: NDArray[np.uint8]
    sources: tuple[Source, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        if name not in self.fields:
            raise KeyError(f"no field {name}: this mosaic has {', '.join(self.fields)}")
        return self.fields[name]

    def __contains__(self, name: str) -> bool:
        return name in self.fields

    def shares(self) -> dict[str, float]:
        """Of the cells, by status."""
        return {each.name.lower(): float((self.status == each).mean()) for each in Status}
