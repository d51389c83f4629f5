"""The errors that users are shown without a traceback."""


class InputError(ValueError):
    """A file, a setting or a radar's data can't be used. The message names the cause and the mend."""


class ControlError(Exception):
    """The radar couldn't be reached, or didn't do as it was told."""
