"""The published stream. The names below are the package's public Python interface: see docs/stream.md."""

from ..processing.values import Ray
from .subscriber import Gap, GapWarning, Subscription, subscribe

__all__ = ["Gap", "GapWarning", "Ray", "Subscription", "subscribe"]
