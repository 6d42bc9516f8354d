"""Errors that users can mend themselves, and the signal that work was called off."""


class InputError(ValueError):
    """A value, file or address that cannot be used. The message is one line and names the cause."""


class Cancelled(Exception):
    """The result is no longer wanted."""


def quoted(value: object) -> str:
    """A user's text made safe for a message: escaped, and cut if it is long."""
    text = str(value)
    return repr(text if len(text) <= 40 else text[:37] + "...")
