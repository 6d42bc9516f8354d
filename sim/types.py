"""The names for types that every layer uses."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
# Asked now and then during long work, which gives up with Cancelled once the answer is yes.
Stop = Callable[[], bool]


def never() -> bool:
    """The `Stop` of work that nobody interrupts."""
    return False
