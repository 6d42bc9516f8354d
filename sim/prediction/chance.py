"""The chance of escape by a given time, with an interval that stays useful where that chance is tiny.

Each of these that applies gives an interval, and the narrowest is taken.

- What the method has found itself, as `jump` does.
- The law, at both ends of the mean's interval, plus its own error. Exact runs have Wilson's (1927) interval
  instead. Behind a barrier the error is relative: the law is exponential once the population has settled.
- Cantelli's inequality: a time lies g standard deviations or more to one side of its mean with a chance of at
  most 1/(1 + g²).
- For a small chance, the solution of `deadlines` on the chain or the grid, whose error is relative too.

`test_small_chances.py` and `test_the_chance_by_a_time_covers_the_exact_one` hold the solved chances, and so
their constants, to exact ones. The allowances for the spread and for settling are cautious guesses that no
check holds.
"""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sim.analytic.fixed_points import traps
from sim.analytic.flow import Flow
from sim.interval import Interval, fields_of
from sim.model.compiled import escape_count, model_of
from sim.model.parameters import Params, mutation_rates
from sim.prediction.deadlines import CURVE_STAGES, Deadlines, Staged, bounds_until
from sim.prediction.methods.grid.convergence import SPACINGS
from sim.prediction.shared.early import EarlyTail
from sim.prediction.shared.result import (
    NotApplicable,
    Prediction,
    in_means,
    law_of,
    margin_of,
    sampled_chances,
    source_of,
    with_quantiles,
)
from sim.prediction.shared.sample import wilson

# Below this chance, a law's error is no longer small beside it.
SMALL_CHANCE = 0.1
# Deadlines that are tried, each twice the last.
_DEADLINES = 4
# A grid's error over its change from the coarser one; and the error, in ln chance, past which there is no
# answer.
_GRID_SAFETY, _HOPELESS = 1.5, 50
# Nearly half of the staged deadlines are later than t. So the chance is at most this times the uncorrected
# one.
_STAGED_BOUND = 2.2
# The most by which the true spread exceeds the predicted one, and the relaxation times to settle, over ln N.
_SPREAD_SAFETY, _RELAXATIONS = 1.5, 3


def with_early_tail(prediction: Prediction, params: Params) -> Prediction:
    """Its survival curve and quantiles then solve for small shares too, when they are asked for any."""
    if not source_of(prediction).is_solvable or prediction.mean is None:
        return prediction
    # Before a tenth of the time between two births, no second one is likely.
    first_step = 1 if model_of(params).discrete else 0.1 / params.N
    bounds = partial(bounds_until, _solvers(prediction, params)[-1])
    return replace(prediction, _early=EarlyTail(law_of(prediction), prediction.mean, bounds, first_step))


def chance_by(
    prediction: Prediction,
    params: Params,
    by: float,
    will_do: Callable[[float, float], bool] = lambda low, high: False,
) -> Interval[float]:
    """Nothing is solved for if the law's own interval `will_do`."""
    t = float(math.floor(by)) if model_of(params).discrete else by
    found = _narrowest(_estimates(prediction, params, t), t)
    if _is_solvable(prediction, found, t) and not will_do(found.low, found.high):
        return _narrowest([found, *_solved_estimates(prediction, params, t, found.value)], t)
    return found


def chance_curve(prediction: Prediction, params: Params, times: Sequence[float]) -> list[Interval[float]]:
    """For rising times. One solution serves the later half of the time until it."""
    found = [chance_by(prediction, params, t, lambda low, high: True) for t in times]
    solved: dict[float, Interval[float]] = {}
    for t, chance in reversed(list(zip(times, found, strict=True))):
        if _is_solvable(prediction, chance, t) and t not in solved:
            solved |= _solved_span(prediction, params, [each for each in times if t / 2 <= each <= t])
            if t not in solved or not solved[t].low:  # Earlier chances are steeper still.
                break
    return [_narrowest([chance, solved.get(t, chance)], t) for t, chance in zip(times, found, strict=True)]


def _is_solvable(prediction: Prediction, found: Interval[float], t: float) -> bool:
    return t > 0 and found.value < SMALL_CHANCE and source_of(prediction).is_solvable


def _narrowest(estimates: Iterable[Interval[float]], t: float) -> Interval[float]:
    chance, low, high = min(estimates, key=lambda each: each.width)
    # A chance too small for a float is still not none.
    low, high = max(low, 0.0), min(max(high, 1e-300 if t > 0 else 0.0), 1.0)
    return Interval(float(min(max(chance, low), high)), float(low), float(high))


def with_chance(
    prediction: Prediction,
    params: Params,
    by: float,
    will_do: Callable[[float, float], bool] = lambda low, high: False,
) -> Prediction:
    chance = chance_by(prediction, params, by, will_do)
    scale = (1 - chance.value) / (sum(prediction.waiting.values()) or 1)
    waiting = {genotype: share * scale for genotype, share in prediction.waiting.items()}
    return with_quantiles(replace(prediction, by=by, waiting=waiting, **fields_of(chance, "chance")))


