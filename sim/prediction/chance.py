"""The chance of escape by a given time, with an interval that stays useful where that chance is tiny."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.linalg import LinAlgError

from sim.analytic.fixed_points import traps
from sim.analytic.flow import Flow
from sim.model.parameters import Params, escape_count, mutation_rates, starts_wild
from sim.prediction.excursions import Excursions
from sim.prediction.grid.ladder import SPACINGS, allele_level, ladder
from sim.prediction.grid.solution import sums_on
from sim.prediction.methods.chain import chain_sums, within_memory
from sim.prediction.methods.lattice import start_weights
from sim.prediction.result import NotApplicable, Prediction, in_means, law_of, margin_of
from sim.types import Array, never

# A chance, and the ends of its interval.
Chance = tuple[float, float, float]

_STAGES = 48
# Below this chance, a law's error is no longer small beside it.
_SMALL = 0.1


def with_chance(prediction: Prediction, params: Params, by: float) -> Prediction:
    t = math.floor(by) if params.model == "wf" else by
    chance, low, high = min(_estimates(prediction, params, t), key=lambda each: each[2] - each[1])
    # A chance too small for a float is still not none.
    low, high = max(low, 0.0), min(max(high, 1e-300 * (t > 0)), 1.0)
    return replace(prediction, by=by, chance=min(max(chance, low), high), chance_low=low, chance_high=high)


def _estimates(prediction: Prediction, params: Params, t: float) -> Iterator[Chance]:
    if t == 0:
        yield 0.0, 0.0, 0.0
        return
    law, method = law_of(prediction), prediction.method
    log10_times = math.log10(t) - np.array(
        [prediction.log10_mean, prediction.log10_high, prediction.log10_low]
    )
    scaled = 10 ** np.minimum(log10_times, 300)
    scaled[0] = in_means(prediction, np.array(t), law.whole)
    chance, least, most = (-np.expm1(-law.hazard(scaled))).tolist()
    if method == "direct" and prediction.details["engine"] == "exact":
        yield chance, *_wilson(chance, prediction.details["runs"])
    elif method in ("barrier", "splitting") and (lag := _settling_time(params)) is not None:
        # Once settled in its trap, a population leaves at a steady rate.
        later = scaled[1] * max(1 - lag / t, 0)
        yield chance, -math.expm1(-later), max(most, -math.expm1(-scaled[2]))
    else:
        yield chance, max(least - law.error, 0), min(most + law.error, 1)
    if std := prediction.details.get("std"):
        # Cantelli's inequality, for a time far outside a narrow law.
        gap = (t - np.clip(t, prediction.low, prediction.high)) / (1.5 * std)
        beyond = 1 / (1 + min(gap * gap, 1e300))
        yield (chance, 0.0, beyond) if gap < 0 else (chance, 1 - beyond, 1.0)
    # Where the chance by t is too small to be solved for, that by a later time is still a bound.
    for later in t * 2.0 ** np.arange(4 * (chance < _SMALL and method in ("chain", "grid"))):
        with np.errstate(all="ignore"), contextlib.suppress(NotApplicable, LinAlgError), within_memory():
            solved, low, high = _solved_chance(prediction, params, later)
            yield (solved, low, high) if later == t else (0.0, 0.0, high)
            return


def _wilson(share: float, runs: int) -> tuple[float, float]:
    z = 1.96**2 / runs
    half = math.sqrt(z * share * (1 - share) + z * z / 4)
    return (share + z / 2 - half) / (1 + z), (share + z / 2 + half) / (1 + z)


def _settling_time(params: Params) -> float | None:
    trap = next(iter(traps(params, escape_count(params) / params.N)), None)
    if trap is None or not starts_wild(params):
        return None
    slowest = min(abs(float(rate)) for rate in Flow(params).eigenvalues(*trap.state))
    return (3 * math.log(params.N) + 1 / (params.N * min(mutation_rates(params)))) / max(
        slowest, 1 / params.N
    )


def _solved_chance(prediction: Prediction, params: Params, t: float) -> Chance:
    if prediction.method == "chain":
        discrete = params.model == "wf"
        sums = chain_sums(params, _stage_rate(t, discrete)[1])
        found = [_staged(sums, np.ones(len(sums.escapes)), start_weights(params), t, discrete)]
    else:
        grids = ladder(params, allele_level(params) if prediction.details["unlinked"] else None)
        finest, found = SPACINGS.index(prediction.details["spacing"]), []
        for grid in map(grids.grid, SPACINGS[finest - 1 : finest + 1]):
            sums, _ = sums_on(grid, never, _stage_rate(t, grid.discrete)[1])
            found.append(_staged(sums, 1.0 * ~grid.dead, grid.start, t, grid.discrete))
    log_chance, correction = found[-1]
    margin = 1.5 * abs(log_chance - found[0][0]) + correction**2 + margin_of(prediction) + 0.01
    if not margin < 50:
        raise NotApplicable("the grids disagree")
    if abs(correction) > 1:
        # Half of the stages' sums are longer than t, so the chance is at most twice the uncorrected one.
        high = 2.2 * math.exp(min(log_chance + correction + margin - correction**2, 0))
        return 0.0, 0.0, high
    return math.exp(log_chance), math.exp(log_chance - margin), math.exp(min(log_chance + margin, 0))


def _stage_rate(t: float, discrete: bool) -> tuple[int, float]:
    """A deadline made of this many stages, which each end at this rate, has the mean t."""
    stages = int(min(_STAGES, t)) if discrete else _STAGES
    return stages, stages / max(t - stages * discrete, 1e-4 * stages * discrete)


def _staged(sums: Excursions, alive: Array, start: Array, t: float, discrete: bool) -> tuple[float, float]:
    """ln of the chance, and the correction for the deadline's spread that it includes (Erlang's method)."""
    stages, rate = _stage_rate(t, discrete)
    chances, at_start = np.zeros_like(alive), [0.0]
    for _ in range(stages + 1):
        ended = sums.accumulate((rate * chances + sums.escapes) * alive)
        chances = (1 + rate) * ended - rate * chances if discrete else ended
        at_start.append(float(chances @ start))
    before, now, after = at_start[-3:]
    if not 0 < now <= 1:
        raise NotApplicable("the chance is below the range of the solver")
    correction = stages / 2 * (before - 2 * now + after) / now / (1 + rate * discrete)
    # Where one more stage multiplies the chance, it is all but wholly that of the longest deadlines.
    correction = max(correction, 2.0) if after > 10 * now else correction
    return math.log(now) - correction, correction
