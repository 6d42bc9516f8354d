"""Elasticities, d ln(mean or chance)/d ln(value), by finite differences.

With D(h) the central difference over a step h in ln(value), Richardson's (4·D(h) − D(2h))/3 is taken. At the
end of a range the differences are one-sided, and it is 2·D(h) − D(2h). The interval adds the predictions' own
intervals, in quadrature, to half of |D(h) − D(2h)| for what the curvature leaves. Where that is the greater,
the step is quartered. `test_sensitivity.py` holds the intervals against exact chains.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from sim.ensembles.pool import Pool
from sim.errors import InputError
from sim.model.compiled import model_of
from sim.model.declarations import SPECS
from sim.model.parameters import Params, epoch_values, given, value_of
from sim.model.specs import Value
from sim.model.unused import unused
from sim.prediction.shared.result import ALL_BUT_SURE
from sim.questions.quantity import LEAST_LOG, NO_MEAN, Logged, Quantity
from sim.questions.solving import solvable
from sim.types import Stop, never

# A step is this many of the prediction's margins, within these limits.
_MARGINS, _LEAST_STEP, _MOST_STEP = 6, 0.2, 0.3
_REFINEMENTS = 3
# A step is not shortened for an error below this, or below this share of the value.
_FINE = 0.05


class Elasticity(NamedTuple):
    """All None where the predictions nearby do not tell."""

    value: float | None
    low: float | None
    high: float | None


def scaled(params: Params, name: str, factor: float) -> dict[str, Value]:
    value = value_of(params, name)
    if name == "mu_loci":
        return {name: tuple(each * factor for each in value)}
    return {name: round(value * factor) if SPECS[name].whole else value * factor}


def sensitive(params: Params) -> list[str]:
    """One that follows another moves with that one."""
    names = [name for name in solvable(params) if name in (*given(params), *epoch_values(params), "strength")]
    return [name for name in names if name != "loci"] + (["mu_loci"] if params.mu_loci else [])


def is_usable(found: Logged | None) -> bool:
    return found is not None and found.low > LEAST_LOG and found.high < NO_MEAN


def _noise(found: Logged) -> float:
    """An engine's bias is the same on both sides of a small step."""
    return max(found.margin - found.bias, found.margin / 3)


def _difference(quantity: Quantity, name: str, centre: Logged, step: float, stop: Stop) -> tuple[float, ...]:
    """The elasticity, and its errors from noise and from curvature. Empty if a prediction is missing."""
    params, points = quantity.params, {0: (0.0, centre)}
    for multiple in 1, -1, 2, -2:
        change = scaled(params, name, math.exp(multiple * step))
        if change[name] and (found := quantity.at(change, stop)) is not None and is_usable(found):
            # A whole number does not move by just the step.
            moved = math.log(change[name] / value_of(params, name)) if SPECS[name].whole else multiple * step
            points[multiple] = moved, found

    def slope(first: int, last: int) -> tuple[float, float]:
        (x0, y0), (x1, y1) = points[first], points[last]
        return (y1.value - y0.value) / (x1 - x0), math.hypot(_noise(y0), _noise(y1)) / abs(x1 - x0)

    for near, far, order in (((-1, 1), (-2, 2), 3), ((0, -1), (0, -2), 1), ((0, 1), (0, 2), 1)):
        if {*near, *far} <= points.keys() and points[near[0]][0] != points[near[1]][0]:
            (fine, noise), (coarse, coarse_noise) = slope(*near), slope(*far)
            noise = math.hypot((order + 1) * noise, coarse_noise) / order
            return fine + (fine - coarse) / order, noise, abs(fine - coarse) / 2
    return ()


def _elasticity(quantity: Quantity, name: str, centre: Logged, stop: Stop) -> Elasticity:
    if name in unused(quantity.params) or not (value := value_of(quantity.params, name)):
        return Elasticity(0.0, 0.0, 0.0)
    step, found = min(max(_MARGINS * _noise(centre), _LEAST_STEP), _MOST_STEP), []
    step = max(step, 1 / value) if SPECS[name].whole else step
    for _ in range(_REFINEMENTS):
        if difference := _difference(quantity, name, centre, step, stop):
            value, noise, curvature = difference
            found.append((noise + curvature, value))
            if curvature <= max(noise, _FINE, _FINE * abs(value)):
                break
        step /= 4
    if not found:
        return Elasticity(None, None, None)
    error, value = min(found)
    return Elasticity(value, value - error, value + error)


def of_interest(quantity: Quantity, stop: Stop = never) -> Quantity:
    """Where a part of the populations die out, the chance of escape takes the place of the mean."""
    if quantity.by is not None or not model_of(quantity.params).schedule.is_mortal:
        return quantity
    ever = replace(quantity, by=math.inf)
    found = ever.at({}, stop)
    return quantity if found is not None and found.value > math.log(ALL_BUT_SURE) else ever


def elasticities(quantity: Quantity, pool: Pool, stop: Stop = never) -> dict[str, Elasticity]:
    """From the greatest to the least."""
    (centre,), names = quantity.at_each([{}], pool, stop), sensitive(quantity.params)
    if centre is None:
        raise InputError("no quick prediction is known here, and so no sensitivity: allow more seconds")
    if not is_usable(centre):
        cause = (
            "a trap leaves no mean: give --by T"
            if quantity.by is None
            else "the chance has only an upper bound"
        )
        raise InputError(f"no sensitivity is known, since {cause}")
    found = zip(names, pool.map(_elasticity, [(quantity, name, centre) for name in names], stop), strict=True)
    return dict(sorted(found, key=lambda each: -abs(each[1].value or 0)))


class Doubling(NamedTuple):
    """A parameter's factor, which is a half where twice is too much, and the quantity's."""

    factor: float
    ratio: float
    margin: float
    is_chance: bool


def doubling(quantity: Quantity, name: str, stop: Stop) -> Doubling | None:
    params = quantity.params
    if name not in sensitive(params) or not value_of(params, name):
        return None
    quantity = of_interest(quantity, stop)
    now = quantity.at({}, stop)
    for factor in 2, 0.5:
        then = quantity.at(scaled(params, name, factor), stop)
        if now is not None and then is not None and is_usable(now) and is_usable(then):
            change = min(max(then.value - now.value, -690), 690)
            return Doubling(
                factor, math.exp(change), math.hypot(_noise(now), _noise(then)), quantity.by is not None
            )
    return None
