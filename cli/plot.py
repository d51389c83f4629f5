"""xpol plot"""


def plot() -> None:
    raise NotImplementedError