def _estimates(prediction: Prediction, params: Params, t: float) -> Iterator[Interval[float]]:
    if t == 0:
        yield Interval(0.0, 0.0, 0.0)
        return
    law, source = law_of(prediction), source_of(prediction)
    if sampled := sampled_chances(prediction):
        yield sampled.at(t)
    if source.has_own_chances:
        return
    log10_means = np.array([prediction.log10_mean, prediction.log10_high, prediction.log10_low])
    scaled = 10 ** np.minimum(math.log10(t) - log10_means, 300)
    scaled[0] = in_means(prediction, np.array(t), law.whole)
    chance, least, most = (-np.expm1(-law.hazard(scaled))).tolist()
    if "runs" in prediction.details and prediction.details["engine"] == "exact":
        yield Interval(chance, *wilson(chance, prediction.details["runs"]))
    elif source.is_of_a_trap and (lag := _settling_time(params)) < (prediction.low or 1e308):
        # Once settled in its trap, a population leaves at a steady rate. The mean includes the settling.
        later, sooner = scaled[1] * max(1 - lag / t, 0), scaled[2] / (1 - lag / (prediction.low or math.inf))
        yield Interval(chance, -math.expm1(-later), max(most, -math.expm1(-sooner)))
    else:
        yield Interval(chance, max(least - law.error, 0), min(most + law.error, 1))
    if std := prediction.details.get("std"):
        # This helps for a time far outside a narrow law.
        gap = (t - np.clip(t, prediction.low, prediction.high)) / (_SPREAD_SAFETY * std)
        beyond = 1 / (1 + min(gap * gap, 1e300))
        yield Interval(chance, 0.0, beyond) if gap < 0 else Interval(chance, 1 - beyond, 1.0)


def _solved_estimates(
    prediction: Prediction, params: Params, t: float, chance: float
) -> Iterator[Interval[float]]:
    # Where the chance by t is too small to be solved for, that by a later time is still a bound.
    for later in t * 2.0 ** np.arange(_DEADLINES):
        with contextlib.suppress(NotApplicable):
            solved, low, high = _solved_chance(prediction, params, later)
            if later > t:
                yield Interval(0.0, 0.0, high)
            else:
                yield Interval(solved if low else min(solved, chance), low, high)
            return


def _settling_time(params: Params) -> float:
    """Generously, the time until a population is spread about its trap. Rare mutation lengthens it."""
    trap = next(iter(traps(params, escape_count(params) / params.N)), None)
    if trap is None or not model_of(params).starts_wild:
        return math.inf
    slowest = min(abs(float(rate)) for rate in Flow(params).eigenvalues(*trap.state))
    relaxations = _RELAXATIONS * math.log(params.N) + 1 / (params.N * min(mutation_rates(params)))
    return relaxations / max(slowest, 1 / params.N)


def _solvers(prediction: Prediction, params: Params) -> list[Deadlines]:
    """The chain, or the prediction's grid after the next coarser one."""
    if source_of(prediction).is_exact:
        return [Deadlines(params)]
    finest = SPACINGS.index(prediction.details["spacing"])
    return [
        Deadlines(params, each, prediction.details["unlinked"]) for each in SPACINGS[finest - 1 : finest + 1]
    ]


def _solved_chance(prediction: Prediction, params: Params, t: float) -> Interval[float]:
    found = [each.staged(t) for each in _solvers(prediction, params)]
    return _staged_chance(prediction, found, t)


def _solved_span(
    prediction: Prediction, params: Params, times: Sequence[float]
) -> dict[float, Interval[float]]:
    chances = {}
    with contextlib.suppress(NotApplicable):
        end = math.ceil(times[-1]) if model_of(params).discrete else times[-1]
        found = [each.staged(end, CURVE_STAGES) for each in _solvers(prediction, params)]
        for t in reversed(times):
            chances[t] = _staged_chance(prediction, found, t)
    return chances


def _staged_chance(prediction: Prediction, found: list[Staged], t: float) -> Interval[float]:
    """From the coarser solution and the finer. Between stages the chance is a power of the time."""
    finest, coarsest = (
        [float(np.interp(math.log(t), np.log(each.times), row)) for row in each[1:]]
        for each in (found[-1], found[0])
    )
    log_chance, correction, error = finest
    error = error if math.isfinite(error) else math.inf
    margin = _GRID_SAFETY * abs(log_chance - coarsest[0]) + margin_of(prediction)
    if not margin + correction**2 < _HOPELESS:
        raise NotApplicable("the grids disagree")
    chance = math.exp(min(log_chance, 0))
    if error == math.inf:
        return Interval(chance, 0.0, _STAGED_BOUND * math.exp(min(log_chance + correction + margin, 0)))
    return Interval(
        chance, math.exp(log_chance - margin - error), math.exp(min(log_chance + margin + error, 0))
    )
