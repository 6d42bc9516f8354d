"""The values of one parameter at which the mean, or the chance by a time, meets a goal.

The whole range is scanned by powers of ten. Where the curve turns back short of the goal, the turn is looked
at closely, since a dip may hide two solutions. Each change of side is then narrowed by false position, in
asinh(value/scale), which is a logarithm that admits 0. A chance is taken as ln(−ln(1 − p)), which is the
logarithm of a rate if the wait is exponential.

A point is on a side only if its whole 95% interval is. A solution's interval is where the goal lies within
the interpolated intervals. `test_solving.py` holds it against exact chains.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from sim.analytic.paper import lumping_caveat
from sim.ensembles.pool import Pool
from sim.errors import InputError, either, quoted
from sim.interval import Interval
from sim.model.compiled import model_of
from sim.model.declarations import SPECS
from sim.model.parameters import Params, changed, epoch_values, inapplicable, own_name, value_named, value_of
from sim.model.unused import unused
from sim.notation import checked_number, rounded_text
from sim.prediction.reaching import may_die_before
from sim.questions.quantity import NO_MEAN, Logged, Quantity
from sim.times import Clock
from sim.types import Stop, never

# The power of ten at which each scan starts, unless the present value is lower.
_LOWEST = {
    "N": 1, "mu": -12, "mu_b": -12, "back_mu": -10, "sd": -7, "sd_b": -7, "sb": -6, "r": -8, "threshold": -6,
    "strength": -4, "loci": 0, "growth": -4, "size": 0, "generations": 0, "until_size": 0,
}  # fmt: skip
# Their curves turn within the top decades.
_TURNING = ("r", "sd", "sd_b", "sb", "strength", "threshold", "growth")
# Where a scan ends short of what may be typed.
_HIGHEST = {"generations": 1e4, "growth": 10.0}
_TURN_ROUNDS, _ROOT_ROUNDS = 4, 14
# A root is found once it misses by less than this, or by half of its own margin.
_CLOSE = 0.002
# False position is no use across a greater rise, and a point with a greater margin cannot touch the goal.
_STEEP, _VAGUE = 12.0, 0.3
# Intervals that are nearer than this share of their value.
_TOUCHING = 0.05


class Reached(NamedTuple):
    """A mean or a chance, and the parameter's value there. It is None where there is no mean."""

    amount: float | None
    at: float


@dataclass(frozen=True)
class Solved:
    name: str
    solutions: list[Interval[float]]
    # The ends of the range in which there were answers, and the extremes over it.
    searched: tuple[float, float]
    least: Reached
    most: Reached
    methods: list[str]
    # Values within that range that had no answer.
    unanswered: list[float]
    # If the goal counts populations that die out before the last epoch: its number, and at each solution the
    # chance among those that reach it.
    last_epoch: int | None = None
    among: tuple[float | None, ...] = ()

    def reach_text(self, is_chance: bool, clock: Clock) -> str:
        def said(each: Reached) -> str:
            amount = "none, in a trap," if each.amount is None else rounded_text(each.amount, 3)
            return (
                f"{amount if is_chance else clock.text(each.amount) or amount} at {rounded_text(each.at, 3)}"
            )

        first, last = (rounded_text(each, 3) for each in self.searched)
        amount = "chance" if is_chance else "mean"
        extremes = f"from {said(self.least)} to {said(self.most)}"
        return f"With {self.name} from {first} to {last}, the {amount} goes {extremes}."

    def warnings(self, params: Params) -> list[str]:
        gaps = ", ".join(rounded_text(each, 3) for each in self.unanswered)
        found = [f"there is no prediction at {self.name} = {gaps}, which may hide a solution"] if gaps else []
        if self.last_epoch and any(self.among):
            chances = " and ".join(rounded_text(each, 2) for each in self.among)
            found.append(
                f"the goal counts populations that die out before epoch {self.last_epoch}. Among those that "
                f"reach it the chance is about {chances}: --reaching {self.last_epoch} solves for that"
            )
        caveats = (lumping_caveat(changed(params, {self.name: each.value})) for each in self.solutions)
        return found + [each.full for each in caveats if each][:1]


class _Point(NamedTuple):
    place: float
    value: float
    # From the goal.
    gap: float
    low: float
    high: float

    @property
    def side(self) -> int:
        return (self.low > 0) - (self.high < 0)

    @property
    def clearance(self) -> float:
        """By how much its interval misses the goal. Negative if it holds it."""
        return max(self.low, -self.high)


