"""A number with its 95% interval."""

import math
from collections.abc import Mapping
from typing import Any, Generic, NamedTuple, TypeVar

Value = TypeVar("Value", bound=float | None, covariant=True)


class Interval(NamedTuple, Generic[Value]):
    """The value is None where there are only bounds."""

    value: Value
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def margin(self) -> float:
        """Half of the width, in the natural logarithm."""
        return math.log(self.high / self.low) / 2 if self.low else math.inf

    def widened(self, by: float) -> "Interval[Value]":
        """For a chance."""
        return Interval(self.value, max(self.low - by, 0), min(self.high + by, 1))


def with_ends(name: str) -> tuple[str, str, str]:
    """The names of a value and of its ends, as columns, keys and attributes have them."""
    return name, f"{name}_low", f"{name}_high"


def interval_in(source: object, name: str) -> Interval[Any] | None:
    """Of a row, or of a result's attributes."""
    fields = source if isinstance(source, Mapping) else vars(source)
    value, low, high = map(fields.get, with_ends(name))
    return None if low is None or high is None else Interval(value, low, high)


def fields_of(found: Interval[Any] | None, name: str) -> dict[str, Any]:
    """The inverse."""
    return dict(zip(with_ends(name), found or (None,) * 3, strict=True))
