"""The parameter sets of a sweep, from `NAME=START:STOP:COUNT[:log]` or `NAME=A,B,C`."""

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sim.errors import InputError, quoted
from sim.model.declarations import SPECS
from sim.model.parameters import Params, changed, checked, layered, own_name, stated, value_named
from sim.model.specs import Spec, Value, short_text
from sim.notation import checked_count
from sim.records.table import MAX_POINTS
from sim.times import Clock

Axis = tuple[str, list[Value]]
_NAMES = f"{', '.join(SPECS)}, or an epoch's own, like epoch2.N"


def parse_axis(text: str, clock: Clock) -> Axis:
    title, equals, values = text.partition("=")
    if value_named(title) is None or not equals:
        forms = "NAME=START:STOP:COUNT[:log] or NAME=A,B,C"
        raise InputError(f"cannot vary {quoted(text)}: write {forms}, with NAME one of {_NAMES}")
    return axis_of(title, values, clock)


def axis_of(title: str, values: Any, clock: Clock) -> Axis:
    """From the values themselves, or from their text."""
    if (name := value_named(str(title))) is None:
        raise InputError(f"cannot vary {quoted(title)}: the parameters are {_NAMES}")
    spec, text = SPECS[name], f"{title}={values}"
    check = partial(checked, name, clock=clock)
    if not isinstance(values, str):
        listed = values if isinstance(values, Iterable) else ()
        # As in a range: the sizes that np.logspace gives are seldom whole.
        listed = (
            float(np.round(each))
            if own_name(name) in ("N", "size", "until_size", "generations")
            and isinstance(each, float | np.floating)
            else each
            for each in listed
        )
        if not (found := list(map(check, listed))):
            raise InputError(f"cannot vary {name}: give a list of values, not {quoted(values)}")
        return name, found
    if ":" not in values or spec.choices or not spec.is_number:
        found = list(map(check, values.split(",")))
        if spec.is_number and _may_be_fewer(values.strip(), spec):
            clock.notify(
                f"{text} is read as the {len(found)} values {', '.join(map(short_text, found))}: write a "
                "number without a comma, or put a space after each comma of a list"
            )
        return name, found
    parts = [part.strip() for part in values.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise InputError(f"cannot vary {quoted(text)}: a range is START:STOP:COUNT or START:STOP:COUNT:log")
    start, stop = float(check(parts[0])), float(check(parts[1]))
    count = checked_count("the count of a range", parts[2], 2, MAX_POINTS)
    if parts[3:] and min(start, stop) <= 0:
        raise InputError(f"cannot vary {quoted(text)}: a log range must stay above 0")
    points = (np.geomspace if parts[3:] else np.linspace)(start, stop, count).tolist()
    # Rounding gives 0.03 rather than 0.030000000000000002.
    inner = [round(point) if spec.whole else float(f"{point:.12g}") for point in points[1:-1]]
    return name, [spec.check(point) for point in (start, *inner, stop)]


def _may_be_fewer(values: str, spec: Spec) -> bool:
    """Whether a comma may stand between thousands, or before decimals."""
    if spec.high >= 1000 and re.fullmatch(r"[1-9]\d{0,2}(,\d{1,3})*,\d{3}(,\d{1,3})*", values):
        return True
    return not spec.whole and bool(re.fullmatch(r"-?\d+,\d+([eE]-?\d+)?|.*,0\d.*", values))


def with_no_recombination(axes: Iterable[Axis]) -> list[Axis]:
    """With r = 0 among the values of r, as a ratio needs it."""
    return [(name, [0.0, *values] if name == "r" and 0 not in values else values) for name, values in axes]


def _distinct(axis: Axis, notify: Callable[[str], None]) -> Axis:
    name, values = axis
    # Landscapes are not yet comparable, since their columns are still to be chosen.
    counts = Counter(map(id, values) if name == "landscape" else values)
    if repeated := [short_text(value) for value, count in counts.items() if count > 1]:
        notify(f"{name} has {', '.join(repeated[:5])} more than once, and is swept there only once")
    return name, values if name == "landscape" else list(counts)


def grid(
    base: Params | dict[str, Value],
    axes: Sequence[str | Axis],
    notify: Callable[[str], None] = lambda message: None,
) -> list[Params]:
    """Every combination; the last axis changes fastest."""
    parsed = [
        _distinct(parse_axis(axis, Clock(None, notify)) if isinstance(axis, str) else axis, notify)
        for axis in axes
    ]
    names = [name for name, _ in parsed]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{name} is varied twice")
    if (size := math.prod(len(values) for _, values in parsed)) > MAX_POINTS:
        raise InputError(f"the grid has {size:,} points, more than the limit of {MAX_POINTS:,}")
    fixed = stated(base) if isinstance(base, Params) else base
    combinations = itertools.product(*(values for _, values in parsed))
    points = [Params(**layered(fixed, dict(zip(names, each, strict=True)))) for each in combinations]
    if "genotypes" in names or all(each.genotypes == 3 for each in points):
        return points
    # The point at which the loci happen to be alike must be of the same model as its neighbours.
    return [changed(each, {"genotypes": 4}) if each.genotypes == 3 else each for each in points]
