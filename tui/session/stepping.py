"""How the arrow keys move a parameter: always to a round value."""

import math
from decimal import Decimal

from sim.model.specs import Spec, Value

_LARGE_STEPS = 4
# Below this, a rate that may be zero steps to zero.
_LEAST_RATE = 1e-9


def stepped(spec: Spec, value: Value, direction: int, large: bool) -> Value:
    """The next value in this direction (±1), or the same one at the end of the range."""
    if spec.choices:
        return spec.choices[(spec.choices.index(value) + direction) % len(spec.choices)]
    value = float(value)
    if spec.step is None:
        from_zero = _LEAST_RATE if direction > 0 else 0.0
        moved = _by_ratio(value, direction, large) if value else from_zero
        moved = 0.0 if spec.low == 0 and moved < _LEAST_RATE else moved
    else:
        step = Decimal(repr(spec.step)) * (_LARGE_STEPS if large else 1)
        position = Decimal(repr(value)) / step
        moved = float((math.floor(position) + 1 if direction > 0 else math.ceil(position) - 1) * step)
    if not spec.low <= moved <= spec.high:
        end = spec.high if direction > 0 else spec.low
        # An open end of the range is no round value, and no value of its own.
        moved = end if float(f"{end:.3g}") == end and not 0 < end < 1e-300 else value
    return spec.check(max(round(moved), spec.low) if spec.whole else moved)


def _by_ratio(value: float, direction: int, large: bool) -> float:
    power = math.floor(math.log10(value))
    rungs = [
        float(f"{digit}e{power + shift}")
        for shift in (-1, 0, 1, 2)
        for digit in ((1,) if large else (1, 2, 5))
    ]
    return (
        min(r for r in rungs if r > value) if direction > 0 else max([0.0, *(r for r in rungs if r < value)])
    )
