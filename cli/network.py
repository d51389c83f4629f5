"""xpol mosaic and xpol hub"""


def mosaic() -> None:
    raise NotImplementedError


def hub() -> None:
    raise NotImplementedError
