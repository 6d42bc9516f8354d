"""Plain runs as a method of prediction, where they are cheap.

The mean has the interval of `shared/sample.py`. The law is the sample's, whose error with n runs is the 95%
point of the Kolmogorov-Smirnov distance, 1.36/√n. The first stage of runs decides how many more are needed,
since stopping at the first narrow interval would favour samples that understate their spread.

Part `predict` of the verification holds the interval on two loci. The numbers of runs only set the effort.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sim.engines.budget import Budget, OutOfWork, next_round
from sim.engines.job import Job, too_slow_for_moran
from sim.engines.lanes import Lanes
from sim.ensembles.runs import Runs, table_of, tabulated
from sim.model.compiled import valley_of
from sim.model.features import ANY_VALLEY, TWO_LOCI
from sim.prediction.methods.branching.unseen import unseen_by
from sim.prediction.shared.cost import nominal_log10_seconds, trial
from sim.prediction.shared.law import of_sample
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import NoMean, NotApplicable, Prediction, Source, predicted
from sim.prediction.shared.sample import engines_distance, likeliest_route, mean_margin, spread_error
from sim.prediction.shared.traps import other_traps
from sim.types import Array, Stop

# Runs in the first round and in a part of a round, and the most parts.
_FIRST, _BATCH, _MOST_PARTS = 400, 200, 256
# With this many runs, a sample's law is within 0.017 of the true one 19 times in 20.
_RUNS = 6400
# Where nothing else gives a law, `auto` is content with as many as take these nominal seconds, or the fewest.
_AMPLE_SECONDS, _FEWEST_RUNS = 4.0, 400
# The second stage fits this many standard errors into the precision: two, and a little for the other terms.
_AIMED_ERRORS = 2.1
# For one point of many.
_BRIEF_PRECISION = math.expm1(0.1)


SOURCE = Source("direct", "plain runs")


def _ended_runs(job: Job, runs: range, budget: Budget, stop: Stop) -> Array:
    return tabulated(job, Lanes(job).finish(runs, stop, budget))


def _prediction(job: Job, runs: Runs) -> Prediction:
    times, count = runs.t_escape, len(runs)
    mean, own, unseen = float(times.mean()), mean_margin(job, times), unseen_by(runs)
    details: dict[str, Any] = {
        "std": float(times.std(ddof=1)),
        "std_error": spread_error(job, times, unseen.spread),
    }
    details |= {"runs": count, "seed": job.seed, "engine": job.engine}
    warnings: tuple[str, ...] = ()
    if unseen.time > own * mean:
        warnings, details["unseen_peak"] = (unseen.warning,), unseen.peak
    elif job.model.has_routes and (other_traps(job.params) or valley_of(job.params).may_be_missed):
        warnings = (
            f"a peak or dead end that none of these {count:,} runs met could make the mean far longer",
        )
    law = of_sample(times, job.model.discrete)
    law = replace(law, error=min(1.36 / math.sqrt(count) + engines_distance(job, law), 1))
    margins = own, own + math.log1p(unseen.time / mean)
    found = predicted(SOURCE, math.log(mean), margins, law, details, warnings)
    return replace(found, crossing=likeliest_route(runs))


def _rounds(question: Question, budget: Budget, least: int) -> Iterator[Prediction]:
    """Rounds of runs, each to its end, so that running out of work does not favour the short ones."""
    job, precision = question.job, _BRIEF_PRECISION if question.effort else question.precision
    table, wanted = table_of(Runs(job)), least
    while len(table) < wanted:
        runs_made = next_round(len(table), min(max(2 * len(table), _FIRST), wanted), budget)
        if not runs_made:
            return
        # The parts do not depend on the workers, since each has its own share of the budget.
        parts = np.array_split(runs_made, min(max(len(runs_made) // _BATCH, 1), _MOST_PARTS))
        calls = [(job, range(each[0], each[-1] + 1)) for each in parts]
        try:
            batches = question.pool.map_within(budget, _ended_runs, calls, question.stop)
        except OutOfWork:
            if len(table):
                return
            raise NotApplicable(
                f"direct runs need over {budget.allowed:g} s of work: allow more seconds, or use method auto"
            ) from None
        table = np.concatenate([table, *batches])
        runs, times = Runs(job, table), table[:, 0]
        if not runs.escaped.all():
            raise NoMean(job.model.valley.may_be_missed)
        if not times.max() < 1e100:
            raise NotApplicable("direct runs cannot count that far: use method auto")
        if len(table) == least:
            wanted = math.ceil((_AIMED_ERRORS * times.std() / times.mean() / precision) ** 2)
        yield _prediction(job, runs)


def _stands_alone(question: Question, known: Prediction | None) -> bool:
    """Whether no solver gives a law to improve on, or a length by which to cost the runs."""
    return known is None or not question.job.model.fits(TWO_LOCI)


def _answers(question: Question, budget: Budget, known: Prediction | None) -> Iterator[Prediction]:
    if question.by_name or not _stands_alone(question, known):
        yield from _rounds(question, budget, _RUNS)
    elif not question.interactive:
        ample = _AMPLE_SECONDS / trial(question.job).seconds
        yield from _rounds(question, budget, int(min(max(ample, _FEWEST_RUNS), _RUNS)))


def _cost(question: Question, known: Prediction | None) -> float | None:
    if too_slow_for_moran(question.job):
        return None
    if known is None or _stands_alone(question, known):
        return _FEWEST_RUNS * trial(question.job).seconds
    return _RUNS * 10 ** min(nominal_log10_seconds(question.job, known), 100)


def _is_brief(question: Question, known: Prediction | None) -> bool:
    return (cost := _cost(question, known)) is not None and cost < 2 * (question.effort or 0)


DIRECT = Method(SOURCE, ANY_VALLEY, _answers, _cost, sampled=True, is_brief=_is_brief)
