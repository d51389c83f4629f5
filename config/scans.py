"""The scans that the antenna can be given. Azimuths are true, angles are degrees, and rates °/s."""

from typing import Annotated

from msgspec import Meta, Struct

from ..processing.geometry import wrap_deg

Azimuth = Annotated[float, Meta(ge=-360, le=360)]
Elevation = Annotated[float, Meta(ge=-90, le=270)]
Rate = Annotated[float, Meta(ge=0.01, le=100)]
Turns = Annotated[int, Meta(ge=1, le=10_000)]
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
Position = tuple[float, float]

DEFAULT_RATE = 10.0


class _Scan(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type", tag=str.lower):
    @property
    def name(self) -> str:
        return type(self).__name__.lower()


class Point(_Scan, frozen=True):
    azimuth: Azimuth
    elevation: Elevation
    rate: Rate = DEFAULT_RATE
    # How long a schedule stays there.
    seconds: Seconds = 0.0


class Ppi(_Scan, frozen=True):
    elevation: Elevation
    rate: Rate = DEFAULT_RATE
    turns: Turns = 1
    azimuth: Azimuth = 0.0


class Birdbath(_Scan, frozen=True):
    rate: Rate = DEFAULT_RATE
    turns: Turns = 1
    azimuth: Azimuth = 0.0


class Sector(_Scan, frozen=True):
    """Clockwise from the start to the end."""

    start_azimuth: Azimuth
    end_azimuth: Azimuth
    elevation: Elevation
    rate: Rate = DEFAULT_RATE

    @property
    def span(self) -> float:
        return (self.end_azimuth - self.start_azimuth) % 360


class Rhi(_Scan, frozen=True):
    azimuth: Azimuth
    start_elevation: Elevation = 0.0
    end_elevation: Elevation = 90.0
    rate: Rate = DEFAULT_RATE


class Volume(_Scan, frozen=True):
    start_elevation: Elevation
    end_elevation: Elevation
    step: Annotated[float, Meta(ge=0.1, le=180)]
    rate: Rate = DEFAULT_RATE
    azimuth: Azimuth = 0.0

    @property
    def steps(self) -> int:
        """The last sweep is the highest that doesn't pass the end."""
        return int((self.end_elevation - self.start_elevation) / self.step + 1e-9)


class Stop(_Scan, frozen=True):
    seconds: Seconds = 0.0


Moving = Point | Ppi | Birdbath | Sector | Rhi | Volume
Scan = Moving | Stop


def course(scan: Moving) -> tuple[Position, Position, float]:
    """Where the scan starts, where it ends, and how many degrees it covers in between."""
    match scan:
        case Point():
            return (scan.azimuth, scan.elevation), (scan.azimuth, scan.elevation), 0.0
        case Ppi() | Birdbath():
            start = (scan.azimuth, scan.elevation if isinstance(scan, Ppi) else 90.0)
            return start, start, 360.0 * scan.turns
        case Sector():
            return (scan.start_azimuth, scan.elevation), (scan.end_azimuth, scan.elevation), scan.span
        case Rhi():
            climb = scan.end_elevation - scan.start_elevation
            return (scan.azimuth, scan.start_elevation), (scan.azimuth, scan.end_elevation), climb
        case Volume():
            climb = scan.steps * scan.step
            top = (scan.azimuth + climb, scan.start_elevation + climb)
            return (scan.azimuth, scan.start_elevation), top, 360.0 * (scan.steps + 1) + climb


def distance(one: Position, other: Position) -> float:
    """Both axes move at once, so the longer move counts."""
    return max(abs(wrap_deg(other[0] - one[0])), abs(other[1] - one[1]))


def slots(scans: tuple[Scan, ...], slew_rate: float, gap_s: float) -> list[float]:
    """Seconds from a cycle's start to each scan's, and last to the cycle's end.

    They follow from the settings alone, so radars with the same schedule keep in step.
    """
    moving = [scan for scan in scans if not isinstance(scan, Stop)]
    here = course(moving[-1])[1] if moving else (0.0, 0.0)
    starts = [0.0]
    for scan in scans:
        seconds = gap_s + (scan.seconds if isinstance(scan, Point | Stop) else 0.0)
        if not isinstance(scan, Stop):
            start, end, degrees = course(scan)
            seconds += (
                distance(here, start) / (scan.rate if isinstance(scan, Point) else slew_rate)
                + degrees / scan.rate
            )
            here = end
        starts.append(starts[-1] + seconds)
    return starts
