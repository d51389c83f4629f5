"""The settings of mosaics and of the hub."""

from .section import Section


class Mosaic(Section, frozen=True):
    pass


class Hub(Section, frozen=True):
    pass
