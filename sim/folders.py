"""Where this user's own files lie."""

import contextlib
import os
from collections.abc import Callable
from pathlib import Path


def user_folder(variable: str, by_platform: Callable[[], str]) -> Path | None:
    """None for a user without a home, as in a container with a number but no name."""
    if chosen := os.environ.get(variable):
        return Path(chosen)
    with contextlib.suppress(RuntimeError, KeyError):
        return found if (found := Path(by_platform())).is_absolute() else None
    return None
