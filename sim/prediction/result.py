"""What every method of prediction returns."""

import math
from dataclasses import dataclass, field
from typing import Any

from sim.errors import InputError

METHODS = ("auto", "chain", "splitting", "barrier")
DEFAULT_PRECISION = 0.1
DEFAULT_SECONDS = 45.0


class NotApplicable(InputError):
    """This method cannot answer for these parameters. The message names one that can."""


@dataclass(frozen=True)
class Prediction:
    """A mean escape time in generations. `mean`, `low` and `high` are None past the range of a float."""

    method: str
    log10_mean: float
    mean: float | None
    # The 95% interval of `splitting`. The other methods have none.
    low: float | None = None
    high: float | None = None
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)


def from_log(log_value: float) -> float | None:
    return math.exp(log_value) if log_value < 709 else None