def solvable(params: Params) -> list[str]:
    unfit = inapplicable(params) | ({"loci"} if params.mu_loci else set())
    unfit |= set() if model_of(params).changes else {"growth", "size"}
    return [
        name for name in (*SPECS, *epoch_values(params)) if own_name(name) in _LOWEST and name not in unfit
    ]


def _scan(params: Params, name: str) -> list[float]:
    spec, now, name = SPECS[name], value_of(params, name) or 0, own_name(name)
    if name == "loci":
        return list(range(int(spec.low), int(spec.high) + 1))
    first = min(_LOWEST[name], math.floor(math.log10(abs(now))) - 1) if now else _LOWEST[name]
    highest = min(spec.high, max(_HIGHEST.get(name, spec.high), now))
    powers = range(first, math.floor(math.log10(highest)) + 1, 1 + (_LOWEST[name] - first) // 8)
    values = {10.0**power for power in powers} | {highest, now}
    values |= {0.003, 0.03, 0.3} if name in _TURNING else set()
    values |= {-each for each in values if each <= 1} if now < 0 or name == "growth" else set()
    return sorted(
        each for each in values | {max(spec.low, 0) if spec.whole else 0} if spec.low <= each <= spec.high
    )


class _Search:
    def __init__(self, quantity: Quantity, name: str, goal: float, pool: Pool, stop: Stop) -> None:
        self._quantity, self._name, self._pool, self._stop = quantity, name, pool, stop
        self._goal = self._linked(math.log(goal))
        self.found: dict[float, Logged | None] = {}
        values = _scan(quantity.params, name)
        self._scale = min(abs(each) for each in values if each)
        self._try(values)

    def _linked(self, logged: float) -> float:
        if self._quantity.by is None or logged < -20:
            return logged
        return math.log(-math.log1p(-min(math.exp(logged), 1 - 1e-12)))

    def _value_at(self, place: float) -> float:
        value = self._scale * math.sinh(place)
        return round(value) if SPECS[self._name].whole else float(f"{value:.6g}")

    def _try(self, values: list[float]) -> bool:
        """Whether any was new."""
        values = [each for each in dict.fromkeys(values) if each not in self.found]
        changes = [{self._name: each} for each in values]
        self.found |= zip(values, self._quantity.at_each(changes, self._pool, self._stop), strict=True)
        return bool(values)

    @property
    def points(self) -> list[_Point]:
        return [
            _Point(
                math.asinh(value / self._scale), value, *(self._linked(end) - self._goal for end in each[:3])
            )
            for value, each in sorted(self.found.items())
            if each is not None
        ]

    def look_at_turns(self) -> None:
        for _ in range(_TURN_ROUNDS):
            places = []
            for _, group in itertools.groupby(
                (each for each in self.points if each.side), lambda each: each.side
            ):
                stretch = list(group)
                nearest = min(range(len(stretch)), key=lambda index: abs(stretch[index].gap))
                ends = min(abs(stretch[0].gap), abs(stretch[-1].gap))
                if ends - abs(stretch[nearest].gap) > _CLOSE:
                    places += [
                        (stretch[nearest].place + stretch[nearest + step].place) / 2 for step in (-1, 1)
                    ]
            if not self._try([self._value_at(each) for each in places]):
                return

    def _brackets(self) -> Iterator[list[_Point]]:
        """Runs of points about the goal, with the sided points that enclose them."""
        points = self.points
        sided = [index for index, each in enumerate(points) if each.side]
        for first, last in itertools.pairwise([-1, *sided, len(points)]):
            between = points[first + 1 : last]
            crosses = first >= 0 and last < len(points) and points[first].side != points[last].side
            if crosses or any(each.high - each.low < 2 * _VAGUE for each in between):
                yield points[max(first, 0) : last + 1]

    def narrow(self) -> None:
        for done in range(_ROOT_ROUNDS):
            places = []
            for bracket in self._brackets():
                best, pair = min(bracket, key=lambda each: abs(each.gap)), _straddling(bracket)
                if pair and abs(best.gap) > max(_CLOSE, min(best.high - best.low, _VAGUE) / 4):
                    left, right = pair
                    # Now and then it halves, since false position may creep from one end.
                    is_steep = abs(left.gap - right.gap) > _STEEP or done % 3 == 2
                    places.append((left.place + right.place) / 2 if is_steep else _root(left, right))
            if not self._try([self._value_at(each) for each in places]):
                break
        # The curve between a solution and its nearest sided points may be far from straight.
        ends = [end for each in self._brackets() for end in _ends(each)]
        self._try([self._value_at(each) for each in ends if math.isfinite(each)])

    def solutions(self) -> list[Interval[float]]:
        """A sampled point between two may be on a side by chance, so those that all but touch are one."""
        found: list[Interval[float]] = []
        for each in self._solutions():
            if found and each.low - found[-1].high < _TOUCHING * abs(each.low) and each.low != each.high:
                before = found.pop()
                each = Interval((before.value + each.value) / 2, before.low, each.high)
            found.append(each._replace(value=round(each.value)) if SPECS[self._name].whole else each)
        return found

    def _solutions(self) -> Iterator[Interval[float]]:
        for bracket in self._brackets():
            pair = _straddling(bracket)
            place = _root(*pair) if pair else min(bracket, key=lambda each: abs(each.gap)).place
            low, high = (self._scale * math.sinh(each) for each in _ends(bracket))
            low, high = (math.floor(low), math.ceil(high)) if SPECS[self._name].whole else (low, high)
            low, high = max(low, bracket[0].value), min(high, bracket[-1].value)
            yield Interval(min(max(self._value_at(place), low), high), low, high)


def _straddling(bracket: list[_Point]) -> tuple[_Point, _Point] | None:
    pairs = [pair for pair in itertools.pairwise(bracket) if (pair[0].gap < 0) != (pair[1].gap < 0)]
    return pairs[len(pairs) // 2] if pairs else None


def _root(left: _Point, right: _Point) -> float:
    return left.place + (right.place - left.place) * left.gap / (left.gap - right.gap)


def _ends(bracket: list[_Point]) -> tuple[float, float]:
    """Where the goal leaves the interpolated interval, on either side."""

    def end(outer: _Point, inner: _Point) -> float:
        if not outer.side:
            return outer.place
        within = inner.low if outer.side > 0 else -inner.high
        if outer.clearance - within > _STEEP:
            return outer.place
        return outer.place + (inner.place - outer.place) * outer.clearance / (outer.clearance - within)

    ends = bracket if len(bracket) > 1 else 2 * bracket
    return end(ends[0], ends[1]), end(ends[-1], ends[-2])


def asked_horizon(params: Params, by: float | None, chance: object) -> float | None:
    """A chance with no time is that of ever escaping, where populations can die out."""
    return math.inf if by is None and chance is not None and model_of(params).schedule.is_mortal else by


def checked_goal(by: float | None, chance: object, mean: object) -> float:
    if mean is not None and chance is None and by is None:
        return checked_number("mean", mean, 1e-6, 1e300)
    if by == math.inf and mean is not None:
        raise InputError("--reaching is for a chance: give --chance P, and no --mean")
    if mean is not None or chance is None or not by:
        raise InputError("solving needs one goal: --mean M, or --by T with --chance P")
    if isinstance(chance, str) and chance.strip().endswith("%"):
        chance = checked_number("chance", chance.strip()[:-1], 0, 100) / 100
    return checked_number("chance", chance, 1e-200, 1 - 1e-6, allowed="a number above 0 and below 1")


def solved(
    quantity: Quantity,
    title: str,
    goal: float,
    pool: Pool,
    stop: Stop = never,
    report: Callable[[str], None] = lambda doing: None,
) -> Solved:
    names = solvable(quantity.params)
    if (name := value_named(str(title))) is None or name not in names:
        raise InputError(f"cannot solve for {quoted(title)} here: take {either(names)}")
    if reason := unused(quantity.params).get(name):
        raise InputError(reason)
    report(f"scanning {name}")
    search = _Search(replace(quantity, goal=goal if quantity.by else None), name, goal, pool, stop)
    search.look_at_turns()
    report(f"narrowing {name} down")
    search.narrow()
    known = {value: each for value, each in search.found.items() if each is not None}
    if not known:
        raise InputError(f"no {name} gives a prediction here: `predict` alone says why")
    extremes = []
    for pick in min, max:
        value = pick(known, key=lambda each: known[each].value)
        logged = (quantity.at({name: value}, stop) or known[value]).value
        extremes.append(Reached(None if logged >= NO_MEAN else math.exp(min(logged, 700)), value))
    first, last = min(known), max(known)
    solutions, among = search.solutions(), []
    last_epoch = may_die_before(quantity.params) if quantity.by and not quantity.reaching else None
    if last_epoch and quantity.by == math.inf:
        among = quantity.among(last_epoch).at_each([{name: each.value} for each in solutions], pool, stop)
    return Solved(
        name,
        solutions,
        (first, last),
        extremes[0],
        extremes[1],
        sorted({each.method for each in known.values()}),
        sorted(value for value, each in search.found.items() if each is None and first < value < last),
        last_epoch,
        tuple(each and math.exp(each.value) for each in among),
    )
