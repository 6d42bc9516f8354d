"""Errors that users can mend themselves, and the signal that work was called off."""


class InputError(ValueError):
    """A value, file or address that cannot be used. The message is one line and names the cause."""


class Cancelled(Exception):
    """The result is no longer wanted."""


def quoted(value: object, most: int = 40) -> str:
    """A user's text made safe for a message: escaped, and cut if it is long."""
    text = str(value)
    return repr(text if len(text) <= most else text[: most - 3] + "...")
