"""Which method to use, and how long direct runs would take.

What needs scipy or numba is imported late, so that `barrier` answers without either.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from sim.analytic.fixed_points import r_star
from sim.errors import InputError, quoted
from sim.job import Job, nominal_seconds
from sim.notation import checked_number
from sim.parameters import Params
from sim.pool import Pool
from sim.prediction.barrier import predict_barrier
from sim.prediction.result import METHODS, NotApplicable, Prediction

# Past this height of the barrier, in natural logarithms, splitting takes many minutes.
_DEEPEST_SPLITTING = 150


@lru_cache(maxsize=64)
def quick_prediction(params: Params) -> Prediction | None:
    """The best that needs no sampling and well under a second."""
    from sim.prediction import chain

    with contextlib.suppress(NotApplicable):
        if chain.is_quick(params):
            return chain.predict_chain(params, distribution=False)
    with contextlib.suppress(NotApplicable):
        return predict_barrier(params)
    return None


def expected_log10(params: Params) -> float:
    """log10 of the mean escape time, good enough for planning."""
    from sim.analytic.refined import refined_law

    critical = r_star(params)
    if (critical is None or params.r < 0.9 * critical) and (law := refined_law(params)):
        return math.log10(law.mean)
    prediction = quick_prediction(params)
    return prediction.log10_mean if prediction else -math.log10(params.mu) - math.log10(params.N)


def log10_seconds_per_run(job: Job) -> float:
    """log10 of the time that one core would need for a direct run."""
    generations = min(expected_log10(job.params), math.log10(job.max_time) if job.max_time else math.inf)
    # With mutations rare enough, waiting for the next one costs nothing.
    return generations + math.log10(max(nominal_seconds(job, 1.0), 1e-300))


def splitting_is_affordable(barrier: Prediction | None, params: Params) -> bool:
    return barrier is None or params.N * (barrier.details.get("action") or 0) < _DEEPEST_SPLITTING


def best_prediction(
    job: Job,
    pool: Pool,
    method: str,
    precision: object,
    seconds: object,
    report: Callable[[Prediction], None] = lambda prediction: None,
) -> Prediction:
    """`auto` takes the first that applies of chain, splitting and barrier."""
    if method not in METHODS:
        raise InputError(f"method must be auto, chain, splitting or barrier, not {quoted(method)}")
    precision, seconds = (
        checked_number("precision", precision, 1e-3, 1),
        checked_number("seconds", seconds, 0.1, 1e7),
    )
    if method == "barrier":
        return predict_barrier(job.params)
    from sim.prediction import chain

    if method == "chain":
        return chain.predict_chain(job.params)
    if method == "auto":
        with contextlib.suppress(NotApplicable):
            return chain.predict_chain(job.params)
        barrier = predict_barrier(job.params)
        reason = "the barrier is too high for splitting"
        if splitting_is_affordable(barrier, job.params):
            try:
                return best_prediction(job, pool, "splitting", precision, seconds, report)
            except NotApplicable as refusal:
                reason = str(refusal).partition(":")[0]
        return replace(barrier, warnings=(*barrier.warnings, f"chain does not apply, and {reason}"))
    from sim.prediction.splitting import predict_splitting

    return predict_splitting(job, pool, precision, seconds, report=report)
