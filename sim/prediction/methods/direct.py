"""Plain runs as a method of prediction, where they are cheap.

The mean has the interval of `shared/sample.py`. The law is the sample's, whose error with n runs is the 95%
point of the Kolmogorov-Smirnov distance, 1.36/√n. The first stage of runs decides how many more are needed,
since stopping at the first narrow interval would favour samples that understate their spread.

Part `predict` of the verification holds the interval on two loci. The numbers of runs only set the effort.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sim.engines.job import Job, too_slow_for_moran
from sim.engines.lanes import Lanes
from sim.ensembles.runs import Runs, table_of, tabulated
from sim.errors import Cancelled
from sim.model.compiled import valley_of
from sim.model.features import ANY_VALLEY, TWO_LOCI
from sim.prediction.shared.cost import nominal_log10_seconds, trial
from sim.prediction.shared.law import of_sample
from sim.prediction.shared.method import Method, Question
from sim.prediction.shared.result import NoMean, NotApplicable, Prediction, predicted
from sim.prediction.shared.sample import likeliest_route, mean_margin
from sim.prediction.shared.traps import other_traps
from sim.types import Array, Stop

_BATCH = 200
# With this many runs, a sample's law is within 0.017 of the true one 19 times in 20.
_RUNS = 6400
# Where nothing else gives a law, `auto` is content with as many as take these nominal seconds, or the fewest.
_AMPLE_SECONDS, _FEWEST_RUNS = 4.0, 400
# The second stage fits this many standard errors into the precision: two, and a little for the other terms.
_AIMED_ERRORS = 2.1


def ended_runs(job: Job, runs: range, stop: Stop) -> Array:
    return tabulated(job, Lanes(job).finish(runs, stop))


def _prediction(job: Job, runs: Runs) -> Prediction:
    times, count = runs.t_escape, len(runs)
    warnings: tuple[str, ...] = ()
    if job.model.has_routes and (other_traps(job.params) or valley_of(job.params).may_be_missed):
        warnings = (
            f"a peak or dead end that none of these {count:,} runs met could make the mean far longer",
        )
    law = replace(
        of_sample(times, job.model.discrete), error=1.36 / math.sqrt(count) + job.sampler.error.share
    )
    details = {"std": float(times.std(ddof=1)), "runs": count, "seed": job.seed, "engine": job.engine}
    found = predicted("direct", math.log(times.mean()), mean_margin(job, times), law, details, warnings)
    return replace(found, crossing=likeliest_route(runs))


def _rounds(question: Question, seconds: float, least: int) -> Iterator[Prediction]:
    """Rounds of runs, each to its end, so that running out of time does not favour the short ones."""
    job, pool, precision, stop = question.job, question.pool, question.precision, question.stop
    deadline, table, wanted = time.monotonic() + seconds, table_of(Runs(job)), least
    while len(table) < wanted:
        end = min(max(2 * len(table), 2 * _BATCH), wanted)
        step = max(_BATCH, (end - len(table)) // (4 * pool.workers))
        calls = [(job, range(first, min(first + step, end))) for first in range(len(table), end, step)]
        try:
            batches = pool.map(ended_runs, calls, lambda: stop() or time.monotonic() > deadline)
        except Cancelled:
            if stop():
                raise
            if len(table):
                return
            raise NotApplicable(
                f"direct runs did not end within {seconds:g} s: allow more seconds, or use method auto"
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


def _answers(question: Question, seconds: float, known: Prediction | None) -> Iterator[Prediction]:
    if question.by_name or not _stands_alone(question, known):
        yield from _rounds(question, seconds, _RUNS)
    elif not question.interactive:
        ample = _AMPLE_SECONDS / trial(question.job).seconds
        yield from _rounds(question, seconds, int(min(max(ample, _FEWEST_RUNS), _RUNS)))


def _cost(question: Question, known: Prediction | None) -> float | None:
    if too_slow_for_moran(question.job):
        return None
    if known is None or _stands_alone(question, known):
        return _FEWEST_RUNS * trial(question.job).seconds
    return _RUNS * 10 ** min(nominal_log10_seconds(question.job, known), 100)


DIRECT = Method("direct", ANY_VALLEY, _answers, _cost, sampled=True)
